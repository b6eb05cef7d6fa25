//! Sorts records by position or by name, in bounded memory.
//!
//! ```
//! use cramkit::{Reader, Sorter, Writer};
//!
//! let sam = "@SQ\tSN:c\tLN:9\nb\t0\tc\t7\t0\t1M\t*\t0\t0\tA\tI\na\t0\tc\t2\t0\t1M\t*\t0\t0\tA\tI\n";
//! let mut reader = Reader::builder().build(sam.as_bytes())?;
//! let mut sorter = Sorter::builder().memory(1 << 30).build(reader.header())?;
//! while let Some(batch) = reader.read_batch()? {
//!     sorter.write_batch(&batch)?;
//! }
//! let mut writer = Writer::builder().write_index(true).build(Vec::new())?;
//! sorter.finish()?.write_to(&mut writer)?;
//! writer.finish()?;
//! # Ok::<(), cramkit::Error>(())
//! ```

mod keys;
mod merge;
mod spill;

use std::fmt;
use std::io::Write;
use std::path::PathBuf;

use self::merge::{Merge, Run};
use self::spill::Spill;
use crate::error::{Error, Result};
use crate::input::chunks::CHUNK_LEN;
use crate::jobs::{Jobs, Threads};
use crate::record::batch::{Batch, BatchBuf};
use crate::record::header::Header;
use crate::record::header_line::SortOrder;
use crate::record::view::Record;
use crate::stream::writer::Writer;

/// What to sort by. Each order is exactly that of `samtools sort`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Order {
    /// Contig, position and strand, with unplaced records last.
    #[default]
    Coordinate,
    /// Name, with runs of digits compared as numbers, and then flags: `-n`.
    Name,
    /// Name, byte by byte, and then flags: `-N`.
    NameBytes,
}

/// Sets up a [`Sorter`].
#[derive(Debug, Clone)]
#[must_use]
pub struct SorterBuilder {
    order: Order,
    memory: usize,
    temp_dir: Option<PathBuf>,
    threads: Threads,
}

impl Default for SorterBuilder {
    fn default() -> Self {
        Self { order: Order::default(), memory: 768 << 20, temp_dir: None, threads: Threads::default() }
    }
}

impl SorterBuilder {
    /// Sets the order.
    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// Sets the bytes that the sorter may hold, on all threads together. The default is 768 MiB, and the least 256 KiB.
    /// A few records or batches are held at once however large they are.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: usize::try_from(bytes).unwrap_or(usize::MAX).max(256 << 10), ..self }
    }

    /// Sets the folder for what does not fit in memory. The default is the system's. The files there have no names.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// Sets where the work runs.
    pub fn threads(self, threads: impl Into<Threads>) -> Self {
        Self { threads: threads.into(), ..self }
    }

    /// A sorter for records of `header`.
    pub fn build(self, header: &Header) -> Result<Sorter> {
        let by_name = |kind| header.edit().sort_order(SortOrder::QueryName).set_field(*b"HD", "", *b"SS", kind);
        let header = match self.order {
            Order::Coordinate => header.edit().sort_order(SortOrder::Coordinate),
            Order::Name => by_name("queryname:natural"),
            Order::NameBytes => by_name("queryname:lexicographical"),
        };
        let (jobs, (pending, unsorted, sorted)) = (Jobs::new(&self.threads), Default::default());
        // A folder that was named is tried now, and not hours into the run.
        let spill = self.temp_dir.as_ref().map(|_| self.spill()).transpose()?;
        let state = Sorting { options: self, pending, unsorted, unsorted_len: 0, jobs, sorted, held: 0, spill };
        Ok(Sorter { header: header.build()?, state: Some(state) })
    }

    fn spill(&self) -> Result<Spill> {
        Spill::new(&self.temp_dir.clone().unwrap_or_else(std::env::temp_dir), &self.threads)
    }

    /// The bytes of records that one job sorts: few enough for a cache, and for the jobs to need little of the memory.
    fn job_len(&self) -> usize {
        (self.memory / (24 * self.threads.count())).min(4 << 20)
    }

    /// The bytes of sorted records that are held before they are spilled. The rest is for the jobs, which need up to
    /// three times their records' size.
    fn run_len(&self) -> usize {
        self.memory - 6 * self.threads.count() * self.job_len()
    }

    fn block_len(&self) -> usize {
        (self.memory / 1024).clamp(8 << 10, 256 << 10)
    }

    /// How many spilled runs are merged at once. Each holds up to three blocks.
    fn most_runs(&self) -> usize {
        self.memory / (4 * self.block_len())
    }
}

/// Takes records in any order, and gives them back sorted. Those that compare equal keep their order, so the result
/// depends on neither memory nor threads. After an error, such as a full disk, every later call fails.
pub struct Sorter {
    header: Header,
    /// `None` once it has failed.
    state: Option<Sorting>,
}

