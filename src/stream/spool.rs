//! Holds the records of several regions, found in one pass, until each region's turn comes.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;

use tempfile::SpooledTempFile;

use crate::error::{Error, Result};
use crate::record::batch::Batch;
use crate::record::region::RegionSet;

const BYTES_IN_MEMORY: usize = 32 << 20;
/// Records are read back in runs of about this size.
const RUN_BYTES: usize = 64 << 10;

pub(super) struct Spool {
    file: SpooledTempFile,
    runs: Vec<Run>,
}

/// Records that follow each other in the spool.
struct Run {
    bytes: Range<u64>,
    count: usize,
    /// The lowest contig and position that they cover, and the highest.
    first: (i32, i64),
    last: (i32, i64),
}

impl Default for Spool {
    fn default() -> Self {
        Self { file: tempfile::spooled_tempfile(BYTES_IN_MEMORY), runs: Vec::new() }
    }
}

impl Spool {
    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        for record in batch.iter() {
            let (contig, covered) = (record.fixed().contig, record.covered());
            let (first, last, len) = ((contig, covered.start), (contig, covered.end), 4 + record.as_bam().len() as u64);
            match self.runs.last_mut() {
                Some(run) if run.bytes.end - run.bytes.start < RUN_BYTES as u64 => {
                    (run.first, run.last) = (run.first.min(first), run.last.max(last));
                    (run.bytes.end, run.count) = (run.bytes.end + len, run.count + 1);
                }
                before => {
                    let start = before.map_or(0, |run| run.bytes.end);
                    self.runs.push(Run { bytes: start..start + len, count: 1, first, last });
                }
            }
        }
        self.file.write_all(batch.bytes()).map_err(in_spool)
    }

    /// Gives `take` the records that overlap `regions`, in the order in which they were added.
    pub fn replay(&mut self, regions: &RegionSet, mut take: impl FnMut(&Batch) -> Result<()>) -> Result<()> {
        let may_hold = |run: &&Run| {
            regions.iter().any(|(contig, range)| (contig, range.start) < run.last && run.first < (contig, range.end))
        };
        for run in self.runs.iter().filter(may_hold) {
            let mut bytes = vec![0; (run.bytes.end - run.bytes.start) as usize];
            self.file.seek(SeekFrom::Start(run.bytes.start)).map_err(in_spool)?;
            self.file.read_exact(&mut bytes).map_err(in_spool)?;
            let batch = Batch::new(bytes, run.count).filter(|record| regions.holds(record));
            if !batch.is_empty() {
                take(&batch)?;
            }
        }
        Ok(())
    }
}

fn in_spool(error: std::io::Error) -> Error {
    Error::from(error).at(format_args!("a temporary file in {}", std::env::temp_dir().display()))
}
