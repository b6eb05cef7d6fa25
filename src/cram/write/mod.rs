//! Records to containers. Each container is a pure job: the same records and settings give the same bytes.

mod blocks;
mod columns;
mod compressor;
mod consensus;
pub(crate) mod container;
pub(crate) mod context;
pub(crate) mod encoding_map;
mod features;
mod mates;
pub(crate) mod planner;
mod reference_choice;
pub(crate) mod settings;
mod sharing;
mod slice_builder;
mod standard;
mod tag_blocks;
mod tags;

/// For a walk that reads only the start of each record, where the CPU sees no pattern to fetch ahead by.
#[inline(always)]
fn prefetch_ahead(records: &[crate::record::view::Record], index: usize) {
    if let Some(later) = records.get(index + 12) {
        crate::bytes::prefetch_lines::<2>(later.as_bam().as_ptr());
    }
}
