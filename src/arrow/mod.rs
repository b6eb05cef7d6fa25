//! Records as Arrow record batches, with only the columns asked for decoded. [`Rows`] goes the other way, and
//! [`Analysis`] gives pileups, depth and base modifications. It needs the cargo feature `arrow`.
//!
//! ```
//! use cramkit::Reader;
//! use cramkit::arrow::arrow_array::{cast::AsArray, types::Int64Type};
//! use cramkit::arrow::{Batches, Columns};
//!
//! let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\tNM:i:1\n";
//! let columns = Columns::parse(["contig", "position", "NM"])?;
//! let reader = columns.select(Reader::builder()).build(sam.as_bytes())?;
//! for batch in Batches::new(reader, columns)? {
//!     assert_eq!(batch?["position"].as_primitive::<Int64Type>().values(), &[4]);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod analysis;
mod arrays;
mod cells;
mod columns;
mod rows;
mod tag_cells;

use std::fmt;
use std::io::Read;

pub use analysis::Analysis;
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
pub use cells::Cell;
pub use columns::Columns;
pub use rows::{Rows, with_tag};
pub use {arrow_array, arrow_schema};

use crate::error::{Error, Result};
use crate::jobs::Jobs;
use crate::stream::reader::Reader;

/// A reader's remaining records, as record batches. They are built on the reader's threads, and an error ends them.
pub struct Batches<R> {
    reader: Reader<R>,
    columns: Columns,
    jobs: Jobs<Result<RecordBatch>>,
    /// What ended reading. It waits its turn, so that the records before it are given out first.
    end: Option<Result<()>>,
}

impl<R: Read> Batches<R> {
    /// Takes a reader, which may have been queried or set to a split. It is an error if the reader leaves out a field
    /// that `columns` need; [`Columns::select`] makes it read just those.
    pub fn new(reader: Reader<R>, columns: Columns) -> Result<Self> {
        columns.check_selected(reader.selection())?;
        Ok(Self { jobs: Jobs::new(reader.threads()), reader, columns, end: None })
    }

    /// As [`Iterator::next`], with this crate's error.
    pub fn read_batch(&mut self) -> Result<Option<RecordBatch>> {
        while self.end.is_none() && !self.jobs.is_full() {
            match self.reader.read_batch() {
                Ok(Some(batch)) => {
                    let (columns, header) = (self.columns.clone(), self.reader.header().clone());
                    self.jobs.start(2 * batch.bytes().len(), move || columns.record_batch(&batch, &header));
                }
                end => self.end = Some(end.map(drop)),
            }
        }
        let Some(batch) = self.jobs.next() else { return self.end.replace(Ok(())).transpose().map(|_| None) };
        batch.map(Some).map_err(|error| {
            self.jobs.clear();
            self.end = Some(Ok(()));
            self.reader.named(error)
        })
    }

    /// The reader, for its header and warnings.
    pub fn reader(&self) -> &Reader<R> {
        &self.reader
    }

    /// The reader, which has read ahead. Query or rewind it before reading on.
    pub fn into_reader(self) -> Reader<R> {
        self.reader
    }
}

impl<R: Read> Iterator for Batches<R> {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read_batch().map_err(ArrowError::from).transpose()
    }
}

impl<R: Read> RecordBatchReader for Batches<R> {
    fn schema(&self) -> SchemaRef {
        self.columns.schema()
    }
}

impl<R> fmt::Debug for Batches<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batches").field("reader", &self.reader).field("columns", &self.columns).finish_non_exhaustive()
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error.into(),
            other => Self::ExternalError(other.into()),
        }
    }
}
