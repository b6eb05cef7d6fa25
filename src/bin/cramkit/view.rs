//! `cramkit view`

use std::path::PathBuf;

use clap::{ArgAction, Args};
use cramkit::{Format, IndexFormat, Result};

use crate::Common;
use crate::transfer::{Manner, Shown, Transfer};

/// Print, filter or convert records, with the options of `samtools view`
#[derive(Debug, Args)]
#[command(
    disable_help_flag = true,
    after_help = "Examples:
  cramkit view in.cram chr1:10000-20000 -T ref.fa
  cramkit view -c -F UNMAP,DUP -q 30 in.cram
  cramkit view -C -T ref.fa -o out.cram --write-index in.bam"
)]
pub struct Options {
    /// SAM, BAM or CRAM, told by its content: a path or URL, with ##idx##INDEX after it if its index is elsewhere
    #[arg(value_name = "IN", default_value = "-")]
    input: PathBuf,
    /// The file to write, with ##idx##INDEX after it to name its index; SAM unless an option or its extension says not
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    /// Print the header too
    #[arg(short = 'h', long, overrides_with = "no_header")]
    with_header: bool,
    /// Print the header alone
    #[arg(short = 'H', long, conflicts_with = "count")]
    header_only: bool,
    /// Print the records alone [default]
    #[arg(long)]
    no_header: bool,
    /// Print the number of records alone
    #[arg(short, long)]
    count: bool,
    /// Give each record once, in the file's order, and not once for each region that it overlaps
    #[arg(short = 'M', long = "use-index")]
    merge_regions: bool,
    /// Print help
    #[arg(short = '?', long, action = ArgAction::Help)]
    help: Option<bool>,
    #[command(flatten)]
    transfer: Transfer,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let shown = match (self.count, self.header_only, self.with_header) {
            (true, ..) => Shown::Count,
            (_, true, _) => Shown::Header,
            (.., true) => Shown::All,
            _ => Shown::Records,
        };
        let manner = Manner {
            shown,
            usual_format: Some(Format::Sam),
            usual_bam_index: Some(IndexFormat::Csi),
            takes_regions_in_turn: !self.merge_regions,
        };
        self.transfer.run(&self.input, &self.output, manner, common)
    }
}
