//! Reads BGZF blocks, inflates them on the threads, and remembers where in the file each piece of data came from.

use std::io::{self, Read, Seek};
use std::sync::Arc;

use super::bgzf::{self, LARGEST_BLOCK, VirtualOffset};
use super::block_cache::BlockCache;
use super::buffered::Input;
use super::chunks::CHUNK_LEN;
use crate::error::{Damage, Error, Result};
use crate::jobs::{Jobs, Threads};
use crate::record::summary::Summary;

/// The data of whole blocks that follow each other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Piece {
    pub data: Arc<Vec<u8>>,
    /// Where each block starts, in the file and in `data`.
    pub blocks: Vec<(u64, usize)>,
    /// Where the next block starts in the file.
    pub end: u64,
    /// It holds if a record starts where `data` does. htslib starts a block with a record where it can.
    pub summary: Option<Summary>,
}

impl Piece {
    /// The virtual offset of a place in `data`, or of its end.
    pub fn offset_at(&self, at: usize) -> VirtualOffset {
        if at >= self.data.len() {
            let first_empty = self.blocks.iter().find(|block| block.1 == at);
            return VirtualOffset::new(first_empty.map_or(self.end, |block| block.0), 0);
        }
        let after = self.blocks.partition_point(|block| block.1 <= at);
        self.blocks[..after].last().map_or(VirtualOffset(0), |&(block, start)| VirtualOffset::new(block, at - start))
    }

    /// The place in `data` of a virtual offset, or `None` if it lies further on in the file.
    pub fn place_of(&self, offset: VirtualOffset) -> Result<Option<usize>, Damage> {
        if offset.block() >= self.end {
            return Ok((offset == VirtualOffset::new(self.end, 0)).then_some(self.data.len()));
        }
        let number = self.blocks.binary_search_by_key(&offset.block(), |block| block.0);
        let number = number.map_err(|_| Damage("an offset is not that of a BGZF block"))?;
        let at = self.blocks[number].1 + offset.within();
        let end = self.blocks.get(number + 1).map_or(self.data.len(), |block| block.1);
        if at > end { Err(Damage("an offset is past the end of its BGZF block")) } else { Ok(Some(at)) }
    }

    /// Adds the piece that follows this one.
    pub fn extend(&mut self, next: &Self) {
        self.blocks.extend(next.blocks.iter().map(|&(block, start)| (block, self.data.len() + start)));
        Arc::make_mut(&mut self.data).extend_from_slice(&next.data);
        (self.end, self.summary) = (next.end, None);
    }

    /// Drops the blocks that end before `at`, and says how many bytes of data that was.
    pub fn drop_before(&mut self, at: usize) -> usize {
        let first_kept = self.blocks.partition_point(|block| block.1 <= at).saturating_sub(1);
        let len = self.blocks.get(first_kept).map_or(at, |block| block.1);
        if len > 0 {
            (self.data, self.summary) = (Arc::new(self.data[len..].to_vec()), None);
            self.blocks.drain(..first_kept);
            self.blocks.iter_mut().for_each(|block| block.1 -= len);
        }
        len
    }
}

/// How much is inflated at a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pace {
    /// Pieces of full size, since all will be read.
    Steady,
    /// A block at a time at first, and more the further it gets from this byte, since reading may stop anywhere.
    GrowingFrom(u64),
}

type SeekTo<R> = fn(&mut Input<R>, u64) -> io::Result<()>;

pub(crate) struct Blocks<R> {
    pub input: Input<R>,
    jobs: Jobs<Result<Piece>>,
    in_flight: usize,
    /// Where the next job starts. The input is moved there only when a block is not in the cache.
    next: u64,
    seek_to: Option<SeekTo<R>>,
    pace: Pace,
    /// A block that starts after this byte is read only once it is asked for.
    horizon: u64,
    cache: BlockCache,
    ended: bool,
    last_was_empty: bool,
    /// Whether an error is followed by the next intact block, and not by the end.
    pub salvages: bool,
    /// Given the number of a BAM's contigs, pieces of full size come with a summary.
    pub contigs: Option<usize>,
}

impl<R: Read> Blocks<R> {
    pub fn new(input: Input<R>, threads: &Threads) -> Self {
        Self {
            next: input.offset(),
            input,
            jobs: Jobs::new(threads),
            in_flight: 0,
            seek_to: None,
            pace: Pace::Steady,
            horizon: u64::MAX,
            cache: BlockCache::default(),
            ended: false,
            last_was_empty: false,
            salvages: false,
            contigs: None,
        }
    }

