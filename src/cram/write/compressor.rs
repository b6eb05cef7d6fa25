//! Compresses the blocks of one container, several at once where they are long.

use std::cmp::Reverse;

use super::columns::Run;
use super::context::Context;
use crate::codec::choice::{self, Effort, Shape};
use crate::codec::{Codec, fqzcomp};
use crate::cram::format::block::{Block, Content, Method};

/// A block is minor if the container's longest column is this many times as long.
const MINOR_RATIO: usize = 6;
/// Smaller containers come often enough to keep the threads busy, and their blocks are best left in one core's cache.
const SHARED_FROM_BYTES: usize = 8 << 20;

/// A [`Shape`] that owns its runs.
pub(super) enum Layout {
    Plain(Shape<'static>),
    Qualities(Vec<Run>),
    Runs(Vec<Run>),
}

impl Layout {
    pub const BYTES: Self = Self::Plain(Shape::Bytes);
}

pub(super) struct Uncompressed<'a> {
    pub id: i32,
    pub data: Vec<u8>,
    pub layout: Layout,
    pub codecs: &'a [Codec],
}

pub(super) struct Compressor<'a> {
    pub context: &'a Context,
    pub longest_column: usize,
}

impl Compressor<'_> {
    pub fn compress(&self, id: i32, data: &[u8], shape: Shape, codecs: &[Codec]) -> Block<'static> {
        let effort =
            Effort { is_minor: data.len() < self.longest_column / MINOR_RATIO, ..self.context.settings.effort };
        let (method, packed) = choice::compress(data, shape, codecs, effort);
        let method = Method::from_id(method).expect("every codec is a method of the format");
        Block { method, content: Content::External, id, raw_len: data.len(), data: packed.into() }
    }

    /// The blocks, in the order given.
    pub fn compress_all(&self, blocks: Vec<Uncompressed>) -> Vec<Block<'static>> {
        if blocks.iter().map(|block| block.data.len()).sum::<usize>() < SHARED_FROM_BYTES {
            return blocks.into_iter().map(|block| self.compress_and_free(block)).collect();
        }
        let mut longest_first: Vec<_> = blocks.into_iter().enumerate().collect();
        longest_first.sort_by_key(|(_, block)| Reverse(block.data.len()));
        let mut done = self.context.threads.map(longest_first, |(at, block)| (at, self.compress_and_free(block)));
        done.sort_by_key(|&(at, _)| at);
        done.into_iter().map(|(_, block)| block).collect()
    }

    fn compress_and_free(&self, Uncompressed { id, data, layout, codecs }: Uncompressed) -> Block<'static> {
        let records = |runs: Vec<Run>| runs.iter().map(Into::into).collect::<Vec<fqzcomp::Record>>();
        match layout {
            Layout::Plain(shape) => self.compress(id, &data, shape, codecs),
            Layout::Qualities(runs) => self.compress(id, &data, Shape::Qualities(&records(runs)), codecs),
            Layout::Runs(runs) => self.compress(id, &data, Shape::Runs(&records(runs)), codecs),
        }
    }
}
