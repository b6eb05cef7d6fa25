//! FASTQ and FASTA to standard CRAM and back, byte for byte.
//!
//! Any CRAM reader finds the names, bases and qualities in a packed file. What else the text had, and its checksum, are
//! in blocks that other readers pass over. `docs/fastq-format.md` describes them.
//!
//! ```
//! use cramkit::Reader;
//! use cramkit::fastq::{Packer, Unpacker};
//!
//! let text = b"@read1 lane=3\r\nACGTn\r\n+\r\nIIII#";
//! let mut cram = Vec::new();
//! Packer::new().pack(&text[..], &mut cram)?;
//!
//! let mut back = Vec::new();
//! let summary = Unpacker::new().unpack(&mut Reader::builder().build(&cram[..])?, &mut [&mut back])?;
//! assert_eq!((&back[..], summary.reads), (&text[..], 1));
//! # Ok::<(), cramkit::Error>(())
//! ```

mod blocks;
mod columns;
mod decode;
mod description;
mod encode;
mod end_marker;
mod letters;
mod lossy;
mod marks;
mod pack;
mod parse;
mod quantiser;
mod sink;
mod source;
mod texts;
mod ultra;
mod unpack;

pub use description::{Description, Order, Pairing, Syntax};
pub use lossy::Qualities;
pub(crate) use marks::block_name;
pub use pack::Packer;
pub use unpack::Unpacker;

/// What was packed or unpacked.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of reads. A pair is two.
    pub reads: u64,
    /// The number of bases in them.
    pub bases: u64,
    /// The length of their text, uncompressed.
    pub text_bytes: u64,
    /// The mean squared error of the qualities, if packing rounded them.
    pub distortion: Option<f64>,
    /// For each input that was packed, whether it is BGZF with no end-of-file block, and so may have been cut short.
    pub lacks_end_marker: [bool; 2],
}
