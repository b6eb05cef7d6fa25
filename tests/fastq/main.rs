//! Packing and unpacking FASTQ and FASTA.

#[cfg(feature = "cli")]
mod command;
mod damage;
mod lossy;
mod released;
mod round_trip;
mod support;
mod ultra;
