//! `cramkit verify`

use std::io::{Read, Write};
use std::path::PathBuf;

use clap::Args;
use cramkit::fastq::{Description, Order, Unpacker};
use cramkit::{Error, Format, Reader, Result, Threads};

use crate::input::{self, Reading};
use crate::{Common, paths, progress, warn};

/// Decode a whole file, checking every checksum and its end
#[derive(Debug, Args)]
#[command(after_help = "Examples, before deleting the originals:
  cramkit verify out.cram -T ref.fa --against in.bam
  cramkit verify reads.cram --against reads_1.fq.gz --against reads_2.fq.gz")]
pub struct Options {
    /// CRAM, BAM or SAM
    #[arg(value_name = "FILE")]
    input: PathBuf,
    /// Also compare it with this file, record by record, and name the first difference; twice for packed pairs
    #[arg(long, value_name = "ORIGINAL")]
    against: Vec<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        if self.against.iter().any(|original| paths::are_same(original, &self.input)) {
            return Err(Error::Options(
                "a file compared with itself proves nothing; give the original to --against".into(),
            ));
        }
        let mut warnings = Vec::new();
        let verdict = self.check(common, &mut warnings);
        warn(warnings);
        Ok(writeln!(std::io::stdout(), "{}: OK, {}", paths::shown(&self.input), verdict?)?)
    }

    /// Says what was found to be right.
    fn check(&self, common: &Common, warnings: &mut Vec<String>) -> Result<String> {
        let threads = common.threads()?;
        let builder =
            self.reading.builder(common.reading().threads(threads.clone()), self.reading.open_reference()?.as_ref());
        let bar = progress::bar(&[&self.input], true);
        let open = || input::open_with_bar(builder.clone(), &self.input, &bar);
        let mut reader = open()?;
        let compares_records = self.against.iter().any(|original| Format::from_path(original).is_some());
        if let Some(description) = Description::of(reader.header())?.filter(|_| !compares_records) {
            match self.check_text(description, threads, &mut reader) {
                // What is left of a packed file that was converted is a sound file of records.
                Err(Error::Unsupported(why)) if self.against.is_empty() && paths::can_seek(&self.input) => {
                    warnings.push(why)
                }
                other => return other,
            }
            bar.reset();
            reader = open()?;
        }
        let verdict = match &self.against[..] {
            [] => check_records(&mut reader)?,
            [path] => {
                let mut original = input::open(builder.clone(), path)?;
                let records = reader.verify_against(&mut original)?;
                warnings.extend(original.warnings().iter().map(|change| format!("compared as parsed: {change}")));
                format!("{records} records, each the same as in {}", paths::shown(path))
            }
            _ => return Err(Error::Options("only a packed pair of files has two originals".into())),
        };
        warnings.extend(reader.warnings());
        Ok(verdict)
    }

    fn check_text(&self, description: Description, threads: Threads, reader: &mut Reader<impl Read>) -> Result<String> {
        let unpacker = Unpacker::new().threads(threads);
        if self.against.is_empty() {
            let is_exact = !description.is_lossy && description.order != Order::Changed;
            let text = if is_exact { "the original text" } else { "the text as lossy packing left it" };
            return Ok(format!("{} reads, matching the CRC of {text}", unpacker.verify(reader)?.reads));
        }
        let mut originals = self.against.iter().map(|path| input::open_bytes(path)).collect::<Result<Vec<_>>>()?;
        let reads = unpacker.verify_against(reader, &mut originals)?.reads;
        let names: Vec<_> = self.against.iter().map(|path| paths::shown(path)).collect();
        Ok(format!("{reads} reads, byte for byte as in {}", names.join(" and ")))
    }
}

fn check_records(reader: &mut Reader<impl Read>) -> Result<String> {
    let records = reader.verify()?;
    let losses = reader.header().losses().map(String::from_utf8_lossy).collect::<Vec<_>>().join(" ");
    Ok(match records - reader.records_proven() {
        _ if reader.format() != Format::Cram => format!("{records} records"),
        0 if losses.is_empty() => format!("{records} records, all matching the CRC of the originals"),
        0 => format!("{records} records, all matching their CRC as lossy options left them ({losses})"),
        unproven => format!("{records} records; {unproven} have no CRC of the originals to be checked against"),
    })
}
