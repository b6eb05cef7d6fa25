//! Where a slice's records lie: what its header says, and what an index says of it.

use std::ops::Range;

use crate::cram::format::index::{Address, Crai, Entry};
use crate::cram::format::slice::{MANY_CONTIGS, Placement, UNPLACED};
use crate::error::Result;
use crate::record::header::Header;

/// A record's place in sorted order, where unplaced records come last.
type SortKey = (u32, i64);

#[derive(Debug, Clone, Default)]
pub(crate) struct Coverage {
    /// What each run of records on one contig covers.
    pub runs: Vec<(i32, Range<i64>)>,
    first: Option<SortKey>,
    last: SortKey,
    /// The first record that is out of order, and the one before it.
    disorder: Option<[SortKey; 2]>,
}

impl Coverage {
    #[inline]
    pub fn add(&mut self, contig: i32, covered: Range<i64>) {
        let key = (contig as u32, if contig == UNPLACED { 0 } else { covered.start });
        match self.first {
            None => self.first = Some(key),
            Some(_) if key < self.last => drop(self.disorder.get_or_insert([self.last, key])),
            Some(_) => {}
        }
        self.last = key;
        match self.runs.last_mut() {
            Some((last, run)) if *last == contig => *run = run.start.min(covered.start)..run.end.max(covered.end),
            _ => self.runs.push((contig, covered)),
        }
    }

    pub fn placement(&self) -> Placement {
        match self.runs[..] {
            // A slice on one contig cannot start before its first base.
            [(contig, ref run)] if contig == UNPLACED || run.start >= 0 => {
                Placement::covering(contig, run.start, run.end)
            }
            _ => Placement::covering(MANY_CONTIGS, 0, 0),
        }
    }
}

/// Makes an index from slices in the order of their file.
#[derive(Debug, Default)]
pub(crate) struct IndexBuilder {
    entries: Vec<Entry>,
    last: Option<SortKey>,
}

impl IndexBuilder {
    pub fn add(&mut self, coverage: &Coverage, address: Address, header: &Header) -> Result<()> {
        let Some(first) = coverage.first else { return Ok(()) };
        let between_slices = self.last.filter(|&last| first < last).map(|last| [last, first]);
        if let Some(keys) = between_slices.or(coverage.disorder) {
            return Err(header.unsorted(keys.map(|(contig, at)| (contig as i32, at))));
        }
        self.last = Some(coverage.last);
        let placements = coverage.runs.iter().map(|(contig, run)| Placement::covering(*contig, run.start, run.end));
        self.entries.extend(placements.map(|placement| Entry { placement, address }));
        Ok(())
    }

    pub fn finish(self) -> Crai {
        Crai::new(self.entries)
    }
}
