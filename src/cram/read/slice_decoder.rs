//! Reads a slice's records from its streams, in the order of section 10, into BAM's layout.

use std::borrow::Cow;
use std::io::Write;

use super::container::{Budget, Context};
use super::decoders::{Decoders, Streams};
use super::features::{FeatureReader, Task};
use super::mates::Chains;
use super::renaming::Renaming;
use super::selection::{Fields, MdNm};
use super::tags::TagReader;
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::series::{Series, cram_flags, mate_flags};
use crate::cram::format::slice::{MANY_CONTIGS, SliceHeader};
use crate::cram::model::checksum::{Checksum, NumberedGroup};
use crate::cram::model::restore::{Patch, RestoreReader, either, mark_matches};
use crate::error::{Damage, Result};
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::{LONGEST_NAME, Parts, RECORD_TOO_LARGE};
use crate::record::batch::records_in;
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
}

/// Records are added to the checksum this many at a time, while they are still in the cache.
const CHECKSUM_STEP: usize = 64;

/// Fills `out` with the records, and adds them to `checksum`.
pub(super) fn decode<'a>(
    mut sources: Sources<'a>,
    window: Window<'a>,
    budget: &mut Budget,
    mut checksum: Option<&mut Checksum>,
    out: &mut Vec<u8>,
) -> Result<Renaming<'a>> {
    let Sources { context, compression, decoders, slice, .. } = sources;
    let places = sources.restore.as_mut().map(|restore| std::mem::take(&mut restore.places));
    let selection = &context.selection;
    let mut decoder = SliceDecoder {
        tags: TagReader::new(&compression.tag_lines, decoders, selection, places),
        features: FeatureReader::new(window, compression.substitutions),
        chains: Chains::new(slice.records),
        position: slice.placement.start,
        with_bases: selection.needs_reference(),
        with_tags: sources.decoders.reads(Series::TagLines),
        with_features: sources.decoders.reads(Series::FeatureCounts),
        with_qualities: sources.decoders.reads(Series::Qualities),
        may_match_n: sources.restore.is_none() || selection.md_nm == MdNm::Always,
        unknown_bases: Vec::new(),
        renaming: Renaming::default(),
        sources,
    };
    let (mut groups, mut summed, mut summed_bytes) = (Vec::with_capacity(slice.records), 0, 0);
    for index in 0..slice.records {
        let start = out.len();
        let group = decoder.record(index, budget, out);
        groups.push(group.map_err(|error| error.at(format_args!("record {}", index + 1)))?);
        budget.spend_bytes(out.len() - start)?;
        if let Some(checksum) = checksum.as_mut().filter(|_| index % CHECKSUM_STEP == 0 || index + 1 == slice.records) {
            let settled = decoder.chains.first_waiting().unwrap_or(index + 1);
            for (group, record) in groups[summed..settled].iter().zip(records_in(&out[summed_bytes..])) {
                checksum.add(record, group.as_ref());
                summed_bytes += 4 + record.as_bam().len();
            }
            summed = settled;
        }
    }
    Ok(decoder.renaming)
}

struct SliceDecoder<'a> {
    sources: Sources<'a>,
    tags: TagReader<'a>,
    features: FeatureReader<'a>,
    chains: Chains,
    /// Of the record before, counted from 1.
    position: i32,
    with_bases: bool,
    with_tags: bool,
    with_features: bool,
    with_qualities: bool,
    may_match_n: bool,
    unknown_bases: Vec<u8>,
    renaming: Renaming<'a>,
}

/// What a record holds before its tags.
struct Head<'a> {
    fixed: Fixed,
    cram_flags: i32,
    read_len: usize,
    group: i32,
    name: Cow<'a, [u8]>,
    mate_distance: Option<usize>,
}

