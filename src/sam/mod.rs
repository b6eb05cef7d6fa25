//! SAM text, read and printed as samtools does.

pub(crate) mod format;
pub(crate) mod parse;
pub(crate) mod source;
