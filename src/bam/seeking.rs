//! Moves about in a BAM file: to its start, to the stretches that an index names, and to a split.
//!
//! A split is any range of the file's bytes. It holds the records that start in the blocks that start in it. Without an
//! index, where the first of them starts is a guess. But each split makes the same guess for its end as the next makes
//! for its start, and fails unless its own records end just there. The first split starts at a known place, so if all
//! splits are read without an error, every guess was right.

use std::io::{Read, Seek};
use std::ops::Range;

use super::cursor::{Cursor, Data};
use super::index::{BinIndex, Stretch};
use super::source::{BamSource, Query, Task, explained, lacks_end_marker, suggest_salvage};
use super::{guess, header};
use crate::error::{Error, Result, Warnings, stale};
use crate::input::bgzf::VirtualOffset;
use crate::input::blocks::{Blocks, Pace, Piece};
use crate::input::buffered::Input;
use crate::jobs::Threads;
use crate::record::region::RegionSet;
use crate::record::view::Fixed;

/// The most bytes of the file to walk through, from a record that the index names, to be spared a guess.
const LONGEST_WALK: u64 = 64 << 20;
/// Writers leave no gaps between chunks, or gaps with nothing in them. This many are looked into.
const GAPS_CHECKED: usize = 16;

impl<R: Read> BamSource<R> {
    /// A source at the first record of `input`, which holds the same file.
    pub fn fork<S: Read + Seek>(&self, input: Input<S>, threads: &Threads) -> Result<BamSource<S>> {
        let mut blocks = Blocks::new(input, threads);
        blocks.salvages = self.damage.is_some();
        let (cursor, damage) = (Cursor::new(Data::Bgzf(blocks.into())), self.damage.as_ref().map(|_| Vec::new()));
        let mut fork =
            BamSource { cursor, contigs: self.contigs, first: self.first, end: None, task: Task::Ended, damage };
        fork.rewind().map(|()| fork)
    }
}

impl<R: Read + Seek> BamSource<R> {
    pub fn rewind(&mut self) -> Result<()> {
        (self.end, self.task) = (None, Task::Whole(0));
        let Data::Unblocked(chunks) = &mut self.cursor.data else {
            self.cursor.seek(self.first, Pace::GrowingFrom(self.first.block()), 0)?;
            return self.cursor.blocks().map(|blocks| blocks.set_pace(Pace::Steady, u64::MAX));
        };
        chunks.rewind()?;
        (self.cursor.piece, self.cursor.at, self.cursor.held) = (Piece::default(), 0, None);
        header::read(&mut self.cursor).map(drop)
    }

    /// The bytes from the block of the first record to the end of the file, which must be whole.
    pub fn extent(&mut self) -> Result<Range<u64>> {
        match self.cursor.blocks()?.look_at_end()? {
            (len, true) => Ok(self.first.block()..len.max(self.first.block())),
            _ => Err(suggest_salvage(lacks_end_marker())),
        }
    }

    pub fn query(&mut self, regions: &RegionSet, index: &BinIndex) {
        let waiting = index.stretches(regions, self.first).into();
        self.task = Task::Query(Query { current: None, waiting, enter: Self::enter });
    }

