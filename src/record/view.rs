//! A borrowed record in BAM's layout (SAM specification, section 4.2).

use std::fmt;
use std::ops::Range;

use super::bases;
use super::buf::RecordBuf;
use super::cigar::{Cigar, Op, OpKind};
use super::tags::{Tag, Tags, Value};
use crate::error::{Damage, Error, Result, shown};

bitflags::bitflags! {
    /// SAM's FLAG. Bits that SAM does not define are kept.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
    pub struct Flags: u16 {
        /// The template has several reads.
        const PAIRED = 0x1;
        /// Each read is aligned as the aligner expects.
        const PROPER_PAIR = 0x2;
        /// The read is not aligned.
        const UNMAPPED = 0x4;
        /// The mate is not aligned.
        const MATE_UNMAPPED = 0x8;
        /// The read is on the reverse strand.
        const REVERSE = 0x10;
        /// The mate is on the reverse strand.
        const MATE_REVERSE = 0x20;
        /// The first read of the template.
        const READ_1 = 0x40;
        /// The last read of the template.
        const READ_2 = 0x80;
        /// Another alignment of this read is the primary one.
        const SECONDARY = 0x100;
        /// The read fails quality checks.
        const QC_FAIL = 0x200;
        /// A PCR or optical duplicate.
        const DUPLICATE = 0x400;
        /// A further part of a chimeric alignment.
        const SUPPLEMENTARY = 0x800;
        const _ = !0;
    }
}

/// Where each fixed field is in a record.
pub(crate) mod offsets {
    pub const CONTIG: usize = 0;
    pub const POSITION: usize = 4;
    pub const NAME_LEN: usize = 8;
    pub const MAPPING_QUALITY: usize = 9;
    pub const BIN: usize = 10;
    pub const OP_COUNT: usize = 12;
    pub const FLAGS: usize = 14;
    pub const READ_LEN: usize = 16;
    pub const MATE_CONTIG: usize = 20;
    pub const MATE_POSITION: usize = 24;
    pub const TEMPLATE_LENGTH: usize = 28;
    pub const NAME: usize = 32;
}

/// The contig number of a record that has none.
pub(crate) const UNPLACED: i32 = -1;

/// A record's fixed fields, with -1 for a missing contig or position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Fixed {
    pub contig: i32,
    pub position: i32,
    pub mapping_quality: u8,
    pub flags: Flags,
    pub mate_contig: i32,
    pub mate_position: i32,
    pub template_length: i32,
}

impl Fixed {
    pub const UNPLACED: Self = Self {
        contig: -1,
        position: -1,
        mapping_quality: 0,
        flags: Flags::UNMAPPED,
        mate_contig: -1,
        mate_position: -1,
        template_length: 0,
    };

    /// Refuses contigs that a header of `contigs` does not have, and a position before the start.
    /// The mate's may be negative, as some aligners leave it.
    #[inline]
    pub fn check(&self, contigs: usize) -> Result<(), Damage> {
        if [self.contig, self.mate_contig].iter().any(|&contig| contig.wrapping_add(1) as u32 as usize > contigs) {
            return Err(Damage("its contig, or its mate's, is not in the header"));
        }
        if self.position < -1 {
            return Err(Damage("its position is negative"));
        }
        Ok(())
    }
}

/// A view of one alignment record. Positions count from 0, and contigs are numbered as in the [`Header`](crate::Header).
///
/// ```
/// use cramkit::{Header, RecordBuf};
///
/// let header = Header::parse("@SQ\tSN:chr1\tLN:100\n")?;
/// let owned = RecordBuf::from_sam("r1\t0\tchr1\t11\t60\t2M1D2M\t*\t0\t0\tACGT\tIIII\tNM:i:1", &header)?;
/// let record = owned.as_record();
/// assert_eq!((record.name(), record.position(), record.end()), (&b"r1"[..], Some(10), Some(15)));
/// assert_eq!(record.tag(*b"NM")?, Some(cramkit::Value::Integer(1)));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Record<'a> {
    fixed: &'a [u8; offsets::NAME],
    bytes: &'a [u8],
}

impl<'a> Record<'a> {
    /// Views the bytes of a BAM record, from after its `block_size`.
    pub fn from_bam(bytes: &'a [u8]) -> Result<Self> {
        Ok(Self::checked(bytes)?)
    }

