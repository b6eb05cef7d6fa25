//! `cramkit index`

use std::path::PathBuf;

use clap::Args;
use cramkit::{Error, Index, Reader, Result};

use crate::{Common, input, output, paths};

/// Build the CRAI index of a sorted CRAM file
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  cramkit index in.cram")]
pub struct Options {
    /// The CRAM file; no reference is needed
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The file to write [default: IN.crai]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        if self.output.is_none() && self.input.as_os_str() == "-" {
            return Err(Error::Options("name the index of standard input with -o".into()));
        }
        let path = self.output.clone().unwrap_or_else(|| Index::path_for(&self.input));
        paths::refuse_output_named(
            &path,
            &[paths::CRAM, paths::ALIGNMENTS],
            "the output is an index; name it like in.cram.crai",
        )?;
        let index = Index::build(&mut input::open(Reader::builder().threads(common.threads()?), &self.input)?)?;
        let mut file = output::create_binary(&path, [&self.input])?;
        index.write(&mut file)?;
        file.commit()
    }
}
