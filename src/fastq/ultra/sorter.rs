//! Puts the reads of an ultra file back in order, in bounded memory.

use std::ops::Range;

use super::Budget;
use super::bins::{Bins, Entry};
use crate::cram::format::limits;
use crate::error::{Error, Result};
use crate::fastq::Description;
use crate::fastq::decode::Decoded;
use crate::fastq::marks::Plan;
use crate::fastq::texts::Texts;

/// More than a stretch holds even if it ends in the longest pair allowed.
const LONGEST_STRETCH: usize = 3 << 29;

/// Deals units into the stretches of the text that they came from.
pub(in crate::fastq) struct Sorter {
    description: Description,
    wanted: Range<u64>,
    /// The number after each stretch's last.
    ends: Vec<u64>,
    bins: Bins,
    next: usize,
}

impl Sorter {
    pub fn new(plan: &Plan, wanted: Range<u64>, description: Description, budget: &Budget) -> Self {
        let ends = plan.stretches.iter().scan(0, |end, &units| {
            *end += units as u64;
            Some(*end)
        });
        Self { description, wanted, ends: ends.collect(), bins: budget.bins(), next: 0 }
    }

    pub fn add(&mut self, decoded: &Decoded) -> Result<()> {
        let width = self.description.width();
        for (unit, (&number, lengths)) in decoded.numbers.iter().zip(decoded.lengths.chunks(width)).enumerate() {
            let stretch = self.ends.partition_point(|&end| end <= number);
            if stretch == self.ends.len() {
                return Err(Error::invalid(format!("read {} is past the last that was packed", number + 1)));
            }
            if self.wanted.contains(&number) {
                self.bins.add(stretch, &Entry::new(number, decoded.texts.unit(unit, width), lengths))?;
            }
        }
        Ok(())
    }

    /// The next that has wanted units, once all have been added.
    pub fn next_stretch(&mut self) -> Result<Option<Stretch>> {
        while let Some(&end) = self.ends.get(self.next) {
            let (bin, start) = (self.next, self.next.checked_sub(1).map_or(0, |before| self.ends[before]));
            self.next += 1;
            let numbers = start.max(self.wanted.start)..end.min(self.wanted.end);
            if !numbers.is_empty() {
                let len = usize::try_from(self.bins.len_of(bin)).unwrap_or(usize::MAX);
                limits::check(len, LONGEST_STRETCH, "bytes in one stretch of reads")?;
                return Ok(Some(Stretch { entries: self.bins.take(bin)?, numbers, files: self.description.files() }));
            }
        }
        Ok(None)
    }
}

pub(in crate::fastq) struct Stretch {
    entries: Vec<u8>,
    numbers: Range<u64>,
    files: usize,
}

impl Stretch {
    pub fn bytes(&self) -> u64 {
        self.entries.len() as u64
    }

    /// The number of the first unit, and all of them in order.
    pub fn sort(self) -> Result<(u64, Decoded)> {
        let mut entries = Entry::all_in(&self.entries).collect::<Result<Vec<_>, _>>()?;
        entries.sort_by_key(|entry| entry.key);
        if !entries.iter().map(|entry| entry.key).eq(self.numbers.clone()) {
            let (first, last) = (self.numbers.start + 1, self.numbers.end);
            return Err(Error::invalid(format!("some of the reads from {first} to {last} are missing or repeated")));
        }
        let mut sorted = Decoded { texts: Texts::with_capacity(self.entries.len()), ..Decoded::default() };
        for (text, bases) in entries.iter().flat_map(Entry::records) {
            sorted.texts.push(text);
            sorted.lengths.push(bases);
        }
        sorted.sums = sorted.texts.sums(self.files);
        Ok((self.numbers.start, sorted))
    }
}
