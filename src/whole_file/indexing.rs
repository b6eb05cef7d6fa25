//! Builds the index of a file that has been written.

use std::io::Read;
use std::sync::Arc;

use crate::bam::index::builder::BinIndexBuilder;
use crate::cram::format::container::Container;
use crate::cram::format::index::Address;
use crate::cram::model::coverage::{Coverage, IndexBuilder};
use crate::cram::read::container::{self, Context};
use crate::cram::read::selection::{Fields, Selection};
use crate::error::Result;
use crate::jobs::{Jobs, Threads};
use crate::record::header::Header;
use crate::reference::genome::Genome;
use crate::stream::Format;
use crate::stream::index::{Index, IndexFormat};
use crate::stream::reader::Reader;

/// For reading where records lie, which needs no reference.
pub(super) fn context(header: &Header) -> Context {
    Context {
        header: header.clone(),
        genome: Genome::new(&Header::default(), None).into(),
        selection: Selection { fields: Fields::CIGAR, ..Selection::default() },
        name_prefix: Vec::new(),
        ignore_restore: true,
        threads: Threads::default(),
    }
}

/// Slice headers would do for most slices, but only the records show whether they are sorted.
pub(super) fn coverage(container: &Container, stored: usize, context: &Context) -> Result<Vec<Coverage>> {
    let slices = container::decode(container, stored, 0, None, context)?.into_iter().map(|slice| {
        let mut coverage = Coverage::default();
        slice.batch.iter().for_each(|record| coverage.add(record.fixed().contig, record.covered()));
        coverage
    });
    Ok(slices.collect())
}

impl Index {
    /// Indexes the CRAM or BAM file that `reader` has just opened. BAM gets a BAI, or a CSI if a contig is too long for
    /// that. Records that are not sorted by position are an error.
    pub fn build<R: Read>(reader: &mut Reader<R>) -> Result<Self> {
        reader.check_is_binary("be indexed")?;
        if reader.format() == Format::Bam { Self::build_bins(reader, None) } else { Self::build_crai(reader) }
    }

    /// As [`build`](Self::build), in a chosen format.
    pub fn build_as<R: Read>(reader: &mut Reader<R>, format: IndexFormat) -> Result<Self> {
        reader.check_is_binary("be indexed")?;
        format.check_for(reader.format()).map_err(|error| reader.named(error))?;
        match format {
            IndexFormat::Crai => Self::build_crai(reader),
            _ => Self::build_bins(reader, Some(format == IndexFormat::Csi)),
        }
    }

    fn build_bins<R: Read>(reader: &mut Reader<R>, is_csi: Option<bool>) -> Result<Self> {
        let mut builder = BinIndexBuilder::new(reader.header(), is_csi);
        let end = reader.with_bam("be indexed", |bam| bam.locate_all(|record, offset| builder.add(record, offset)))?;
        Ok(Self::of_bam(builder.finish(end, |offset| offset)))
    }

    fn build_crai<R: Read>(reader: &mut Reader<R>) -> Result<Self> {
        let header = reader.header().clone();
        let (context, mut jobs) = (Arc::new(context(&header)), Jobs::new(reader.threads()));
        let mut builder = IndexBuilder::default();
        let mut add = |slices: Result<(Vec<Coverage>, Vec<Address>)>| {
            let (coverage, addresses) = slices?;
            coverage.iter().zip(addresses).try_for_each(|(slice, address)| builder.add(slice, address, &header))
        };
        reader.with_containers("be indexed", |containers| {
            while let Some(stored) = containers.next()? {
                let context = context.clone();
                jobs.start(stored.body.len(), move || {
                    let coverage =
                        stored.with_blocks(|blocks| coverage(&blocks, stored.size_for_limits(), &context))?;
                    Ok((coverage, stored.header.addresses(stored.location.offset)?))
                });
                jobs.make_room(&mut add)?;
            }
            jobs.drain(&mut add)
        })?;
        Ok(Self::of_cram(builder.finish()))
    }
}
