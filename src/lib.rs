//! Writes and reads CRAM 3.0 and 3.1.

pub mod codec;
#[allow(dead_code)]
mod simd;
