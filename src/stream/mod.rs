//! Whole files: the reader and the writer, which feed the jobs of `read` and `write` and keep their order.

mod bam_sink;
pub(crate) mod containers;
mod contig_checks;
mod cram_sink;
mod cram_source;
pub(crate) mod difference;
pub(crate) mod index;
pub(crate) mod input_file;
pub(crate) mod output_file;
pub(crate) mod query;
pub(crate) mod reader;
pub(crate) mod reader_builder;
mod reader_seeking;
mod sam_sink;
mod slice_md5s;
mod source;
mod spool;
mod stored_slice;
pub(crate) mod writer;
pub(crate) mod writer_builder;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A format of alignment files. It parses from, and prints as, `sam`, `bam`, `ubam` and `cram`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Text.
    Sam,
    /// BAM.
    Bam,
    /// BAM whose blocks are not compressed, for pipes. A reader calls it [`Format::Bam`].
    UncompressedBam,
    /// CRAM.
    Cram,
}

impl Format {
    const NAMES: [(Self, &str); 4] =
        [(Self::Sam, "sam"), (Self::Bam, "bam"), (Self::UncompressedBam, "ubam"), (Self::Cram, "cram")];

    /// The format that a file's extension names. A `.ubam` file is compressed, since that name means unaligned.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let format = path.as_ref().extension()?.to_str()?.parse().ok()?;
        Some(if format == Self::UncompressedBam { Self::Bam } else { format })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::NAMES.iter().find(|known| known.1.eq_ignore_ascii_case(text)).map(|known| known.0);
        known.ok_or_else(|| Error::Options(format!("{text} is not a format; they are sam, bam, ubam and cram")))
    }
}
