//! The name tokeniser (CRAM 3.1 block method 8): for read names and other strings made of fields.
//!
//! Each name is cut into tokens and described by how they differ from those of an earlier name. The tokens of one
//! position make up a few byte streams, which rANS Nx16 or the range coder compresses.
//!
//! ```
//! use cramkit::codec::Level;
//! use cramkit::codec::tokeniser::{self, Entropy};
//!
//! let names: String = (1..=1000).map(|n| format!("run7:lane2:{n}\0")).collect();
//! let stream = tokeniser::encode(names.as_bytes(), Entropy::Rans, Level::DEFAULT)?;
//! assert!(stream.len() < 200);
//! assert_eq!(tokeniser::decode(&stream, names.len())?, names.as_bytes());
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

mod columns;
mod decode;
mod encode;
mod links;
mod names;
mod streams;

use super::{Error, Level};

/// The codec of the token streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Entropy {
    /// rANS Nx16, the faster.
    Rans,
    /// The adaptive range coder, mostly the smaller.
    Range,
}

/// Compresses `names`: strings end to end, each followed by a NUL.
///
/// # Errors
/// [`Error::Unsupported`] if `names` does not end in a NUL, or holds over ten million strings or 2 GiB.
pub fn encode(names: &[u8], entropy: Entropy, level: Level) -> Result<Vec<u8>, Error> {
    encode::encode(names, Some(entropy), level)
}

/// As [`encode`], over rANS unless the names have a field that gains much by the range codec.
pub(super) fn encode_with_either(names: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    encode::encode(names, None, level)
}

/// Decompresses a stream to its strings, each followed by a NUL, which take at most `max_len` bytes in all.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    decode::decode(src, max_len, usize::MAX)
}

/// As [`decode`], but stops after `count` strings.
pub(crate) fn decode_first(src: &[u8], max_len: usize, count: usize) -> Result<Vec<u8>, Error> {
    decode::decode(src, max_len, count)
}

/// Position 0 says which earlier name is meant; the others hold a name's tokens and its end.
const POSITIONS: usize = 128;

/// A token's type, which also names the stream that holds its value (CRAMcodecs section 5).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Type,
    String,
    Char,
    /// A number with leading zeros, DIGITS0.
    Padded,
    /// The width of such a number, DZLEN.
    Width,
    Dup,
    Diff,
    Digits,
    Delta,
    PaddedDelta,
    Match,
    Nop,
    End,
}

const KINDS: usize = Kind::End as usize + 1;

impl Kind {
    #[inline]
    fn from_byte(byte: u8) -> Result<Self, Error> {
        use Kind::*;
        const ALL: [Kind; KINDS] =
            [Type, String, Char, Padded, Width, Dup, Diff, Digits, Delta, PaddedDelta, Match, Nop, End];
        ALL.get(usize::from(byte)).copied().ok_or(Error::Corrupt("a token has an unknown type"))
    }
}
