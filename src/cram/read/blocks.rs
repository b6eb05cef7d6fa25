//! Decompresses those blocks of a slice that its decoders read.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::bits::Bits;
use super::decoders::{Decoders, Streams};
use crate::cram::format::block::{Block, Content};
use crate::cram::format::integers::Cursor;
use crate::cram::format::slice::Slice;
use crate::error::Result;
use crate::jobs::Threads;

/// Threads share the blocks of a slice that has this many bytes in them.
const SHARED_FROM: usize = 6 << 20;

pub(super) struct Blocks<'a> {
    /// Each with its place in `bytes`.
    waiting: Vec<(usize, &'a Block<'a>)>,
    /// The external blocks in the order of their cursors, then the core block.
    bytes: Vec<Cow<'a, [u8]>>,
}

impl<'a> Blocks<'a> {
    pub fn new(slice: &'a Slice, decoders: &Decoders) -> Self {
        let core = decoders.block_numbers.len();
        // Of blocks with one id, the last counts.
        let mut chosen = vec![None; core + 1];
        for block in &slice.blocks {
            match (block.content, decoders.block_numbers.get(&block.id)) {
                (Content::External, Some(&number)) => chosen[number] = Some((number, block)),
                (Content::Core, _) if decoders.reads_core => chosen[core] = Some((core, block)),
                _ => {}
            }
        }
        Self { waiting: chosen.into_iter().flatten().collect(), bytes: vec![Cow::Borrowed(&[][..]); core + 1] }
    }

    /// Takes the external blocks that `decompress` gives bytes for.
    pub fn decompress(&mut self, decompress: impl Fn(&'a Block) -> Option<Result<Cow<'a, [u8]>>>) -> Result<()> {
        for (place, block) in std::mem::take(&mut self.waiting) {
            match Some(block).filter(|block| block.content == Content::External).and_then(&decompress) {
                Some(bytes) => self.bytes[place] = bytes?,
                None => self.waiting.push((place, block)),
            }
        }
        Ok(())
    }

    /// Says how many bytes all the blocks hold.
    pub fn decompress_rest(&mut self, threads: &Threads) -> Result<usize> {
        let mut waiting = std::mem::take(&mut self.waiting);
        if threads.count() > 1 && waiting.iter().map(|(_, block)| block.raw_len).sum::<usize>() >= SHARED_FROM {
            waiting.sort_by_key(|(_, block)| Reverse(block.raw_len));
            let copies = waiting.iter().map(|&(_, block)| block.clone().into_owned()).collect();
            let results = threads.map(copies, |block: Block| block.decompress().map(Cow::into_owned));
            for ((place, _), bytes) in waiting.drain(..).zip(results) {
                self.bytes[place] = bytes?.into();
            }
        }
        for (place, block) in waiting {
            self.bytes[place] = block.decompress()?;
        }
        Ok(self.bytes.iter().map(|bytes| bytes.len()).sum())
    }

    pub fn streams(&self) -> Streams<'_> {
        let (external, core) = self.bytes.split_at(self.bytes.len() - 1);
        Streams { cursors: external.iter().map(|bytes| Cursor(bytes)).collect(), core: Bits::new(&core[0]) }
    }
}
