//! Cuts BAM's data into batches of checked records: all of it, or the stretches that a query or a split takes.

use std::collections::VecDeque;
use std::io::Read;

use super::cursor::{Cursor, Data};
use super::index::Stretch;
use super::{guess, header};
use crate::error::{Damage, Error, Result, stale};
use crate::input::bgzf::VirtualOffset;
use crate::input::blocks::Pace;
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::RECORD_TOO_LARGE;
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::record::view::Record;

pub(crate) struct BamSource<R> {
    pub(super) cursor: Cursor<R>,
    pub(super) contigs: usize,
    /// Where the first record is.
    pub first: VirtualOffset,
    /// Where the records that are being read end, unless that is with the file.
    pub(super) end: Option<VirtualOffset>,
    pub(super) task: Task<R>,
    /// What was passed over, when salvaging.
    pub damage: Option<Vec<String>>,
}

pub(super) enum Task<R> {
    /// From the first record on, of which this many have been read.
    Whole(u64),
    Split,
    Query(Query<R>),
    Ended,
}

pub(super) struct Query<R> {
    pub current: Option<Stretch>,
    pub waiting: VecDeque<Stretch>,
    /// How to go to a stretch, which only a source that can seek knows.
    pub enter: fn(&mut BamSource<R>, &Stretch) -> Result<()>,
}

const NO_BOUNDARY: Damage = Damage("a record runs over the place where one should end");

/// Applies `explain` to errors that are about the data, and leaves those of I/O as they are.
pub(super) fn explained(error: Error, explain: impl FnOnce(Error) -> Error) -> Error {
    if matches!(error, Error::Invalid(_) | Error::Limit(_)) { explain(error) } else { error }
}

pub(super) fn lacks_end_marker() -> Error {
    Error::invalid("the BAM file ends without its end-of-file block: it is truncated")
}

pub(super) fn suggest_salvage(error: Error) -> Error {
    match error {
        Error::Invalid(why) => Error::Invalid(format!("{why} (`cramkit convert --salvage` reads what is left)")),
        other => other,
    }
}

impl<R: Read> BamSource<R> {
    pub fn open(mut data: Data<R>, salvage: bool) -> Result<(Self, Header)> {
        if let Data::Bgzf(blocks) = &mut data {
            // The header may be all that is wanted from here.
            blocks.set_pace(Pace::GrowingFrom(0), 0);
        }
        let mut cursor = Cursor::new(data);
        let header = header::read(&mut cursor).map_err(|error| error.at("BAM header"))?;
        if let Data::Bgzf(blocks) = &mut cursor.data {
            blocks.set_pace(Pace::Steady, u64::MAX);
            (blocks.salvages, blocks.contigs) = (salvage, Some(header.contig_count()));
        }
        let (contigs, first, damage) = (header.contig_count(), cursor.offset(), salvage.then(Vec::new));
        Ok((Self { cursor, contigs, first, end: None, task: Task::Whole(0), damage }, header))
    }

    /// How much of the input has been read.
    pub fn offset(&self) -> u64 {
        self.cursor.bytes_read()
    }

    pub fn is_blocked(&self) -> bool {
        matches!(self.cursor.data, Data::Bgzf(_))
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        match self.task {
            Task::Ended => Ok(None),
            Task::Query(_) => self.next_of_query().map_err(|error| explained(error, stale)),
            _ if self.damage.is_some() => self.next_intact(),
            Task::Whole(_) => self.next_run().map_err(suggest_salvage),
            Task::Split => self.next_run().map_err(|error| {
                let advice = "the file is damaged, or where a split starts was guessed wrongly; then no split of it \
                              can be trusted, so index the file or cut it into another number of parts";
                explained(error, |error| Error::invalid(format!("{error}; {advice}")))
            }),
        }
    }

    /// Gives each remaining record with the place where it starts, and then says where the last ends.
    pub fn locate_all(&mut self, mut take: impl FnMut(Record, VirtualOffset) -> Result<()>) -> Result<VirtualOffset> {
        self.cursor.blocks()?;
        let mut end = self.cursor.offset();
        while let Some((batch, start)) = self.next_located()? {
            // Only a lone record can have come from an earlier piece.
            let mut at = self.cursor.at.wrapping_sub(batch.bytes().len());
            for record in batch.iter() {
                take(record, if batch.len() == 1 { start } else { self.cursor.piece.offset_at(at) })?;
                at = at.wrapping_add(4 + record.as_bam().len());
            }
            end = self.cursor.offset();
        }
        Ok(end)
    }

    fn next_intact(&mut self) -> Result<Option<Batch>> {
        let mut attempt = self.next_run();
        while let Err(error @ (Error::Invalid(_) | Error::Limit(_))) = attempt {
            self.damage.get_or_insert_default().push(error.to_string());
            // Without blocks, there is nothing to start inflating from again.
            let is_over = !self.is_blocked() && self.cursor.rest().is_empty();
            if is_over || self.end.is_some() {
                self.task = Task::Ended;
                return Ok(None);
            }
            self.task = Task::Split;
            attempt = guess::find_record(&mut self.cursor, self.contigs).and_then(|()| match self.cursor.rest() {
                [] => {
                    self.task = Task::Ended;
                    Ok(None)
                }
                _ => self.next_run(),
            });
        }
        attempt
    }

