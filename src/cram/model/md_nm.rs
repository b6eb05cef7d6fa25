//! The MD and NM tags, as htslib generates them from a record's read features.

use crate::record::tags::put_integer;
use crate::sam::format::integer;

/// htslib's own tag, whose bits tell it not to generate MD or NM. It removes the tag on reading.
pub(crate) const SUPPRESS_KEY: [u8; 3] = *b"cFC";
pub(crate) const SUPPRESS_MD: u8 = 1;
pub(crate) const SUPPRESS_NM: u8 = 2;

/// A read's differences from the reference, taken from left to right.
#[derive(Debug, Default)]
pub(crate) struct Differences {
    md: Vec<u8>,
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

    #[inline]
    pub fn mismatch(&mut self, reference_base: u8) {
        self.end_matches();
        self.md.push(reference_base);
        self.edits += 1;
    }

    #[inline]
    pub fn insertion(&mut self, count: usize) {
        self.edits += count;
    }

    #[inline]
    pub fn deletion(&mut self, reference_bases: &[u8]) {
        self.end_matches();
        self.md.push(b'^');
        self.md.extend_from_slice(reference_bases);
        self.edits += reference_bases.len();
    }

    /// Ends MD, at the end of the read or sooner at the end of the contig.
    #[inline]
    pub fn finish(&mut self) {
        if self.md_len.is_none() {
            self.end_matches();
            self.md.push(0);
            self.md_len = Some(self.md.len());
        }
    }

    /// MD's value, with its NUL.
    #[inline]
    pub fn md(&self) -> &[u8] {
        &self.md[..self.md_len.unwrap_or(self.md.len())]
    }

    #[inline]
    pub fn put_nm(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"NM");
        put_integer(self.edits.min(u32::MAX as usize) as i64, out);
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

    #[inline]
    fn end_matches(&mut self) {
        integer(std::mem::take(&mut self.matched) as i64, &mut self.md);
    }
}
