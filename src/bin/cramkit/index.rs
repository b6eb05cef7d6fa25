//! `cramkit index`

use std::path::PathBuf;

use clap::Args;
use cramkit::{Error, Index, IndexFormat, InputFile, Result};

use crate::{Common, input, output, paths};

/// Build the index of a sorted CRAM or BAM file
#[derive(Debug, Args)]
#[command(after_help = "Examples:\n  cramkit index in.cram\n  cramkit index --csi in.bam")]
pub struct Options {
    /// The CRAM or BAM file; no reference is needed
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The same as -o
    #[arg(value_name = "OUT", conflicts_with = "output")]
    named: Option<PathBuf>,
    /// The file to write [default: IN.crai, IN.bai or IN.csi]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// For BAM, write a BAI [default, unless OUT ends in .csi or a contig is too long for it]
    #[arg(short, long, conflicts_with = "csi")]
    bai: bool,
    /// For BAM, write a CSI
    #[arg(short, long)]
    csi: bool,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let named = self.output.as_ref().or(self.named.as_ref());
        match named {
            None if self.input.as_os_str() == "-" => {
                return Err(Error::Options("name the index of standard input with -o".into()));
            }
            None if InputFile::is_url(&self.input) => {
                return Err(Error::Options("name the index of a URL with -o".into()));
            }
            None => {}
            Some(path) => paths::refuse_output_named(
                path,
                &[paths::CRAM, paths::ALIGNMENTS],
                "the output is an index; name it like in.cram.crai",
            )?,
        }
        let mut reader = input::open(common.reading().threads(common.threads()?), &self.input)?;
        let asked = self.bai.then_some(IndexFormat::Bai).or(self.csi.then_some(IndexFormat::Csi));
        let format = asked.or(named.and_then(IndexFormat::from_path));
        // As in samtools, CRAM has one format of index, whatever is asked for.
        let index = match format.filter(|_| reader.version().is_none()) {
            Some(format) => Index::build_as(&mut reader, format)?,
            None => Index::build(&mut reader)?,
        };
        let path = named.cloned().unwrap_or_else(|| index.format().path_for(&self.input));
        let mut file = output::create_binary(&path, [&self.input])?;
        index.write(&mut file)?;
        file.commit()
    }
}
