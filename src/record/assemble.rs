//! Puts a record's fields together in BAM's layout. Every source of records but BAM goes through here.

use super::bases;
use super::cigar::{self, Op, OpKind};
use super::view::{Fixed, Flags, offsets};
use crate::bytes::Append;
use crate::error::Damage;
use crate::limits::MAX_RECORD_BYTES;

pub(crate) const LONGEST_NAME: usize = 254;
/// With more operations than this, BAM keeps the CIGAR in a `CG` tag.
pub(crate) const MOST_OPS_IN_FIELD: usize = 0xFFFF;
pub(crate) const RECORD_TOO_LARGE: Damage = Damage("it is past the limit of 1 GiB for one record");

/// All of a record but its tags.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Parts<'a> {
    pub fixed: Fixed,
    pub name: &'a [u8],
    pub cigar: &'a [Op],
    pub letters: &'a [u8],
    /// One for each letter, or none.
    pub qualities: &'a [u8],
}

impl Parts<'_> {
    /// Appends the record, after its `block_size`, with the tags that `put_tags` appends.
    /// After an error `out` holds part of it.
    #[inline(always)]
    pub fn put<E: From<Damage>>(
        &self,
        out: &mut Vec<u8>,
        put_tags: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        let start = out.len() + 4;
        self.put_start(out)?;
        put_tags(out)?;
        Ok(self.put_end(start, out)?)
    }

    /// Appends what comes before the tags.
    #[inline(always)]
    pub fn put_start(&self, out: &mut impl Append) -> Result<(), Damage> {
        let Self { fixed, name, cigar, letters, qualities } = *self;
        if name.len() > LONGEST_NAME {
            return Err(Damage("its name is longer than the 254 bytes that BAM can hold"));
        }
        if !qualities.is_empty() && qualities.len() != letters.len() {
            return Err(Damage("SEQ and QUAL differ in length"));
        }
        let reference_length = cigar::reference_length(cigar.iter().copied());
        let is_long = cigar.len() > MOST_OPS_IN_FIELD;
        let stand_in = stand_in_cigar(letters.len(), reference_length);
        let field = if is_long { &stand_in } else { cigar };

        let head = out.grow(4 + offsets::NAME);
        let mut set = |at: usize, bytes: &[u8]| head[4 + at..4 + at + bytes.len()].copy_from_slice(bytes);
        set(offsets::CONTIG, &fixed.contig.to_le_bytes());
        set(offsets::POSITION, &fixed.position.to_le_bytes());
        set(offsets::NAME_LEN, &[name.len() as u8 + 1]);
        set(offsets::MAPPING_QUALITY, &[fixed.mapping_quality]);
        set(offsets::BIN, &bin(&fixed, reference_length).to_le_bytes());
        set(offsets::OP_COUNT, &(field.len() as u16).to_le_bytes());
        set(offsets::FLAGS, &fixed.flags.bits().to_le_bytes());
        set(offsets::READ_LEN, &(letters.len() as u32).to_le_bytes());
        set(offsets::MATE_CONTIG, &fixed.mate_contig.to_le_bytes());
        set(offsets::MATE_POSITION, &fixed.mate_position.to_le_bytes());
        set(offsets::TEMPLATE_LENGTH, &fixed.template_length.to_le_bytes());

        out.put(name);
        out.put_byte(0);
        for op in field {
            out.put(&op.0.to_le_bytes());
        }
        bases::pack(letters, out);
        if qualities.is_empty() {
            out.grow(letters.len()).fill(0xFF);
        } else {
            out.put(qualities);
        }
        Ok(())
    }

    /// Completes the record, whose bytes begin at `start`, once its tags are in `out`.
    #[inline(always)]
    pub fn put_end(&self, start: usize, out: &mut impl Append) -> Result<(), Damage> {
        let cigar = self.cigar;
        if cigar.len() > MOST_OPS_IN_FIELD {
            out.put(b"CGBI");
            out.put(&(cigar.len() as u32).to_le_bytes());
            cigar.iter().for_each(|op| out.put(&op.0.to_le_bytes()));
        }
        let len = out.len() - start;
        if len > MAX_RECORD_BYTES {
            return Err(RECORD_TOO_LARGE);
        }
        out.bytes_mut()[start - 4..start].copy_from_slice(&(len as u32).to_le_bytes());
        Ok(())
    }
}

/// What the CIGAR field holds when the real one is in the `CG` tag.
#[inline]
pub(crate) fn stand_in_cigar(read_length: usize, reference_length: u64) -> [Op; 2] {
    let skipped = reference_length.min(Op::MAX_LENGTH.into()) as u32;
    [Op::of(OpKind::SoftClip, read_length as u32), Op::of(OpKind::Skip, skipped)]
}

/// The BAI bin (SAM specification, section 5.3). Past 2^29 it wraps, as in other writers.
#[inline]
pub(crate) fn bin(fixed: &Fixed, reference_length: u64) -> u16 {
    let start = i64::from(fixed.position);
    let last = if fixed.flags.contains(Flags::UNMAPPED) { start } else { start + reference_length.max(1) as i64 - 1 };
    let levels = [(14, 4681), (17, 585), (20, 73), (23, 9), (26, 1)];
    let level = levels.into_iter().find(|(shift, _)| start >> shift == last >> shift);
    level.map_or(0, |(shift, first)| (first + (start >> shift)) as u16)
}
