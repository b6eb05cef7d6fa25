//! `cramkit verify`

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use cramkit::{Format, Result};

use crate::input::{self, Reading};
use crate::{Common, progress};

/// Decode a whole file, checking every checksum and its end
#[derive(Debug, Args)]
#[command(after_help = "Example, before deleting in.bam:\n  cramkit verify out.cram -T ref.fa --against in.bam")]
pub struct Options {
    /// CRAM, BAM or SAM
    #[arg(value_name = "FILE")]
    input: PathBuf,
    /// Also compare it with this file, record by record, and name the first difference
    #[arg(long, value_name = "ORIGINAL")]
    against: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let builder = self.reading.builder(self.reading.open_reference()?.as_ref(), &common.threads()?);
        let mut reader = input::open(builder.clone(), &self.input)?;
        let verdict = if let Some(original) = &self.against {
            let records = reader.verify_against(&mut input::open(builder, original)?)?;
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
                0 => format!("{records} records, all matching the CRC of the originals"),
                unproven => format!("{records} records; {unproven} have no CRC of the originals to be checked against"),
            }
        };
        Ok(writeln!(std::io::stdout(), "{}: OK, {verdict}", self.input.display())?)
    }
}
