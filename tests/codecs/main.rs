//! The block codecs, through their public API.

#[path = "../common/specs.rs"]
mod specs;
#[allow(dead_code)]
mod support;

mod general_purpose;
