//! Containers to records. Each container is a pure job.

mod bits;
mod blocks;
pub(crate) mod container;
mod decoders;
mod features;
mod mates;
mod reference;
mod renaming;
pub(crate) mod selection;
mod slice_decoder;
mod tags;
mod wanted;
