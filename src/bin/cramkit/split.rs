//! `cramkit split`

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use cramkit::{Outline, Reader, Result, Version};

use crate::{Common, cat, input, output};

/// Cut a CRAM file into parts that hold each record once, without re-encoding
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit split in.cram -n 8            print each part's number, first byte and end
  cramkit split in.cram -n 8 -o part    write part.1.cram to part.8.cram")]
pub struct Options {
    /// The CRAM file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The number of parts; some are empty if there are too few containers
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    parts: u32,
    /// Write the parts as PREFIX.I.cram, numbered so that they sort in order
    #[arg(short, long, value_name = "PREFIX")]
    output: Option<PathBuf>,
    /// Also index each part
    #[arg(long, requires = "output")]
    write_index: bool,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let mut reader = input::open(Reader::builder(), &self.input)?;
        let outline = Outline::read(&mut reader)?;
        let (header, version) = (common.stamped(reader.header())?, reader.version().unwrap_or(Version::V3_1));
        let width = self.parts.to_string().len();
        for (split, number) in outline.splits(self.parts as usize).into_iter().zip(1..) {
            let Some(prefix) = &self.output else {
                writeln!(std::io::stdout(), "{number}\t{}\t{}", split.start, split.end)?;
                continue;
            };
            let mut path = prefix.clone().into_os_string();
            path.push(format!(".{number:0width$}.cram"));
            let file = output::create(path.as_ref(), [&self.input])?;
            cat::join(file, &header, version, self.write_index, |joiner| joiner.append(reader.seek_split(split)?))?;
        }
        Ok(())
    }
}
