//! The MD and NM tags, as htslib generates them from a record's read features.

use crate::bytes::{Append, Filler};
use crate::sam::format::count_and_letter;

/// htslib's own tag, whose bits tell it not to generate MD or NM. It removes the tag on reading.
pub(crate) const SUPPRESS_KEY: [u8; 3] = *b"cFC";
pub(crate) const SUPPRESS_MD: u8 = 1;
pub(crate) const SUPPRESS_NM: u8 = 2;

/// A read's differences from the reference, taken from left to right.
#[derive(Debug, Default)]
pub(crate) struct Differences {
    md: Filler,
    matched: usize,
    edits: usize,
    /// The length of MD, once it has ended.
    md_len: Option<usize>,
}

impl Differences {
    #[inline]
    pub fn clear(&mut self) {
        self.md.clear();
        (self.matched, self.edits, self.md_len) = (0, 0, None);
    }

    #[inline]
    pub fn matches(&mut self, count: usize) {
        self.matched += count;
    }

    #[inline(always)]
    pub fn mismatch(&mut self, reference_base: u8) {
        self.end_matches(reference_base);
        self.edits += 1;
    }

    #[inline]
    pub fn insertion(&mut self, count: usize) {
        self.edits += count;
    }

    #[inline]
    pub fn deletion(&mut self, reference_bases: &[u8]) {
        self.end_matches(b'^');
        match *reference_bases {
            [base] => self.md.put_byte(base),
            _ => self.md.put(reference_bases),
        }
        self.edits += reference_bases.len();
    }

    /// Ends MD, at the end of the read or sooner at the end of the contig.
    #[inline(always)]
    pub fn finish(&mut self) {
        if self.md_len.is_none() {
            self.end_matches(0);
            self.md_len = Some(self.md.len());
        }
    }

    /// MD's value, with its NUL.
    #[inline]
    pub fn md(&self) -> &[u8] {
        &self.md.bytes()[..self.md_len.unwrap_or(self.md.len())]
    }

    #[inline(always)]
    pub fn put_md(&self, out: &mut impl Append) {
        out.put_first(b"MDZ\0", 3);
        self.md.copy_start_to(self.md_len.unwrap_or(self.md.len()), out);
    }

    #[inline(always)]
    pub fn put_nm(&self, out: &mut impl Append) {
        let [a, b, c, d] = (self.edits.min(u32::MAX as usize) as u32).to_le_bytes();
        match self.edits {
            0..0x100 => out.put(&[b'N', b'M', b'C', a]),
            0x100..0x1_0000 => out.put(&[b'N', b'M', b'S', a, b]),
            _ => out.put(&[b'N', b'M', b'I', a, b, c, d]),
        }
    }

    /// Whether a tag's type and value are what [`Self::put_nm`] gives.
    #[inline]
    pub fn is_nm(&self, typed_value: &[u8]) -> bool {
        match *typed_value {
            [b'C', a] => self.edits == usize::from(a),
            [b'S', a, b @ 1..=255] => self.edits == usize::from(u16::from_le_bytes([a, b])),
            [b'I', a, b, c, d] => self.edits > 0xFFFF && self.edits == u32::from_le_bytes([a, b, c, d]) as usize,
            _ => false,
        }
    }

    #[inline(always)]
    fn end_matches(&mut self, next: u8) {
        count_and_letter(std::mem::take(&mut self.matched), next, &mut self.md);
    }
}
