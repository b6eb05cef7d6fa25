//! CIGAR operations.

use std::fmt;

use crate::error::{Damage, Error, Result, shown};

/// What a CIGAR operation does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OpKind {
    /// `M`: aligned, whether or not the bases agree.
    Match,
    /// `I`
    Insertion,
    /// `D`
    Deletion,
    /// `N`: reference passed over, as by an intron.
    Skip,
    /// `S`
    SoftClip,
    /// `H`
    HardClip,
    /// `P`
    Padding,
    /// `=`
    Equal,
    /// `X`
    Different,
    /// A code that SAM does not define. Such a record cannot be written as SAM or CRAM.
    Undefined,
}

const KINDS: [OpKind; 9] = {
    use OpKind::*;
    [Match, Insertion, Deletion, Skip, SoftClip, HardClip, Padding, Equal, Different]
};
const OP_LETTERS: &[u8; 16] = b"MIDNSHP=X???????";
pub(crate) const UNDEFINED_OP: Damage = Damage("its CIGAR has an operation that SAM does not define");

/// One CIGAR operation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Op(pub(crate) u32);

impl Op {
    /// The longest operation that BAM can hold.
    pub const MAX_LENGTH: u32 = (1 << 28) - 1;

    /// The operation, unless `length` is past [`Op::MAX_LENGTH`].
    pub const fn new(kind: OpKind, length: u32) -> Option<Self> {
        if length <= Self::MAX_LENGTH { Some(Self::of(kind, length)) } else { None }
    }

    pub(crate) const fn of(kind: OpKind, length: u32) -> Self {
        Self(length << 4 | kind as u32)
    }

    /// What it does.
    #[inline]
    pub fn kind(self) -> OpKind {
        KINDS.get(self.0 as usize & 15).copied().unwrap_or(OpKind::Undefined)
    }

    /// How many bases it covers.
    #[inline]
    pub const fn length(self) -> u32 {
        self.0 >> 4
    }

    /// Whether it moves along the read.
    #[inline]
    pub const fn consumes_read(self) -> bool {
        0b1_1001_0011 >> (self.0 & 15) & 1 == 1
    }

    /// Whether it moves along the reference.
    #[inline]
    pub const fn consumes_reference(self) -> bool {
        0b1_1000_1101 >> (self.0 & 15) & 1 == 1
    }

    /// Whether it pairs bases of the read with those of the reference: `M`, `=` or `X`.
    #[inline]
    pub const fn is_aligned(self) -> bool {
        self.consumes_read() && self.consumes_reference()
    }

    pub(crate) fn letter(self) -> u8 {
        OP_LETTERS[self.0 as usize & 15]
    }
}

impl fmt::Debug for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.length(), char::from(self.letter()))
    }
}

/// A record's CIGAR. It prints as in SAM.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cigar<'a>(pub(crate) &'a [[u8; 4]]);

impl<'a> Cigar<'a> {
    /// The operations, in order.
    #[inline]
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Op> + ExactSizeIterator + Clone + 'a {
        self.0.iter().map(|&bytes| Op(u32::from_le_bytes(bytes)))
    }

    /// One operation, counted from 0.
    #[inline]
    pub fn get(self, number: usize) -> Option<Op> {
        self.0.get(number).map(|&bytes| Op(u32::from_le_bytes(bytes)))
    }

    /// The number of operations.
    pub fn len(self) -> usize {
        self.0.len()
    }

    /// Whether SAM would show `*`.
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// How many reference bases the alignment covers.
    #[inline]
    pub fn reference_length(self) -> u64 {
        reference_length(self.iter())
    }

    /// How many bases the read has, by its CIGAR.
    #[inline]
    pub fn read_length(self) -> u64 {
        read_length(self.iter())
    }
}

impl fmt::Display for Cigar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() { f.write_str("*") } else { self.iter().try_for_each(|op| write!(f, "{op:?}")) }
    }
}

#[inline]
pub(crate) fn reference_length(ops: impl Iterator<Item = Op>) -> u64 {
    ops.map(|op| u64::from(op.length()) * u64::from(op.consumes_reference())).sum()
}

#[inline]
pub(crate) fn read_length(ops: impl Iterator<Item = Op>) -> u64 {
    ops.map(|op| u64::from(op.length()) * u64::from(op.consumes_read())).sum()
}

pub(crate) fn check_lengths(cigar: &[Op], bases: usize) -> Result<()> {
    let covered = read_length(cigar.iter().copied());
    if cigar.is_empty() || bases == 0 || covered == bases as u64 {
        return Ok(());
    }
    Err(Error::invalid(format!("its CIGAR covers {covered} bases but SEQ has {bases}")))
}

/// Appends an operation as CRAM's readers do: none of no length, and joined to a neighbour of its kind.
#[inline(always)]
pub(crate) fn push_merged(ops: &mut Vec<Op>, kind: OpKind, length: usize) -> Result<(), Damage> {
    const TOO_LONG: Damage = Damage("a CIGAR operation is longer than the 268,435,455 bases that BAM can hold");
    let fitting = |length: usize| u32::try_from(length).ok().and_then(|length| Op::new(kind, length)).ok_or(TOO_LONG);
    match ops.last_mut() {
        _ if length == 0 => {}
        Some(last) if last.0 & 15 == kind as u32 => match fitting(last.length() as usize + length) {
            Ok(joined) => *last = joined,
            Err(_) => ops.push(fitting(length)?),
        },
        _ => ops.push(fitting(length)?),
    }
    Ok(())
}

/// As [`parse`], with an error that shows the text.
pub(crate) fn parse_shown(text: &[u8], ops: &mut Vec<Op>) -> Result<()> {
    parse(text, ops).map_err(|Damage(why)| Error::invalid(format!("CIGAR {} {why}", shown(text))))
}

/// Replaces `ops` with those of a SAM CIGAR.
pub(crate) fn parse(text: &[u8], ops: &mut Vec<Op>) -> Result<(), Damage> {
    ops.clear();
    if text == b"*" {
        return Ok(());
    }
    let mut length: Option<u32> = None;
    for &byte in text {
        if byte.is_ascii_digit() {
            length = Some(length.unwrap_or(0).saturating_mul(10).saturating_add(u32::from(byte - b'0')));
            continue;
        }
        let code = OP_LETTERS[..KINDS.len()].iter().position(|&letter| letter == byte);
        let kind = KINDS[code.ok_or(Damage("has an operation other than MIDNSHP=X"))?];
        let length = length.take().ok_or(Damage("has an operation with no length"))?;
        ops.push(Op::new(kind, length).ok_or(Damage("has an operation longer than 268,435,455"))?);
    }
    if length.is_some() || text.is_empty() { Err(Damage("does not end with an operation")) } else { Ok(()) }
}