    pub fn set_pace(&mut self, pace: Pace, horizon: u64) {
        (self.pace, self.horizon) = (pace, horizon);
    }

    /// The next piece, which has no data if its blocks are empty.
    pub fn next(&mut self) -> Result<Option<Piece>> {
        while !self.ended && !self.jobs.is_full() && (self.in_flight == 0 || self.next <= self.horizon) {
            if let Err(error) = self.start_job() {
                self.ended = true;
                self.put(Err(error));
            }
        }
        let Some(piece) = self.jobs.next() else { return Ok(None) };
        self.in_flight -= 1;
        let piece = piece?;
        if self.is_caching() && piece.blocks.len() == 1 {
            self.cache.put(piece.clone());
        }
        Ok(Some(piece))
    }

    /// Whether the data ended without the empty block that marks a whole file.
    pub fn lacks_eof_block(&self) -> bool {
        self.ended && !self.last_was_empty
    }

    fn is_caching(&self) -> bool {
        self.seek_to.is_some() && self.pace != Pace::Steady
    }

    fn put(&mut self, piece: Result<Piece>) {
        self.jobs.put(piece);
        self.in_flight += 1;
    }

    fn start_job(&mut self) -> Result<()> {
        let offset = self.next;
        if let Some(piece) = self.cache.take(offset) {
            (self.next, self.last_was_empty) = (piece.end, piece.data.is_empty());
            self.put(Ok(piece));
            return Ok(());
        }
        self.seek_to.map_or(Ok(()), |seek_to| seek_to(&mut self.input, offset))?;
        if self.salvages {
            self.salvage_block()?;
        } else {
            let (blocks, data_len) = self.read_blocks()?;
            if !blocks.is_empty() {
                let contigs = self.contigs.filter(|_| self.pace == Pace::Steady);
                self.jobs.start(data_len, move || {
                    let piece = inflate_all(&blocks, data_len, offset)?;
                    Ok(Piece { summary: contigs.and_then(|contigs| Summary::of(&piece.data, contigs)), ..piece })
                });
                self.in_flight += 1;
            }
        }
        self.next = self.input.offset();
        Ok(())
    }

    /// Whole blocks, and the length of their data.
    fn read_blocks(&mut self) -> Result<(Vec<u8>, usize)> {
        let wanted = match self.pace {
            Pace::Steady => CHUNK_LEN,
            Pace::GrowingFrom(start) => (self.next.saturating_sub(start) / 32).clamp(1, CHUNK_LEN as u64) as usize,
        };
        let (mut blocks, mut data_len) = (Vec::with_capacity(wanted / 2), 0);
        while data_len < wanted && blocks.len() < wanted && (blocks.is_empty() || self.input.offset() <= self.horizon) {
            let offset = self.input.offset();
            let Some(len) = self.next_block_len()? else { break };
            if self.input.append(len, &mut blocks)? < len {
                return Err(at_byte(CUT_SHORT, offset));
            }
            let added = bgzf::data_len(&blocks).map_err(|error| at_byte(error, offset))?;
            self.last_was_empty = added == 0;
            data_len += added;
        }
        Ok((blocks, data_len))
    }

    fn next_block_len(&mut self) -> Result<Option<usize>> {
        let offset = self.input.offset();
        let header = self.input.peek(bgzf::HEADER_LEN)?;
        self.ended = header.is_empty();
        match bgzf::block_len(header) {
            None if self.ended => Ok(None),
            None if header.len() < bgzf::HEADER_LEN => Err(at_byte(CUT_SHORT, offset)),
            None => Err(at_byte(Damage("no BGZF block starts here: the file is damaged"), offset)),
            len => Ok(len),
        }
    }

    /// Takes nothing from the input until the block has passed its CRC, since its length may be what is damaged.
    fn salvage_block(&mut self) -> Result<()> {
        let offset = self.input.offset();
        let piece = self.next_block_len().and_then(|len| {
            let Some(len) = len else { return Ok(None) };
            let block = self.input.peek(len)?.get(..len).ok_or_else(|| at_byte(CUT_SHORT, offset))?;
            inflate_all(block, 0, offset).map(Some)
        });
        match piece {
            Ok(None) => {}
            Ok(Some(piece)) => {
                self.input.discard(piece.end - offset)?;
                self.last_was_empty = piece.data.is_empty();
                self.put(Ok(piece));
            }
            Err(error @ Error::Io(_)) => return Err(error),
            Err(error) => {
                self.put(Err(error));
                // If the file ends here, that has now been said.
                self.last_was_empty = true;
                self.input.discard(1)?;
                skip_to_block(&mut self.input)?;
            }
        }
        Ok(())
    }
}