    /// Makes sure that the file is whole, and that the index covers it from its first record to its last placed one.
    pub fn check_bins(&mut self, index: &BinIndex, with_usual_gaps: bool) -> Result<()> {
        let len = self.extent()?.end;
        self.task = Task::Split;
        let mut check = || {
            if index.contig_count() > self.contigs {
                return Err(Error::invalid(format!(
                    "it has {} contigs, and the file {}",
                    index.contig_count(),
                    self.contigs
                )));
            }
            let end = index.end().unwrap_or(self.first);
            if end.block() > len {
                return Err(Error::invalid("it goes past the end of the file"));
            }
            for gap in index.gaps(self.first, with_usual_gaps).into_iter().take(GAPS_CHECKED) {
                if self.record_at(gap.start)?.is_some_and(|(record, start)| start < gap.end && record.position >= 0) {
                    return Err(Error::invalid(format!("it lacks the records at byte {}", gap.start.block())));
                }
            }
            for mut stretch in index.first_and_last() {
                self.enter(&stretch)?;
                stretch.wanted_of(&self.next_run()?.unwrap_or_default())?;
            }
            match self.record_at(end)? {
                Some((record, _)) if record.contig >= 0 && record.position >= 0 => {
                    Err(Error::invalid(format!("it lacks the records from byte {} on", end.block())))
                }
                _ => Ok(()),
            }
        };
        check().map_err(|error| explained(error, stale))
    }

    pub fn seek_split(&mut self, split: Range<u64>, index: Option<&BinIndex>, warnings: &Warnings) -> Result<()> {
        let extent = self.extent()?;
        self.task = Task::Split;
        let mut boundary = |byte: u64| {
            if byte <= extent.start || byte >= extent.end {
                return Ok((byte <= extent.start).then_some(self.first));
            }
            let known = index.and_then(|index| index.record_before(byte));
            let Some(known) = known.filter(|known| byte - known.block() < LONGEST_WALK) else {
                return self.guess_boundary(byte);
            };
            let found = self.walk_to_boundary(known, byte).map_err(|error| explained(error, stale))?;
            if self.guess_boundary(byte).ok() != Some(found) {
                warnings.add("split", || {
                    "only the index shows where this part starts or ends, so every other part must be read with it too".into()
                });
            }
            Ok(found)
        };
        match (boundary(split.start)?, boundary(split.end.max(split.start))?) {
            (Some(start), end) if end != Some(start) => {
                self.end = end;
                self.cursor.seek(start, Pace::Steady, end.map_or(u64::MAX, VirtualOffset::block))
            }
            (None, Some(_)) => Err(Error::invalid("no record was found where this part starts; index the file")),
            _ => {
                self.task = Task::Ended;
                Ok(())
            }
        }
    }

    /// Where the first record seems to start in the blocks that start at or after `byte`.
    fn guess_boundary(&mut self, byte: u64) -> Result<Option<VirtualOffset>> {
        let block = self.cursor.blocks()?.find_block(byte)?;
        self.cursor.seek(VirtualOffset::new(block, 0), Pace::GrowingFrom(block), 0)?;
        guess::find_record(&mut self.cursor, self.contigs)?;
        Ok((!self.cursor.rest().is_empty()).then(|| self.cursor.offset()))
    }

    /// Where that record does start, by following the records from a `known` one.
    fn walk_to_boundary(&mut self, known: VirtualOffset, byte: u64) -> Result<Option<VirtualOffset>> {
        self.end = None;
        self.cursor.seek(known, Pace::Steady, byte - 1)?;
        // Past the horizon a piece is one block, so the record starts a run.
        while let Some((_, start)) = self.next_located()? {
            if start.block() >= byte {
                return Ok(Some(start));
            }
        }
        Ok(None)
    }

    fn enter(&mut self, stretch: &Stretch) -> Result<()> {
        self.end = stretch.end;
        let horizon = stretch.end.map_or(u64::MAX, VirtualOffset::block);
        self.cursor.seek(stretch.start, Pace::GrowingFrom(stretch.start.block()), horizon)
    }

    /// The record at `offset`, and where its first byte is.
    fn record_at(&mut self, offset: VirtualOffset) -> Result<Option<(Fixed, VirtualOffset)>> {
        self.end = None;
        self.cursor.seek(offset, Pace::GrowingFrom(offset.block()), 0)?;
        if self.cursor.fill(1)?.is_empty() {
            return Ok(None);
        }
        Ok(self.next_located()?.and_then(|(batch, start)| Some((batch.iter().next()?.fixed(), start))))
    }
}
