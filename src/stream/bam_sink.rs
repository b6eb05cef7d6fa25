//! Packs batches into BGZF blocks on the threads. Blocks are cut by length alone, however the batches were.

use std::io::Write;

use crate::alignment::bam;
use crate::alignment::batch::Batch;
use crate::alignment::bgzf::{self, BLOCK_DATA};
use crate::alignment::header::Header;
use crate::codec::Level;
use crate::error::Result;
use crate::jobs::{Jobs, Threads};

const JOB_LEN: usize = 8 * BLOCK_DATA;

pub(super) struct BamSink {
    header: Header,
    level: Option<Level>,
    /// Runs of bytes, which need not be whole records.
    parts: Vec<Batch>,
    len: usize,
    jobs: Jobs<Vec<u8>>,
}

impl BamSink {
    pub fn start(header: &Header, level: Option<Level>, threads: &Threads, output: &mut dyn Write) -> Result<Self> {
        let mut blocks = Vec::new();
        bgzf::deflate(&bam::header_bytes(header)?, level, &mut blocks);
        output.write_all(&blocks)?;
        Ok(Self { header: header.clone(), level, parts: Vec::new(), len: 0, jobs: Jobs::new(threads) })
    }

    pub fn add(&mut self, batch: &Batch, output: &mut dyn Write) -> Result<()> {
        batch.check_against(&self.header)?;
        let mut at = 0;
        while at < batch.bytes().len() {
            let len = (JOB_LEN - self.len).min(batch.bytes().len() - at);
            self.parts.push(batch.part(at..at + len, 0));
            (at, self.len) = (at + len, self.len + len);
            if self.len == JOB_LEN {
                self.start_job();
                self.jobs.make_room(|blocks| Ok(output.write_all(&blocks)?))?;
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<()> {
        self.start_job();
        self.jobs.drain(|blocks| Ok(output.write_all(&blocks)?))?;
        Ok(output.write_all(&bgzf::EOF)?)
    }

    fn start_job(&mut self) {
        let (parts, len, level) = (std::mem::take(&mut self.parts), std::mem::take(&mut self.len), self.level);
        self.jobs.start(len, move || {
            let mut blocks = Vec::with_capacity(len + 1024);
            match &parts[..] {
                [only] => bgzf::deflate(only.bytes(), level, &mut blocks),
                _ => bgzf::deflate(&parts.iter().map(Batch::bytes).collect::<Vec<_>>().concat(), level, &mut blocks),
            }
            blocks
        });
    }
}
