//! The options that choose records.

use std::io::BufReader;
use std::path::PathBuf;

use clap::Args;
use cramkit::{Fields, Flags, Region, Result};

use crate::paths::in_file;
use crate::{input, values};

#[derive(Debug, Args)]
#[command(next_help_heading = "Choosing records")]
pub struct Filters {
    /// Only records that overlap this BED file's regions
    #[arg(short = 'L', long = "target-file", alias = "targets-file", value_name = "BED")]
    bed: Option<PathBuf>,
    /// The same as -M -L
    #[arg(long = "region-file", alias = "regions-file", value_name = "BED", conflicts_with = "bed")]
    pub indexed_bed: Option<PathBuf>,
    /// Only records with all of these flags: a number, or names like PAIRED,READ1
    #[arg(short = 'f', long, value_name = "FLAGS", value_parser = flags)]
    pub require_flags: Vec<Flags>,
    /// Only records with none of these flags
    #[arg(short = 'F', long, alias = "excl-flags", value_name = "FLAGS", value_parser = flags)]
    pub exclude_flags: Vec<Flags>,
    /// Only records with at least one of these flags
    #[arg(long = "rf", aliases = ["incl-flags", "include-flags"], value_name = "FLAGS", value_parser = flags)]
    pub any_flags: Vec<Flags>,
    /// Only records that lack at least one of these flags
    #[arg(short = 'G', value_name = "FLAGS", value_parser = flags)]
    pub not_all_flags: Vec<Flags>,
    /// Only records with at least this mapping quality
    #[arg(short = 'q', long = "min-MQ", aliases = ["min-mq", "min-mapq"], value_name = "N")]
    pub min_quality: Option<u32>,
    /// Only records whose CIGAR has at least this many bases of the read, hard clips included
    #[arg(short = 'm', long, value_name = "N")]
    pub min_qlen: Option<u64>,
    /// Only records of this read group, or of none, as in samtools; may be repeated
    #[arg(short = 'r', long, alias = "readgroup", value_name = "ID")]
    pub read_group: Vec<String>,
    /// As -r, for the groups listed in this file; with ^ before it, all others
    #[arg(short = 'R', long, alias = "readgroup-file", value_name = "[^]FILE")]
    pub read_group_file: Vec<String>,
    /// Only records that have a read group
    #[arg(short = 'n', long, aliases = ["exclude-no-readgroup", "excl-no-read-group", "excl-no-readgroup"])]
    pub exclude_no_read_group: bool,
    /// Only records whose read group is of this library
    #[arg(short, long, value_name = "NAME")]
    pub library: Option<String>,
    /// Only records whose name is listed in this file; with ^ before it, all others
    #[arg(short = 'N', long, alias = "QNAME-file", value_name = "[^]FILE")]
    pub qname_file: Vec<String>,
    /// Only records with this tag, and this value if one is given; may be repeated for one tag
    #[arg(short = 'd', long, value_name = "TAG[:VALUE]", value_parser = tag_and_rest)]
    pub tag: Vec<([u8; 2], String)>,
    /// As -d, for the values listed in this file
    #[arg(short = 'D', long, value_name = "TAG:FILE", value_parser = tag_and_rest)]
    pub tag_file: Vec<([u8; 2], String)>,
    /// Only this fraction of the templates; mates stay together
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    pub subsample: Option<f64>,
    /// Changes which templates those are [default: 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub subsample_seed: Option<i64>,
    /// Both at once: 7.25 is seed 7 and fraction 0.25
    #[arg(short = 's', value_name = "SEED.FRACTION", value_parser = seed_and_fraction)]
    pub seed_and_fraction: Option<(i64, f64)>,
    /// Only part I of N of a CRAM or BAM, counted from 1; the parts hold each record once
    #[arg(long, value_name = "I/N", value_parser = part)]
    pub part: Option<(usize, usize)>,
}

impl Filters {
    /// The fields and tags that the options look at.
    pub fn needs(&self) -> (Fields, Vec<[u8; 2]>) {
        let mut fields = Fields::empty();
        fields.set(Fields::MAPPING_QUALITY, self.min_quality.is_some());
        fields.set(Fields::CIGAR, self.min_qlen.is_some());
        fields.set(
            Fields::NAME,
            !self.qname_file.is_empty() || self.subsample.is_some() || self.seed_and_fraction.is_some(),
        );
        let has_groups = !self.read_group.is_empty() || !self.read_group_file.is_empty();
        let group = (has_groups || self.exclude_no_read_group || self.library.is_some()).then_some(*b"RG");
        (fields, self.tag.iter().chain(&self.tag_file).map(|tag| tag.0).chain(group).collect())
    }

    /// The files that they name.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let lists = self.read_group_file.iter().chain(&self.qname_file).chain(self.tag_file.iter().map(|tag| &tag.1));
        lists.map(|list| list.trim_start_matches('^').into()).chain(self.bed.clone()).chain(self.indexed_bed.clone())
    }

    pub fn bed_regions(&self) -> Result<Option<Vec<Region>>> {
        let read =
            |path| Region::read_bed(BufReader::new(input::open_bytes(path)?)).map_err(|error| in_file(error, path));
        self.bed.as_deref().or(self.indexed_bed.as_deref()).map(read).transpose()
    }
}

fn tag_and_rest(text: &str) -> Result<([u8; 2], String), &'static str> {
    let (tag, rest) = text.split_once(':').unwrap_or((text, ""));
    Ok((values::tag(tag)?, rest.into()))
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|fraction| (0.0..=1.0).contains(fraction)).ok_or("a fraction is from 0 to 1")
}

fn seed_and_fraction(text: &str) -> Result<(i64, f64), &'static str> {
    const FORM: &str = "write it like 7.25, for seed 7 and a quarter of the templates";
    let (seed, digits) = text.split_at(text.find('.').ok_or(FORM)?);
    Ok((if seed.is_empty() { 0 } else { seed.parse().map_err(|_| FORM)? }, fraction(&format!("0{digits}"))?))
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
