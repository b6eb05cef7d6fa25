//! A slice's records, taken apart into a column for each series.

use super::tags::TagColumn;
use crate::codec::fqzcomp;
use crate::cram::format::series::Series;
use crate::record::view::{Flags, Record};

/// The stop byte of names and bases. The tokeniser gives back no other.
pub(super) const STOP: u8 = 0;

#[derive(Debug, Default)]
pub(super) struct Columns {
    /// Integer series, and the lengths of base stretches.
    pub integers: [Vec<i32>; Series::COUNT],
    pub bytes: [Vec<u8>; Series::COUNT],
    pub quality_runs: Vec<Run>,
    /// By their numbers in the container's tag dictionary.
    pub tags: Vec<TagColumn>,
    pub has_unmapped: bool,
}

impl Columns {
    /// The length of the longest column of bytes.
    pub fn longest(&self) -> usize {
        self.bytes.iter().chain(self.tags.iter().map(|tag| &tag.values)).map(Vec::len).max().unwrap_or(0)
    }

    #[inline(always)]
    pub fn integer(&mut self, series: Series, value: i32) {
        self.integers[series as usize].push(value);
    }

    #[inline(always)]
    pub fn bytes_of(&mut self, series: Series) -> &mut Vec<u8> {
        &mut self.bytes[series as usize]
    }

    #[inline(always)]
    pub fn stopped(&mut self, series: Series, value: &[u8]) {
        self.bytes_of(series).extend_from_slice(value);
        self.bytes_of(series).push(STOP);
    }
}

/// The bytes that one read has in a column, and what fqzcomp wants to know of that read.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub len: u32,
    flags: Flags,
    position: i32,
}

impl Run {
    #[inline]
    pub fn new(len: usize, record: Record) -> Self {
        Self { len: len as u32, flags: record.flags(), position: record.fixed().position }
    }
}

impl From<&Run> for fqzcomp::Record {
    fn from(run: &Run) -> Self {
        Self::new(run.len, run.flags.contains(Flags::REVERSE), run.flags.contains(Flags::READ_2))
            .starting_at(run.position.try_into().ok())
    }
}
