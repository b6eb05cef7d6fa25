//! Moves along the reference, opening reads as they start and closing them as they end.

use std::io::Read;
use std::ops::Range;

use super::PileupBuilder;
use super::column::Column;
use super::mates::Waiting;
use super::open_read::{self, OpenRead, Rest};
use crate::error::{Error, Result};
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::stream::reader::Reader;

/// A contig's number and a position on it.
type Place = (usize, u64);

/// A pileup without its reader, so that the reader may be owned or borrowed.
pub(crate) struct Sweep {
    options: PileupBuilder,
    header: Header,
    batch: Batch,
    /// The next read to open. It has met its mate already, as in samtools, where that can change whether a deletion
    /// just before it passes the filter on quality.
    upcoming: Option<OpenRead>,
    /// Of the last read that the options took.
    last_start: Place,
    is_drained: bool,
    /// Where the next column may be.
    place: Place,
    /// For each set of regions that a column must be in, those still ahead, the nearest last.
    regions: Vec<Vec<(usize, Range<u64>)>>,
    open: Vec<OpenRead>,
    /// Before this position, no open read changes its operation.
    next_change: u64,
    mates: Waiting,
    serial: u64,
    #[expect(clippy::vec_box, reason = "the boxes are what is used again")]
    spare: Vec<Box<Rest>>,
    letters: Vec<u8>,
    has_failed: bool,
}

impl Sweep {
    /// Unless it `shows_records`, they may have more fields than were asked for.
    pub fn new<R: Read>(options: PileupBuilder, reader: &mut Reader<R>, shows_records: bool) -> Result<Self> {
        reader.narrow(options.needed_fields(), !shows_records)?;
        let regions = reader.region_sets().map(|set| {
            let placed = set
                .iter()
                .filter_map(|(id, range)| Some((id.try_into().ok()?, range.start.max(0) as u64..range.end as u64)));
            placed.collect::<Vec<_>>().into_iter().rev().collect()
        });
        Ok(Self {
            options,
            header: reader.header().clone(),
            batch: Batch::default(),
            upcoming: None,
            last_start: (0, 0),
            is_drained: false,
            place: (0, 0),
            regions: regions.collect(),
            open: Vec::new(),
            next_change: u64::MAX,
            mates: Waiting::default(),
            serial: 0,
            spare: Vec::new(),
            letters: Vec::new(),
            has_failed: false,
        })
    }

    #[inline]
    pub fn next_column<R: Read>(&mut self, reader: &mut Reader<R>) -> Result<Option<Column<'_>>> {
        if std::mem::replace(&mut self.has_failed, true) {
            return Err(reader.named(Error::invalid("the pileup has already failed")));
        }
        let is_found = self.settle(reader)?;
        self.has_failed = false;
        let (contig, position) = self.place;
        self.place.1 += 1;
        let min_base_quality = self.options.min_base_quality;
        Ok(is_found.then_some(Column { header: &self.header, contig, position, open: &self.open, min_base_quality }))
    }

    /// Goes on to the first place that is wanted and that a read spans, and says whether there is one.
    fn settle<R: Read>(&mut self, reader: &mut Reader<R>) -> Result<bool> {
        loop {
            let Some(wanted) = self.first_wanted() else {
                // The rest is read all the same, since a record out of order there would have belonged to a column.
                self.place = (usize::MAX, 0);
                while self.look_ahead(reader)?.is_some() {
                    self.upcoming = None;
                }
                return Ok(false);
            };
            if wanted.0 != self.place.0 || wanted.1 >= self.next_change {
                self.close_before(if wanted.0 == self.place.0 { wanted.1 } else { u64::MAX });
            }
            self.place = wanted;
            while self.look_ahead(reader)?.is_some_and(|start| start <= wanted) {
                self.open_upcoming();
            }
            if self.upcoming.is_none() || !self.open.is_empty() {
                return Ok(!self.open.is_empty());
            }
            self.place = self.last_start;
        }
    }

    /// The first place from the current one on that is in every set of regions.
    #[inline]
    fn first_wanted(&mut self) -> Option<Place> {
        let mut place = self.place;
        loop {
            let before = place;
            for ahead in &mut self.regions {
                while ahead.pop_if(|(contig, range)| (*contig, range.end) <= place).is_some() {}
                place = ahead.last().map(|(contig, range)| place.max((*contig, range.start)))?;
            }
            if place == before {
                return Some(place);
            }
        }
    }

    /// Where the next read to open starts.
    #[inline]
    fn look_ahead<R: Read>(&mut self, reader: &mut Reader<R>) -> Result<Option<Place>> {
        while self.upcoming.is_none() && !self.is_drained {
            if self.batch.is_empty() {
                self.batch = Batch::default();
                self.batch = reader.read_batch()?.unwrap_or_default();
                self.is_drained = self.batch.is_empty();
            }
            self.consider_next().map_err(|error| reader.named(error))?;
        }
        Ok(self.upcoming.as_ref().map(|_| self.last_start))
    }

    /// Makes the batch's next record the upcoming read, if it may be in a column.
    fn consider_next(&mut self) -> Result<()> {
        let record = self.batch.pop_front().filter(|&record| self.options.takes(record));
        let Some((record, (contig, start))) =
            record.and_then(|record| Some((record, record.contig().zip(record.position())?)))
        else {
            return Ok(());
        };
        let before = std::mem::replace(&mut self.last_start, (contig, start));
        if (contig, start) < before {
            return Err(self.header.unsorted([before, self.last_start].map(|(contig, at)| (contig as i32, at as i64))));
        }
        let end = start + open_read::checked_span(record)?;
        if end > start && (contig, end) > self.place {
            let mut read = OpenRead::new(record, start..end, self.spare.pop().unwrap_or_default(), &mut self.letters);
            (read.rest.serial, self.serial) = (self.serial, self.serial + 1);
            if self.options.merge_mates {
                self.mates.meet(&mut read, &mut self.open);
            }
            self.upcoming = Some(read);
        }
        Ok(())
    }

    fn open_upcoming(&mut self) {
        let Some(mut read) = self.upcoming.take() else { return };
        if self.last_start.0 == self.place.0 && read.reach(self.place.1) {
            self.next_change = self.next_change.min(read.op_end);
            self.open.push(read);
        } else {
            self.mates.forget(&read);
        }
    }

    /// Moves each open read on to `position`, and closes those that end before it.
    fn close_before(&mut self, position: u64) {
        let mut next_change = u64::MAX;
        let has_ended = |read: &mut OpenRead| {
            let goes_on = read.reach(position);
            next_change = next_change.min(if goes_on { read.op_end } else { u64::MAX });
            !goes_on
        };
        for read in self.open.extract_if(.., has_ended) {
            self.mates.forget(&read);
            self.spare.push(read.rest);
        }
        self.next_change = next_change;
    }
}
