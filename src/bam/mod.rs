//! The BAM format.

pub(crate) mod source;