impl<'a> SliceDecoder<'a> {
    #[inline(always)]
    fn record(&mut self, index: usize, budget: &mut Budget, out: &mut Vec<u8>) -> Result<Option<NumberedGroup>> {
        let Head { mut fixed, cram_flags, read_len, group, mut name, mate_distance } = self.head()?;
        let Sources { context, decoders, ref mut streams, .. } = self.sources;
        let selection = &context.selection;
        budget.spend_work(read_len + name.len())?;
        if self.with_tags {
            budget.spend_work(self.tags.read(decoders.values(Series::TagLines).size(streams)?, streams)?)?;
        }

        let has_sequence = cram_flags & cram_flags::NO_SEQUENCE == 0 && read_len > 0;
        let mut task = Task { with_bases: self.with_bases && has_sequence, ..Task::default() };
        let mut unmapped_letters = None;
        self.features.clear();
        self.features.end = i64::from(fixed.position) + 1;
        if !fixed.flags.contains(Flags::UNMAPPED) {
            if self.with_features {
                task = Task {
                    contig: fixed.contig,
                    contig_len: context.header.contig(fixed.contig as usize).map_or(0, |contig| contig.length() as i64),
                    position: fixed.position,
                    read_len,
                    with_differences: task.with_bases && self.sources.has_reference && self.tags.wants_differences(),
                    may_match_n: self.may_match_n,
                    ..task
                };
                let count = decoders.values(Series::FeatureCounts).size(streams)?;
                budget.spend_work(count)?;
                self.features.read(task, count, decoders, streams)?;
            }
            fixed.mapping_quality = decoders.values(Series::MappingQualities).integer(streams)? as u8;
        } else if decoders.reads(Series::Bases) {
            unmapped_letters = Some(decoders.values(Series::Bases).bytes(read_len, streams)?);
        }
        let has_array = self.with_qualities && cram_flags & cram_flags::QUALITY_ARRAY != 0;
        let array = has_array.then(|| decoders.values(Series::Qualities).bytes(read_len, streams)).transpose()?;

        let start = out.len() + 4;
        if name.is_empty() && selection.has(Fields::NAME) {
            name = self.generated_name(index).into();
        }
        match mate_distance {
            Some(distance) => self.chains.wait(index, start, fixed, self.features.end, distance)?,
            None => self.chains.settle(index, &mut fixed, self.features.end, out, selection),
        }
        if let Some(restore) = &mut self.sources.restore
            && let Some(patch) = restore.next()?
        {
            if let Some(bytes) = patch.verbatim {
                return self.verbatim(index, bytes, group, out).map(|()| None);
            }
            self.apply(*patch, &mut fixed)?;
        }
        fixed.check(context.header.contig_count())?;

        let features = &self.features;
        let letters = unmapped_letters.as_deref().unwrap_or(&features.letters);
        let qualities = array.as_deref().unwrap_or(&features.qualities);
        let (letters, qualities) = if has_sequence { (letters, qualities) } else { (&[][..], &[][..]) };
        let mut parts = Parts { fixed, name: &name, cigar: &features.cigar, letters, qualities };
        if !selection.fields.is_all() {
            parts = selection.mask(parts, &mut self.unknown_bases);
        }
        let group_name = read_group(group, &self.sources)?;
        let mut group_at = None;
        parts.put(out, |out| {
            group_at = self.tags.write(task.with_differences.then_some(&features.differences), group_name, out);
            Ok::<_, Damage>(())
        })?;
        Ok(group_at.zip(group_name).map(|(at, name)| {
            let at = (at - start) as u32;
            NumberedGroup { name: at..at + name.len() as u32, number: group }
        }))
    }

    #[inline(always)]
    fn head(&mut self) -> Result<Head<'a>, Damage> {
        let Sources { compression, decoders, slice, ref mut streams, .. } = self.sources;
        let flags = u16::try_from(decoders.values(Series::Flags).integer(streams)?);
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
        let position = decoders.values(Series::Positions).integer(streams)?;
        self.position = if compression.position_deltas { self.position.wrapping_add(position) } else { position };
        let mut head = Head {
            fixed: Fixed { contig, position: self.position.saturating_sub(1), flags, ..Fixed::UNPLACED },
            cram_flags,
            read_len,
            group: decoders.values(Series::ReadGroups).integer(streams)?,
            name: if compression.has_names {
                decoders.arrays(Series::Names).read(streams)?
            } else {
                Cow::Borrowed(&[])
            },
            mate_distance: None,
        };
        if cram_flags & cram_flags::DETACHED != 0 {
            let mate = decoders.values(Series::MateFlags).integer(streams)?;
            if !compression.has_names {
                head.name = decoders.arrays(Series::Names).read(streams)?;
            }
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
            head.mate_distance = Some(decoders.values(Series::MateDistances).size(streams)?);
        }
        Ok(head)
    }

    /// `<file name>:<number>`, as samtools makes it.
    fn generated_name(&self, index: usize) -> Vec<u8> {
        let prefix = &self.sources.context.name_prefix;
        let mut name = prefix[..prefix.len().min(LONGEST_NAME - 21)].to_vec();
        // Writing to a vector cannot fail.
        let _ = write!(name, ":{}", self.sources.slice.records_before + self.chains.head(index) as u64 + 1);
        name
    }

    #[inline(never)]
    fn apply(&mut self, patch: Patch, fixed: &mut Fixed) -> Result<(), Damage> {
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
        Ok(())
    }

    #[cold]
    fn verbatim(&mut self, place: usize, bytes: &[u8], group: i32, out: &mut Vec<u8>) -> Result<()> {
        let (record, context) = (Record::checked(bytes)?, self.sources.context);
        record.fixed().check(context.header.contig_count())?;
        self.renaming.note(place, record, read_group(group, &self.sources)?);
        if !context.selection.fields.is_all() {
            return Ok(context.selection.project(record, out)?);
        }
        out.extend_from_slice(&(bytes.len() as u32).to_le_bytes());
        out.extend_from_slice(bytes);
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
