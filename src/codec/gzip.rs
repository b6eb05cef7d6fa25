//! gzip (block method 1).
//!
//! ```
//! use cramkit::codec::{Level, gzip};
//!
//! let stream = gzip::encode(b"ACGTACGTACGT", Level::DEFAULT)?;
//! assert_eq!(gzip::decode(&stream, 12)?, b"ACGTACGTACGT");
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

use super::varint::stored_len;
use super::{Error, Level, deflate, read_bounded};

/// RFC 1952's member header: deflate, no optional field, no time, an unknown system.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];

/// Deflate cannot expand by more than this.
const MAX_RATIO: usize = 1032;

/// Compresses `data` into one gzip member.
pub fn encode(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    member(data, |out| deflate::deflate_into(data, level, out))
}

/// As [`encode`], for data that is not empty, with no matches but runs.
pub(super) fn encode_runs(data: &[u8]) -> Result<Vec<u8>, Error> {
    member(data, |out| deflate::runs::deflate_into(data, out))
}

/// As [`encode`] at level 1, for data that is not empty. It is quicker where matches are short, and a little larger.
pub(super) fn encode_short_matches(data: &[u8]) -> Result<Vec<u8>, Error> {
    member(data, |out| deflate::short_matches::deflate_into(data, out))
}

/// Wraps the deflate stream of `data` that `deflate` appends.
fn member(data: &[u8], deflate: impl FnOnce(&mut Vec<u8>)) -> Result<Vec<u8>, Error> {
    let len = stored_len(data)?;
    let mut out = HEADER.to_vec();
    deflate(&mut out);
    out.extend_from_slice(&crc32fast::hash(data).to_le_bytes());
    out.extend_from_slice(&len.to_le_bytes());
    Ok(out)
}

/// Decompresses one or more gzip members that together hold at most `max_len` bytes.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    match decode_plain_member(src, max_len) {
        Some(data) => Ok(data),
        None => read_bounded(flate2::bufread::MultiGzDecoder::new(src), max_len, "not valid gzip"),
    }
}

/// The quick way, for what CRAM writers produce: one member with no optional field, whose trailer gives its size.
fn decode_plain_member(src: &[u8], max_len: usize) -> Option<Vec<u8>> {
    let (header, rest) = src.split_first_chunk::<10>()?;
    let (rest, len) = rest.split_last_chunk()?;
    let (body, crc) = rest.split_last_chunk()?;
    let len = u32::from_le_bytes(*len) as usize;
    if header[..4] != HEADER[..4] || len > max_len || len / MAX_RATIO > body.len() {
        return None;
    }
    // Inflating stops unnoticed at the end of the first member, so a later one with the same trailer would be lost.
    let trailer = &src[src.len() - 8..];
    if memchr::memmem::find(&src[10..src.len() - 1], trailer).is_some() {
        return None;
    }
    let mut data = vec![0; len];
    deflate::inflate_exact(body, &mut data).ok()?;
    (crc32fast::hash(&data) == u32::from_le_bytes(*crc)).then_some(data)
}
