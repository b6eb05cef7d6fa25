//! Which fields the caller wants, and which series must be read to give them.

use rustc_hash::FxHashSet;

use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::encoding::Source;
use crate::cram::format::series::Series;
use crate::error::{Damage, Result};
use crate::record::assemble::Parts;
use crate::record::batch::Batch;
use crate::record::cigar::Op;
use crate::record::view::{Fixed, Record};

bitflags::bitflags! {
    /// The fields to read. Flags, contig and position always come; a field left out has SAM's value for "not given".
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    pub struct Fields: u32 {
        /// QNAME.
        const NAME = 1;
        /// MAPQ.
        const MAPPING_QUALITY = 1 << 1;
        /// CIGAR.
        const CIGAR = 1 << 2;
        /// RNEXT and PNEXT.
        const MATE = 1 << 3;
        /// TLEN.
        const TEMPLATE_LENGTH = 1 << 4;
        /// SEQ, which may need the reference.
        const SEQUENCE = 1 << 5;
        /// QUAL. Without [`Fields::SEQUENCE`], each base is N.
        const QUALITIES = 1 << 6;
        /// Every tag. MD and NM may need the reference.
        const TAGS = 1 << 7;
    }
}

/// When a CRAM's reader gives the MD and NM tags that the file does not store.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MdNm {
    /// Where the original record had them. In a file that does not say, always, as samtools does.
    #[default]
    Original,
    /// For every aligned read that has a reference.
    Always,
    /// Never.
    Never,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Selection {
    pub fields: Fields,
    /// Wanted even without [`Fields::TAGS`].
    pub tags: Vec<[u8; 2]>,
    pub md_nm: MdNm,
}

impl Default for Selection {
    fn default() -> Self {
        Self { fields: Fields::all(), tags: Vec::new(), md_nm: MdNm::Original }
    }
}

impl Selection {
    #[inline]
    pub fn has(&self, field: Fields) -> bool {
        self.fields.contains(field)
    }

    pub fn has_tag(&self, name: [u8; 2]) -> bool {
        self.has(Fields::TAGS) || self.tags.contains(&name)
    }

    /// Whether records come back just as they were written.
    pub fn is_exact(&self) -> bool {
        self.fields.is_all() && self.md_nm == MdNm::Original
    }

    pub fn needs_reference(&self) -> bool {
        self.has(Fields::SEQUENCE) || (self.md_nm != MdNm::Never && (self.has_tag(*b"MD") || self.has_tag(*b"NM")))
    }

    /// Blanks the fields that are not wanted. `unknown` is room for bases that are not.
    #[inline]
    pub(super) fn mask<'a>(&self, parts: Parts<'a>, unknown: &'a mut Vec<u8>) -> Parts<'a> {
        let Parts { mut fixed, name, cigar, mut letters, qualities } = parts;
        self.mask_fixed(&mut fixed);
        let qualities = if self.has(Fields::QUALITIES) { qualities } else { &[] };
        if !self.has(Fields::SEQUENCE) {
            unknown
                .resize(if qualities.first().is_some_and(|&first| first != 0xFF) { qualities.len() } else { 0 }, b'N');
            letters = unknown;
        }
        Parts {
            fixed,
            name: if self.has(Fields::NAME) { name } else { b"*" },
            cigar: if self.has(Fields::CIGAR) { cigar } else { &[] },
            letters,
            qualities: if letters.is_empty() { &[] } else { qualities },
        }
    }

    #[inline]
    pub(super) fn mask_fixed(&self, fixed: &mut Fixed) {
        if !self.has(Fields::MAPPING_QUALITY) {
            fixed.mapping_quality = 255;
        }
        if !self.has(Fields::MATE) {
            (fixed.mate_contig, fixed.mate_position) = (-1, -1);
        }
        if !self.has(Fields::TEMPLATE_LENGTH) {
            fixed.template_length = 0;
        }
    }

    /// Appends what is wanted of a whole record.
    pub(super) fn project(&self, record: Record, out: &mut Vec<u8>) -> Result<(), Damage> {
        let (cigar, letters): (Vec<Op>, _) = (record.cigar().iter().collect(), record.sequence());
        let (fixed, name, qualities) = (record.fixed(), record.name(), record.quality_bytes());
        self.mask(Parts { fixed, name, cigar: &cigar, letters: &letters, qualities }, &mut Vec::new()).put(out, |out| {
            for tag in record.tags_but_cigar() {
                let tag = tag?;
                out.extend_from_slice(if self.has_tag(tag.name()) { tag.bytes() } else { &[] });
            }
            Ok(())
        })
    }

