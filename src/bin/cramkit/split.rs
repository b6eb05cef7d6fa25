//! `cramkit split`

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::{Error, Outline, Reader, Result};

use crate::{Common, input, output};

/// Cut a CRAM file into parts that hold each record once, without re-encoding
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit split in.cram -n 8 -o part   # writes part.1.cram to part.8.cram
  cramkit split in.cram -n 8           # only prints their byte ranges")]
pub struct Options {
    /// The CRAM file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The number of parts; some are empty if there are too few containers
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    parts: u32,
    /// Write the parts as PREFIX.I.cram, numbered so that they sort in order [default: print each one's number, first
    /// byte and end]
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
        let (header, version) = (common.stamped(reader.header())?, reader.version());
        let width = self.parts.to_string().len();
        self.output.as_deref().map_or(Ok(()), |prefix| self.refuse_older_parts(prefix, width))?;
        for (split, number) in outline.splits(self.parts as usize).into_iter().zip(1..) {
            let Some(prefix) = &self.output else {
                writeln!(std::io::stdout(), "{number}\t{}\t{}", split.start, split.end)?;
                continue;
            };
            let mut path = prefix.clone().into_os_string();
            path.push(format!(".{number:0width$}.cram"));
            let file = output::create(path.as_ref(), [&self.input])?;
            let mut joiner = output::join(file, &header, version, self.write_index)?;
            joiner.append(reader.seek_split(split)?)?;
            joiner.finish()?;
        }
        Ok(())
    }

    /// A part of an earlier split that is not replaced would be joined with these by `PREFIX.*.cram`.
    fn refuse_older_parts(&self, prefix: &Path, width: usize) -> Result<()> {
        let mut first = prefix.as_os_str().to_owned();
        first.push(".");
        let folder =
            Path::new(&first).parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let start = format!("{}.", prefix.file_name().unwrap_or_default().display());
        let is_left_over = |name: &String| {
            let digits = name.strip_prefix(&start).and_then(|rest| rest.strip_suffix(".cram")).unwrap_or_default();
            digits.parse().is_ok_and(|number| digits.len() != width || !(1..=self.parts).contains(&number))
        };
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        match entries.filter_map(|entry| entry.file_name().into_string().ok()).find(is_left_over) {
            Some(name) => {
                Err(Error::Options(format!("{name} is left from another split; remove it, or use another prefix")))
            }
            None => Ok(()),
        }
    }
}
