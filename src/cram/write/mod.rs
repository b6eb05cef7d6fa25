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
