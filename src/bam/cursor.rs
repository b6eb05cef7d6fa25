//! A place in a BAM file's inflated data, with a way to look ahead of it.

use std::io::{Read, Seek};

use crate::error::{Damage, Error, Result};
use crate::input::bgzf::VirtualOffset;
use crate::input::blocks::{Blocks, Pace, Piece};
use crate::input::chunks::Chunks;
use crate::record::batch::Batch;

pub(crate) enum Data<R> {
    Bgzf(Box<Blocks<R>>),
    /// Plain gzip, or no compression at all. It can be read only from its start.
    Unblocked(Chunks<R>),
}

pub(super) struct Cursor<R> {
    pub data: Data<R>,
    pub piece: Piece,
    pub at: usize,
    /// An error that was met while looking ahead, and that waits until the data before it has been read.
    pub held: Option<Error>,
}

impl<R: Read> Cursor<R> {
    pub fn new(data: Data<R>) -> Self {
        Self { data, piece: Piece::default(), at: 0, held: None }
    }

    /// What is left of the current piece.
    pub fn rest(&self) -> &[u8] {
        &self.piece.data[self.at..]
    }

    pub fn consume(&mut self, len: usize) {
        self.at += len;
    }

    /// Consumes `count` checked records that take `len` bytes.
    pub fn take(&mut self, len: usize, count: usize) -> Batch {
        self.at += len;
        Batch::shared(self.piece.data.clone(), self.at - len..self.at, count)
    }

    pub fn offset(&self) -> VirtualOffset {
        self.piece.offset_at(self.at)
    }

    /// Leaves the current piece for the next, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        // The old data is freed first, so that the new can take its place in the cache.
        (self.piece, self.at) = (Piece { end: self.piece.end, ..Piece::default() }, 0);
        Ok(self.next_piece()?.map(|piece| self.piece = piece).is_some())
    }

    /// Makes [`Self::rest`] at least `len` bytes long, unless the data ends first.
    pub fn fill(&mut self, len: usize) -> Result<&[u8]> {
        if self.rest().len() < len {
            self.at -= self.piece.drop_before(self.at);
        }
        while self.rest().len() < len
            && let Some(next) = self.next_piece()?
        {
            self.piece.extend(&next);
        }
        Ok(self.rest())
    }

    /// As [`Self::fill`], but an error ends the data for now. Says whether there are `len` bytes.
    pub fn look_ahead(&mut self, len: usize) -> bool {
        if self.held.is_none() {
            self.held = self.fill(len).err();
        }
        self.rest().len() >= len
    }

    pub fn lacks_eof_block(&self) -> bool {
        match &self.data {
            Data::Bgzf(blocks) => blocks.lacks_eof_block(),
            Data::Unblocked(chunks) => chunks.lacks_eof_block(),
        }
    }

    pub fn bytes_read(&self) -> u64 {
        match &self.data {
            Data::Bgzf(blocks) => blocks.input.offset(),
            Data::Unblocked(chunks) => chunks.offset(),
        }
    }

    pub fn blocks(&mut self) -> Result<&mut Blocks<R>> {
        match &mut self.data {
            Data::Bgzf(blocks) => Ok(blocks),
            Data::Unblocked(_) => Err(Error::Unsupported(
                "this BAM is not in BGZF blocks, so it cannot be indexed or split; convert it first".into(),
            )),
        }
    }

    fn next_piece(&mut self) -> Result<Option<Piece>> {
        self.held.take().map_or(Ok(()), Err)?;
        match &mut self.data {
            Data::Bgzf(blocks) => blocks.next(),
            Data::Unblocked(chunks) => Ok(chunks.next()?.map(|data| Piece { data: data.into(), ..Piece::default() })),
        }
    }
}

impl<R: Read + Seek> Cursor<R> {
    /// Goes to `offset`. No block that starts after byte `horizon` is read before it is needed.
    pub fn seek(&mut self, offset: VirtualOffset, pace: Pace, horizon: u64) -> Result<()> {
        self.blocks()?.seek(offset.block(), pace, horizon);
        (self.piece, self.at, self.held) = (Piece { end: offset.block(), ..Piece::default() }, 0, None);
        if offset.within() > 0 {
            self.advance()?;
            self.at = self.piece.place_of(offset)?.ok_or(Damage("an offset is past the end of the file"))?;
        }
        Ok(())
    }
}