struct Sorting {
    options: SorterBuilder,
    /// Records given one at a time.
    pending: BatchBuf,
    unsorted: Vec<Batch>,
    unsorted_len: usize,
    jobs: Jobs<Batch>,
    sorted: Vec<Batch>,
    /// The bytes that have gone to jobs since the last spill.
    held: usize,
    spill: Option<Spill>,
}

impl Sorter {
    /// Starts setting up a sorter.
    pub fn builder() -> SorterBuilder {
        SorterBuilder::default()
    }

    /// The header that it was given, with the new order in its `@HD` line.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Takes one record.
    pub fn write_record<'a>(&mut self, record: impl Into<Record<'a>>) -> Result<()> {
        let (state, record) = (self.state.as_mut().ok_or_else(failed)?, record.into());
        state.pending.push(record);
        if state.pending.bytes.len() < state.options.block_len() { Ok(()) } else { self.write_batch(&Batch::default()) }
    }

    /// Takes many records.
    pub fn write_batch(&mut self, batch: &Batch) -> Result<()> {
        let state = self.state.as_mut().ok_or_else(failed)?;
        let added = [&state.pending.take(), batch].into_iter().try_for_each(|batch| {
            batch.check_against(&self.header)?;
            state.add(batch)
        });
        added.inspect_err(|_| self.state = None)
    }

    /// The records, sorted.
    pub fn finish(mut self) -> Result<Sorted> {
        self.write_batch(&Batch::default())?;
        Ok(Sorted { records: Some(self.state.ok_or_else(failed)?.finish()?), header: self.header })
    }
}

fn failed() -> Error {
    Error::Options("sorting has already failed".into())
}

impl Sorting {
    fn add(&mut self, batch: &Batch) -> Result<()> {
        self.unsorted_len += batch.bytes().len();
        self.unsorted.extend((!batch.is_empty()).then(|| batch.clone()));
        if self.unsorted_len >= self.options.job_len() {
            self.start_job()?;
        }
        if self.held >= self.options.run_len() { self.spill() } else { Ok(()) }
    }

    fn start_job(&mut self) -> Result<()> {
        let (batches, len, order) =
            (std::mem::take(&mut self.unsorted), std::mem::take(&mut self.unsorted_len), self.options.order);
        self.held += len;
        self.jobs.start(2 * len, move || merge::sort(&batches, order));
        self.jobs.make_room(|batch| {
            self.sorted.push(batch);
            Ok(())
        })
    }

    fn merge_held(&mut self) -> Result<Box<dyn Merge>> {
        self.start_job()?;
        self.held = 0;
        let batches = self.sorted.drain(..).chain(std::iter::from_fn(|| self.jobs.next()));
        merge::merge(batches.map(|held| Run { held, spilled: None }).collect(), self.options.order)
    }

    fn spill(&mut self) -> Result<()> {
        let records = self.merge_held()?;
        let spill = self.spill.take().map_or_else(|| self.options.spill(), Ok)?;
        self.spill.insert(spill).add(records, self.options.block_len())
    }

    fn finish(mut self) -> Result<Box<dyn Merge>> {
        let Some(mut spill) = self.spill.take().filter(|spill| !spill.runs.is_empty()) else {
            return self.merge_held();
        };
        spill.add(self.merge_held()?, self.options.block_len())?;
        let options = &self.options;
        while spill.runs.len() > options.most_runs() {
            let mut fewer = options.spill()?;
            for runs in spill.runs.chunks(options.most_runs()) {
                fewer.add(merge::merge(spill.open(runs), options.order)?, options.block_len())?;
            }
            spill = fewer;
        }
        merge::merge(spill.open(&spill.runs), options.order)
    }
}

/// What a [`Sorter`] gives.
pub struct Sorted {
    header: Header,
    /// `None` once it has failed.
    records: Option<Box<dyn Merge>>,
}

impl Sorted {
    /// As [`Sorter::header`].
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The next records, at least one.
    pub fn read_batch(&mut self) -> Result<Option<Batch>> {
        let batch = self.records.as_mut().ok_or_else(failed)?.next(CHUNK_LEN).inspect_err(|_| self.records = None)?;
        Ok(batch.map(|batch| batch.checked_against(&self.header)))
    }

    /// Writes the header and the remaining records. The writer is still to be finished.
    pub fn write_to<W: Write>(mut self, writer: &mut Writer<W>) -> Result<()> {
        writer.write_header(&self.header)?;
        while let Some(batch) = self.read_batch()? {
            writer.write_batch(&batch)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Sorter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sorter")
            .field("options", &self.state.as_ref().map(|state| &state.options))
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Sorted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sorted").finish_non_exhaustive()
    }
}
