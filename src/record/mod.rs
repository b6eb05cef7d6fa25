//! Headers, records and regions, in no file format. Records are always held in BAM's layout.

pub(crate) mod alignment;
pub(crate) mod assemble;
pub(crate) mod bases;
pub(crate) mod batch;
pub(crate) mod buf;
pub(crate) mod cigar;
pub(crate) mod edit;
pub(crate) mod header;
pub(crate) mod header_builder;
pub(crate) mod header_line;
pub(crate) mod lossy;
pub(crate) mod modifications;
pub(crate) mod region;
pub(crate) mod summary;
pub(crate) mod tags;
pub(crate) mod view;
