//! Conversions and trait implementations for [noodles](https://docs.rs/noodles), and the versions that they are for.
//!
//! [`Record`] and [`RecordBuf`] are each a [`sam::alignment::Record`].
//! [`Writer`] is a [`sam::alignment::io::Write`] and [`Reader`] a [`sam::alignment::io::Read`]. A
//! [`fasta::Repository`] serves as a [`Reference`], and a [`core::Region`] as a [`Region`].
//!
//! ```
//! use cramkit::noodles::sam::{self, alignment::io::{Read, Write}};
//!
//! let header = sam::Header::default();
//! let mut writer = cramkit::Writer::builder().build(Vec::new())?;
//! writer.write_alignment_header(&header)?;
//! writer.write_alignment_record(&header, &sam::alignment::RecordBuf::default())?;
//! writer.finish()?;
//!
//! let cram = writer.into_inner();
//! let mut reader = cramkit::Reader::builder().build(&cram[..])?;
//! let header = reader.read_alignment_header()?;
//! assert_eq!(reader.alignment_records(&header).count(), 1);
//! # Ok::<(), std::io::Error>(())
//! ```

use std::io;

pub use noodles_bam as bam;
pub use noodles_core as core;
pub use noodles_fasta as fasta;
pub use noodles_sam as sam;
use sam::alignment::record;

use crate::reference::Source;
use crate::reference::sequence::Sequence;
use crate::{Error, Header, Reader, Record, RecordBuf, Reference, Region, Result, Writer};

impl TryFrom<&sam::Header> for Header {
    type Error = Error;

    fn try_from(header: &sam::Header) -> Result<Self> {
        let mut writer = sam::io::Writer::new(Vec::new());
        writer.write_header(header)?;
        Self::parse(writer.into_inner())
    }
}

/// noodles refuses some headers that samtools and cramkit accept.
impl TryFrom<&Header> for sam::Header {
    type Error = Error;

    fn try_from(header: &Header) -> Result<Self> {
        let parsed = sam::io::Reader::new(header.text()).read_header();
        parsed.map_err(|error| Error::invalid(format!("noodles does not accept this header: {error}")))
    }
}

impl<'a> From<Record<'a>> for bam::RecordRef<'a> {
    fn from(record: Record<'a>) -> Self {
        Self::new(record.as_bam()).expect("a checked record has its fixed fields")
    }
}

macro_rules! alignment_record {
    ($type:ty, $view:expr) => {
        impl sam::alignment::Record for $type {
            fn name(&self) -> Option<&bstr::BStr> {
                $view(self).name()
            }

            fn flags(&self) -> io::Result<record::Flags> {
                Ok($view(self).flags())
            }

            fn reference_sequence_id<'r, 'h: 'r>(&'r self, _: &'h sam::Header) -> Option<io::Result<usize>> {
                $view(self).reference_sequence_id()
            }

            fn alignment_start(&self) -> Option<io::Result<core::Position>> {
                $view(self).alignment_start()
            }

            fn mapping_quality(&self) -> Option<io::Result<record::MappingQuality>> {
                $view(self).mapping_quality().map(Ok)
            }

            fn cigar(&self) -> Box<dyn record::Cigar + '_> {
                Box::new($view(self).cigar())
            }

            fn mate_reference_sequence_id<'r, 'h: 'r>(&'r self, _: &'h sam::Header) -> Option<io::Result<usize>> {
                $view(self).mate_reference_sequence_id()
            }

            fn mate_alignment_start(&self) -> Option<io::Result<core::Position>> {
                $view(self).mate_alignment_start()
            }

            fn template_length(&self) -> io::Result<i32> {
                Ok($view(self).template_length())
            }

            fn sequence(&self) -> Box<dyn record::Sequence + '_> {
                Box::new($view(self).sequence())
            }

            fn quality_scores(&self) -> Box<dyn record::QualityScores + '_> {
                Box::new($view(self).quality_scores())
            }

            fn data(&self) -> Box<dyn record::Data<'_> + '_> {
                Box::new($view(self).data())
            }
        }
    };
}

alignment_record!(Record<'_>, view_of_record);
alignment_record!(RecordBuf, view_of_buf);

fn view_of_record<'a>(record: &Record<'a>) -> bam::RecordRef<'a> {
    (*record).into()
}

fn view_of_buf(record: &RecordBuf) -> bam::RecordRef<'_> {
    record.as_record().into()
}

impl From<&core::Region> for Region {
    fn from(region: &core::Region) -> Self {
        let interval = region.interval();
        let start = interval.start().map_or(0, |first| first.get() as u64 - 1);
        Self::new(region.name().to_vec(), start..interval.end().map_or(u64::MAX, |last| last.get() as u64))
    }
}

impl From<core::Region> for Region {
    fn from(region: core::Region) -> Self {
        Self::from(&region)
    }
}

/// A repository keeps every contig that it has given. [`Reference::open`] needs far less memory.
impl From<fasta::Repository> for Reference {
    fn from(repository: fasta::Repository) -> Self {
        Self::new(repository)
    }
}

impl Source for fasta::Repository {
    fn find(&self, name: &[u8]) -> Result<Option<Sequence>> {
        match self.get(name).transpose() {
            // This is how an indexed reader says that it has no such name.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(None),
            found => Ok(found?.map(|bases| Sequence::in_memory(bases))),
        }
    }
}

impl<W: io::Write> sam::alignment::io::Write for Writer<W> {
    fn write_alignment_header(&mut self, header: &sam::Header) -> io::Result<()> {
        Ok(self.write_header(&header.try_into()?)?)
    }

    fn write_alignment_record(&mut self, header: &sam::Header, record: &dyn sam::alignment::Record) -> io::Result<()> {
        self.noodles_encoder.get_mut().clear();
        self.noodles_encoder.write_alignment_record(header, record)?;
        let bytes = std::mem::take(self.noodles_encoder.get_mut());
        self.write_record(Record::from_bam(&bytes[4..])?)?;
        *self.noodles_encoder.get_mut() = bytes;
        Ok(())
    }

    fn finish(&mut self, _: &sam::Header) -> io::Result<()> {
        Ok(Writer::finish(self)?)
    }
}

impl<R: io::Read> sam::alignment::io::Read<R> for Reader<R> {
    fn read_alignment_header(&mut self) -> io::Result<sam::Header> {
        Ok(self.header().try_into()?)
    }

    fn alignment_records<'a>(
        &'a mut self,
        _: &'a sam::Header,
    ) -> Box<dyn Iterator<Item = io::Result<Box<dyn sam::alignment::Record>>> + 'a> {
        let mut has_failed = false;
        Box::new(std::iter::from_fn(move || {
            let record = if has_failed { None } else { self.read_record().transpose() }?;
            has_failed = record.is_err();
            Some(record.map_err(io::Error::from).and_then(owned))
        }))
    }
}

fn owned(record: Record) -> io::Result<Box<dyn sam::alignment::Record>> {
    let (bytes, mut owned) = (record.as_bam(), bam::Record::default());
    let size = (bytes.len() as u32).to_le_bytes();
    bam::io::Reader::from(io::Read::chain(&size[..], bytes)).read_record(&mut owned)?;
    Ok(Box::new(owned))
}
