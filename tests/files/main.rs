//! Whole files, written and read through the library and the command line.

#[path = "../common/mod.rs"]
mod common;

mod bam;
mod conformance;
mod damage;
mod editing;
mod limits;
mod lossless;
mod lossy;
mod mistakes;
mod outputs;
mod parts;
mod pileup;
mod profiles;
mod queries;
mod real_inputs;
mod references;
mod released;
mod sam_input;
mod sizes;
mod sorting;
mod threads;
mod urls;
