//! Writes and reads CRAM 3.0 and 3.1: standard files, with nothing lost.
//!
//! A [`Reader`] reads CRAM, BAM or SAM, and a [`Writer`] writes them. Both work on threads behind a plain blocking
//! interface. This converts a BAM file:
//!
//! ```no_run
//! use cramkit::{Profile, Reader, Reference, Writer};
//!
//! let mut reader = Reader::open("in.bam")?;
//! let reference = Reference::open("ref.fa")?;
//! let mut writer = Writer::builder().profile(Profile::Small).reference(reference).create("out.cram")?;
//! writer.write_header(reader.header())?;
//! while let Some(batch) = reader.read_batch()? {
//!     writer.write_batch(&batch)?;
//! }
//! writer.finish()?;
//! # Ok::<(), cramkit::Error>(())
//! ```
//!
//! - Records: [`Record`], [`RecordBuf`], [`Batch`], [`Header`].
//! - Analysis: [`Record::aligned_pairs`], [`Modifications`], [`Pileup`], [`Reference::fetch`], [`Sorter`].
//! - Parts of a file: [`Reader::query`], [`Fields`], [`Index`], [`Outline`].
//! - Compression: [`Profile`], [`EncodingMap`], and the codecs themselves in [`codec`].
//! - Raw reads: [`fastq`] packs FASTQ and FASTA into CRAM.
//! - Whole files: [`Info`], [`Joiner`], [`Reader::verify`], [`Reader::verify_against`].
//!
//! | Cargo feature | Default | Gives |
//! |---|---|---|
//! | `cli` | yes | The `cramkit` command |
//! | `http` | yes | Reading from `http://` and `https://` URLs, through [`InputFile`] |
//! | `libdeflate` | yes | A faster gzip, in C |
//! | `lzma` | yes | The lzma codec, in Rust |
//! | `noodles` | yes | The module `noodles`: that library's records, headers and references |
//! | `arrow` | no | The module `arrow`: records as Arrow record batches |
//! | `xz2` | no | The lzma codec through liblzma, in C, which only one crate in a build may link |

// Some helpers serve only the x86-64 kernels.
#![cfg_attr(not(target_arch = "x86_64"), allow(unused))]

#[cfg(feature = "arrow")]
pub mod arrow;
mod bam;
mod bytes;
pub mod codec;
mod cram;
mod error;
pub mod fastq;
mod input;
mod jobs;
mod limits;
#[cfg(feature = "noodles")]
pub mod noodles;
pub mod pileup;
mod record;
mod reference;
mod remote;
mod sam;
mod simd;
pub mod sort;
mod stream;
mod whole_file;

pub use cram::format::preamble::Version;
pub use cram::format::series::Series;
pub use cram::read::selection::{Fields, MdNm};
pub use cram::write::encoding_map::{Column, EncodingMap, Profile};
pub use cram::write::settings::ReferenceUse;
pub use error::{Error, Result};
pub use jobs::Threads;
pub use pileup::Pileup;
pub use record::alignment::Clips;
pub use record::batch::Batch;
pub use record::buf::{RecordBuf, RecordBuilder};
pub use record::cigar::{Cigar, Op, OpKind};
pub use record::header::{Contig, Header};
pub use record::header_builder::HeaderBuilder;
pub use record::header_line::{HeaderLine, SortOrder};
pub use record::modifications::{Modification, ModificationCode, ModificationKind, Modifications};
pub use record::region::Region;
pub use record::tags::{Array, Tag, Value};
pub use record::view::{Flags, Record};
pub use reference::Reference;
pub use sort::Sorter;
pub use stream::Format;
pub use stream::index::{Index, IndexFormat};
pub use stream::input_file::InputFile;
pub use stream::output_file::OutputFile;
pub use stream::reader::{IntoRecords, Reader};
pub use stream::reader_builder::ReaderBuilder;
pub use stream::writer::Writer;
pub use stream::writer_builder::WriterBuilder;
pub use whole_file::info::{Info, StreamInfo};
pub use whole_file::joiner::{Joiner, JoinerBuilder};
pub use whole_file::outline::Outline;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
