//! The options that choose records.

use std::io::BufReader;
use std::path::PathBuf;

use clap::Args;
use cramkit::{Batch, Fields, Flags, Record, Region, Result, Value};

use crate::input;
use crate::paths::in_file;

#[derive(Debug, Args)]
#[command(next_help_heading = "Choosing records")]
pub struct Filters {
    /// Only records that overlap this BED file's regions
    #[arg(short = 'L', long = "target-file", value_name = "BED")]
    pub bed: Option<PathBuf>,
    /// Only records with all of these flags: a number, or names like PAIRED,READ1
    #[arg(short = 'f', long, value_name = "FLAGS", value_parser = flags)]
    require_flags: Vec<Flags>,
    /// Only records with none of these flags
    #[arg(short = 'F', long, alias = "excl-flags", value_name = "FLAGS", value_parser = flags)]
    exclude_flags: Vec<Flags>,
    /// Only records with at least this mapping quality
    #[arg(short = 'q', long = "min-MQ", value_name = "N")]
    min_quality: Option<u8>,
    /// Only records of this read group, or of none, as in samtools; may be repeated
    #[arg(short = 'r', long, value_name = "ID")]
    read_group: Vec<String>,
    /// Only part I of N of a CRAM, counted from 1; the parts hold each record once
    #[arg(long, value_name = "I/N", value_parser = part)]
    pub part: Option<(usize, usize)>,
}

impl Filters {
    /// Whether any option looks at the records' fields.
    pub fn looks_at_records(&self) -> bool {
        !(self.require_flags.is_empty()
            && self.exclude_flags.is_empty()
            && self.min_quality.is_none()
            && self.read_group.is_empty())
    }

    /// The fields and tags that it looks at.
    pub fn needs(&self) -> (Fields, Option<[u8; 2]>) {
        let fields = self.min_quality.map_or(Fields::empty(), |_| Fields::MAPPING_QUALITY);
        (fields, self.read_group.first().map(|_| *b"RG"))
    }

    pub fn bed_regions(&self) -> Result<Option<Vec<Region>>> {
        let read =
            |path| Region::read_bed(BufReader::new(input::open_bytes(path)?)).map_err(|error| in_file(error, path));
        self.bed.as_deref().map(read).transpose()
    }

    pub fn apply(&self, batch: Batch) -> Batch {
        if !self.looks_at_records() {
            return batch;
        }
        let [required, excluded] =
            [&self.require_flags, &self.exclude_flags].map(|all| all.iter().copied().collect::<Flags>());
        batch.filter(|record| {
            record.flags().contains(required)
                && !record.flags().intersects(excluded)
                && record.mapping_quality() >= self.min_quality.unwrap_or(0)
                && (self.read_group.is_empty() || self.is_in_read_group(record))
        })
    }

    fn is_in_read_group(&self, record: Record) -> bool {
        match record.tag(*b"RG") {
            Ok(Some(Value::String(id))) => self.read_group.iter().any(|wanted| wanted.as_bytes() == id),
            other => matches!(other, Ok(None)),
        }
    }
}

fn flags(text: &str) -> Result<Flags, String> {
    const NAMES: [&str; 12] = [
        "PAIRED",
        "PROPER_PAIR",
        "UNMAP",
        "MUNMAP",
        "REVERSE",
        "MREVERSE",
        "READ1",
        "READ2",
        "SECONDARY",
        "QCFAIL",
        "DUP",
        "SUPPLEMENTARY",
    ];
    let one = |word: &str| match word.as_bytes() {
        [b'0', b'x' | b'X', ..] => u16::from_str_radix(&word[2..], 16).ok(),
        [b'0', ..] => u16::from_str_radix(word, 8).ok(),
        _ => word
            .parse()
            .ok()
            .or_else(|| NAMES.iter().position(|name| name.eq_ignore_ascii_case(word)).map(|bit| 1 << bit)),
    };
    let all: Option<Flags> = text.split(',').map(|word| one(word).map(Flags::from_bits_retain)).collect();
    all.ok_or_else(|| format!("give a number, or names among {}", NAMES.join(",")))
}

fn part(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
    numbers.filter(|(number, count)| (1..=*count).contains(number)).ok_or("write it like 2/8, with I from 1 to N")
}
