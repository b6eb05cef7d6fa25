//! `cramkit reheader`

use std::path::PathBuf;

use clap::Args;
use cramkit::{Error, Format, Result};

use crate::{Common, input, output, paths, warn};

/// Give a CRAM file another header, without re-encoding
///
/// Contigs and read groups may be renamed, and more added at the end. They may not be removed or moved, since records
/// refer to them by number.
#[derive(Debug, Args)]
#[command(after_help = "Example:
  cramkit view -H in.cram | sed 's/SM:old/SM:new/' > header.sam
  cramkit reheader header.sam in.cram -o out.cram")]
pub struct Options {
    /// A SAM, BAM or CRAM file that has the new header
    #[arg(value_name = "HEADER")]
    header: PathBuf,
    /// The CRAM file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    /// Also write OUT.crai; the records must be sorted
    #[arg(long)]
    write_index: bool,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let mut reader = input::open(common.reading(), &self.input)?;
        if reader.format() != Format::Cram {
            let why = format!("this is {}; give the new header first, then the CRAM file", reader.format());
            return Err(paths::in_file(Error::Options(why), &self.input));
        }
        let header =
            common.stamped(&input::open(common.reading(), &self.header)?.header().inheriting(reader.header())?)?;
        let file = output::create_cram(&self.output, [&self.header, &self.input])?;
        let mut joiner = output::join(file, &header, reader.version(), self.write_index)?;
        joiner.append_renamed(&mut reader)?;
        warn(joiner.warnings());
        joiner.finish()
    }
}
