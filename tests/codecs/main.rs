//! The block codecs, through their public API.

#[path = "../common/specs.rs"]
mod specs;
mod support;

mod fqzcomp;
mod general_purpose;
mod range;
mod rans4x8;
mod rans_nx16;
mod tokeniser;
