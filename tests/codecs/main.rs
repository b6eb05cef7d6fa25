//! The block codecs, through their public API.

#[path = "../common/specs.rs"]
mod specs;
mod support;

mod general_purpose;
mod rans4x8;
mod rans_nx16;
