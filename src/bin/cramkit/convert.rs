//! `cramkit convert`

use std::path::PathBuf;

use clap::Args;
use cramkit::Result;

use crate::Common;
use crate::transfer::{Manner, Transfer};

/// Convert between SAM, BAM and CRAM
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit convert in.bam -T ref.fa -o out.cram --profile archive --verify --write-index
  cramkit convert out.cram -T ref.fa -o back.bam")]
pub struct Options {
    /// SAM, BAM or CRAM, told by its content: a path or URL, with ##idx##INDEX after it if its index is elsewhere
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The file to write, with ##idx##INDEX after it to name its index
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    transfer: Transfer,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        self.transfer.run(&self.input, &self.output, Manner::default(), common)
    }
}
