//! Makes one container, of one slice, from the text of its records.

use super::blocks::{BlockSet, Codecs};
use super::columns::{Columns, QUALITY_OFFSET};
use super::marks::{Head, id};
use super::texts::{Sums, Texts};
use super::ultra::assembly::{self, Assembly};
use super::ultra::features;
use super::{Description, Order, decode, lossy};
use crate::codec::choice::Shape;
use crate::codec::fqzcomp;
use crate::cram::format::block::{Block, Content};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::container::Container;
use crate::cram::format::integers::Put;
use crate::cram::format::limits;
use crate::cram::format::series::{Series, cram_flags};
use crate::cram::format::slice::{Placement, Slice, SliceHeader, UNPLACED};
use crate::error::{Error, Result};
use crate::record::view::Flags;
use crate::reference::md5::md5;

/// What all the containers of one file are written with.
#[derive(Debug, Clone)]
pub(super) struct Settings {
    pub description: Description,
    pub codecs: Codecs,
    pub has_names: bool,
    pub has_qualities: bool,
    pub verify: bool,
}

pub(super) struct Encoded {
    pub container: Container<'static>,
    pub bases: u64,
    pub sums: Sums,
}

/// `first` is the number of units stored before these, and `numbers` are their own if those are to be restored.
pub(super) fn encode(mut texts: Texts, first: u64, numbers: &[u64], settings: &Settings) -> Result<Encoded> {
    let description = &settings.description;
    let renumbers = description.order == Order::Changed && !settings.has_names;
    if renumbers {
        texts = lossy::numbered(&texts, first, description)?;
    }
    let mut columns = Columns::split(&texts, description)?;
    let mut assembly = (description.order != Order::Kept).then(|| assembly::assemble(&columns)).flatten();
    let mut titles = title_blocks(&columns, settings);
    let mut bases = match assembly.as_ref().map(|assembly| aligned_blocks(&columns, assembly, settings)) {
        // Under half a bit a base, a trial without alignments is not worth its time.
        Some(aligned) if 16 * aligned.stored_len() < columns.bases.len() => aligned,
        aligned => {
            let unaligned = unaligned_blocks(&columns, settings);
            // The qualities pay up to a bit for each read to say which way round it is.
            let aligned = aligned.filter(|set| set.stored_len() + columns.lengths.len() / 8 < unaligned.stored_len());
            assembly = assembly.filter(|_| aligned.is_some());
            aligned.unwrap_or(unaligned)
        }
    };

    // Sorting by position makes positions cheap and names dear, and only a trial tells which counts for more.
    if let Some(assembly) = assembly.as_mut().filter(|_| description.order == Order::Changed) {
        let (mut sorted_texts, sorted) = assembly.sorted(&texts, description.width());
        if renumbers {
            sorted_texts = lossy::numbered(&sorted_texts, first, description)?;
        }
        let sorted_columns = Columns::split(&sorted_texts, description)?;
        let trial = (title_blocks(&sorted_columns, settings), aligned_blocks(&sorted_columns, &sorted, settings));
        if trial.0.stored_len() + trial.1.stored_len() < titles.stored_len() + bases.stored_len() {
            (texts, columns, *assembly, (titles, bases)) = (sorted_texts, sorted_columns, sorted, trial);
        }
    }

    let head = Head { first, sums: texts.sums(description.files()), has_qualities: settings.has_qualities };
    let original = settings.verify.then_some(texts);
    let rest = other_blocks(&mut columns, assembly.as_ref(), numbers, settings);
    let container = container_of([titles, bases, rest], &columns, head, assembly.as_ref(), settings)?;
    check_limits(&container, &columns, head)?;
    if let Some(original) = original {
        let failed = "a container did not read back as it was written, so keep the original";
        let copy = decode::decode(&container, description, &(0..u64::MAX)).map_err(|error| error.at(failed))?;
        if copy.texts != original || copy.numbers != numbers {
            return Err(Error::invalid(failed));
        }
    }
    Ok(Encoded { container, bases: columns.bases.len() as u64, sums: head.sums })
}

fn title_blocks<'a>(columns: &Columns, settings: &'a Settings) -> BlockSet<'a> {
    let mut set = BlockSet::new(&settings.codecs);
    if settings.has_names {
        set.bytes(Series::Names, &columns.names, Shape::Names);
    }
    set.side(id::COMMENTS, &columns.comments, Shape::Names);
    set.side(id::FORMS, &columns.forms, Shape::Bytes);
    set.side(id::EXTRAS, &columns.extras, Shape::Bytes);
    set.side(id::LETTERS, &columns.letters, Shape::Bytes);
    set
}