impl<R: Read + Seek> Blocks<R> {
    /// Goes on from the block at `offset`.
    pub fn seek(&mut self, offset: u64, pace: Pace, horizon: u64) {
        self.jobs.clear();
        (self.in_flight, self.next) = (0, offset);
        self.seek_to = Some(Input::seek_to);
        (self.ended, self.last_was_empty) = (false, false);
        self.set_pace(pace, horizon);
    }

    /// Where the first intact block at or after byte `from` starts, or else where the file ends.
    pub fn find_block(&mut self, from: u64) -> Result<u64> {
        self.seek_to = Some(Input::seek_to);
        self.input.seek_to(from)?;
        skip_to_block(&mut self.input)?;
        Ok(self.input.offset())
    }

    /// The file's length, and whether it ends with an empty block.
    pub fn look_at_end(&mut self) -> Result<(u64, bool)> {
        self.seek_to = Some(Input::seek_to);
        let len = self.input.end()?;
        self.input.seek_to(len.saturating_sub(bgzf::EOF.len() as u64))?;
        if self.input.peek(bgzf::EOF.len())? == bgzf::EOF {
            return Ok((len, true));
        }
        // An empty block can be written in other ways, a few bytes longer.
        self.input.seek_to(len.saturating_sub(64))?;
        let tail = self.input.peek(64)?;
        let is_empty_block = |bytes: &[u8]| {
            bgzf::block_len(bytes) == Some(bytes.len()) && bgzf::data_len(bytes).is_ok_and(|len| len == 0)
        };
        Ok((len, (0..tail.len()).any(|at| is_empty_block(&tail[at..]))))
    }
}

const CUT_SHORT: Damage = Damage("the file ends in the middle of a BGZF block: it is truncated");

#[cold]
fn at_byte(error: impl Into<Error>, offset: u64) -> Error {
    error.into().at(format_args!("byte {offset}"))
}

fn inflate_all(blocks: &[u8], data_len: usize, offset: u64) -> Result<Piece> {
    let (mut data, mut starts, mut at) = (Vec::with_capacity(data_len), Vec::new(), 0);
    while let Some(len) = bgzf::block_len(&blocks[at..]) {
        starts.push((offset + at as u64, data.len()));
        bgzf::inflate(&blocks[at..at + len], &mut data).map_err(|error| at_byte(error, offset + at as u64))?;
        at += len;
    }
    Ok(Piece { data: data.into(), blocks: starts, end: offset + at as u64, summary: None })
}

/// Reads up to the next block that passes its CRC, or to the end.
fn skip_to_block<R: Read>(input: &mut Input<R>) -> io::Result<()> {
    let mut data = Vec::new();
    loop {
        let bytes = input.peek(2 * LARGEST_BLOCK)?;
        let searched = bytes.len().min(LARGEST_BLOCK);
        let found = memchr::memchr_iter(bgzf::EOF[0], &bytes[..searched]).find(|&at| {
            data.clear();
            let block = bgzf::block_len(&bytes[at..]).and_then(|len| bytes.get(at..at + len));
            block.is_some_and(|block| bgzf::inflate(block, &mut data).is_ok())
        });
        input.discard(found.unwrap_or(searched) as u64)?;
        if found.is_some() || searched == 0 {
            return Ok(());
        }
    }
}

/// Whether the input is BGZF whose data starts with `magic`. Nothing is taken from it.
pub(crate) fn data_starts_with<R: Read>(input: &mut Input<R>, magic: &[u8]) -> io::Result<bool> {
    let (mut data, mut at) = (Vec::new(), 0);
    while data.len() < magic.len() && at < LARGEST_BLOCK {
        let Some(len) = bgzf::block_len(&input.peek(at + bgzf::HEADER_LEN)?[at..]) else { break };
        if input.peek(at + len)?.get(at..at + len).is_none_or(|block| bgzf::inflate(block, &mut data).is_err()) {
            return Ok(false);
        }
        at += len;
    }
    Ok(data.starts_with(magic))
}
