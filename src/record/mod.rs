//! Headers, records and regions, in no file format. Records are always held in BAM's layout.

pub(crate) mod assemble;
pub(crate) mod bases;
pub(crate) mod batch;
pub(crate) mod buf;
pub(crate) mod cigar;
pub(crate) mod header;
pub(crate) mod lossy;
pub(crate) mod region;
pub(crate) mod tags;
pub(crate) mod view;
