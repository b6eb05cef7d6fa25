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
//! - Parts of a file: [`Reader::query`], [`Fields`], [`Index`], [`Outline`].
//! - Compression: [`Profile`], [`EncodingMap`], and the codecs themselves in [`codec`].
//! - Raw reads: [`fastq`] packs FASTQ and FASTA into CRAM.
//! - Whole files: [`Info`], [`Joiner`], [`Reader::verify`], [`Reader::verify_against`].
//!
//! | Cargo feature | Default | Gives |
//! |---|---|---|
//! | `cli` | yes | The `cramkit` command |
//! | `libdeflate` | yes | A faster gzip, in C |
//! | `lzma` | yes | The lzma codec, in C |
//! | `noodles` | yes | The module `noodles`: that library's records, headers and references |
//! | `arrow` | no | The module `arrow`: records as Arrow record batches |

mod alignment;
#[cfg(feature = "arrow")]
pub mod arrow;
pub mod codec;
mod error;
pub mod fastq;
mod format;
mod jobs;
mod model;
#[cfg(feature = "noodles")]
pub mod noodles;
mod read;
mod reference;
mod simd;
mod stream;
mod tools;
mod write;

pub use alignment::batch::Batch;
pub use alignment::cigar::{Cigar, Op, OpKind};
pub use alignment::header::{Contig, Header};
pub use alignment::record::{Flags, Record};
pub use alignment::record_buf::{RecordBuf, RecordBuilder};
pub use alignment::region::Region;
pub use alignment::tags::{Array, Tag, Value};
pub use error::{Error, Result};
pub use format::index::Index;
pub use format::preamble::Version;
pub use format::series::Series;
pub use jobs::Threads;
pub use read::selection::{Fields, MdNm};
pub use reference::Reference;
pub use stream::Format;
pub use stream::output_file::OutputFile;
pub use stream::reader::Reader;
pub use stream::reader_builder::ReaderBuilder;
pub use stream::writer::Writer;
pub use stream::writer_builder::WriterBuilder;
pub use tools::info::{Info, StreamInfo};
pub use tools::joiner::{Joiner, JoinerBuilder};
pub use tools::outline::Outline;
pub use write::encoding_map::{Column, EncodingMap, Profile};
pub use write::settings::ReferenceUse;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
