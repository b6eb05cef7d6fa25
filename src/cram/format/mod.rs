//! CRAM's structures, to and from bytes. Section numbers are those of the CRAM 3.1 specification.

pub(crate) mod block;
pub(crate) mod compression_header;
pub(crate) mod container;
pub(crate) mod encoding;
pub(crate) mod index;
pub(crate) mod integers;
pub(crate) mod limits;
pub(crate) mod preamble;
pub(crate) mod repair;
pub(crate) mod series;
pub(crate) mod slice;
