//! Packs batches into BGZF blocks on the threads. Blocks are cut by length alone, however the batches were.

use std::io::{self, IoSlice, Write};

use crate::bam::header::header_bytes;
use crate::bam::index::BinIndex;
use crate::bam::index::builder::BinIndexBuilder;
use crate::codec::Level;
use crate::error::Result;
use crate::input::bgzf::{self, BLOCK_DATA, VirtualOffset};
use crate::jobs::{Jobs, Threads};
use crate::record::batch::Batch;
use crate::record::header::Header;

/// Blocks in a job. Those that are not compressed need only a CRC, so it takes more to be worth one.
const COMPRESSED_BLOCKS: usize = 8;
const STORED_BLOCKS: usize = 16;

/// A block's data: runs of bytes, which need not be whole records.
type Parts = Vec<Batch>;

/// Bytes of a job's own, then parts that are written from where they are.
type Piece = (Vec<u8>, Parts);

pub(super) struct BamSink {
    header: Header,
    level: Option<Level>,
    blocks: Vec<Parts>,
    /// Of the block being filled.
    parts: Parts,
    len: usize,
    jobs: Jobs<Vec<Piece>>,
    indexer: Option<Indexer>,
}

/// Indexes records by the numbers of their blocks, since where a block starts is known only once it is written.
struct Indexer {
    builder: BinIndexBuilder,
    /// The bytes of the records so far.
    data_len: u64,
    /// Where each block of records starts, and where the next will.
    block_starts: Vec<u64>,
}

impl Indexer {
    fn offset(&self) -> VirtualOffset {
        VirtualOffset::new(self.data_len / BLOCK_DATA as u64, (self.data_len % BLOCK_DATA as u64) as usize)
    }

    fn add(&mut self, batch: &Batch) -> Result<()> {
        for record in batch.iter() {
            self.builder.add(record, self.offset())?;
            self.data_len += 4 + record.as_bam().len() as u64;
        }
        Ok(())
    }

    /// Notes the blocks that start in `bytes`, which are whole ones or what goes before or after the data of one.
    fn note_blocks(&mut self, mut bytes: &[u8]) {
        while let Some(len) = bgzf::block_len(bytes) {
            self.block_starts.extend(self.block_starts.last().map(|start| start + len as u64));
            bytes = bytes.get(len..).unwrap_or_default();
        }
    }

    fn finish(self) -> BinIndex {
        let (end, starts) = (VirtualOffset::new(self.block_starts.len() as u64 - 1, 0), self.block_starts);
        self.builder.finish(end, |offset| VirtualOffset::new(starts[offset.block() as usize], offset.within()))
    }
}

impl BamSink {
    pub fn start(
        header: &Header,
        level: Option<Level>,
        index: Option<BinIndexBuilder>,
        threads: &Threads,
        output: &mut dyn Write,
    ) -> Result<Self> {
        let mut blocks = Vec::new();
        bgzf::deflate(&header_bytes(header)?, level, &mut blocks);
        output.write_all(&blocks)?;
        Ok(Self {
            header: header.clone(),
            level,
            blocks: Vec::new(),
            parts: Vec::new(),
            len: 0,
            jobs: Jobs::new(threads),
            indexer: index.map(|builder| Indexer { builder, data_len: 0, block_starts: vec![blocks.len() as u64] }),
        })
    }

    pub fn add(&mut self, batch: &Batch, output: &mut dyn Write) -> Result<()> {
        batch.check_against(&self.header)?;
        self.indexer.as_mut().map_or(Ok(()), |indexer| indexer.add(batch))?;
        let mut at = 0;
        while at < batch.bytes().len() {
            let len = (BLOCK_DATA - self.len).min(batch.bytes().len() - at);
            self.parts.push(batch.part(at..at + len, 0));
            (at, self.len) = (at + len, self.len + len);
            if self.len == BLOCK_DATA {
                self.end_block();
            }
            if self.blocks.len() == self.level.map_or(STORED_BLOCKS, |_| COMPRESSED_BLOCKS) {
                self.start_job();
                self.jobs.make_room(|pieces| write(&pieces, &mut self.indexer, output))?;
            }
        }
        // The batch may be large, and should not be kept for the sake of its tail.
        self.start_job();
        self.jobs.make_room(|pieces| write(&pieces, &mut self.indexer, output))?;
        if let Some(tail) = self.parts.last_mut().filter(|_| at > 0) {
            *tail = Batch::new(tail.bytes().to_vec(), 0);
        }
        Ok(())
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<Option<BinIndex>> {
        self.end_block();
        self.start_job();
        self.jobs.drain(|pieces| write(&pieces, &mut self.indexer, output))?;
        output.write_all(&bgzf::EOF)?;
        Ok(self.indexer.take().map(Indexer::finish))
    }

    fn end_block(&mut self) {
        if std::mem::take(&mut self.len) > 0 {
            self.blocks.push(std::mem::take(&mut self.parts));
        }
    }

    fn start_job(&mut self) {
        let (blocks, len) = (std::mem::take(&mut self.blocks), COMPRESSED_BLOCKS * BLOCK_DATA);
        match self.level {
            _ if blocks.is_empty() => {}
            Some(level) => self.jobs.start(len, move || vec![(compress(&blocks, level), Vec::new())]),
            None => self.jobs.start(0, move || blocks.into_iter().flat_map(frame).collect()),
        }
    }
}

fn compress(blocks: &[Parts], level: Level) -> Vec<u8> {
    let mut out = Vec::with_capacity(blocks.len() * BLOCK_DATA / 2);
    for parts in blocks {
        match &parts[..] {
            [only] => bgzf::deflate(only.bytes(), Some(level), &mut out),
            _ => bgzf::deflate(&parts.iter().map(Batch::bytes).collect::<Vec<_>>().concat(), Some(level), &mut out),
        }
    }
    out
}

fn frame(parts: Parts) -> [Piece; 2] {
    let (before, after) = bgzf::stored_frame(parts.iter().map(Batch::bytes));
    [(before.into(), parts), (after.into(), Vec::new())]
}

fn write(pieces: &[Piece], indexer: &mut Option<Indexer>, output: &mut dyn Write) -> Result<()> {
    if let Some(indexer) = indexer {
        pieces.iter().for_each(|(own, _)| indexer.note_blocks(own));
    }
    let runs = pieces.iter().flat_map(|(own, parts)| [&own[..]].into_iter().chain(parts.iter().map(Batch::bytes)));
    let mut runs: Vec<IoSlice> = runs.map(IoSlice::new).collect();
    let mut left = &mut runs[..];
    while !left.is_empty() {
        match output.write_vectored(left) {
            Ok(0) => return Err(io::Error::from(io::ErrorKind::WriteZero).into()),
            Ok(len) => IoSlice::advance_slices(&mut left, len),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
