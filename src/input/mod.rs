//! The bytes of an input: buffered, and freed of gzip or BGZF. FASTA, FASTQ, SAM and BAM all come through here.

pub(crate) mod bgzf;
mod block_cache;
pub(crate) mod blocks;
pub(crate) mod buffered;
pub(crate) mod chunks;
