//! Runs of records, end to end in one shared buffer.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::header::Header;
use super::summary::Summary;
use super::view::Record;
use crate::error::Result;

/// Many records in one buffer, as readers give them out and writers take them. Clones share the buffer.
#[derive(Clone, Default)]
pub struct Batch {
    /// Checked records, each after its `block_size`.
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
    count: usize,
    /// The records are known to fit a header with this many contigs.
    fits_contigs: Option<usize>,
    summary: Option<Summary>,
}

impl Batch {
    pub(crate) fn new(bytes: Vec<u8>, count: usize) -> Self {
        Self { range: 0..bytes.len(), buffer: Arc::new(bytes), count, fits_contigs: None, summary: None }
    }

    /// The `count` records that take up `range` of `buffer`.
    pub(crate) fn shared(buffer: Arc<Vec<u8>>, range: Range<usize>, count: usize) -> Self {
        Self { buffer, range, count, fits_contigs: None, summary: None }
    }

    pub(crate) fn with_summary(self, summary: Summary) -> Self {
        Self { summary: Some(summary), ..self }
    }

    pub(crate) fn summary(&self) -> Option<Summary> {
        self.summary
    }

    /// Notes that a reader has checked the records against `header`, which spares a writer the work.
    pub(crate) fn checked_against(self, header: &Header) -> Self {
        Self { fits_contigs: Some(header.contig_count()), ..self }
    }

    /// Refuses a record whose contig `header` does not have.
    pub(crate) fn check_against(&self, header: &Header) -> Result<()> {
        if self.fits_contigs.is_some_and(|contigs| contigs <= header.contig_count()) {
            return Ok(());
        }
        self.iter().try_for_each(|record| record.fixed().check(header.contig_count()).map_err(|why| record.blame(why)))
    }

    /// The `count` records that take up `range` of this batch's bytes.
    pub(crate) fn part(&self, range: Range<usize>, count: usize) -> Self {
        let start = self.range.start;
        Self { range: start + range.start..start + range.end, count, summary: None, ..self.clone() }
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The records, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Record<'_>> + Clone {
        records_in(self.bytes())
    }

    /// The records that `keep` is true for. Nothing is copied if they are neighbours.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(Record<'_>) -> bool) -> Self {
        let (mut runs, mut count, mut at) = (Vec::<Range<usize>>::new(), 0, 0);
        for record in self.iter() {
            let end = at + 4 + record.as_bam().len();
            if keep(record) {
                count += 1;
                match runs.last_mut() {
                    Some(run) if run.end == at => run.end = end,
                    _ => runs.push(at..end),
                }
            }
            at = end;
        }
        match &runs[..] {
            // A view would keep the whole buffer alive, so a small one is copied.
            [run] if run.len() >= self.buffer.len() / 4 => self.part(run.clone(), count),
            _ => Self::new(runs.into_iter().map(|run| &self.bytes()[run]).collect::<Vec<_>>().concat(), count),
        }
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }

    /// Takes the first record off the batch.
    #[inline]
    pub(crate) fn pop_front(&mut self) -> Option<Record<'_>> {
        let record = records_in(&self.buffer[self.range.clone()]).next()?;
        self.range.start += 4 + record.as_bam().len();
        (self.count, self.summary) = (self.count - 1, None);
        Some(record)
    }
}

/// The records of checked bytes.
#[inline]
pub(crate) fn records_in(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_>> + Clone {
    std::iter::from_fn(move || {
        let (size, rest) = bytes.split_first_chunk()?;
        let (record, rest) = rest.split_at(u32::from_le_bytes(*size) as usize);
        bytes = rest;
        Some(Record::trusted(record))
    })
}

/// A batch being filled.
#[derive(Debug, Default)]
pub(crate) struct BatchBuf {
    pub bytes: Vec<u8>,
    pub count: usize,
}

impl BatchBuf {
    #[inline]
    pub fn push(&mut self, record: Record) {
        self.bytes.extend_from_slice(&(record.as_bam().len() as u32).to_le_bytes());
        self.bytes.extend_from_slice(record.as_bam());
        self.count += 1;
    }

    pub fn take(&mut self) -> Batch {
        let Self { bytes, count } = std::mem::take(self);
        Batch::new(bytes, count)
    }
}

impl<'a, R: Into<Record<'a>>> FromIterator<R> for Batch {
    fn from_iter<I: IntoIterator<Item = R>>(records: I) -> Self {
        let mut batch = BatchBuf::default();
        records.into_iter().for_each(|record| batch.push(record.into()));
        batch.take()
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("records", &self.count).field("bytes", &self.range.len()).finish()
    }
}
