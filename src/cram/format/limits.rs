//! Limits on the sizes and counts that a CRAM file may declare. docs/guarantees.md lists them.

use super::block::Block;
use crate::error::{Error, Result};
pub(crate) use crate::limits::check;

pub(crate) const MAX_RECORDS_IN_CONTAINER: usize = 4_000_000;
pub(crate) const MAX_SLICES_IN_CONTAINER: usize = 10_000;
pub(crate) const MAX_BLOCKS_IN_SLICE: usize = 10_000;
/// A compression header or slice header, decompressed.
pub(crate) const MAX_STRUCTURE_BYTES: usize = 16 << 20;
/// Tags, and lines of the tag dictionary, in one container.
pub(crate) const MAX_COMPRESSION_HEADER_ITEMS: usize = 1 << 20;

/// The most that a container of `stored` bytes may expand to: once as blocks, and once more as records.
/// Thousands of long secondary alignments with no SEQ come near the fixed part, in a few hundred kilobytes.
pub(crate) fn allowance(stored: usize) -> usize {
    stored.saturating_mul(64).saturating_add(1 << 30).min(u32::MAX as usize)
}

/// The most that the slow codecs of a container of `stored` bytes may give.
pub(crate) fn slow_allowance(stored: usize) -> usize {
    stored.saturating_mul(32).saturating_add(512 << 20)
}

/// Refuses blocks that declare far more data than a container of `stored` bytes can plausibly hold.
pub(crate) fn check_blocks<'a>(blocks: impl Iterator<Item = &'a Block<'a>>, stored: usize) -> Result<()> {
    let (mut all, mut slow) = (0usize, 0usize);
    for block in blocks {
        all = all.saturating_add(block.raw_len);
        slow = slow.saturating_add(if block.method.is_slow() { block.raw_len } else { 0 });
    }
    for (declared, limit) in [(all, allowance(stored)), (slow, slow_allowance(stored))] {
        if declared > limit {
            return Err(past_allowance(&format!("its blocks declare {declared} bytes,"), limit, stored));
        }
    }
    Ok(())
}

/// The error for a container of `stored` bytes that would expand too far.
pub(crate) fn past_allowance(what: &str, limit: usize, stored: usize) -> Error {
    Error::Limit(match stored {
        usize::MAX => format!("{what} past the limit of {limit} bytes for any container"),
        _ => format!(
            "{what} past the limit of {limit} bytes for a container of {stored} bytes; \
             if you trust the file, lift the limit with --trusted"
        ),
    })
}
