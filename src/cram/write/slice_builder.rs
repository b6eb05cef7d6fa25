//! Takes a slice's records apart into columns (section 10), noting what only the restore block can keep.

use super::columns::{Columns, Run};
use super::context::Context;
use super::features::FeatureWriter;
use super::mates::{self, Link};
use super::reference_choice::Basis;
use super::settings::ReferenceUse;
use super::standard;
use super::tags::TagDictionary;
use crate::bytes::prefetch_lines;
use crate::cram::format::series::{Series, cram_flags, mate_flags};
use crate::cram::format::slice::{MANY_CONTIGS, Placement};
use crate::cram::model::checksum::Checksum;
use crate::cram::model::restore::{Patch, RestoreWriter};
use crate::error::{Damage, Result, shown};
use crate::record::cigar::{Op, OpKind};
use crate::record::view::{Fixed, Flags, Record};
use crate::reference::md5::md5;
use crate::reference::window::Window;

/// A slice before compression.
pub(super) struct BuiltSlice {
    pub placement: Placement,
    pub records: usize,
    pub bases: u64,
    pub columns: Columns,
    pub basis: Basis,
    pub reference_md5: Option<[u8; 16]>,
    /// The patches, and the CRC of the records.
    pub restore: Option<(RestoreWriter, u32)>,
}

pub(super) fn build<'a>(
    records: &[Record<'a>],
    placement: Placement,
    basis: Basis,
    dictionary: &mut TagDictionary<'a>,
    context: &Context,
) -> Result<BuiltSlice> {
    let (window, reference_md5) = match &basis {
        Basis::External if placement.contig >= 0 => {
            // Its MD5 comes later, so that those of many slices are worked out together.
            (Some(Window::on_span(&context.genome, placement.contig, placement.range())?), None)
        }
        Basis::External => (Some(Window::over(&context.genome)), None),
        Basis::Embedded(bases) | Basis::Consensus(bases) => {
            (Some(Window::fixed(placement.contig, placement.range().start, bases.into())), Some(md5(bases)))
        }
        Basis::Nothing => (None, None),
    };
    let settings = &context.settings;
    let mut builder = SliceBuilder {
        context,
        dictionary,
        window,
        many_contigs: placement.contig == MANY_CONTIGS,
        forbids_md_nm: match basis {
            Basis::Consensus(_) => true,
            Basis::Nothing => settings.reference_use != ReferenceUse::None,
            Basis::External | Basis::Embedded(_) => false,
        },
        columns: with_room_for(records),
        restore: settings.restore.then(|| (RestoreWriter::default(), Checksum::new(settings.keep_names))),
        features: FeatureWriter::default(),
        cigar: Vec::new(),
        letters: Vec::new(),
        bases: 0,
    };
    for (&record, link) in records.iter().zip(mates::link(records, !settings.keep_names)) {
        // The next records mostly follow this one, and have left the cache since they were read.
        prefetch_lines::<8>(record.as_bam().as_ptr().wrapping_add(2048));
        builder.add(record, link).map_err(|error| record.blame(error))?;
    }
    let SliceBuilder { columns, restore, bases, .. } = builder;
    let restore = restore.map(|(patches, checksum)| (patches, checksum.finish()));
    Ok(BuiltSlice { placement, records: records.len(), bases, columns, basis, reference_md5, restore })
}

fn with_room_for(records: &[Record]) -> Columns {
    let mut columns = Columns::default();
    columns.bytes_of(Series::Qualities).reserve(records.iter().map(|record| record.sequence_length()).sum());
    columns.bytes_of(Series::Names).reserve(records.iter().map(|record| record.name().len() + 1).sum());
    columns.quality_runs.reserve(records.len());
    use Series::{CramFlags, FeatureCounts, Flags, MappingQualities, Positions, ReadGroups, ReadLengths, TagLines};
    for series in [Flags, CramFlags, ReadLengths, Positions, ReadGroups, TagLines, FeatureCounts, MappingQualities] {
        columns.integers[series as usize].reserve(records.len());
    }
    columns
}

