//! Hashes stretches of the reference together. Whoever needs the MD5 of one also advances others that are expected, in the
//! spare lanes of the same kernel.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::md5::{LANES, Md5};
use super::sequence::Sequence;
use crate::error::Result;

/// The bases of each stretch that are read and hashed at a time. Those of all lanes fit in the cache.
const STEP: u64 = 24 << 10;

/// A stretch, and how far its hash has come. Dropping it says that it is not expected any more.
pub(crate) struct Span {
    contig: i32,
    sequence: Sequence,
    range: Range<u64>,
    /// Others leave it alone, since a thread is at it, or it is hashed, or its bases could not be read.
    is_claimed: AtomicBool,
    hasher: Mutex<Md5>,
}

/// The stretches that are expected, the soonest first.
#[derive(Default)]
pub(super) struct Hashing(Mutex<Vec<Weak<Span>>>);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Span {
    /// Puts the next bases in `bases`, and says whether there were any.
    fn read_step(&self, hasher: &Md5, bases: &mut Vec<u8>) -> Result<bool> {
        let start = self.range.start + hasher.len();
        bases.clear();
        self.sequence.append(start..self.range.end.min(start + STEP), bases)?;
        Ok(!bases.is_empty())
    }
}

impl Hashing {
    /// The span of the bases in `range` that the contig has: one that is expected already, or a new one.
    pub fn expect(&self, contig: i32, sequence: &Sequence, range: Range<u64>) -> Arc<Span> {
        let range = range.start.min(sequence.len())..range.end.min(sequence.len());
        let mut spans = locked(&self.0);
        spans.retain(|span| span.strong_count() > 0);
        let known = spans.iter().filter_map(Weak::upgrade).find(|span| span.contig == contig && span.range == range);
        known.unwrap_or_else(|| {
            let hasher = Mutex::new(Md5::new());
            let span = Arc::new(Span { contig, sequence: sequence.clone(), range, is_claimed: false.into(), hasher });
            spans.push(Arc::downgrade(&span));
            span
        })
    }

    pub fn finish(&self, span: &Span) -> Result<[u8; 16]> {
        span.is_claimed.store(true, Ordering::Relaxed);
        // Another thread holds this for one step, or else until it is done.
        let mut hasher = locked(&span.hasher);
        let (mut bases, mut buffers) = (Vec::new(), [const { Vec::new() }; LANES - 1]);
        while span.read_step(&hasher, &mut bases)? {
            let others = self.unclaimed();
            let free = others.iter().filter_map(|other| Some((other, other.hasher.try_lock().ok()?)));
            let mut lanes: Vec<_> = free.zip(&mut buffers).collect();
            lanes.retain_mut(|((other, hasher), bases)| {
                // An error will come again, and be reported, when that MD5 is asked for.
                let has_more = other.read_step(hasher, bases).unwrap_or(false);
                other.is_claimed.fetch_or(!has_more, Ordering::Relaxed);
                has_more
            });
            let streams = lanes.iter_mut().map(|((_, hasher), bases)| (&mut **hasher, &bases[..]));
            Md5::update_all(&mut streams.chain([(&mut *hasher, &bases[..])]).collect::<Vec<_>>());
        }
        Ok(hasher.clone().finish())
    }

    fn unclaimed(&self) -> Vec<Arc<Span>> {
        let spans = locked(&self.0);
        let unclaimed = spans.iter().filter_map(Weak::upgrade).filter(|span| !span.is_claimed.load(Ordering::Relaxed));
        unclaimed.take(2 * LANES).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::md5::md5;

    #[test]
    fn stretches_have_their_own_md5s_whoever_hashes_them() {
        let bases: Vec<u8> = (0..6 * STEP + 5).map(|i| b"ACGT"[(i * i / 7 % 4) as usize]).collect();
        let (sequence, hashing) = (Sequence::in_memory(Arc::new(bases.clone())), Hashing::default());
        // From none of the contig to past its end.
        let ranges: Vec<_> = (0..40).map(|number| number * 101..number * 4001).collect();
        let spans: Vec<_> = ranges.iter().map(|range| hashing.expect(0, &sequence, range.clone())).collect();
        assert!(Arc::ptr_eq(&spans[7], &hashing.expect(0, &sequence, ranges[7].clone())));
        hashing.finish(&spans[9]).unwrap();
        assert_eq!(locked(&spans[8].hasher).len(), ranges[8].end - ranges[8].start);
        std::thread::scope(|scope| {
            for stride in [1, 7, 39] {
                let (spans, ranges, hashing, bases) = (&spans, &ranges, &hashing, &bases);
                scope.spawn(move || {
                    for at in (0..spans.len()).map(|turn| turn * stride % spans.len()) {
                        let spanned = &bases[ranges[at].start as usize..bases.len().min(ranges[at].end as usize)];
                        assert_eq!(hashing.finish(&spans[at]).unwrap(), md5(spanned));
                    }
                });
            }
        });
    }
}
