//! Finds mates that overlap, and leaves the evidence of their template with one of them. The numbers are samtools'.

use rustc_hash::FxHashMap;

use super::open_read::{Cell, OpenRead};
use crate::record::cigar::{Op, OpKind};
use crate::record::view::{Flags, Record};

const HIGHEST_SUM: u8 = 200;

/// The open reads whose mates may still start inside them: the serial number for each name.
#[derive(Default)]
pub(super) struct Waiting(FxHashMap<Box<[u8]>, u64>);

impl Waiting {
    /// Merges `read` with its mate if that is among the `open` ones, or else notes it if its mate will overlap it.
    pub fn meet(&mut self, read: &mut OpenRead, open: &mut [OpenRead]) {
        let record = read.rest.record.as_record();
        let is_paired = record.flags() & (Flags::PROPER_PAIR | Flags::MATE_UNMAPPED) == Flags::PROPER_PAIR;
        if !is_paired || record.name() == b"*" || record.mate_contig().is_some_and(|id| Some(id) != record.contig()) {
            return;
        }
        // In a short template, a supplementary part of the mate may overlap this read where the mate itself does not.
        let is_short = record.template_length().unsigned_abs() < 2 * record.sequence_length() as u64;
        if !is_short && record.mate_position().is_some_and(|at| at >= read.rest.end) {
            return;
        }
        let serial = self.0.remove(record.name());
        let number = serial.and_then(|serial| open.binary_search_by_key(&serial, |other| other.rest.serial).ok());
        match number.filter(|&number| open[number].rest.record.contig() == record.contig()) {
            Some(number) => merge(&mut open[number], read),
            None if record.mate_position().is_none_or(|at| Some(at) >= record.position()) => {
                self.0.insert(record.name().into(), read.rest.serial);
            }
            None => {}
        }
    }

    /// Forgets a read that has ended.
    #[inline]
    pub fn forget(&mut self, read: &OpenRead) {
        if !self.0.is_empty() && self.0.get(read.rest.record.name()) == Some(&read.rest.serial) {
            self.0.remove(read.rest.record.name());
        }
    }
}

fn merge(first: &mut OpenRead, second: &mut OpenRead) {
    let (one, other) = (first.rest.record.as_record(), second.rest.record.as_record());
    if one.qualities().is_none() || other.qualities().is_none() {
        return;
    }
    let first_keeps = keeps_evidence(one.name());
    let (mut ours, mut theirs) = (stretches(one).peekable(), stretches(other).peekable());
    while let Some((&(op, offset, start), &(other_op, other_offset, other_start))) = ours.peek().zip(theirs.peek()) {
        let (end, other_end) = (start + u64::from(op.length()), other_start + u64::from(other_op.length()));
        for position in start.max(other_start)..end.min(other_end) {
            let cell = op.is_aligned().then(|| &mut first.cells[offset + (position - start) as usize]);
            let other_cell =
                other_op.is_aligned().then(|| &mut second.cells[other_offset + (position - other_start) as usize]);
            if first_keeps { merge_cells(cell, other_cell) } else { merge_cells(other_cell, cell) }
        }
        if end <= other_end {
            ours.next()
        } else {
            theirs.next()
        };
    }
}

/// The operations that say something of the reference: aligned bases and deletions.
fn stretches(record: Record<'_>) -> impl Iterator<Item = (Op, usize, u64)> {
    record.placed_ops().filter(|(op, ..)| op.is_aligned() || op.kind() == OpKind::Deletion)
}

/// `None` is a deletion. `keeper` gets the evidence unless the other has another base with a higher quality.
#[inline]
fn merge_cells(keeper: Option<&mut Cell>, other: Option<&mut Cell>) {
    let doubted = |quality: u8| (u16::from(quality) * 4 / 5) as u8;
    match (keeper, other) {
        (Some([base, quality]), Some([other_base, other_quality])) => {
            (*quality, *other_quality) = match *quality >= *other_quality {
                _ if base == other_base => (quality.saturating_add(*other_quality).min(HIGHEST_SUM), 0),
                true => (doubted(*quality), 0),
                false => (0, doubted(*other_quality)),
            };
        }
        (Some([_, quality]), None) => *quality = doubted(*quality),
        (None, Some([_, quality])) => *quality = 0,
        (None, None) => {}
    }
}

/// Whether the mate that starts first keeps the evidence. Always choosing it would favour one strand, so the name
/// decides: by the lowest bit of Thomas Wang's 32-bit mix of its hash in base 31, which is how samtools tosses this coin.
fn keeps_evidence(name: &[u8]) -> bool {
    let hash = name.iter().fold(0u32, |hash, &letter| hash.wrapping_mul(31).wrapping_add(letter.into()));
    let rounds = [(15, u32::MAX, 10), (3, 0, 6), (11, u32::MAX, 16)];
    let mixed = rounds.into_iter().fold(hash, |hash, (up, inverted, down)| {
        let sum = hash.wrapping_add(hash << up ^ inverted);
        sum ^ sum >> down
    });
    mixed & 1 == 1
}