fn unaligned_blocks<'a>(columns: &Columns, settings: &'a Settings) -> BlockSet<'a> {
    let mut set = BlockSet::new(&settings.codecs);
    let unmapped = |&flags: &Flags| match flags.contains(Flags::PAIRED) {
        true => i32::from((flags | Flags::UNMAPPED | Flags::MATE_UNMAPPED).bits()),
        false => i32::from(Flags::UNMAPPED.bits()),
    };
    set.integers(Series::Flags, &columns.flags.iter().map(unmapped).collect::<Vec<_>>());
    set.integers(Series::Positions, &[0]);
    set.bases(&columns.bases, &columns.lengths);
    set
}

fn aligned_blocks<'a>(columns: &Columns, assembly: &Assembly, settings: &'a Settings) -> BlockSet<'a> {
    let mut set = BlockSet::new(&settings.codecs);
    features::write(columns, assembly, settings.description.width(), &mut set);
    set
}

/// Takes the qualities out of `columns`.
fn other_blocks<'a>(
    columns: &mut Columns,
    assembly: Option<&Assembly>,
    numbers: &[u64],
    settings: &'a Settings,
) -> BlockSet<'a> {
    let mut set = BlockSet::new(&settings.codecs);
    let link = |flags: &Flags| i32::from(flags.contains(Flags::READ_1)) * cram_flags::MATE_DOWNSTREAM;
    let links: Vec<_> = columns.flags.iter().map(|flags| cram_flags::QUALITY_ARRAY | link(flags)).collect();
    set.integers(Series::CramFlags, &links);
    set.integers(Series::ReadLengths, &columns.lengths);
    for (series, value) in [(Series::ReadGroups, -1), (Series::MateDistances, 0), (Series::TagLines, 0)] {
        set.integers(series, &[value]);
    }

    let (mut gaps, mut next) = (Vec::new(), 0);
    numbers.iter().for_each(|&number| gaps.ltf8((number - std::mem::replace(&mut next, number + 1)) as i64));
    set.side(id::NUMBERS, &gaps, Shape::Bytes);

    let mut qualities = std::mem::take(&mut columns.qualities);
    if !settings.has_qualities {
        set.missing_qualities(columns.bases.len());
        return set;
    }
    qualities.iter_mut().for_each(|quality| *quality -= QUALITY_OFFSET);
    let (mut records, mut at) = (Vec::with_capacity(columns.lengths.len()), 0);
    // fqzcomp has no records of length 0.
    for (index, &len) in columns.lengths.iter().enumerate().filter(|&(_, &len)| len > 0) {
        let is_reverse = assembly.and_then(|assembly| assembly.places[index]).is_some_and(|place| place.is_reverse);
        if is_reverse {
            qualities[at..at + len as usize].reverse();
        }
        records.push(fqzcomp::Record::new(len as u32, is_reverse, columns.flags[index].contains(Flags::READ_2)));
        at += len as usize;
    }
    set.bytes(Series::Qualities, &qualities, Shape::Qualities(&records));
    set
}

fn container_of(
    sets: [BlockSet; 3],
    columns: &Columns,
    head: Head,
    assembly: Option<&Assembly>,
    settings: &Settings,
) -> Result<Container<'static>> {
    let mut compression = CompressionHeader {
        has_names: settings.has_names,
        needs_reference: false,
        tag_lines: vec![Vec::new()],
        ..Default::default()
    };
    let mut blocks = vec![Block::raw(Content::Core, 0, Vec::new()), head.block()];
    for set in sets {
        blocks.extend(set.blocks);
        set.encodings.into_iter().for_each(|(series, encoding)| compression.series[series as usize] = encoding);
    }
    let reference = assembly.map(|assembly| &assembly.reference);
    let header = SliceHeader {
        placement: Placement::covering(reference.map_or(UNPLACED, |_| 0), 0, reference.map_or(0, Vec::len) as i64),
        records: columns.lengths.len(),
        embedded_reference: reference.map(|_| id::REFERENCE),
        reference_md5: reference.map(|bases| md5(bases)),
        ..Default::default()
    };
    if assembly.is_some() {
        compression.substitutions = features::MATRIX;
    }
    let compression_header = Block::raw(Content::CompressionHeader, 0, compression.to_bytes());
    Ok(Container { compression_header, slices: vec![Slice { header, blocks }] })
}

/// Containers are far below the limits, unless one record is huge and has next to no information.
fn check_limits(container: &Container, columns: &Columns, head: Head) -> Result<()> {
    /// What a record takes in BAM's layout beside its name, bases and qualities, with room for a number as its name.
    const RECORD_FRAME: usize = 128;
    let stored = decode::stored_len(container);
    let as_bam = columns.lengths.len() * RECORD_FRAME + columns.names.len() + columns.bases.len() / 2 * 3;
    let largest = as_bam.max(head.sums.bytes() as usize);
    let checked = container.check_limits(stored).and(limits::check(largest, limits::allowance(stored), "bytes"));
    checked.map(drop).map_err(|error| error.at(format_args!("the container that starts at read {}", head.first + 1)))
}
