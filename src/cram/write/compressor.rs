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
        compress(id, data, shape, codecs, self.effort_for(data))
    }

    /// The blocks, in the order given.
    pub fn compress_all(&self, blocks: Vec<Uncompressed>) -> Vec<Block<'static>> {
        let is_shared = blocks.iter().map(|block| block.data.len()).sum::<usize>() >= SHARED_FROM_BYTES;
        let tasks = blocks.into_iter().map(|Uncompressed { id, data, layout, codecs }| Task {
            effort: self.effort_for(&data),
            id,
            data,
            layout,
            codecs: codecs.to_vec(),
        });
        if !is_shared {
            return tasks.map(Task::run).collect();
        }
        let mut longest_first: Vec<_> = tasks.enumerate().collect();
        longest_first.sort_by_key(|(_, task)| Reverse(task.data.len()));
        let mut done = self.context.threads.map(longest_first, |(at, task)| (at, task.run()));
        done.sort_by_key(|&(at, _)| at);
        done.into_iter().map(|(_, block)| block).collect()
    }

    fn effort_for(&self, data: &[u8]) -> Effort {
        Effort { is_minor: data.len() < self.longest_column / MINOR_RATIO, ..self.context.settings.effort }
    }
}

/// A block with all that another thread needs to compress it.
struct Task {
    id: i32,
    data: Vec<u8>,
    layout: Layout,
    codecs: Vec<Codec>,
    effort: Effort,
}

impl Task {
    fn run(self) -> Block<'static> {
        let records = |runs: Vec<Run>| runs.iter().map(Into::into).collect::<Vec<fqzcomp::Record>>();
        let compress_as = |shape: Shape| compress(self.id, &self.data, shape, &self.codecs, self.effort);
        match self.layout {
            Layout::Plain(shape) => compress_as(shape),
            Layout::Qualities(runs) => compress_as(Shape::Qualities(&records(runs))),
            Layout::Runs(runs) => compress_as(Shape::Runs(&records(runs))),
        }
    }
}

fn compress(id: i32, data: &[u8], shape: Shape, codecs: &[Codec], effort: Effort) -> Block<'static> {
    let (method, packed) = choice::compress(data, shape, codecs, effort);
    let method = Method::from_id(method).expect("every codec is a method of the format");
    Block { method, content: Content::External, id, raw_len: data.len(), data: packed.into() }
}
