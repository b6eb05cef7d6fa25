//! Decodes the slices of one container, and proves them right where the file allows.

use std::sync::Arc;

use super::blocks::Blocks;
use super::decoders::Decoders;
use super::reference::{self, Basis};
use super::selection::{Needs, Selection};
use super::slice_decoder::{self, Sources};
use super::wanted::LoneBlocks;
use crate::bytes::Filler;
use crate::cram::format::block::Block;
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::container::Container;
use crate::cram::format::limits;
use crate::cram::format::series::Series;
use crate::cram::format::slice::Slice;
use crate::cram::model::checksum::Checksum;
use crate::cram::model::restore::{self, RestoreReader};
use crate::error::{Error, Result};
use crate::jobs::Threads;
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::record::region::RegionSet;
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
    pub threads: Threads,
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
/// Given `regions`, it may leave out records that lie outside them. It may then also fail on a sound slice of an odd kind.
pub(crate) fn decode(
    container: &Container,
    stored: usize,
    first: usize,
    regions: Option<&RegionSet>,
    context: &Context,
) -> Result<Vec<Decoded>> {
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
        let decoded = decode_slice(slice, restore, &compression, &decoders, regions, &mut budget, context);
        decoded.map_err(|error| error.at(format_args!("slice {number}")))
    });
    slices.collect()
}

fn decode_slice(
    slice: &Slice,
    restore: Option<&Block>,
    compression: &CompressionHeader,
    decoders: &Decoders,
    regions: Option<&RegionSet>,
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
    let (window, basis) = reference::window(slice, compression.needs_reference, regions.is_none(), context)?;
    // With no MD5, only the CRC of all the records shows that the reference is right.
    let regions = regions.filter(|_| basis != Basis::Unproven && decoders.reads(Series::FeatureCounts));
    let restore = restore.map(Block::decompress).transpose()?;
    let restore =
        restore.as_ref().map(|bytes| RestoreReader::new(bytes, compression.tag_lines.len())).transpose()?.flatten();
    let crc = restore.as_ref().map(|restore| restore.crc).filter(|_| context.selection.is_exact() && regions.is_none());

    let mut blocks = Blocks::new(slice, decoders);
    let mut wanted = None;
    if let Some(regions) = regions {
        let lone = LoneBlocks::of(compression);
        blocks.decompress(|block| lone.is_surveyed(block.id).then(|| block.decompress()))?;
        let (surveyed, starts) = lone.survey(regions, &slice.header, compression, decoders, blocks.streams())?;
        let start_of = |block: &Block| starts.iter().find(|(id, _)| *id == block.id).map(|(_, start)| *start);
        blocks.decompress(|block| start_of(block).map(|start| block.decompress_start(start)))?;
        wanted = Some(surveyed);
    }
    let block_bytes = blocks.decompress_rest(&context.threads)?;
    let expected_bytes = if wanted.is_some() { 0 } else { 2 * block_bytes + 128 * records };
    let (streams, mut bytes) = (blocks.streams(), Filler::with_capacity(budget.bytes.min(expected_bytes)));
    let has_reference = basis != Basis::Nothing;
    let sources =
        Sources { context, compression, decoders, slice: &slice.header, streams, restore, has_reference, wanted };
    let mut checksum = crc.map(|_| Checksum::new(compression.has_names));
    let (records, renaming) = slice_decoder::decode(sources, window, budget, checksum.as_mut(), &mut bytes)?;
    let bytes = bytes.into_vec();

    if let Some(checksum) = checksum {
        if Some(checksum.finish()) != crc && !cfg!(fuzzing) {
            return Err(reference::explain_wrong_crc(&bytes, basis, context));
        }
    } else if basis == Basis::Unproven {
        reference::check_contigs(&bytes, context)?;
    }
    Ok(Decoded { batch: renaming.apply(Batch::new(bytes, records)), is_proven: crc.is_some() })
}
