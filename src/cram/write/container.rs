//! Encodes the records of one container.

use super::blocks::{BlockWriter, EMBEDDED_REFERENCE_ID};
use super::compressor::Layout;
use super::context::Context;
use super::encoding_map::Column;
use super::planner::Plan;
use super::reference_choice::{Basis, Survey, cut_for_embedding, may_be_loaded};
use super::settings::ReferenceUse;
use super::sharing;
use super::slice_builder::{self, BuiltSlice};
use super::tag_blocks;
use super::tags::TagDictionary;
use crate::cram::format::block::{Block, Content};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::container::{Container, ContainerHeader};
use crate::cram::format::limits::{self, MAX_BLOCKS_IN_SLICE, MAX_COMPRESSION_HEADER_ITEMS, MAX_STRUCTURE_BYTES};
use crate::cram::format::series::Series;
use crate::cram::format::slice::{MANY_CONTIGS, Placement, Slice, SliceHeader};
use crate::cram::model::coverage::Coverage;
use crate::cram::model::restore;
use crate::error::{Error, Result};
use crate::record::batch::Batch;
use crate::record::view::Record;

pub(crate) struct Encoded {
    pub header: ContainerHeader,
    pub body: Vec<u8>,
    /// For each slice.
    pub coverage: Vec<Coverage>,
    /// The contigs found in the reference, whose M5 is still to be checked.
    pub contigs: Vec<i32>,
    /// The slices are still to get the MD5s of their spans of the reference.
    pub lacks_md5s: bool,
}

/// One container, or more if some contigs do better alone, or if one would be past the limits that readers set.
pub(crate) fn encode(plan: &Plan, context: &Context) -> Result<Vec<Encoded>> {
    let slices: Vec<Vec<Record>> = plan.slices.iter().map(|parts| records_of(parts)).collect();
    let mut encoded = Vec::new();
    let parts = slices.iter().map(|records| cut_for_embedding(records, context)).collect::<Result<Vec<_>>>()?.concat();
    let mut before = plan.records_before;
    // The slices of a container are all on one contig, or all on many.
    for container in parts.chunks(if parts.len() > slices.len() { 1 } else { parts.len() }) {
        encode_or_halve(container, before, context, &mut encoded)?;
        before += container.iter().map(|records| records.len() as u64).sum::<u64>();
    }
    Ok(encoded)
}

/// Each record says where the next starts, and has mostly left the cache. So several parts are walked at once, and
/// their waits for memory overlap.
fn records_of(parts: &[Batch]) -> Vec<Record<'_>> {
    const AT_ONCE: usize = 8;
    let Some(first) = parts.iter().find_map(|part| part.iter().next()) else { return Vec::new() };
    let mut records = vec![first; parts.iter().map(Batch::len).sum()];
    let mut rest = &mut records[..];
    let mut walks =
        parts.iter().map(|part| rest.split_off_mut(..part.len()).unwrap_or_default().iter_mut().zip(part.iter()));
    let mut going: Vec<_> = walks.by_ref().take(AT_ONCE).collect();
    while !going.is_empty() {
        going.retain_mut(|walk| match walk.next() {
            Some((place, record)) => {
                *place = record;
                true
            }
            None => walks.next().map(|next| *walk = next).is_some(),
        });
    }
    records
}

fn encode_or_halve(slices: &[&[Record]], before: u64, context: &Context, out: &mut Vec<Encoded>) -> Result<()> {
    let halves;
    let (first, second) = match (encode_one(slices, before, context), slices) {
        (Err(error @ Error::Limit(_)), [[record]]) => return Err(record.blame(error)),
        (Err(Error::Limit(_)), [records]) => {
            halves = <[_; 2]>::from(records.split_at(records.len() / 2));
            halves.split_at(1)
        }
        (Err(Error::Limit(_)), _) => slices.split_at(slices.len() / 2),
        (result, _) => return result.map(|encoded| out.push(encoded)),
    };
    encode_or_halve(first, before, context, out)?;
    encode_or_halve(second, before + first.iter().map(|records| records.len() as u64).sum::<u64>(), context, out)
}

