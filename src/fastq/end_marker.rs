//! Notices BGZF input that ends without its end-of-file block.

use std::io::{self, Read};

use crate::input::bgzf;

/// Passes an input on, and keeps its first and last bytes.
pub(super) struct Ends<R> {
    input: R,
    first: Vec<u8>,
    last: Vec<u8>,
}

impl<R> Ends<R> {
    pub fn new(input: R) -> Self {
        Self { input, first: Vec::new(), last: Vec::new() }
    }

    /// Any empty block will do, and a block ends with the length of its data.
    pub fn lacks_end_marker(&self) -> bool {
        bgzf::block_len(&self.first).is_some() && !self.last.ends_with(&[0; 4])
    }
}

impl<R: Read> Read for Ends<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(out)?;
        self.first.extend_from_slice(&out[..len.min(bgzf::HEADER_LEN - self.first.len())]);
        self.last.extend_from_slice(&out[len.saturating_sub(4)..len]);
        self.last.drain(..self.last.len().saturating_sub(4));
        Ok(len)
    }
}
