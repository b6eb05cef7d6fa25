//! Headers and records, and their SAM and BAM forms. Records are always held in BAM's layout.

pub(crate) mod assemble;
pub(crate) mod bam;
pub(crate) mod bases;
pub(crate) mod batch;
pub(crate) mod bgzf;
pub(crate) mod chunks;
pub(crate) mod cigar;
pub(crate) mod difference;
pub(crate) mod header;
pub(crate) mod input;
pub(crate) mod lossy;
pub(crate) mod record;
pub(crate) mod record_buf;
pub(crate) mod region;
pub(crate) mod sam;
pub(crate) mod tags;
