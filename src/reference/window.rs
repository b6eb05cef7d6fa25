//! The stretch of reference that a slice's job is working on.

use std::borrow::Cow;
use std::ops::Range;

use super::genome::Genome;
use crate::error::Result;

/// A slice that spans no more than this has all its bases read at once.
const WHOLE_SPAN: i64 = 4 << 20;
/// How far past a request to read: when it follows the last one, and when it jumps.
const READ_AHEAD: i64 = 16 << 10;
const JUMP_AHEAD: i64 = 512;
/// Room for the line ends that are read with the last bases, and then dropped.
const LINE_ENDS: usize = 8 << 10;

/// Gives bases by contig and range. Where there are none, it gives N.
pub(crate) struct Window<'a> {
    genome: Option<&'a Genome>,
    contig: i32,
    start: i64,
    bases: Cow<'a, [u8]>,
    padded: Vec<u8>,
    /// Not for a slice on one contig, which must read no more than its span.
    may_cache: bool,
}

impl<'a> Window<'a> {
    pub fn empty() -> Self {
        Self::fixed(-1, 0, Cow::Borrowed(&[]))
    }

    /// These bases, and no others.
    pub fn fixed(contig: i32, start: i64, bases: Cow<'a, [u8]>) -> Self {
        Self { genome: None, contig, start, bases, padded: Vec::new(), may_cache: false }
    }

    pub fn over(genome: &'a Genome) -> Self {
        Self { genome: Some(genome), may_cache: true, ..Self::empty() }
    }

    /// For a slice on one contig, of which few records are wanted.
    pub fn on_demand(genome: &'a Genome) -> Self {
        Self { may_cache: false, ..Self::over(genome) }
    }

    /// For a slice that covers `span`.
    pub fn on_span(genome: &'a Genome, contig: i32, span: Range<i64>) -> Result<Self> {
        let (sequence, start) = (genome.require(contig)?, span.start.max(0));
        if span.end - start > WHOLE_SPAN {
            return Ok(Self::on_demand(genome));
        }
        let range = start as u64..span.end.max(start) as u64;
        let mut bases = Vec::with_capacity((range.end - range.start) as usize + LINE_ENDS);
        sequence.append(range, &mut bases)?;
        Ok(Self { contig, start, bases: bases.into(), ..Self::on_demand(genome) })
    }

    /// The bases from `start` on that are at hand, which may be none.
    #[inline(always)]
    pub fn held_from(&self, contig: i32, start: i64) -> &[u8] {
        let from = usize::try_from(start - self.start).ok().filter(|_| contig == self.contig);
        from.and_then(|from| self.bases.get(from..)).unwrap_or_default()
    }

    #[inline(always)]
    pub fn get(&mut self, contig: i32, start: i64, len: usize) -> Result<&[u8]> {
        let from = start.wrapping_sub(self.start) as u64;
        if contig == self.contig && start >= self.start && from + len as u64 <= self.bases.len() as u64 {
            return Ok(&self.bases[from as usize..][..len]);
        }
        self.fetch(contig, start, len)
    }

    #[inline(never)]
    fn fetch(&mut self, contig: i32, start: i64, len: usize) -> Result<&[u8]> {
        let end = start + len as i64;
        if let Some(genome) = self.genome {
            let follows =
                contig == self.contig && (0..self.bases.len() as i64 + JUMP_AHEAD).contains(&(start - self.start));
            self.contig = contig;
            if self.may_cache
                && !follows
                && let Some(whole) = genome.cached_after_jump(contig)?
            {
                (self.start, self.bases) = (0, whole.into());
            } else {
                let mut bases =
                    if let Cow::Owned(bases) = std::mem::take(&mut self.bases) { bases } else { Vec::new() };
                bases.clear();
                // A little behind too, since the next read may start before the end of this one.
                let ahead = if follows { READ_AHEAD } else { JUMP_AHEAD };
                self.start = (start - ahead / 8).max(0);
                genome.require(contig)?.append(self.start as u64..(end + ahead).max(0) as u64, &mut bases)?;
                self.bases = bases.into();
            }
        }
        let held = if contig == self.contig { self.bases.len() as i64 } else { 0 };
        let (from, to) = (start.max(self.start), end.min(self.start + held));
        let known = if from < to { &self.bases[(from - self.start) as usize..(to - self.start) as usize] } else { &[] };
        if known.len() == len {
            return Ok(known);
        }
        self.padded.clear();
        self.padded.resize(len, b'N');
        if !known.is_empty() {
            self.padded[(from - start) as usize..][..known.len()].copy_from_slice(known);
        }
        Ok(&self.padded)
    }
}