    /// What is wanted of records that were read whole.
    pub fn project_all(&self, batch: Batch) -> Result<Batch> {
        if self.fields.is_all() {
            return Ok(batch);
        }
        let mut bytes = Vec::new();
        batch.iter().try_for_each(|record| self.project(record, &mut bytes).map_err(|damage| record.blame(damage)))?;
        Ok(Batch::new(bytes, batch.len()))
    }
}

/// What it takes to step through a record's read features.
const STRUCTURE: [Series; 12] = {
    use Series::*;
    [
        ReadLengths,
        FeatureCounts,
        FeatureCodes,
        FeaturePositions,
        Deletions,
        Insertions,
        SoftClips,
        Skips,
        Paddings,
        HardClips,
        BaseStretches,
        QualityStretches,
    ]
};

/// The series, and the tags by their place in the compression header, that must be read.
#[derive(Debug)]
pub(super) struct Needs {
    series: [bool; Series::COUNT],
    tags: Vec<bool>,
}

impl Needs {
    pub fn new(selection: &Selection, header: &CompressionHeader) -> Self {
        use Series::*;
        let generates_tags = selection.needs_reference();
        let is_wanted = |name| selection.has_tag(name) || (generates_tags && name == *b"cF");
        let tags = header.tags.iter().map(|(key, _)| is_wanted([key[0], key[1]])).collect();
        let mut needs = Self { series: [false; Series::COUNT], tags };
        needs.add(&[Flags, CramFlags, Contigs, Positions, MateFlags, MateDistances]);
        let table: [(bool, &[Series]); 9] = [
            (selection.has(Fields::NAME), &[Names]),
            (selection.has(Fields::MAPPING_QUALITY), &[MappingQualities]),
            (selection.has(Fields::CIGAR), &STRUCTURE),
            (selection.has(Fields::MATE), &[MateContigs, MatePositions]),
            (selection.has(Fields::TEMPLATE_LENGTH), &[TemplateLengths, FeatureCounts]),
            (selection.needs_reference(), &[Substitutions, Bases]),
            (selection.has(Fields::QUALITIES), &[Qualities]),
            (selection.has(Fields::TAGS) || !selection.tags.is_empty(), &[TagLines]),
            (selection.has_tag(*b"RG"), &[ReadGroups]),
        ];
        table.into_iter().filter(|row| row.0).for_each(|row| needs.add(row.1));
        if !selection.fields.is_all() {
            needs.add_prerequisites();
            needs.add_sharers(header);
        }
        needs
    }

    pub fn series(&self, series: Series) -> bool {
        self.series[series as usize]
    }

    pub fn tag(&self, number: usize) -> bool {
        self.tags[number]
    }

    fn add(&mut self, all: &[Series]) {
        all.iter().for_each(|&series| self.series[series as usize] = true);
    }

    fn add_prerequisites(&mut self) {
        let in_features = [Series::Substitutions, Series::Bases, Series::Qualities];
        if STRUCTURE.into_iter().chain(in_features).any(|series| self.series(series)) {
            self.add(&STRUCTURE);
        }
        self.series[Series::TagLines as usize] |= self.tags.contains(&true);
    }

    /// Values that share a block lie among each other, so reading one means reading all.
    fn add_sharers(&mut self, header: &CompressionHeader) {
        /// Longer chains of sharing than any writer makes are settled by reading everything.
        const ROUNDS: usize = 8;
        let encodings = header.series.iter().chain(header.tags.iter().map(|(_, encoding)| encoding));
        let sources: Vec<Vec<Source>> = encodings.map(|encoding| encoding.sources()).collect();
        for _ in 0..ROUNDS {
            let needed = self.series.iter().chain(&self.tags).zip(&sources).filter(|(needed, _)| **needed);
            let read: FxHashSet<Source> = needed.flat_map(|(_, sources)| sources).copied().collect();
            let mut grew = false;
            for (needed, sources) in self.series.iter_mut().chain(&mut self.tags).zip(&sources) {
                if !*needed && sources.iter().any(|source| read.contains(source)) {
                    (*needed, grew) = (true, true);
                }
            }
            if !grew {
                return;
            }
            self.add_prerequisites();
        }
        self.series.fill(true);
        self.tags.fill(true);
    }
}
