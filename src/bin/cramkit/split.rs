//! `cramkit split`

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::{Error, Format, Outline, Result, Writer};

use crate::{Common, input, output, warn};

/// Cut a CRAM or BAM file into parts that hold each record once; CRAM is not re-encoded
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit split in.cram -n 8 -o part   # writes part.1.cram to part.8.cram
  cramkit split in.cram -n 8           # only prints their byte ranges")]
pub struct Options {
    /// The CRAM or BAM file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The number of parts; some are empty if there are too few containers or blocks
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    parts: u32,
    /// Write the parts as PREFIX.I.cram or .bam, numbered so that they sort in order [default: print each one's number, first
    /// byte and end]
    #[arg(short, long, value_name = "PREFIX")]
    output: Option<PathBuf>,
    /// Also index each part
    #[arg(long, requires = "output")]
    write_index: bool,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let threads = common.threads()?;
        let mut reader = input::open(common.reading().threads(threads.clone()), &self.input)?;
        let outline = Outline::read(&mut reader)?;
        let (header, version) = (common.stamped(reader.header())?, reader.version());
        let (width, format) = (self.parts.to_string().len(), reader.format());
        self.output.as_deref().map_or(Ok(()), |prefix| self.refuse_older_parts(prefix, width, format))?;
        for (split, number) in outline.splits(self.parts as usize).into_iter().zip(1..) {
            let Some(prefix) = &self.output else {
                writeln!(std::io::stdout(), "{number}\t{}\t{}", split.start, split.end)?;
                continue;
            };
            let mut path = prefix.clone().into_os_string();
            path.push(format!(".{number:0width$}.{format}"));
            let file = output::create(path.as_ref(), [&self.input])?;
            reader.seek_split(split)?;
            if format == Format::Cram {
                let mut joiner = output::join(file, &header, version, self.write_index)?;
                joiner.append(&mut reader)?;
                joiner.finish()?;
                continue;
            }
            let mut writer =
                Writer::builder().threads(threads.clone()).write_index(self.write_index).build_file(file)?;
            writer.write_header(&header)?;
            while let Some(batch) = reader.read_batch()? {
                writer.write_batch(&batch)?;
            }
            writer.finish()?;
        }
        warn(reader.warnings());
        Ok(())
    }

    /// A part of an earlier split that is not replaced would be joined with these by `PREFIX.*.cram`.
    fn refuse_older_parts(&self, prefix: &Path, width: usize, format: Format) -> Result<()> {
        let mut first = prefix.as_os_str().to_owned();
        first.push(".");
        let folder =
            Path::new(&first).parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let (start, end) = (format!("{}.", prefix.file_name().unwrap_or_default().display()), format!(".{format}"));
        let is_left_over = |name: &String| {
            let digits = name.strip_prefix(&start).and_then(|rest| rest.strip_suffix(&end)).unwrap_or_default();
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
