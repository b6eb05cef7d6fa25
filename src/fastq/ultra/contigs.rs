//! Builds consensus sequences from reads that overlap without gaps.
//!
//! A contig grows from one read: each read that joins calls in those that share a seed with it, and they join if they
//! agree with the consensus so far.

use std::collections::VecDeque;
use std::ops::Range;

use super::seeds::{self, CODES, reverse_complement};

pub(super) const K: usize = 17;
pub(super) const SPACING: u64 = 8;
/// Longer sequences are left as they are, which bounds the memory for votes and seeds.
const LONGEST_READ: usize = 1 << 17;
/// Each read is compared with a contig at most so often, which keeps the time linear.
const MOST_TRIES: u8 = 40;
/// Longer reads get fewer tries, as they mostly fail for having gaps.
const BASES_PER_TRY: usize = 160;

// Costs, in what it takes to store one base.
pub(super) const MISMATCH_COST: i32 = 7;
pub(super) const PLACE_COST: i32 = 14;
/// A read joins a contig only if they differ in at most one of this many bases, as it may belong to a similar one.
const BASES_PER_MISMATCH: usize = 12;

/// One seed of one read.
#[derive(Debug, Clone, Copy)]
struct Hit {
    /// Its hash, until the hits are sorted into groups.
    group: u32,
    read: u32,
    spot: u32,
}

/// A read's place before it is compared with anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Guess {
    pub start: i32,
    pub is_reverse: bool,
}

impl Guess {
    /// Where a read of `len` bases lies if its seed at `spot` is the one at `offset` on the given strand.
    pub fn by_seed(spot: u32, len: usize, offset: i32, seed_is_reverse: bool) -> Self {
        let is_reverse = (spot & 1 == 1) != seed_is_reverse;
        Self { start: offset - oriented(spot, len, is_reverse), is_reverse }
    }
}

/// The offset of a seed in a read that may be turned round.
pub(super) fn oriented(spot: u32, len: usize, is_reverse: bool) -> i32 {
    if is_reverse { (len - K) as i32 - (spot / 2) as i32 } else { (spot / 2) as i32 }
}

pub(super) struct Reads<'a> {
    bases: &'a [u8],
    starts: Vec<u32>,
}

impl<'a> Reads<'a> {
    pub fn new(bases: &'a [u8], lengths: &[i32]) -> Self {
        let mut starts = vec![0];
        lengths.iter().for_each(|&len| starts.push(starts[starts.len() - 1] + len as u32));
        Self { bases, starts }
    }

    pub fn get(&self, read: usize) -> &[u8] {
        &self.bases[self.starts[read] as usize..self.starts[read + 1] as usize]
    }

    pub fn copy(&self, read: usize, is_reverse: bool, out: &mut Vec<u8>) {
        self.get(read).clone_into(out);
        if is_reverse {
            reverse_complement(out);
        }
    }
}

/// The seeds of all reads, by read and by k-mer.
pub(super) struct Index {
    by_read: Vec<Hit>,
    read_starts: Vec<u32>,
    /// Places in `by_read`.
    by_group: Vec<u32>,
    /// Of each group: its hits in `by_group` that may still be of use, and the last contig to look at them.
    groups: Vec<(Range<u32>, u32)>,
}

impl Index {
    pub fn new(reads: &Reads) -> Self {
        let (mut by_read, mut read_starts) = (Vec::with_capacity(reads.bases.len() / SPACING as usize), vec![0]);
        for read in 0..reads.starts.len() - 1 {
            let bases = reads.get(read);
            // A substitution can give no other letter.
            let is_plain =
                |base: u8| (base == b'A') | (base == b'C') | (base == b'G') | (base == b'T') | (base == b'N');
            if bases.len() <= LONGEST_READ && bases.iter().fold(true, |all, &base| all & is_plain(base)) {
                seeds::for_each::<K, SPACING>(bases, |seed| {
                    by_read.push(Hit { group: (seed.hash >> 32) as u32, read: read as u32, spot: seed.spot() });
                });
            }
            read_starts.push(by_read.len() as u32);
        }
        let mut keys: Vec<u64> = by_read.iter().zip(0..).map(|(hit, at)| u64::from(hit.group) << 32 | at).collect();
        keys.sort_unstable();
        // Group 0 is empty, and stands for every seed that occurs once.
        let (mut by_group, mut groups) = (Vec::new(), vec![(0..0, 0)]);
        for run in keys.chunk_by(|a, b| a >> 32 == b >> 32) {
            let group = if run.len() > 1 { groups.len() as u32 } else { 0 };
            run.iter().for_each(|&key| by_read[key as u32 as usize].group = group);
            if group > 0 {
                groups.push((by_group.len() as u32..(by_group.len() + run.len()) as u32, 0));
                by_group.extend(run.iter().map(|&key| key as u32));
            }
        }
        Self { by_read, read_starts, by_group, groups }
    }

    pub fn has_shared_seeds(&self, read: usize) -> bool {
        self.by_read[self.of_read(read)].iter().any(|hit| hit.group != 0)
    }

    fn of_read(&self, read: usize) -> Range<usize> {
        self.read_starts[read] as usize..self.read_starts[read + 1] as usize
    }
}