fn encode_one(slices: &[&[Record]], records_before: u64, context: &Context) -> Result<Encoded> {
    let surveys = slices.iter().map(|records| Survey::of(records, context)).collect::<Result<Vec<_>>>()?;
    let (mut placement, mut placements) = place(&surveys);
    let mut contigs = Vec::new();
    let fits = surveys.iter().zip(&placements).map(|(survey, &at)| survey.fits_reference(at, context, &mut contigs));
    let fits = fits.collect::<Result<Vec<bool>>>()?;
    contigs.sort_unstable();
    contigs.dedup();
    let needs_reference = context.settings.reference_use == ReferenceUse::External && !fits.contains(&false);
    if !needs_reference && may_be_loaded(placement.contig, &surveys, &contigs, context)? {
        // After a slice on one contig that has no reference, htslib releases that contig though it never took it, and
        // aborts if other slices have loaded it. It counts rightly in a slice on many contigs.
        (placement, placements) = place_on_many(&surveys);
    }

    let mut dictionary = TagDictionary::new(&context.read_groups, context.settings.stores_md_nm);
    let mut built = Vec::new();
    for (index, &records) in slices.iter().enumerate() {
        let own_basis = || surveys[index].own_basis(records, placements[index], fits[index], context);
        let basis = if needs_reference { Basis::External } else { own_basis()? };
        built.push(slice_builder::build(records, placements[index], basis, &mut dictionary, context)?);
    }
    let bases = built.iter().map(|slice| slice.bases).sum();
    let header = CompressionHeader { has_names: context.settings.keep_names, needs_reference, ..Default::default() };
    let container = compress(built, dictionary, header, records_before, context)?;
    let (header, body) = container.to_bytes(placement, bases)?;
    container.check_limits(body.len())?;
    let record_bytes = surveys.iter().map(|survey| survey.record_bytes).sum();
    limits::check(record_bytes, limits::allowance(body.len()), "bytes of records")?;
    let coverage = surveys.into_iter().map(|survey| survey.coverage).collect();
    Ok(Encoded { header, body, coverage, contigs, lacks_md5s: needs_reference && placement.contig >= 0 })
}

/// The placement of the container and of each slice. They are all on one contig, or all on many.
fn place(surveys: &[Survey]) -> (Placement, Vec<Placement>) {
    let placements: Vec<Placement> = surveys.iter().map(|survey| survey.coverage.placement()).collect();
    let contig = placements[0].contig;
    if placements.iter().any(|placement| placement.contig != contig) {
        return place_on_many(surveys);
    }
    let ranges = placements.iter().map(|placement| placement.range());
    let (start, end) = ranges.fold((i64::MAX, 0), |(start, end), range| (start.min(range.start), end.max(range.end)));
    (Placement::covering(contig, start, end), placements)
}

fn place_on_many(surveys: &[Survey]) -> (Placement, Vec<Placement>) {
    let many = Placement::covering(MANY_CONTIGS, 0, 0);
    (many, vec![many; surveys.len()])
}

fn compress(
    mut built: Vec<BuiltSlice>,
    dictionary: TagDictionary,
    mut header: CompressionHeader,
    mut records_before: u64,
    context: &Context,
) -> Result<Container<'static>> {
    let mut writer = BlockWriter::new(context, &built);
    let shared = sharing::find(&built, &dictionary, &context.settings);
    writer.add_series(&mut built, &mut header);
    for (number, &key) in dictionary.keys.iter().enumerate() {
        let columns = built.iter_mut().map(|slice| slice.columns.tags.get_mut(number).map(std::mem::take));
        let columns: Vec<_> = columns.map(Option::unwrap_or_default).collect();
        if columns.iter().any(|column| !column.values.is_empty()) {
            let codecs = context.settings.map.codecs(Column::Tag([key[0], key[1]]));
            header.tags.push((key, tag_blocks::add(key, columns, codecs, &mut writer)));
        }
    }

    sharing::apply(shared, &mut header, &mut writer);

    let mut slices = Vec::new();
    for (number, slice) in built.into_iter().enumerate() {
        let mut embedded_reference = None;
        if let Basis::Embedded(bases) | Basis::Consensus(bases) = slice.basis {
            writer.add(number, EMBEDDED_REFERENCE_ID, Some(Series::Bases.into()), bases, Layout::BYTES);
            embedded_reference = Some(EMBEDDED_REFERENCE_ID);
        }
        if let Some((patches, crc)) = &slice.restore {
            writer.add(number, restore::BLOCK_ID, None, patches.to_bytes(*crc, &dictionary.places), Layout::BYTES);
        }
        let BuiltSlice { placement, records, reference_md5, .. } = slice;
        let header =
            SliceHeader { placement, records, records_before, embedded_reference, reference_md5, tags: Vec::new() };
        let blocks = std::mem::take(writer.blocks(number));
        limits::check(blocks.len(), MAX_BLOCKS_IN_SLICE - 1, "blocks in one slice")?;
        slices.push(Slice { header, blocks });
        records_before += records as u64;
    }

    limits::check(dictionary.lines.len(), MAX_COMPRESSION_HEADER_ITEMS, "different lists of tags")?;
    header.tag_lines = dictionary.lines;
    let header = header.to_bytes();
    limits::check(header.len(), MAX_STRUCTURE_BYTES, "bytes of compression header")?;
    // htsjdk reads no compressed one.
    Ok(Container { compression_header: Block::raw(Content::CompressionHeader, 0, header), slices })
}
