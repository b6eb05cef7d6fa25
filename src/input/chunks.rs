//! An input's data, a piece at a time, whether it is plain, gzip or BGZF. BGZF is inflated on the threads.

use std::io::{ErrorKind, Read, Seek};
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use super::bgzf;
use super::blocks::{Blocks, Pace};
use super::buffered::Input;
use crate::error::{Error, Result};
use crate::jobs::Threads;

/// Small enough to stay in a core's cache, and large enough to be worth a job.
pub(crate) const CHUNK_LEN: usize = 512 << 10;
pub(crate) const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];

pub(crate) struct Chunks<R> {
    source: Source<R>,
    /// Data that was put back.
    front: Vec<u8>,
}

enum Source<R> {
    Plain(Input<R>),
    Gzip(Box<MultiGzDecoder<Input<R>>>),
    Bgzf(Box<Blocks<R>>),
    /// Going back to the start failed.
    Lost,
}

impl<R: Read> Chunks<R> {
    pub fn new(mut input: Input<R>, threads: &Threads) -> Result<Self> {
        let start = input.peek(bgzf::HEADER_LEN)?;
        let source = if bgzf::block_len(start).is_some() {
            Source::Bgzf(Blocks::new(input, threads).into())
        } else if start.starts_with(&GZIP_MAGIC) {
            Source::Gzip(Box::new(MultiGzDecoder::new(input)))
        } else {
            Source::Plain(input)
        };
        Ok(Self { source, front: Vec::new() })
    }

    /// The next piece, which is never empty.
    pub fn next(&mut self) -> Result<Option<Vec<u8>>> {
        let mut chunk = std::mem::take(&mut self.front);
        match &mut self.source {
            _ if !chunk.is_empty() => {}
            Source::Plain(input) => drop(input.append(CHUNK_LEN, &mut chunk)?),
            Source::Gzip(decoder) => {
                chunk.reserve(CHUNK_LEN);
                decoder.take(CHUNK_LEN as u64).read_to_end(&mut chunk).map_err(|error| match error.kind() {
                    ErrorKind::UnexpectedEof => Error::invalid("the gzip data ends early: the file is truncated"),
                    ErrorKind::InvalidInput | ErrorKind::InvalidData => Error::invalid(format!("gzip data: {error}")),
                    _ => error.into(),
                })?;
            }
            Source::Bgzf(blocks) => {
                while chunk.is_empty()
                    && let Some(piece) = blocks.next()?
                {
                    chunk = Arc::unwrap_or_clone(piece.data);
                }
            }
            Source::Lost => return Err(Error::invalid("going back to its start failed")),
        }
        Ok(Some(chunk).filter(|chunk| !chunk.is_empty()))
    }

    /// The data from here on, as far as `count` bytes at least, unless it ends first. It is still to be read.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        let mut front = std::mem::take(&mut self.front);
        while front.len() < count {
            let Some(chunk) = self.next()? else { break };
            front.extend_from_slice(&chunk);
        }
        self.front = front;
        Ok(&self.front)
    }

    /// Passes over bytes that [`Self::peek`] gave.
    pub fn consume(&mut self, count: usize) {
        self.front.drain(..count);
    }

    /// Whether BGZF data ended without the empty block that marks a whole file.
    pub fn lacks_eof_block(&self) -> bool {
        matches!(&self.source, Source::Bgzf(blocks) if blocks.lacks_eof_block())
    }

    /// How much of the input has been read.
    pub fn offset(&self) -> u64 {
        match &self.source {
            Source::Plain(input) => input.offset(),
            Source::Gzip(decoder) => decoder.get_ref().offset(),
            Source::Bgzf(blocks) => blocks.input.offset(),
            Source::Lost => 0,
        }
    }
}

impl<R: Read + Seek> Chunks<R> {
    /// Goes back to the start of the data.
    pub fn rewind(&mut self) -> Result<()> {
        self.front.clear();
        match &mut self.source {
            Source::Plain(input) => input.seek_to(0)?,
            Source::Bgzf(blocks) => blocks.seek(0, Pace::Steady, u64::MAX),
            source => {
                if let Source::Gzip(decoder) = std::mem::replace(source, Source::Lost) {
                    let mut input = decoder.into_inner();
                    input.seek_to(0)?;
                    *source = Source::Gzip(Box::new(MultiGzDecoder::new(input)));
                }
            }
        }
        Ok(())
    }
}
