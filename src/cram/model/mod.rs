//! What the writer and the reader must agree on, beyond the bytes of the format.

pub(crate) mod checksum;
pub(crate) mod coverage;
pub(crate) mod md_nm;
pub(crate) mod restore;
pub(crate) mod substitution;