    fn next_of_query(&mut self) -> Result<Option<Batch>> {
        loop {
            let Task::Query(query) = &mut self.task else { return Ok(None) };
            let mut stretch = match query.current.take() {
                Some(stretch) => stretch,
                None => {
                    let Some(stretch) = query.waiting.pop_front() else { return Ok(None) };
                    (query.enter)(self, &stretch)?;
                    stretch
                }
            };
            let Some(batch) = self.next_run()? else { continue };
            let (wanted, passed) = stretch.wanted_of(&batch)?;
            if let Task::Query(query) = &mut self.task {
                match passed {
                    None => query.current = Some(stretch),
                    Some(position) => {
                        let is_passed = |next: &mut Stretch| next.contig == stretch.contig && next.stop <= position;
                        while query.waiting.pop_front_if(is_passed).is_some() {}
                    }
                }
            }
            return Ok(Some(wanted));
        }
    }

    /// The next records, at least one, up to [`Self::end`].
    pub(super) fn next_run(&mut self) -> Result<Option<Batch>> {
        Ok(self.next_located()?.map(|(batch, _)| batch))
    }

    /// As [`Self::next_run`], with the place where they start.
    pub(super) fn next_located(&mut self) -> Result<Option<(Batch, VirtualOffset)>> {
        loop {
            let limit = self.end.map(|end| self.cursor.piece.place_of(end)).transpose()?.flatten();
            let left = limit.map(|limit| limit.checked_sub(self.cursor.at).ok_or(NO_BOUNDARY)).transpose()?;
            if left == Some(0) {
                return Ok(None);
            }
            let (rest, start) = (self.cursor.rest(), self.cursor.offset());
            if rest.is_empty() {
                if self.cursor.advance()? {
                    continue;
                }
                return self.check_end().map(|()| None);
            }
            let batch = match self.cursor.piece.summary.filter(|_| self.cursor.at == 0 && left.is_none()) {
                Some(summary) => self.cursor.take(rest.len(), summary.records).with_summary(summary),
                None => match self.check_whole_records(&rest[..left.unwrap_or(rest.len())]) {
                    Err(error) => return Err(self.in_next_record(error, start)),
                    Ok((0, _)) if left.is_some() => return Err(NO_BOUNDARY.into()),
                    Ok((0, _)) => self.straddling_record(start)?,
                    Ok((len, count)) => self.cursor.take(len, count),
                },
            };
            if let Task::Whole(records) = &mut self.task {
                *records += batch.len() as u64;
            }
            return Ok(Some((batch, start)));
        }
    }

    fn check_end(&self) -> Result<()> {
        match self.task {
            _ if self.end.is_some() => Err(Error::invalid("an offset is past the end of the file")),
            _ if !self.cursor.lacks_eof_block() => Ok(()),
            Task::Whole(records) => Err(lacks_end_marker().at(format_args!("after {records} records"))),
            _ => Err(lacks_end_marker()),
        }
    }

    /// Gathers a record that does not end in the piece it starts in.
    fn straddling_record(&mut self, start: VirtualOffset) -> Result<Batch> {
        let mut bytes = Vec::new();
        loop {
            let wanted = 4 + bytes.first_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize);
            if self.check_whole_records(&bytes).map_err(|damage| self.in_next_record(damage, start))?.1 == 1 {
                return Ok(Batch::new(bytes, 1));
            }
            if self.cursor.rest().is_empty() && !self.cursor.advance()? {
                let why = Damage("the file ends in the middle of it: the file is truncated");
                return Err(self.in_next_record(why, start));
            }
            let len = (wanted - bytes.len()).min(self.cursor.rest().len());
            bytes.extend_from_slice(&self.cursor.rest()[..len]);
            self.cursor.consume(len);
        }
    }

    /// The length and number of the whole, sound records that `bytes` start with. A bad one is an error once it is first.
    fn check_whole_records(&self, bytes: &[u8]) -> Result<(usize, usize), Damage> {
        let (mut at, mut count) = (0, 0);
        while let Some((size, rest)) = bytes[at..].split_first_chunk() {
            let size = u32::from_le_bytes(*size) as usize;
            let checked = match rest.get(..size) {
                _ if size > MAX_RECORD_BYTES => Err(RECORD_TOO_LARGE),
                Some(record) => Record::checked(record).and_then(|record| record.fixed().check(self.contigs)),
                None => break,
            };
            match checked {
                Ok(()) => (at, count) = (at + 4 + size, count + 1),
                Err(damage) if count == 0 => return Err(damage),
                Err(_) => break,
            }
        }
        Ok((at, count))
    }

    #[cold]
    fn in_next_record(&self, damage: Damage, start: VirtualOffset) -> Error {
        match self.task {
            Task::Whole(records) => Error::from(damage).at(format_args!("record {}", records + 1)),
            _ => Error::from(damage).at(format_args!("a record in the block at byte {}", start.block())),
        }
    }
}
