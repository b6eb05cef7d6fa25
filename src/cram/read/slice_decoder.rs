//! Reads a slice's records from its streams, in the order of section 10, into BAM's layout.

use std::io::Write;

use super::container::{Budget, Context};
use super::decoders::{Decoders, Streams};
use super::features::{FeatureReader, Task};
use super::mates::Chains;
use super::renaming::Renaming;
use super::selection::{Fields, MdNm};
use super::tags::TagReader;
use super::wanted::Wanted;
use crate::bytes::{Append, Filler};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::series::{Series, cram_flags, mate_flags};
use crate::cram::format::slice::{MANY_CONTIGS, SliceHeader};
use crate::cram::model::checksum::{Checksum, NumberedGroup};
use crate::cram::model::restore::{Patch, RestoreReader, either, mark_matches};
use crate::error::{Damage, Result};
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::{LONGEST_NAME, Parts, RECORD_TOO_LARGE};
use crate::record::view::{Fixed, Flags, Record};
use crate::reference::window::Window;

/// What a slice is read with.
pub(super) struct Sources<'a> {
    pub context: &'a Context,
    pub compression: &'a CompressionHeader,
    pub decoders: &'a Decoders,
    pub slice: &'a SliceHeader,
    pub streams: Streams<'a>,
    pub restore: Option<RestoreReader<'a>>,
    pub has_reference: bool,
    /// If it is given, records that are clearly not wanted are left out.
    pub wanted: Option<Wanted<'a>>,
}

/// Records are added to the checksum this many at a time, while they are still in the cache.
const CHECKSUM_STEP: usize = 64;

/// Fills `out` with the records, adds them to `checksum`, and says how many they are.
pub(super) fn decode<'a>(
    mut sources: Sources<'a>,
    window: Window<'a>,
    budget: &mut Budget,
    mut checksum: Option<&mut Checksum>,
    out: &mut Filler,
) -> Result<(usize, Renaming<'a>)> {
    let Sources { context, compression, decoders, slice, wanted, .. } = sources;
    let places = sources.restore.as_mut().map(|restore| std::mem::take(&mut restore.places));
    let selection = &context.selection;
    let mut decoder = SliceDecoder {
        tags: TagReader::new(&compression.tag_lines, decoders, selection, places),
        features: FeatureReader::new(window, compression.substitutions),
        chains: Chains::new(slice.records),
        position: slice.placement.start,
        contig: (-1, 0),
        with_bases: selection.needs_reference(),
        with_names: compression.has_names,
        with_tags: decoders.reads(Series::TagLines),
        with_features: decoders.reads(Series::FeatureCounts),
        with_qualities: decoders.reads(Series::Qualities),
        may_match_n: sources.restore.is_none() || selection.md_nm == MdNm::Always,
        groups: Vec::with_capacity(slice.records),
        saved: Streams::default(),
        renaming: Renaming::default(),
        sources,
    };
    let (mut spare, mut summed, mut summed_bytes) = (Spare::default(), 0, 0);
    for index in 0..slice.records {
        if let Some(wanted) = wanted.filter(|wanted| index >= wanted.records) {
            // What follows is read only for the sake of earlier records' mate fields.
            if decoder.chains.incomplete == 0 {
                break;
            }
            decoder.with_names &= !wanted.lacks_later_names;
            decoder.with_qualities &= !wanted.lacks_later_qualities;
        }
        let start = out.len();
        out.prefetch_room();
        if let Err(error) = decoder.record(index, &mut spare, budget, out) {
            return Err(error.at(format_args!("record {}", index + 1)));
        }
        budget.spend_bytes(out.len() - start)?;
        budget.spend_work(std::mem::take(&mut decoder.tags.work))?;
        if let Some(checksum) = checksum.as_mut().filter(|_| index % CHECKSUM_STEP == 0 || index + 1 == slice.records) {
            let settled = decoder.chains.first_waiting().unwrap_or(index + 1);
            summed_bytes += checksum.add_all(&out.bytes()[summed_bytes..], &decoder.groups[summed..settled]);
            summed = settled;
        }
    }
    Ok((decoder.groups.len(), decoder.renaming))
}

