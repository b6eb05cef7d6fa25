//! Picks the codec and mode for a block, and compresses it.
//!
//! The result depends on the arguments alone: nothing is carried from block to block, and time is reckoned from a
//! table, never measured.

mod block;
mod copies;
mod name;
mod price;
mod probe;
mod search;
#[cfg(test)]
mod tests;

use self::block::Block;
pub use self::name::Codec;
use super::varint::stored_len;
use super::{Level, fqzcomp};

/// What the writer knows of a block's bytes.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Shape<'a> {
    /// Anything: ITF8 integers, bases, flags, text with stop bytes.
    Bytes,
    /// Little-endian values of this width.
    Words(usize),
    /// Strings, each ended by a NUL.
    Names,
    /// A tag's strings, each with its NUL and then a tab. htslib takes no stop byte but NUL in a tokenised block, so the
    /// tokeniser's stream lacks the tabs, and the strings' lengths must then be stored, at about this cost in bytes.
    Strings { lengths_cost: usize },
    /// The QS series. The records' lengths are not zero, and add up to the data's.
    Qualities(&'a [fqzcomp::Record]),
    /// A tag with one run of bytes for each read (a string with its NUL, or an 8-bit array), quality-like or not.
    Runs(&'a [fqzcomp::Record]),
}

/// How much time to spend for size.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    pub(crate) level: Level,
    /// In place of the gzip level that `level` implies.
    pub(crate) gzip_level: Option<Level>,
    /// The block is a small part of its slice, so the last few percent of it are not worth a slow search.
    pub(crate) is_minor: bool,
}

impl Effort {
    pub(crate) fn new(level: Level, gzip_level: Option<Level>) -> Self {
        Self { level, gzip_level, is_minor: false }
    }

    /// The level for the searches whose time grows steeply with it.
    fn search_level(self) -> Level {
        if self.is_minor && self.level.get() == 7 { Level(6) } else { self.level }
    }
}

/// Compresses `data` with one of the `allowed` codecs, and gives the block's method and bytes. The block is raw if
/// nothing makes it smaller.
pub(crate) fn compress(data: &[u8], shape: Shape<'_>, allowed: &[Codec], effort: Effort) -> (u8, Vec<u8>) {
    let block = Block { data, shape, effort, has_both_tokenisers: false };
    // htsjdk 5 fails on tokenised bytes over 127, so such a block gets the codec for text that every reader has.
    let is_barred = |codec: &Codec| matches!(codec, Codec::Tokeniser(_)) && !data.is_ascii();
    let allowed: Vec<Codec> = allowed.iter().map(|codec| if is_barred(codec) { Codec::Gzip } else { *codec }).collect();
    let mut codecs = allowed.iter().copied().filter(|&codec| codec != Codec::Raw);
    let coded = match (codecs.next(), codecs.next()) {
        _ if data.is_empty() || stored_len(data).is_err() => None,
        (None, _) => None,
        (Some(only), None) => block.encode(only).map(|stream| (only, stream)),
        _ => search::run(block, &allowed),
    };
    match coded {
        Some((codec, stream)) if stream.len() < data.len() => (codec.method(), stream),
        _ => (Codec::Raw.method(), data.to_vec()),
    }
}
