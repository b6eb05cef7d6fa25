//! Work on whole CRAM files that encodes nothing: describing, indexing, splitting, joining and verifying them.

mod header_fit;
mod indexing;
pub(crate) mod info;
pub(crate) mod joiner;
pub(crate) mod outline;
mod verify;
