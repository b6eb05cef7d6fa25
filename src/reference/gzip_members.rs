//! Reads gzip as `gunzip` does, passing over what follows its last member. RAZF files keep an index there.
//!
//! This is for references alone, where a lost member can only make a contig missing or fail its MD5.

use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::GzDecoder;

use crate::input::chunks::GZIP_MAGIC;

pub(super) struct GzipMembers<R>(Option<GzDecoder<R>>);

impl<R: BufRead> GzipMembers<R> {
    pub fn new(input: R) -> Self {
        Self(Some(GzDecoder::new(input)))
    }
}

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(out).map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => io::Error::other("the gzip data ends early: the file is truncated"),
                _ => error,
            })?;
            if len > 0 || out.is_empty() {
                return Ok(len);
            }
            let rest = member.get_mut().fill_buf()?;
            let has_next = rest.starts_with(&GZIP_MAGIC) || rest == &GZIP_MAGIC[..1];
            self.0 = self.0.take().filter(|_| has_next).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}
