//! The CRAM format. `read` and `write` do not import each other.

pub(crate) mod format;
pub(crate) mod model;
pub(crate) mod read;
pub(crate) mod write;