    #[inline]
    pub(crate) fn checked(bytes: &'a [u8]) -> Result<Self, Damage> {
        let fixed = bytes.first_chunk().ok_or(Damage("it is shorter than its fixed fields"))?;
        let record = Self { fixed, bytes };
        if record.i32_at(offsets::READ_LEN) < 0 || record.tags_start() > bytes.len() {
            return Err(Damage("its name, CIGAR and bases do not fit in it"));
        }
        if fixed[offsets::NAME_LEN] == 0 || bytes[record.cigar_start() - 1] != 0 {
            return Err(Damage("its name does not end with a NUL"));
        }
        Ok(record)
    }

    /// Views bytes that have been through [`Self::checked`], or that this crate assembled.
    #[inline]
    pub(crate) fn trusted(bytes: &'a [u8]) -> Self {
        Self { fixed: bytes.first_chunk().expect("a checked record has its fixed fields"), bytes }
    }

    /// The record as BAM holds it, from after its `block_size`.
    #[inline]
    pub fn as_bam(self) -> &'a [u8] {
        self.bytes
    }

    /// QNAME.
    #[inline]
    pub fn name(self) -> &'a [u8] {
        &self.bytes[offsets::NAME..self.cigar_start() - 1]
    }

    /// FLAG.
    #[inline]
    pub fn flags(self) -> Flags {
        Flags::from_bits_retain(self.u16_at(offsets::FLAGS))
    }

    /// RNAME, as its number in the header.
    #[inline]
    pub fn contig(self) -> Option<usize> {
        self.i32_at(offsets::CONTIG).try_into().ok()
    }

    /// POS, counted from 0.
    #[inline]
    pub fn position(self) -> Option<u64> {
        self.i32_at(offsets::POSITION).try_into().ok()
    }

    /// One past the last reference base covered. A record that covers none counts as covering one.
    #[inline]
    pub fn end(self) -> Option<u64> {
        self.position().map(|_| self.covered().end as u64)
    }

    /// MAPQ; 255 means that it is not known.
    #[inline]
    pub fn mapping_quality(self) -> u8 {
        self.fixed[offsets::MAPPING_QUALITY]
    }

    /// CIGAR, also where BAM has moved a long one to the `CG` tag.
    #[inline]
    pub fn cigar(self) -> Cigar<'a> {
        self.moved_cigar().map_or(self.cigar_field(), |(cigar, _)| cigar)
    }

    /// RNEXT, as its number in the header.
    #[inline]
    pub fn mate_contig(self) -> Option<usize> {
        self.i32_at(offsets::MATE_CONTIG).try_into().ok()
    }

    /// PNEXT, counted from 0.
    #[inline]
    pub fn mate_position(self) -> Option<u64> {
        self.i32_at(offsets::MATE_POSITION).try_into().ok()
    }

    /// TLEN.
    #[inline]
    pub fn template_length(self) -> i64 {
        self.i32_at(offsets::TEMPLATE_LENGTH).into()
    }

    /// The number of bases in SEQ.
    #[inline]
    pub fn sequence_length(self) -> usize {
        self.i32_at(offsets::READ_LEN) as usize
    }

    /// SEQ, as upper-case letters.
    pub fn sequence(self) -> Vec<u8> {
        let mut letters = Vec::new();
        self.append_sequence(&mut letters);
        letters
    }

    /// Appends SEQ to `out`, which spares an allocation for each record.
    #[inline]
    pub fn append_sequence(self, out: &mut Vec<u8>) {
        bases::unpack(self.packed_bases(), self.sequence_length(), out);
    }

    /// One base of SEQ, as an upper-case letter.
    #[inline]
    pub fn base(self, offset: usize) -> Option<u8> {
        (offset < self.sequence_length()).then(|| bases::letter_at(self.packed_bases(), offset))
    }

    /// SEQ's letters, one at a time.
    #[inline]
    pub fn bases(self) -> impl DoubleEndedIterator<Item = u8> + ExactSizeIterator + Clone + 'a {
        let packed = self.packed_bases();
        (0..self.sequence_length()).map(move |offset| bases::letter_at(packed, offset))
    }

    /// One score of QUAL.
    #[inline]
    pub fn quality(self, offset: usize) -> Option<u8> {
        self.qualities()?.get(offset).copied()
    }

    /// QUAL, as Phred scores with no offset.
    #[inline]
    pub fn qualities(self) -> Option<&'a [u8]> {
        Some(self.quality_bytes()).filter(|scores| scores.first().is_some_and(|&first| first != 0xFF))
    }

    /// The tags, in order. A damaged one gives an error and ends the list.
    pub fn tags(self) -> impl Iterator<Item = Result<Tag<'a>>> {
        self.tags_but_cigar().map(|tag| tag.map_err(Error::from))
    }

    /// The value of the first tag called `name`.
    pub fn tag(self, name: [u8; 2]) -> Result<Option<Value<'a>>> {
        for tag in self.tags_but_cigar() {
            let tag = tag?;
            if tag.name() == name {
                return Ok(Some(tag.value()));
            }
        }
        Ok(None)
    }

    /// An owned copy.
    pub fn to_buf(self) -> RecordBuf {
        self.into()
    }

    /// Says which record an error is about.
    #[cold]
    pub(crate) fn blame(self, error: impl Into<Error>) -> Error {
        error.into().at(format_args!("read {}", shown(self.name())))
    }

    #[inline]
    pub(crate) fn fixed(self) -> Fixed {
        Fixed {
            contig: self.i32_at(offsets::CONTIG),
            position: self.i32_at(offsets::POSITION),
            mapping_quality: self.mapping_quality(),
            flags: self.flags(),
            mate_contig: self.i32_at(offsets::MATE_CONTIG),
            mate_position: self.i32_at(offsets::MATE_POSITION),
            template_length: self.i32_at(offsets::TEMPLATE_LENGTH),
        }
    }

    /// The stretch that region queries and indexes take the record to cover.
    #[inline]
    pub(crate) fn covered(self) -> Range<i64> {
        let start = i64::from(self.i32_at(offsets::POSITION));
        let length = if self.flags().contains(Flags::UNMAPPED) { 0 } else { self.cigar().reference_length() };
        start..start + length.max(1) as i64
    }

    #[inline]
    pub(crate) fn packed_bases(self) -> &'a [u8] {
        &self.bytes[self.bases_start()..][..self.sequence_length().div_ceil(2)]
    }

    #[inline]
    pub(crate) fn quality_bytes(self) -> &'a [u8] {
        &self.bytes[self.tags_start() - self.sequence_length()..self.tags_start()]
    }

    #[inline]
    pub(crate) fn tag_bytes(self) -> &'a [u8] {
        &self.bytes[self.tags_start()..]
    }

    #[inline]
    pub(crate) fn tags_but_cigar(self) -> impl Iterator<Item = Result<Tag<'a>, Damage>> {
        let moved = self.moved_cigar().map_or(std::ptr::null(), |(_, tag)| tag.bytes().as_ptr());
        Tags(self.tag_bytes()).filter(move |tag| !tag.is_ok_and(|tag| tag.bytes().as_ptr() == moved))
    }

    #[inline]
    pub(crate) fn cigar_field(self) -> Cigar<'a> {
        Cigar(self.bytes[self.cigar_start()..self.bases_start()].as_chunks().0)
    }

    /// The real CIGAR and its tag, if the CIGAR field is a stand-in that clips the whole read.
    #[inline]
    pub(crate) fn moved_cigar(self) -> Option<(Cigar<'a>, Tag<'a>)> {
        let first = self.cigar_field().iter().next()?;
        if first != Op::of(OpKind::SoftClip, self.sequence_length() as u32) {
            return None;
        }
        self.cigar_tag()
    }

    #[cold]
    fn cigar_tag(self) -> Option<(Cigar<'a>, Tag<'a>)> {
        let tag = Tags(self.tag_bytes()).map_while(Result::ok).find(|tag| tag.name() == *b"CG")?;
        let Value::Array(array) = tag.value() else { return None };
        let cigar = Cigar(array.as_bytes().as_chunks().0);
        (matches!(array.element_type(), b'I' | b'i') && cigar.len() >= self.cigar_field().len()).then_some((cigar, tag))
    }

    #[inline]
    pub(crate) fn cigar_start(self) -> usize {
        offsets::NAME + usize::from(self.fixed[offsets::NAME_LEN])
    }

    #[inline]
    pub(crate) fn bases_start(self) -> usize {
        self.cigar_start() + 4 * usize::from(self.u16_at(offsets::OP_COUNT))
    }

    #[inline]
    pub(crate) fn tags_start(self) -> usize {
        self.bases_start() + self.sequence_length().div_ceil(2) + self.sequence_length()
    }

    #[inline(always)]
    fn u16_at(self, at: usize) -> u16 {
        u16::from_le_bytes([self.fixed[at], self.fixed[at + 1]])
    }

    #[inline(always)]
    fn i32_at(self, at: usize) -> i32 {
        i32::from_le_bytes([self.fixed[at], self.fixed[at + 1], self.fixed[at + 2], self.fixed[at + 3]])
    }
}

impl fmt::Debug for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("name", &shown(self.name()))
            .field("fields", &self.fixed())
            .field("cigar", &shown(self.cigar().to_string().as_bytes()))
            .field("sequence", &shown(&self.sequence()))
            .field("tags", &shown(self.tag_bytes()))
            .finish_non_exhaustive()
    }
}
