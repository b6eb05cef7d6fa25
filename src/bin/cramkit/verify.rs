//! `cramkit verify`

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use cramkit::fastq::{Description, Order, Unpacker};
use cramkit::{Error, Format, Header, Reader, Result};

use crate::input::{self, Reading};
use crate::{Common, pack, progress, say};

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
        let real = |path: &PathBuf| path.canonicalize().ok();
        if self.against.iter().any(|original| {
            *original == self.input || (real(original).is_some() && real(original) == real(&self.input))
        }) {
            return Err(Error::Options(
                "a file compared with itself proves nothing; give the original to --against".into(),
            ));
        }
        let builder = self.reading.builder(self.reading.open_reference()?.as_ref(), &common.threads()?);
        let mut reader = input::open(builder.clone(), &self.input)?;
        let compares_records = self.against.iter().any(|original| Format::from_path(original).is_some());
        if let Some(description) = Description::of(reader.header())?.filter(|_| !compares_records) {
            match self.verify_text(description, common, &mut reader) {
                // What is left of a packed file that was converted is a sound file of records.
                Err(Error::Unsupported(why)) if self.against.is_empty() && self.input.is_file() => say(why),
                other => return other,
            }
            reader = input::open(builder.clone(), &self.input)?;
        }
        if self.against.len() > 1 {
            return Err(Error::Options("only a packed pair of files has two originals".into()));
        }
        let verdict = if let Some(original) = self.against.first() {
            let mut other = input::open(builder, original)?;
            let records = reader.verify_against(&mut other)?;
            other.warnings().iter().for_each(|change| say(format_args!("warning: compared as parsed: {change}")));
            format!("{records} records, each the same as in {}", original.display())
        } else {
            let (bar, mut records) = (progress::bar(&[&self.input], true), 0);
            while let Some(batch) = reader.read_batch()? {
                records += batch.len() as u64;
                batch
                    .iter()
                    .flat_map(|record| record.tags())
                    .try_for_each(|tag| tag.map(drop))
                    .map_err(|error| input::in_file(error, &self.input))?;
                bar.set_position(reader.bytes_read());
            }
            match records - reader.records_proven() {
                _ if reader.format() != Format::Cram => format!("{records} records"),
                0 => match losses(reader.header()) {
                    Some(lost) => {
                        format!("{records} records, all matching their CRC as lossy options left them ({lost})")
                    }
                    None => format!("{records} records, all matching the CRC of the originals"),
                },
                unproven => format!("{records} records; {unproven} have no CRC of the originals to be checked against"),
            }
        };
        Ok(writeln!(std::io::stdout(), "{}: OK, {verdict}", self.input.display())?)
    }

    fn verify_text(&self, description: Description, common: &Common, reader: &mut Reader<File>) -> Result<()> {
        let unpacker = Unpacker::new().threads(common.threads()?);
        let (summary, verdict) = if self.against.is_empty() {
            let is_exact = !description.is_lossy && description.order != Order::Changed;
            let text = if is_exact { "the original text" } else { "the text as lossy packing left it" };
            (unpacker.verify(reader)?, format!("matching the CRC of {text}"))
        } else {
            let bar = progress::bar(&self.against.iter().map(PathBuf::as_path).collect::<Vec<_>>(), true);
            let originals = self.against.iter().map(|path| Ok(bar.wrap_read(pack::open(path)?)));
            let summary = unpacker.verify_against(reader, &mut originals.collect::<Result<Vec<_>>>()?)?;
            let names: Vec<_> = self.against.iter().map(|path| path.display().to_string()).collect();
            (summary, format!("byte for byte as in {}", names.join(" and ")))
        };
        Ok(writeln!(std::io::stdout(), "{}: OK, {} reads, {verdict}", self.input.display(), summary.reads)?)
    }
}

fn losses(header: &Header) -> Option<String> {
    let text = String::from_utf8_lossy(header.text());
    let notes: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("@CO\tcramkit lossy: ")).collect();
    (!notes.is_empty()).then(|| notes.join(" "))
}
