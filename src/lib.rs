//! Writes and reads CRAM 3.0 and 3.1.

pub mod codec;
mod simd;
