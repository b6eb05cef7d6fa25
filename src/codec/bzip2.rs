//! bzip2 (block method 2).
//!
//! ```
//! use cramkit::codec::{Level, bzip2};
//!
//! let stream = bzip2::encode(b"ACGTACGTACGT", Level::DEFAULT)?;
//! assert_eq!(bzip2::decode(&stream, 12)?, b"ACGTACGTACGT");
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

use std::io::Read;

use ::bzip2::Compression;
use ::bzip2::bufread::{BzEncoder, MultiBzDecoder};

use super::varint::stored_len;
use super::{Error, Level, read_bounded};

/// Compresses `data`, sorting up to `level` times 100 kB of it at a time.
pub fn encode(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    // Both ends allocate for the declared block size, so declare no more than the input can fill. The first stage
    // can grow it by a quarter.
    let block_size = (stored_len(data)? / 79_000 + 1).min(level.get().into());
    let mut out = Vec::new();
    BzEncoder::new(data, Compression::new(block_size))
        .read_to_end(&mut out)
        .map_err(|_| Error::Unsupported("bzip2 could not compress the data"))?;
    Ok(out)
}

/// Decompresses one or more bzip2 streams that together hold at most `max_len` bytes.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    if src.is_empty() {
        return Err(Error::Truncated);
    }
    read_bounded(MultiBzDecoder::new(src), max_len, "not valid bzip2")
}
