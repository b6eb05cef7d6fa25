//! Sorted runs in a temporary file, as blocks that are compressed with LZ4 and checked by a CRC.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::merge::{Merge, Run};
use crate::error::{Error, Result};
use crate::jobs::{Jobs, Threads};
use crate::record::batch::Batch;

/// Before each block: its stored length, the CRC of all that follows, its length, and its number of records.
const FRAME_LEN: usize = 16;

/// One file for many runs, so that no limit on open files is met. It has no name, so the system removes it however
/// the program ends.
struct Disk {
    file: Mutex<File>,
    folder: Box<Path>,
}

impl Disk {
    fn with_file<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T> {
        work(&mut self.file.lock().unwrap_or_else(PoisonError::into_inner)).map_err(|error| blame(error, &self.folder))
    }
}

fn blame(error: io::Error, folder: &Path) -> Error {
    Error::from(error).at(format_args!("a temporary file for sorting, in {}", folder.display()))
}

fn changed() -> io::Error {
    io::Error::other("it does not hold what was written to it")
}

pub(super) struct Spill {
    disk: Arc<Disk>,
    pub runs: Vec<Range<u64>>,
    threads: Threads,
}

impl Spill {
    pub fn new(folder: &Path, threads: &Threads) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(|error| blame(error, folder))?;
        Ok(Self {
            disk: Disk { file: file.into(), folder: folder.into() }.into(),
            runs: Vec::new(),
            threads: threads.clone(),
        })
    }

    /// Writes all of `records` as a run, in blocks of about `block_len` bytes.
    pub fn add(&mut self, mut records: Box<dyn Merge>, block_len: usize) -> Result<()> {
        let start = self.runs.last().map_or(0, |run| run.end);
        let (mut jobs, mut end) = (Jobs::new(&self.threads), start);
        let mut write = |block: Vec<u8>| {
            end += block.len() as u64;
            self.disk.with_file(|file| file.write_all(&block))
        };
        while let Some(batch) = records.next(block_len)? {
            jobs.start(batch.bytes().len(), move || compress(&batch));
            jobs.make_room(&mut write)?;
        }
        jobs.drain(&mut write)?;
        self.runs.push(start..end);
        Ok(())
    }

    /// These runs, to be read. No more can be added after this.
    pub fn open(&self, runs: &[Range<u64>]) -> Vec<Run> {
        let open = |left: &Range<u64>| {
            let mut jobs = Jobs::new(&self.threads);
            jobs.set_most(2);
            Run {
                held: Batch::default(),
                spilled: Some(SpilledRun { disk: self.disk.clone(), left: left.clone(), jobs }),
            }
        };
        runs.iter().map(open).collect()
    }
}

pub(super) struct SpilledRun {
    disk: Arc<Disk>,
    left: Range<u64>,
    jobs: Jobs<Option<Batch>>,
}

impl SpilledRun {
    pub fn next(&mut self) -> Result<Option<Batch>> {
        while !self.left.is_empty() && !self.jobs.is_full() {
            let block = self.disk.with_file(|file| read_block(file, &mut self.left))?;
            self.jobs.start(block.len(), move || decompress(&block));
        }
        self.jobs.next().map(|batch| batch.ok_or_else(|| blame(changed(), &self.disk.folder))).transpose()
    }
}

fn read_block(file: &mut File, left: &mut Range<u64>) -> io::Result<Vec<u8>> {
    let mut stored_len = [0; 4];
    file.seek(SeekFrom::Start(left.start))?;
    file.read_exact(&mut stored_len)?;
    let len = FRAME_LEN + u32::from_le_bytes(stored_len) as usize;
    left.start = Some(left.start + len as u64).filter(|&next| next <= left.end).ok_or_else(changed)?;
    let mut block = vec![0; len - stored_len.len()];
    file.read_exact(&mut block).map(|()| block)
}

fn compress(batch: &Batch) -> Vec<u8> {
    let stored = lz4_flex::compress(batch.bytes());
    let [stored_len, len, count] =
        [stored.len(), batch.bytes().len(), batch.len()].map(|number| (number as u32).to_le_bytes());
    let mut block = [&stored_len[..], &[0; 4], &len, &count, &stored].concat();
    let crc = crc32fast::hash(&block[8..]);
    block[4..8].copy_from_slice(&crc.to_le_bytes());
    block
}

/// Takes a block from after its stored length.
fn decompress(block: &[u8]) -> Option<Batch> {
    let (crc, checked) = block.split_first_chunk()?;
    let (len, rest) =
        Some(checked).filter(|checked| crc32fast::hash(checked).to_le_bytes() == *crc)?.split_first_chunk()?;
    let (count, stored) = rest.split_first_chunk()?;
    let bytes = lz4_flex::decompress(stored, u32::from_le_bytes(*len) as usize).ok()?;
    Some(Batch::new(bytes, u32::from_le_bytes(*count) as usize))
}
