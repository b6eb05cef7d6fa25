//! CRAM's block codecs: bytes in, bytes out.
//!
//! Every `decode` takes `max_len`, the most bytes the caller will accept, and refuses a stream that declares more
//! before allocating for it.

mod adaptive;
#[cfg(target_arch = "x86_64")]
mod byte_set;
pub mod bzip2;
pub(crate) mod choice;
pub(crate) mod compare;
pub(crate) mod deflate;
pub mod fqzcomp;
pub mod gzip;
pub(crate) mod histogram;
pub mod lzma;
mod pack;
pub mod range;
mod rans;
pub mod rans4x8;
pub mod rans_nx16;
mod stripe;
pub mod tokeniser;
mod varint;

pub use choice::Codec;

/// Why a codec could not decode a stream or encode its input.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The stream ends before its data does.
    #[error("the compressed stream is cut short")]
    Truncated,
    /// The stream breaks the codec's format.
    #[error("the compressed stream is damaged: {0}")]
    Corrupt(&'static str),
    /// The stream holds more than the caller allows.
    #[error("the compressed stream holds more than the {max_len} bytes expected")]
    TooLong {
        /// The caller's limit.
        max_len: usize,
    },
    /// The codec cannot represent this input, or is not in this build.
    #[error("{0}")]
    Unsupported(&'static str),
}

impl From<Error> for crate::error::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Unsupported(message) => Self::Unsupported(message.into()),
            other => Self::Invalid(other.to_string()),
        }
    }
}

/// How hard an encoder searches, from 1 (fastest) to 9 (smallest).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Level(u8);

impl Level {
    /// Level 5.
    pub const DEFAULT: Self = Self(5);

    /// The level, if it is from 1 to 9.
    pub const fn new(level: u8) -> Option<Self> {
        if matches!(level, 1..=9) { Some(Self(level)) } else { None }
    }

    /// The level as a number.
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Drains a streaming decompressor, whose format does not declare a length in advance.
fn read_bounded(decoder: impl std::io::Read, max_len: usize, damaged: &'static str) -> Result<Vec<u8>, Error> {
    use std::io::{ErrorKind, Read};

    let mut data = Vec::new();
    match decoder.take((max_len as u64).saturating_add(1)).read_to_end(&mut data) {
        Ok(len) if len > max_len => Err(Error::TooLong { max_len }),
        Ok(_) => Ok(data),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(Error::Truncated),
        Err(_) => Err(Error::Corrupt(damaged)),
    }
}

/// A zeroed table on the heap, whose pages cost nothing until they are touched.
fn zeroed_table<T: Copy + Default, const LEN: usize>() -> Box<[T; LEN]> {
    vec![T::default(); LEN].try_into().unwrap_or_else(|_| unreachable!("the vector has the array's length"))
}
