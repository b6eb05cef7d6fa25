//! fqzcomp (CRAM 3.1 block method 7): an adaptive coder for quality values and other per-base data.
//!
//! Each value is predicted from those before it, its place in the record, how often the record's values have changed,
//! and a class given to the whole record. The encoder works out from the data how much of each to use.
//!
//! ```
//! use cramkit::codec::Level;
//! use cramkit::codec::fqzcomp::{self, Record};
//!
//! let qualities = [37, 37, 37, 25, 11, 11, 37, 37, 37, 37];
//! let records = [Record::new(5, false, false), Record::new(5, true, true)];
//! let stream = fqzcomp::encode(&qualities, &records, Level::DEFAULT)?;
//! assert_eq!(fqzcomp::decode(&stream, qualities.len())?, qualities);
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

mod bases;
mod block;
mod classes;
mod clusters;
mod context;
mod estimate;
mod params;
mod plan;
mod sample;
mod stacks;
mod stream;
#[cfg(test)]
mod tests;

pub(crate) use bases::{encode_bases, estimate_bases};
pub(crate) use plan::Plan;
pub(crate) use stacks::encode_stacked;

use super::{Error, Level};

/// One read's share of the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Record {
    len: u32,
    reverse: bool,
    second: bool,
    /// Where the read is aligned.
    start: Option<u32>,
}

impl Record {
    /// A record of `len` values. `reverse` says that they run against the order of sequencing, and `second` that
    /// this is read 2 of a pair. The two are hints that help compression; the data comes back as given whatever they say.
    pub const fn new(len: u32, reverse: bool, second: bool) -> Self {
        Self { len, reverse, second, start: None }
    }

    /// The record of a read that is aligned from `start`.
    pub(crate) fn starting_at(self, start: Option<u32>) -> Self {
        Self { start, ..self }
    }
}

/// Compresses `data`, which is the values of `records` end to end.
///
/// # Errors
/// [`Error::Unsupported`] if the records' lengths do not add up to the data's, or it is 2 GiB or more.
pub fn encode(data: &[u8], records: &[Record], level: Level) -> Result<Vec<u8>, Error> {
    Ok(Plan::new(data, records, level)?.encode())
}

/// Decompresses a stream of at most `max_len` values.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    stream::decode(src, max_len)
}
