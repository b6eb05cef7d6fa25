//! A read that spans the current column, and where in its CIGAR the column is.

use crate::error::{Error, Result};
use crate::record::buf::RecordBuf;
use crate::record::cigar::{Op, OpKind, UNDEFINED_OP};
use crate::record::view::Record;

/// A base's letter and quality, side by side so that a column touches one cache line of each read.
pub(super) type Cell = [u8; 2];

/// What a read gives where SEQ has no base.
const NO_BASE: Cell = [b'N', 0];
pub(super) const NO_QUALITY: u8 = 0xFF;

/// Columns go through all of these, so what they seldom need is boxed.
pub(super) struct OpenRead {
    pub cells: Box<[Cell]>,
    /// Where the current operation ends on the reference.
    pub op_end: u64,
    /// Under an aligned operation, what to add to a position for its offset in SEQ. Else the offset of the next base.
    shift: u64,
    /// All ones under an aligned operation, and else none.
    aligned: u64,
    pub rest: Box<Rest>,
}

pub(super) struct Rest {
    pub record: RecordBuf,
    /// Counts the reads as they come.
    pub serial: u64,
    pub end: u64,
    pub op: Op,
    /// The number of the operation after the current one, and its offset in SEQ.
    pub next_op: usize,
    pub next_offset: usize,
}

impl Default for Rest {
    fn default() -> Self {
        Self {
            record: RecordBuf::default(),
            serial: 0,
            end: 0,
            op: Op::of(OpKind::Match, 0),
            next_op: 0,
            next_offset: 0,
        }
    }
}

/// How many reference bases a record covers, if its CIGAR makes sense.
pub(super) fn checked_span(record: Record) -> Result<u64> {
    let (cigar, bases) = (record.cigar(), record.sequence_length() as u64);
    if cigar.iter().any(|op| op.kind() == OpKind::Undefined) {
        return Err(record.blame(UNDEFINED_OP));
    }
    if bases > 0 && !cigar.is_empty() && cigar.read_length() != bases {
        let why = format!("its CIGAR covers {} bases but SEQ has {bases}", cigar.read_length());
        return Err(record.blame(Error::invalid(why)));
    }
    Ok(cigar.reference_length())
}

impl OpenRead {
    /// Takes `rest` for its memory. `letters` is room to work in.
    pub fn new(record: Record, span: std::ops::Range<u64>, mut rest: Box<Rest>, letters: &mut Vec<u8>) -> Self {
        letters.clear();
        record.append_sequence(letters);
        let cells = letters.iter().zip(record.quality_bytes()).map(|(&letter, &quality)| [letter, quality]).collect();
        rest.record.copy_from(record);
        (rest.end, rest.next_op, rest.next_offset) = (span.end, 0, 0);
        Self { cells, op_end: span.start, shift: 0, aligned: 0, rest }
    }

    /// Moves on to the operation at `position`, and says whether the read gets that far.
    #[inline]
    pub fn reach(&mut self, position: u64) -> bool {
        self.op_end > position || self.step_to(position)
    }

    #[inline(never)]
    fn step_to(&mut self, position: u64) -> bool {
        let rest = &mut *self.rest;
        let cigar = rest.record.cigar();
        while self.op_end <= position {
            let Some(op) = cigar.get(rest.next_op).filter(|_| position < rest.end) else { return false };
            self.aligned = if op.is_aligned() { u64::MAX } else { 0 };
            self.shift = (rest.next_offset as u64).wrapping_sub(self.op_end & self.aligned);
            self.op_end += if op.consumes_reference() { op.length().into() } else { 0 };
            rest.next_offset += if op.consumes_read() { op.length() as usize } else { 0 };
            (rest.op, rest.next_op) = (op, rest.next_op + 1);
        }
        true
    }

    #[inline]
    pub fn is_aligned(&self) -> bool {
        self.aligned != 0
    }

    /// The offset in SEQ of the base at `position`, or of the next if it has none there.
    #[inline]
    pub fn offset(&self, position: u64) -> usize {
        (position & self.aligned).wrapping_add(self.shift) as usize
    }

    #[inline]
    pub fn cell(&self, position: u64) -> Cell {
        self.cells.get(self.offset(position)).copied().unwrap_or(NO_BASE)
    }
}
