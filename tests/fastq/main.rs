//! Packing and unpacking FASTQ and FASTA.

#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod lossy;
mod released;
mod round_trip;
mod support;
mod ultra;
