//! Limits that hold in every format. docs/guarantees.md lists them.

use crate::error::{Error, Result};

/// The SAM header's text. A million `@SQ` lines with M5 and UR take about 130 MB.
pub(crate) const MAX_HEADER_BYTES: usize = 1 << 30;
/// One record, in BAM's layout: a read of 700 million bases.
pub(crate) const MAX_RECORD_BYTES: usize = 1 << 30;

/// The most that a header stored in `stored` bytes may expand to.
pub(crate) fn header_allowance(stored: usize) -> usize {
    stored.saturating_mul(32).saturating_add(32 << 20).min(MAX_HEADER_BYTES)
}

/// Refuses a declared `count` of `what` above `limit`.
pub(crate) fn check(count: usize, limit: usize, what: &str) -> Result<usize> {
    if count > limit { Err(Error::Limit(format!("{count} {what} are past the limit of {limit}"))) } else { Ok(count) }
}
