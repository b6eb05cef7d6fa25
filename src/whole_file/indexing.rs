//! Builds the CRAI index of a file that has been written.

use std::io::Read;
use std::sync::Arc;

use crate::cram::format::container::Container;
use crate::cram::format::index::{Address, Index};
use crate::cram::model::coverage::{Coverage, IndexBuilder};
use crate::cram::read::container::{self, Context};
use crate::cram::read::selection::{Fields, Selection};
use crate::error::Result;
use crate::jobs::Jobs;
use crate::record::header::Header;
use crate::reference::genome::Genome;
use crate::stream::reader::Reader;

/// For reading where records lie, which needs no reference.
pub(super) fn context(header: &Header) -> Context {
    Context {
        header: header.clone(),
        genome: Genome::new(&Header::default(), None).into(),
        selection: Selection { fields: Fields::CIGAR, ..Selection::default() },
        name_prefix: Vec::new(),
        ignore_restore: true,
    }
}

/// Slice headers would do for most slices, but only the records show whether they are sorted.
pub(super) fn coverage(container: &Container, stored: usize, context: &Context) -> Result<Vec<Coverage>> {
    let slices = container::decode(container, stored, 0, context)?.into_iter().map(|slice| {
        let mut coverage = Coverage::default();
        slice.batch.iter().for_each(|record| coverage.add(record.fixed().contig, record.covered()));
        coverage
    });
    Ok(slices.collect())
}

impl Index {
    /// Indexes the CRAM file that `reader` has just opened. Records that are not sorted by position are an error.
    pub fn build<R: Read>(reader: &mut Reader<R>) -> Result<Self> {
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
        Ok(builder.finish())
    }
}
