//! The BAM format, and its indexes.

pub(crate) mod cursor;
mod guess;
pub(crate) mod header;
pub(crate) mod index;
mod seeking;
pub(crate) mod source;