struct SliceDecoder<'a> {
    sources: Sources<'a>,
    tags: TagReader<'a>,
    features: FeatureReader<'a>,
    chains: Chains,
    /// Of the record before, counted from 1.
    position: i32,
    /// The last that a read was aligned to, and its length.
    contig: (i32, i64),
    with_bases: bool,
    with_names: bool,
    with_tags: bool,
    with_features: bool,
    with_qualities: bool,
    may_match_n: bool,
    /// One for each record that was put out.
    groups: Vec<Option<NumberedGroup>>,
    saved: Streams<'a>,
    renaming: Renaming<'a>,
}

/// Room for a record's fields, where they are not in a block.
#[derive(Default)]
struct Spare {
    name: Vec<u8>,
    generated_name: Vec<u8>,
    letters: Vec<u8>,
    qualities: Vec<u8>,
    unknown_bases: Vec<u8>,
}

/// What a record holds before its tags.
#[derive(Clone, Copy)]
struct Head {
    fixed: Fixed,
    cram_flags: i32,
    read_len: usize,
    group: i32,
    mate_distance: Option<usize>,
}

impl<'a> SliceDecoder<'a> {
    #[inline(always)]
    fn record(&mut self, index: usize, spare: &mut Spare, budget: &mut Budget, out: &mut Filler) -> Result<()> {
        let (head, mut name) = self.head(&mut spare.name)?;
        let Head { mut fixed, cram_flags, read_len, group, mate_distance } = head;
        let Sources { context, decoders, ref mut streams, .. } = self.sources;
        let (selection, is_mapped) = (&context.selection, !fixed.flags.contains(Flags::UNMAPPED));
        if self.with_tags {
            self.tags.begin(decoders.values(Series::TagLines).size(streams)?, streams)?;
        }
        let features = if is_mapped { decoders.values(Series::FeatureCounts).size(streams)? } else { 0 };
        budget.spend_work(read_len + name.len() + features)?;
        let patch = self.sources.restore.as_mut().map_or(Ok(None), RestoreReader::next)?;
        if self.sources.wanted.is_some()
            && self.pass_unless_wanted(index, head, features, patch.as_deref(), &mut spare.letters, out)?
        {
            return Ok(());
        }

        let has_sequence = cram_flags & cram_flags::NO_SEQUENCE == 0 && read_len > 0;
        let (mut unmapped_letters, mut with_differences) = (None, false);
        self.features.clear(fixed.position);
        if is_mapped && self.with_features {
            let with_bases = self.with_bases && has_sequence;
            with_differences = with_bases && self.sources.has_reference && self.tags.wants_differences();
            let task = Task {
                contig: fixed.contig,
                contig_len: self.contig_len(fixed.contig),
                position: fixed.position,
                read_len,
                with_bases,
                with_differences,
                with_substituted: patch.is_some(),
                may_match_n: self.may_match_n && with_differences,
            };
            self.features.read(task, features, decoders, &mut self.sources.streams, &mut spare.letters)?;
        }
        let streams = &mut self.sources.streams;
        if is_mapped {
            fixed.mapping_quality = decoders.values(Series::MappingQualities).integer(streams)? as u8;
        } else if decoders.reads(Series::Bases) {
            unmapped_letters = Some(decoders.values(Series::Bases).bytes(read_len, streams, &mut spare.letters)?);
        }
        let array = match self.with_qualities && cram_flags & cram_flags::QUALITY_ARRAY != 0 {
            true => Some(decoders.values(Series::Qualities).bytes(read_len, streams, &mut spare.qualities)?),
            false => None,
        };

        let start = out.len() + 4;
        if name.is_empty() && selection.has(Fields::NAME) {
            self.generate_name(index, &mut spare.generated_name);
            name = &spare.generated_name;
        }
        match mate_distance {
            Some(distance) => self.chains.wait(index, Some(start), fixed, self.features.end(), distance)?,
            None => self.chains.settle(index, &mut fixed, self.features.end(), out, selection),
        }
        if let Some(patch) = patch {
            if let Some(bytes) = patch.verbatim {
                return self.verbatim(bytes, group, out);
            }
            fixed = self.apply(*patch, fixed)?;
        }
        fixed.check(context.header.contig_count())?;

        let group_name = read_group(group, &self.sources)?;
        let Self { features, tags, sources, .. } = self;
        let letters = unmapped_letters.unwrap_or(features.letters());
        let qualities = array.unwrap_or(&features.qualities);
        let (letters, qualities) = if has_sequence { (letters, qualities) } else { (&[][..], &[][..]) };
        let mut parts = Parts { fixed, name, cigar: &features.cigar, letters, qualities };
        if !selection.fields.is_all() {
            parts = selection.mask(parts, &mut spare.unknown_bases);
        }
        parts.put_start(out)?;
        let group_at =
            tags.write(&mut sources.streams, with_differences.then_some(&features.differences), group_name, out)?;
        parts.put_end(start, out)?;
        self.groups.push(group_at.zip(group_name).map(|(at, name)| {
            let at = (at - start) as u32;
            NumberedGroup { name: at..at + name.len() as u32, number: group }
        }));
        Ok(())
    }

