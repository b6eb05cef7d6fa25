//! Finds the pairs whose mate fields every reader works out alike, and so need not be stored.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{prefetch_ahead, standard};
use crate::codec::compare::are_equal;
use crate::record::view::{Flags, Record};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    None,
    /// The mate is the record after this many others.
    Ahead(u32),
    Behind,
}

/// With `names_by_link`, a link is also the only way to give two records one generated name.
pub(super) fn link(records: &[Record], names_by_link: bool) -> Vec<Link> {
    let mut links = vec![Link::None; records.len()];
    let mut waiting = FxHashMap::<u64, usize>::with_capacity_and_hasher(records.len() / 8, FxBuildHasher);
    for (index, &record) in records.iter().enumerate() {
        prefetch_ahead(records, index);
        let fixed = record.fixed();
        let unplaced = names_by_link && is_unplaced(record);
        let kind = fixed.flags & (Flags::PAIRED | Flags::SECONDARY | Flags::SUPPLEMENTARY);
        if kind != Flags::PAIRED || fixed.contig != fixed.mate_contig || (fixed.template_length == 0 && !unplaced) {
            continue;
        }
        let key = FxBuildHasher.hash_one(record.name());
        if fixed.template_length <= 0
            && let Some(first) = waiting.remove(&key)
        {
            let pair = [records[first], record];
            let fits = if unplaced { is_unplaced(pair[0]) } else { face_each_other(pair) };
            if fits
                && are_equal(pair[0].name(), record.name())
                && mirror_each_other(pair)
                && !(names_by_link && pair.iter().any(|&one| has_other_parts(one)))
            {
                (links[first], links[index]) = (Link::Ahead((index - first - 1) as u32), Link::Behind);
            }
        } else if fixed.template_length >= 0 {
            waiting.insert(key, index);
        }
    }
    links
}

fn is_unplaced(record: Record) -> bool {
    let fixed = record.fixed();
    fixed.flags.contains(Flags::UNMAPPED) && (fixed.contig, fixed.position, fixed.template_length) == (-1, -1, 0)
}

/// Such a record must keep its name, for the sake of those other parts.
pub(super) fn has_other_parts(record: Record) -> bool {
    record.flags().intersects(Flags::SECONDARY | Flags::SUPPLEMENTARY) || !matches!(record.tag(*b"SA"), Ok(None))
}

/// htslib measures a template between its outermost ends, and htsjdk between its 5' ends. Here the two agree.
#[inline]
fn face_each_other([left, right]: [Record; 2]) -> bool {
    // Of two that start together, htslib gives the positive length to read 1, and noodles to the first.
    let is_first_read = |record: Record| record.flags().contains(Flags::READ_1);
    let strand = |record: Record| record.flags() & (Flags::UNMAPPED | Flags::REVERSE);
    let end = |record: Record| i64::from(record.fixed().position) + record.cigar().reference_length() as i64;
    let (start, right_start, right_end) = (i64::from(left.fixed().position), right.fixed().position.into(), end(right));
    (strand(left), strand(right)) == (Flags::empty(), Flags::REVERSE)
        && (start < right_start || (start == right_start && is_first_read(left) && !is_first_read(right)))
        && right_start < right_end
        && end(left) <= right_end
        && [left.template_length(), -right.template_length()] == [right_end - start; 2]
}

#[inline]
fn mirror_each_other([first, second]: [Record; 2]) -> bool {
    [(first, second), (second, first)].into_iter().all(|(record, mate)| {
        let (fixed, mate) = (record.fixed(), mate.fixed());
        fixed == standard::fixed(record)
            && (fixed.mate_contig, fixed.mate_position) == (mate.contig, mate.position)
            && fixed.flags.contains(Flags::MATE_REVERSE) == mate.flags.contains(Flags::REVERSE)
            && fixed.flags.contains(Flags::MATE_UNMAPPED) == mate.flags.contains(Flags::UNMAPPED)
    })
}
