//! A record as standard CRAM can hold it, and the patch that leads back to the original.

use crate::cram::model::restore::{Patch, either, mark_matches};
use crate::error::{Damage, Result};
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::{MOST_OPS_IN_FIELD, RECORD_TOO_LARGE, stand_in_cigar};
use crate::record::cigar::check_lengths;
use crate::record::cigar::{self, Op, OpKind, UNDEFINED_OP, push_merged};
use crate::record::tags::Tag;
use crate::record::view::{Fixed, Flags, Record};

/// Higher bits make htslib refuse the slice.
const STANDARD_FLAGS: Flags = Flags::from_bits_retain(0xFFF);

/// The fixed fields that other readers will get.
#[inline]
pub(super) fn fixed(record: Record) -> Fixed {
    let mut fixed = record.fixed();
    fixed.flags &= STANDARD_FLAGS;
    let lacks_cigar = record.cigar_field().is_empty() && record.sequence_length() > 0;
    if fixed.contig < 0 || fixed.position < 0 || lacks_cigar {
        fixed.flags |= Flags::UNMAPPED;
    }
    if fixed.flags.contains(Flags::UNMAPPED) {
        fixed.mapping_quality = 0;
    }
    if !fixed.flags.contains(Flags::PAIRED) {
        fixed.mate_contig = -1;
    }
    fixed
}

/// The name that other readers will get. An empty one would make them invent one.
#[inline]
pub(super) fn name(record: Record<'_>) -> &[u8] {
    let name = record.name();
    if name.is_empty() || has_nul(name) { b"*" } else { name }
}

#[inline(always)]
fn has_nul(name: &[u8]) -> bool {
    let any = |block: &[u8; 16]| block.iter().fold(false, |any, &byte| any | (byte == 0));
    name.last_chunk().map_or_else(|| name.contains(&0), |last| any(last) || name.as_chunks().0.iter().any(any))
}

/// Fills `ops` with the CIGAR that read features give back. Says how long the read is, and if the CIGAR is unchanged.
#[inline]
pub(super) fn cigar(record: Record, ops: &mut Vec<Op>) -> Result<(usize, bool)> {
    ops.extend(record.cigar().iter());
    let (mut previous, mut regular) = (u32::MAX, true);
    for op in ops.iter() {
        let code = op.0 & 15;
        regular &= (op.length() > 0) & (code < OpKind::Equal as u32) & (code != previous);
        previous = code;
    }
    if !regular {
        merge(record, ops)?;
    }
    let len = cigar::read_length(ops.iter().copied());
    if len != record.sequence_length() as u64 {
        check_lengths(&record.cigar().iter().collect::<Vec<_>>(), record.sequence_length())?;
        if len > (MAX_RECORD_BYTES / 2) as u64 {
            return Err(RECORD_TOO_LARGE.into());
        }
    }
    Ok((len as usize, regular))
}

fn merge(record: Record, ops: &mut Vec<Op>) -> Result<(), Damage> {
    ops.clear();
    record.cigar().iter().try_for_each(|op| match op.kind() {
        OpKind::Undefined => Err(UNDEFINED_OP),
        OpKind::Equal | OpKind::Different => push_merged(ops, OpKind::Match, op.length() as usize),
        kind => push_merged(ops, kind, op.length() as usize),
    })
}

/// Whether the spare half byte after an odd number of bases is zero, as every reader will make it.
#[inline]
pub(super) fn has_clean_padding(record: Record) -> bool {
    record.sequence_length().is_multiple_of(2) || record.packed_bases().last().is_some_and(|last| last & 15 == 0)
}

/// Whether a CIGAR is in the `CG` tag just when, and just as, a reader would put it there.
pub(super) fn has_usual_long_cigar(record: Record, tag: Tag) -> bool {
    let (cigar, tags) = (record.cigar(), record.tag_bytes());
    cigar.len() > MOST_OPS_IN_FIELD
        && tag.value_bytes()[0] == b'I'
        && tags.as_ptr_range().end == tag.bytes().as_ptr_range().end
        && record.cigar_field().iter().eq(stand_in_cigar(record.sequence_length(), cigar.reference_length()))
}

/// The patch for the fixed fields.
pub(super) fn field_patch(original: &Fixed, standard: &Fixed) -> Patch<'static> {
    Patch {
        mapping_quality: Some(original.mapping_quality).filter(|&quality| quality != standard.mapping_quality),
        flipped_flags: Some((original.flags ^ standard.flags).bits()).filter(|&bits| bits != 0),
        mate_contig: Some(original.mate_contig).filter(|&contig| contig != standard.mate_contig),
        ..Patch::default()
    }
}

/// Adds the shortest way from the `standard` CIGAR, with substitutions at these read offsets, to the record's own.
pub(super) fn patch_cigar(record: Record, standard: &[Op], substituted: &[u32], patch: &mut Patch) {
    let original: Vec<Op> = record.cigar().iter().collect();
    let (mut different, mut at) = (Vec::new(), 0);
    for op in original.iter().filter(|op| op.consumes_read() && !standard.is_empty()) {
        if op.kind() == OpKind::Different {
            different.extend(at..at + op.length());
        }
        at += op.length();
    }
    let marks = either(&different, substituted);
    if marks.len() <= 2 * original.len() && mark_matches(standard, &different).is_ok_and(|marked| marked == original) {
        patch.marks = Some(marks);
    } else {
        patch.cigar = Some(original);
    }
}