    /// Steps over the rest of a record that lies outside the regions, and says whether it did.
    #[inline(never)]
    fn pass_unless_wanted(
        &mut self,
        index: usize,
        Head { mut fixed, cram_flags, read_len, mate_distance, .. }: Head,
        features: usize,
        patch: Option<&Patch>,
        spare: &mut Vec<u8>,
        out: &mut Filler,
    ) -> Result<bool> {
        let Sources { context, decoders, wanted: Some(wanted), ref mut streams, .. } = self.sources else {
            return Ok(false);
        };
        let (start, is_mapped) = (i64::from(fixed.position), !fixed.flags.contains(Flags::UNMAPPED));
        let is_wanted =
            |end: i64| index < wanted.records && wanted.regions.overlaps(fixed.contig, start..end.max(start + 1));
        let mut end = start + if is_mapped { read_len as i64 } else { 1 };
        if is_wanted(if patch.is_some_and(Patch::may_change_extent) { i64::MAX } else { end }) {
            return Ok(false);
        }
        if features > 0 {
            self.saved.copy_from(streams);
            self.features.clear(fixed.position);
            let task = Task { position: fixed.position, read_len, ..Task::default() };
            self.features.read(task, features, decoders, streams, spare)?;
            end = self.features.end();
            if is_wanted(end) {
                streams.copy_from(&self.saved);
                return Ok(false);
            }
        }
        if is_mapped {
            decoders.values(Series::MappingQualities).integer(streams)?;
        } else if decoders.reads(Series::Bases) {
            decoders.values(Series::Bases).bytes(read_len, streams, spare)?;
        }
        if self.with_qualities && cram_flags & cram_flags::QUALITY_ARRAY != 0 {
            decoders.values(Series::Qualities).bytes(read_len, streams, spare)?;
        }
        self.tags.pass(streams)?;
        match mate_distance {
            Some(distance) => self.chains.wait(index, None, fixed, end, distance)?,
            None => self.chains.settle(index, &mut fixed, end, out, &context.selection),
        }
        Ok(true)
    }

