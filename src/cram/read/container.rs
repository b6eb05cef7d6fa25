//! Decodes the slices of one container, and proves them right where the file allows.

use std::borrow::Cow;
use std::sync::Arc;

use super::bits::Bits;
use super::decoders::{Decoders, Streams};
use super::reference::{self, Basis};
use super::selection::{Needs, Selection};
use super::slice_decoder::{self, Sources};
use crate::cram::format::block::{Block, Content};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::container::Container;
use crate::cram::format::integers::Cursor;
use crate::cram::format::limits;
use crate::cram::format::slice::Slice;
use crate::cram::model::checksum::Checksum;
use crate::cram::model::restore::{self, RestoreReader};
use crate::error::{Error, Result};
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::reference::genome::Genome;

/// What all the containers of one file are read with.
#[derive(Clone)]
pub(crate) struct Context {
    pub header: Header,
    pub genome: Arc<Genome>,
    pub selection: Selection,
    /// What generated names start with.
    pub name_prefix: Vec<u8>,
    pub ignore_restore: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Decoded {
    pub batch: Batch,
    /// The records match the CRC of the originals.
    pub is_proven: bool,
}

/// What a container may still expand to. Constant series let a few bytes declare any amount.
pub(super) struct Budget {
    bytes: usize,
    work: usize,
    stored: usize,
}

impl Budget {
    #[inline(always)]
    pub fn spend_bytes(&mut self, count: usize) -> Result<()> {
        self.bytes = self.bytes.checked_sub(count).ok_or_else(|| self.spent())?;
        Ok(())
    }

    #[inline(always)]
    pub fn spend_work(&mut self, count: usize) -> Result<()> {
        self.work = self.work.checked_sub(count).ok_or_else(|| self.spent())?;
        Ok(())
    }

    #[cold]
    fn spent(&self) -> Error {
        limits::past_allowance("its records are", limits::allowance(self.stored), self.stored)
    }
}

/// The records of each slice of a container that takes `stored` bytes, whose first slice has the number `first`.
pub(crate) fn decode(container: &Container, stored: usize, first: usize, context: &Context) -> Result<Vec<Decoded>> {
    if container.slices.is_empty() {
        return Ok(Vec::new());
    }
    let compression = container.parse_compression_header()?;
    let decoders = Decoders::new(&compression, &Needs::new(&context.selection, &compression))?;
    let reads_restore = !context.ignore_restore && !compression.refers_to(restore::BLOCK_ID);
    let allowance = limits::allowance(stored);
    let mut budget = Budget { bytes: allowance, work: allowance.saturating_add(allowance / 2), stored };
    let slices = container.slices.iter().zip(first..).map(|(slice, number)| {
        let restore = slice.external(restore::BLOCK_ID).filter(|_| reads_restore);
        let decoded = decode_slice(slice, restore, &compression, &decoders, &mut budget, context);
        decoded.map_err(|error| error.at(format_args!("slice {number}")))
    });
    slices.collect()
}

fn decode_slice(
    slice: &Slice,
    restore: Option<&Block>,
    compression: &CompressionHeader,
    decoders: &Decoders,
    budget: &mut Budget,
    context: &Context,
) -> Result<Decoded> {
    let records = slice.header.records;
    if records == 0 {
        return Ok(Decoded { batch: Batch::default(), is_proven: true });
    }
    if slice.header.placement.contig >= context.header.contig_count() as i32 {
        return Err(Error::invalid("its contig is not in the header"));
    }
    let (window, basis) = reference::window(slice, compression.needs_reference, context)?;
    let restore = restore.map(Block::decompress).transpose()?;
    let restore =
        restore.as_ref().map(|bytes| RestoreReader::new(bytes, compression.tag_lines.len())).transpose()?.flatten();
    let crc = restore.as_ref().map(|restore| restore.crc).filter(|_| context.selection.is_exact());

    let (mut core, mut external) = (Cow::Borrowed(&[][..]), vec![Cow::Borrowed(&[][..]); decoders.block_numbers.len()]);
    for block in &slice.blocks {
        match (block.content, decoders.block_numbers.get(&block.id)) {
            (Content::External, Some(&number)) => external[number] = block.decompress()?,
            (Content::Core, _) if decoders.reads_core => core = block.decompress()?,
            _ => {}
        }
    }
    let streams = Streams { cursors: external.iter().map(|bytes| Cursor(bytes)).collect(), core: Bits::new(&core) };
    let block_bytes: usize = external.iter().map(|bytes| bytes.len()).sum();
    let mut bytes = Vec::with_capacity(budget.bytes.min(block_bytes + block_bytes / 2 + 128 * records));
    let has_reference = basis != Basis::Nothing;
    let sources = Sources { context, compression, decoders, slice: &slice.header, streams, restore, has_reference };
    let mut checksum = crc.map(|_| Checksum::new(compression.has_names));
    let renaming = slice_decoder::decode(sources, window, budget, checksum.as_mut(), &mut bytes)?;

    if let Some(checksum) = checksum {
        if Some(checksum.finish()) != crc && !cfg!(fuzzing) {
            return Err(reference::explain_wrong_crc(&bytes, basis, context));
        }
    } else if basis == Basis::Unproven {
        reference::check_contigs(&bytes, context)?;
    }
    Ok(Decoded { batch: renaming.apply(Batch::new(bytes, records)), is_proven: crc.is_some() })
}