/// A consensus that grows at both ends.
#[derive(Debug, Default)]
struct Contig {
    /// `N` where no read has a base.
    bases: Vec<u8>,
    votes: Vec<[u8; 4]>,
    /// Where position 0 is in those two.
    origin: i32,
    span: Range<i32>,
}

impl Contig {
    fn at(&self, positions: Range<i32>) -> Range<usize> {
        (self.origin + positions.start) as usize..(self.origin + positions.end) as usize
    }

    fn clear(&mut self) {
        let used = self.at(self.span.clone());
        self.bases[used.clone()].fill(b'N');
        self.votes[used].fill([0; 4]);
        self.span = 0..0;
    }

    fn add(&mut self, read: &[u8], start: i32) {
        let end = start + read.len() as i32;
        self.span = self.span.start.min(start)..self.span.end.max(end);
        if self.origin + start < 0 {
            let more = self.span.len();
            self.bases.splice(..0, std::iter::repeat_n(b'N', more));
            self.votes.splice(..0, std::iter::repeat_n([0; 4], more));
            self.origin += more as i32;
        }
        let at = self.at(start..end);
        if at.end > self.bases.len() {
            self.bases.resize(at.end, b'N');
            self.votes.resize(at.end, [0; 4]);
        }
        for ((&base, leader), votes) in read.iter().zip(&mut self.bases[at.clone()]).zip(&mut self.votes[at]) {
            let code = usize::from(CODES[usize::from(base)]);
            let Some(count) = votes.get_mut(code) else { continue };
            *count += 1;
            if *count == u8::MAX {
                *votes = votes.map(|count| count / 2);
            }
            if base != *leader && votes.get(usize::from(CODES[usize::from(*leader)])) < Some(&votes[code]) {
                *leader = base;
            }
        }
    }

    fn accepts(&self, read: &[u8], start: i32) -> bool {
        let shared = start.max(self.span.start)..(start + read.len() as i32).min(self.span.end);
        let ours = &self.bases[self.at(shared.clone())];
        let theirs = &read[(shared.start - start) as usize..][..ours.len()];
        let mismatches = ours.iter().zip(theirs).map(|(a, b)| u32::from(a != b)).sum::<u32>();
        mismatches as usize * BASES_PER_MISMATCH <= ours.len()
            && ours.len() as i32 - mismatches as i32 * MISMATCH_COST > PLACE_COST + K as i32 / 2
    }
}

/// The contigs of two or more reads end to end, and where their reads lie.
pub(super) fn build(reads: &Reads, index: &mut Index) -> (Vec<u8>, Vec<Option<Guess>>) {
    let count = reads.starts.len() - 1;
    let (mut reference, mut guesses) = (Vec::new(), vec![None; count]);
    // Set to the most for a read that has joined a contig.
    let mut tries = vec![0; count];
    let (mut contig, mut bases) = (Contig::default(), Vec::new());
    let (mut members, mut waiting) = (Vec::new(), VecDeque::new());
    for founder in 0..count {
        if guesses[founder].is_some() || !index.has_shared_seeds(founder) {
            continue;
        }
        contig.clear();
        contig.add(reads.get(founder), 0);
        let founder_tries = std::mem::replace(&mut tries[founder], MOST_TRIES);
        waiting.push_back((founder, Guess { start: 0, is_reverse: false }));
        while let Some((member, place)) = waiting.pop_front() {
            members.push((member, place));
            for own in &index.by_read[index.of_read(member)] {
                let (hits, last_visitor) = &mut index.groups[own.group as usize];
                if std::mem::replace(last_visitor, founder as u32 + 1) == founder as u32 + 1 {
                    continue;
                }
                let offset = place.start + oriented(own.spot, reads.get(member).len(), place.is_reverse);
                let mut kept = hits.start;
                for at in hits.clone() {
                    let hit = index.by_read[index.by_group[at as usize] as usize];
                    let read = hit.read as usize;
                    if tries[read] < MOST_TRIES {
                        let seed_is_reverse = (own.spot & 1 == 1) != place.is_reverse;
                        let guess = Guess::by_seed(hit.spot, reads.get(read).len(), offset, seed_is_reverse);
                        reads.copy(read, guess.is_reverse, &mut bases);
                        tries[read] += (1 + bases.len() / BASES_PER_TRY).min(MOST_TRIES.into()) as u8;
                        if contig.accepts(&bases, guess.start) {
                            contig.add(&bases, guess.start);
                            waiting.push_back((read, guess));
                            tries[read] = MOST_TRIES;
                        }
                    }
                    if tries[read] < MOST_TRIES || read == founder {
                        index.by_group[kept as usize] = index.by_group[at as usize];
                        kept += 1;
                    }
                }
                hits.end = kept;
            }
        }
        if members.len() == 1 {
            tries[founder] = MOST_TRIES.min(founder_tries + 1);
        } else {
            let shift = reference.len() as i32 - contig.span.start;
            members.iter().for_each(|&(read, at)| guesses[read] = Some(Guess { start: at.start + shift, ..at }));
            append(&contig.bases[contig.at(contig.span.clone())], &mut reference);
        }
        members.clear();
    }
    (reference, guesses)
}

/// Leaves no N in the reference, as four letters pack tighter than five.
pub(super) fn append(bases: &[u8], reference: &mut Vec<u8>) {
    reference.extend(bases.iter().map(|&base| if base == b'N' { b'A' } else { base }));
}
