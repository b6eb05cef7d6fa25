//! What records are compared by, in each order. The orders are samtools'.

use crate::record::view::{Flags, Record};

/// Worked out once for each record, so that comparing is quick.
pub(super) trait Key: Ord + Default {
    /// Makes this the key of `record`, in the memory that it has.
    fn set(&mut self, record: Record);
}

/// Contig, with none last; then position; then the forward strand first.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place(u64);

impl Key for Place {
    #[inline]
    fn set(&mut self, record: Record) {
        let fixed = record.fixed();
        let position = u64::from(fixed.position.wrapping_add(1) as u32);
        self.0 = u64::from(fixed.contig as u32) << 33 | position << 1 | u64::from(fixed.flags.contains(Flags::REVERSE));
    }
}

/// The name, in which a run of digits is a number if the order `IS_NATURAL`. Then the first read of the template comes
/// before the last, and for each the primary alignment before supplementary and then secondary ones.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name<const IS_NATURAL: bool>(Vec<u8>);

impl<const IS_NATURAL: bool> Key for Name<IS_NATURAL> {
    fn set(&mut self, record: Record) {
        let (key, mut name) = (&mut self.0, record.name());
        key.clear();
        key.reserve(name.len() + 24);
        while let Some(start) = name.iter().position(u8::is_ascii_digit).filter(|_| IS_NATURAL) {
            let (letters, rest) = name.split_at(start);
            let (digits, rest) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
            let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
            // Against any other byte a number counts as a digit, and among numbers the longer is the larger.
            key.extend_from_slice(letters);
            key.extend([b'0', digits.len() as u8]);
            key.extend_from_slice(digits);
            name = rest;
        }
        key.extend_from_slice(name);
        let by_weight = [Flags::READ_2, Flags::READ_1, Flags::SECONDARY, Flags::SUPPLEMENTARY];
        key.extend([
            0,
            by_weight.into_iter().fold(0, |rank, flag| rank << 1 | u8::from(record.flags().contains(flag))),
        ]);
    }
}
