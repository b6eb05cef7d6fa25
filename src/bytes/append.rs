//! Appending in the loops that run for each record.
//!
//! Deep in a large function the compiler turns even a four-byte `Vec::extend_from_slice` into two calls. A [`Filler`]
//! writes into room that is already initialised, so each small write stays a store.

/// Somewhere that bytes are appended to.
pub(crate) trait Append {
    fn len(&self) -> usize;

    fn bytes_mut(&mut self) -> &mut [u8];

    /// Adds `len` bytes, which the caller must set or cut off.
    fn grow(&mut self, len: usize) -> &mut [u8];

    /// Takes `len` bytes off the end.
    fn cut(&mut self, len: usize);

    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) {
        self.grow(bytes.len()).copy_from_slice(bytes);
    }

    #[inline(always)]
    fn put_byte(&mut self, byte: u8) {
        self.put(&[byte]);
    }

    /// Appends the first `len` of `bytes`. Copying them all takes no call, and no branch on `len`.
    #[inline(always)]
    fn put_first<const N: usize>(&mut self, bytes: &[u8; N], len: usize) {
        self.put(bytes);
        self.cut(N - len);
    }
}

impl Append for Vec<u8> {
    #[inline(always)]
    fn len(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn bytes_mut(&mut self) -> &mut [u8] {
        self
    }

    #[inline(always)]
    fn grow(&mut self, len: usize) -> &mut [u8] {
        let start = self.len();
        self.resize(start + len, 0);
        &mut self[start..]
    }

    #[inline(always)]
    fn cut(&mut self, len: usize) {
        self.truncate(self.len() - len);
    }

    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// Room is zeroed up to this far ahead, which also brings it into the cache.
const ROOM: usize = 4 << 10;

#[derive(Debug, Default)]
pub(crate) struct Filler {
    /// What was appended, then room.
    bytes: Vec<u8>,
    len: usize,
}

impl Filler {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { bytes: Vec::with_capacity(capacity + ROOM), len: 0 }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    /// Appends its first `len` bytes to `out`.
    #[inline(always)]
    pub fn copy_start_to(&self, len: usize, out: &mut impl Append) {
        match self.bytes.first_chunk::<32>() {
            Some(start) if len <= start.len() => out.put_first(start, len),
            _ => out.put(&self.bytes[..len]),
        }
    }

    /// Asks for the memory that room is next made in, so that making it need not wait.
    #[inline(always)]
    pub fn prefetch_room(&self) {
        super::prefetch_lines::<8>(self.bytes.as_ptr().wrapping_add(self.len + ROOM));
    }

    pub fn into_vec(mut self) -> Vec<u8> {
        self.bytes.truncate(self.len);
        self.bytes
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self) {
        self.bytes.resize(self.len + (self.len + 32).min(ROOM), 0);
    }
}

impl Append for Filler {
    #[inline(always)]
    fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }

    #[inline(always)]
    fn grow(&mut self, len: usize) -> &mut [u8] {
        let start = self.len;
        self.len += len;
        if self.len > self.bytes.len() {
            self.make_room();
        }
        &mut self.bytes[start..][..len]
    }

    #[inline(always)]
    fn cut(&mut self, len: usize) {
        self.len -= len;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fill(out: &mut impl Append) {
        for number in 0..3000 {
            out.put_first(&[number as u8; 8], number % 9);
            out.put(&vec![7; number % 50 * (number % 200)]);
            out.put_byte(1);
        }
    }

    #[test]
    fn a_filler_holds_what_a_vector_does() {
        let (mut filler, mut plain) = (Filler::default(), Vec::new());
        fill(&mut filler);
        fill(&mut plain);
        for len in 0..40 {
            let mut start = Vec::new();
            filler.copy_start_to(len, &mut start);
            assert_eq!(start, plain[..len]);
        }
        assert!(filler.into_vec() == plain);
    }
}
