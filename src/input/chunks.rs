//! An input's data, a piece at a time, whether it is plain, gzip or BGZF. BGZF is inflated on the threads.

use std::io::{ErrorKind, Read};

use flate2::read::MultiGzDecoder;

use super::bgzf;
use super::buffered::Input;
use crate::error::{Error, Result};
use crate::jobs::{Jobs, Threads};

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
    Bgzf(Blocks<R>),
}

impl<R: Read> Chunks<R> {
    pub fn new(mut input: Input<R>, threads: &Threads) -> Result<Self> {
        let start = input.peek(bgzf::HEADER_LEN)?;
        let source = if bgzf::block_len(start).is_some() {
            Source::Bgzf(Blocks { input, jobs: Jobs::new(threads), ended: false, last_was_empty: false })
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
            Source::Bgzf(blocks) => return blocks.next(),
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
        matches!(&self.source, Source::Bgzf(blocks) if blocks.ended && !blocks.last_was_empty)
    }

    pub fn into_input(self) -> Input<R> {
        match self.source {
            Source::Plain(input) | Source::Bgzf(Blocks { input, .. }) => input,
            Source::Gzip(decoder) => decoder.into_inner(),
        }
    }

    /// How much of the input has been read.
    pub fn offset(&self) -> u64 {
        match &self.source {
            Source::Plain(input) | Source::Bgzf(Blocks { input, .. }) => input.offset(),
            Source::Gzip(decoder) => decoder.get_ref().offset(),
        }
    }
}

struct Blocks<R> {
    input: Input<R>,
    jobs: Jobs<Result<Vec<u8>>>,
    ended: bool,
    last_was_empty: bool,
}

impl<R: Read> Blocks<R> {
    fn next(&mut self) -> Result<Option<Vec<u8>>> {
        loop {
            while !self.ended && !self.jobs.is_full() {
                let offset = self.input.offset();
                match self.read_blocks() {
                    Ok((blocks, data_len)) => self.jobs.start(data_len, move || inflate_all(&blocks, data_len, offset)),
                    Err(error) => {
                        self.ended = true;
                        self.jobs.put(Err(error));
                    }
                }
            }
            match self.jobs.next().transpose()? {
                Some(data) if data.is_empty() => {}
                data => return Ok(data),
            }
        }
    }

    /// Whole blocks, and the length of their data.
    fn read_blocks(&mut self) -> Result<(Vec<u8>, usize)> {
        let (mut blocks, mut data_len) = (Vec::with_capacity(CHUNK_LEN / 2), 0);
        while data_len < CHUNK_LEN && blocks.len() < CHUNK_LEN {
            let offset = self.input.offset();
            let at_block = |why| Error::invalid(why).at(format_args!("byte {offset}"));
            let header = self.input.peek(bgzf::HEADER_LEN)?;
            if header.is_empty() {
                self.ended = true;
                break;
            }
            let len =
                bgzf::block_len(header).ok_or_else(|| at_block("no BGZF block starts here: the file is damaged"))?;
            if self.input.append(len, &mut blocks)? < len {
                return Err(at_block("the file ends in the middle of a BGZF block: it is truncated"));
            }
            let added = bgzf::data_len(&blocks).map_err(|error| error.at(format_args!("byte {offset}")))?;
            self.last_was_empty = added == 0;
            data_len += added;
        }
        Ok((blocks, data_len))
    }
}

fn inflate_all(blocks: &[u8], data_len: usize, offset: u64) -> Result<Vec<u8>> {
    let (mut data, mut at) = (Vec::with_capacity(data_len), 0);
    while let Some(len) = bgzf::block_len(&blocks[at..]) {
        let inflated = bgzf::inflate(&blocks[at..at + len], &mut data);
        inflated.map_err(|error| error.at(format_args!("byte {}", offset + at as u64)))?;
        at += len;
    }
    Ok(data)
}