    #[inline(always)]
    fn head<'s>(&mut self, spare: &'s mut Vec<u8>) -> Result<(Head, &'s [u8]), Damage>
    where
        'a: 's,
    {
        let Sources { compression, decoders, slice, ref mut streams, .. } = self.sources;
        let flags = u16::try_from(decoders.values(Series::Flags).mixed_integer(streams)?);
        let flags = Flags::from_bits_retain(flags.map_err(|_| Damage("its flags do not fit in 16 bits"))?);
        let cram_flags = decoders.values(Series::CramFlags).integer(streams)?;
        let contig = match slice.placement.contig {
            MANY_CONTIGS => decoders.values(Series::Contigs).integer(streams)?,
            contig => contig,
        };
        let read_len = decoders.values(Series::ReadLengths).size(streams)?;
        if read_len > MAX_RECORD_BYTES / 3 * 2 {
            return Err(RECORD_TOO_LARGE);
        }
        let position = decoders.values(Series::Positions).mixed_integer(streams)?;
        self.position = if compression.position_deltas { self.position.wrapping_add(position) } else { position };
        let mut head = Head {
            fixed: Fixed { contig, position: self.position.saturating_sub(1), flags, ..Fixed::UNPLACED },
            cram_flags,
            read_len,
            group: decoders.values(Series::ReadGroups).integer(streams)?,
            mate_distance: None,
        };
        let is_detached = cram_flags & cram_flags::DETACHED != 0;
        // Where names are not kept, a detached record has one after its mate's flags.
        let has_late_name = !compression.has_names && is_detached;
        let early_mate = if has_late_name { Some(decoders.values(Series::MateFlags).integer(streams)?) } else { None };
        let name =
            if self.with_names || has_late_name { decoders.arrays(Series::Names).read(streams, spare)? } else { &[] };
        if is_detached {
            let mate = early_mate.map_or_else(|| decoders.values(Series::MateFlags).integer(streams), Ok)?;
            let fixed = &mut head.fixed;
            if mate & mate_flags::REVERSE != 0 {
                fixed.flags |= Flags::PAIRED | Flags::MATE_REVERSE;
            }
            if mate & mate_flags::UNMAPPED != 0 {
                fixed.flags |= Flags::MATE_UNMAPPED;
            }
            let mate_contig = decoders.values(Series::MateContigs).integer(streams)?;
            if fixed.flags.contains(Flags::PAIRED) && decoders.reads(Series::MateContigs) {
                fixed.mate_contig = mate_contig;
            }
            fixed.mate_position = decoders.values(Series::MatePositions).integer(streams)?.saturating_sub(1);
            fixed.template_length = decoders.values(Series::TemplateLengths).integer(streams)?;
        } else if cram_flags & cram_flags::MATE_DOWNSTREAM != 0 {
            head.mate_distance = Some(decoders.values(Series::MateDistances).mixed_size(streams)?);
        }
        Ok((head, name))
    }

    #[inline(always)]
    fn contig_len(&mut self, contig: i32) -> i64 {
        if contig != self.contig.0 {
            self.contig =
                (contig, self.sources.context.header.contig(contig as usize).map_or(0, |line| line.length() as i64));
        }
        self.contig.1
    }

    /// `<file name>:<number>`, as samtools makes it.
    fn generate_name(&self, index: usize, name: &mut Vec<u8>) {
        let prefix = &self.sources.context.name_prefix;
        name.clear();
        name.extend_from_slice(&prefix[..prefix.len().min(LONGEST_NAME - 21)]);
        // Writing to a vector cannot fail.
        let _ = write!(name, ":{}", self.sources.slice.records_before + self.chains.head(index) as u64 + 1);
    }

    #[inline(never)]
    fn apply(&mut self, patch: Patch, mut fixed: Fixed) -> Result<Fixed, Damage> {
        fixed.mapping_quality = patch.mapping_quality.unwrap_or(fixed.mapping_quality);
        fixed.flags ^= Flags::from_bits_retain(patch.flipped_flags.unwrap_or(0));
        fixed.mate_contig = patch.mate_contig.unwrap_or(fixed.mate_contig);
        let features = &mut self.features;
        if let Some(marks) = patch.marks.filter(|_| self.with_features) {
            features.cigar = mark_matches(&features.cigar, &either(&marks, &features.substituted))?;
        }
        if let Some(cigar) = patch.cigar {
            features.cigar = cigar;
        }
        Ok(fixed)
    }

    #[cold]
    fn verbatim(&mut self, bytes: &[u8], group: i32, out: &mut Filler) -> Result<()> {
        let (record, context) = (Record::checked(bytes)?, self.sources.context);
        record.fixed().check(context.header.contig_count())?;
        self.renaming.note(self.groups.len(), record, read_group(group, &self.sources)?);
        self.groups.push(None);
        self.tags.pass(&mut self.sources.streams)?;
        if !context.selection.fields.is_all() {
            let mut projected = Vec::new();
            context.selection.project(record, &mut projected)?;
            out.put(&projected);
            return Ok(());
        }
        out.put(&(bytes.len() as u32).to_le_bytes());
        out.put(bytes);
        Ok(())
    }
}

#[inline(always)]
fn read_group<'a>(number: i32, sources: &Sources<'a>) -> Result<Option<&'a [u8]>, Damage> {
    let header = &sources.context.header;
    if number == -1 || !sources.decoders.reads(Series::ReadGroups) {
        return Ok(None);
    }
    let name = header.read_group(number as usize).ok_or(Damage("its read group is not in the header"))?;
    // Other writers put reads with no group in a last one of this name.
    let means_none =
        sources.restore.is_none() && name == b"UNKNOWN" && number as usize + 1 == header.read_groups().len();
    Ok(Some(name).filter(|_| !means_none))
}