#[inline]
fn ends_in_insertion(cigar: &[Op]) -> bool {
    cigar.iter().rev().take_while(|op| !op.consumes_reference()).any(|op| op.kind() == OpKind::Insertion)
}

struct SliceBuilder<'a, 'b> {
    context: &'b Context,
    dictionary: &'b mut TagDictionary<'a>,
    window: Option<Window<'b>>,
    many_contigs: bool,
    /// MD and NM would be false if generated from a consensus, or from the reference of an earlier slice, which
    /// htsjdk 5 keeps through one that has none.
    forbids_md_nm: bool,
    columns: Columns,
    restore: Option<(RestoreWriter, Checksum)>,
    features: FeatureWriter,
    cigar: Vec<Op>,
    letters: Vec<u8>,
    bases: u64,
}

impl<'a> SliceBuilder<'a, '_> {
    #[inline]
    fn add(&mut self, record: Record<'a>, link: Link) -> Result<()> {
        let (fixed, name) = (standard::fixed(record), standard::name(record));
        let is_mapped = !fixed.flags.contains(Flags::UNMAPPED);
        let has_bases = record.sequence_length() > 0;
        self.cigar.clear();
        self.features.clear();
        let (read_len, keeps_cigar) = if is_mapped {
            let lengths = standard::cigar(record, &mut self.cigar)?;
            self.letters.clear();
            record.append_sequence(&mut self.letters);
            self.features.add(&fixed, &self.cigar, &self.letters, self.window.as_mut(), &mut self.columns)?;
            self.columns.integer(Series::MappingQualities, fixed.mapping_quality.into());
            lengths
        } else {
            self.columns.has_unmapped = true;
            record.append_sequence(self.columns.bytes_of(Series::Bases));
            (record.sequence_length(), record.cigar().is_empty())
        };
        self.add_qualities(record, read_len);

        let cigar_tag = record.moved_cigar().map(|(_, tag)| tag);
        // htsjdk 5 leaves such an insertion out of NM, in a read that ends where its slice does.
        let is_disputed = self.window.is_some() && ends_in_insertion(&self.cigar);
        let suppress = (self.forbids_md_nm || is_disputed) && is_mapped && has_bases;
        let generated = self.features.generated().filter(|_| !is_disputed);
        let tags = self.dictionary.add(record, cigar_tag, generated, suppress, &mut self.columns.tags)?;

        let no_sequence = if is_mapped && !has_bases { cram_flags::NO_SEQUENCE } else { 0 };
        let cram_flags = cram_flags::QUALITY_ARRAY | no_sequence | self.add_name_and_mate(record, &fixed, name, link);
        let columns = &mut self.columns;
        columns.integer(Series::Flags, fixed.flags.bits().into());
        columns.integer(Series::CramFlags, cram_flags);
        if self.many_contigs {
            columns.integer(Series::Contigs, fixed.contig);
        }
        columns.integer(Series::ReadLengths, read_len as i32);
        columns.integer(Series::Positions, one_based(fixed.position)?);
        columns.integer(Series::ReadGroups, tags.group.as_ref().map_or(-1, |group| group.number));
        columns.integer(Series::TagLines, tags.line as i32);
        one_based(fixed.mate_position)?;

        let is_odd = tags.is_lossy
            || !std::ptr::eq(name, record.name())
            || !standard::has_clean_padding(record)
            || cigar_tag.is_some_and(|tag| !standard::has_usual_long_cigar(record, tag));
        let patch = (is_odd || !keeps_cigar || fixed != record.fixed()).then(|| {
            let mut patch = standard::field_patch(&record.fixed(), &fixed);
            if is_odd {
                patch.verbatim = Some(record.as_bam());
            } else if !keeps_cigar {
                standard::patch_cigar(record, &self.cigar, &self.features.substituted, &mut patch);
            }
            patch
        });
        let Some((patches, checksum)) = &mut self.restore else {
            let gains_tags = tags.lacks_md_or_nm && is_mapped && has_bases && self.window.is_some() && !suppress;
            self.report(record, patch, gains_tags, tags.line);
            return Ok(());
        };
        match &patch {
            Some(patch) => patches.add(patch),
            None => patches.add_unpatched(),
        }
        checksum.add(record, tags.group.as_ref().filter(|_| !is_odd));
        Ok(())
    }

    #[inline]
    fn add_qualities(&mut self, record: Record, read_len: usize) {
        let column = self.columns.bytes_of(Series::Qualities);
        let end = column.len() + read_len;
        column.extend_from_slice(record.quality_bytes());
        column.resize(end, 0xFF);
        // fqzcomp has no records of length 0.
        if read_len > 0 {
            self.columns.quality_runs.push(Run::new(read_len, record));
        }
        self.bases += read_len as u64;
    }

    /// Gives the CRAM flags that say how the mate is stored.
    #[inline]
    fn add_name_and_mate(&mut self, record: Record, fixed: &Fixed, name: &[u8], link: Link) -> i32 {
        let (columns, keep_names) = (&mut self.columns, self.context.settings.keep_names);
        let is_alone = !fixed.flags.intersects(Flags::PAIRED | Flags::MATE_REVERSE | Flags::MATE_UNMAPPED)
            && (fixed.mate_position, fixed.template_length) == (-1, 0)
            && (keep_names || !mates::has_other_parts(record));
        let is_detached = link == Link::None && !is_alone;
        if keep_names || is_detached {
            columns.stopped(Series::Names, name);
        }
        if let Link::Ahead(distance) = link {
            columns.integer(Series::MateDistances, distance as i32);
            return cram_flags::MATE_DOWNSTREAM;
        }
        if !is_detached {
            return 0;
        }
        // From this bit of MF htslib would conclude that the read is paired.
        let reverse = i32::from(fixed.flags.contains(Flags::PAIRED | Flags::MATE_REVERSE)) * mate_flags::REVERSE;
        let unmapped = i32::from(fixed.flags.contains(Flags::MATE_UNMAPPED)) * mate_flags::UNMAPPED;
        columns.integer(Series::MateFlags, reverse | unmapped);
        columns.integer(Series::MateContigs, fixed.mate_contig);
        columns.integer(Series::MatePositions, fixed.mate_position.wrapping_add(1));
        columns.integer(Series::TemplateLengths, fixed.template_length);
        cram_flags::DETACHED
    }

    /// Says, once for each kind, what is lost for want of a restore block.
    fn report(&self, record: Record, patch: Option<Patch>, gains_tags: bool, line: u32) {
        let places = self.dictionary.places[line as usize];
        let stored = self.dictionary.lines[line as usize].len() as u32;
        let patch = patch.unwrap_or_default();
        let changes = [
            (
                !places.iter().flatten().zip(stored..).all(|(&was, now)| was == now),
                "MD, NM and RG move to the end of the tags",
            ),
            (gains_tags, "readers will add MD and NM"),
            (patch.marks.is_some(), "= and X in CIGARs become M"),
            (patch.cigar.is_some(), "CIGARs are simplified, and those of unmapped reads dropped"),
            (patch.mapping_quality.is_some(), "MAPQ of unmapped reads becomes 0"),
            (
                patch.flipped_flags.is_some(),
                "flags above 0xFFF are dropped, and reads with no alignment become unmapped",
            ),
            (patch.mate_contig.is_some(), "RNEXT of unpaired reads becomes *"),
            (patch.verbatim.is_some(), "a cF tag, or a name or bytes that SAM does not allow, are dropped"),
        ];
        for (_, change) in changes.into_iter().filter(|change| change.0) {
            let message = || format!("with no restore block, {change} (as in read {})", shown(record.name()));
            self.context.warnings.add(change, message);
        }
    }
}

#[inline]
fn one_based(position: i32) -> Result<i32, Damage> {
    position.checked_add(1).ok_or(Damage("its position, or its mate's, is past the 2,147,483,647 that CRAM can hold"))
}
