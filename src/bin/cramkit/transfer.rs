//! What `convert` and `view` share: opening the input and handing over the chosen records.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::{Batch, Error, Format, Header, Outline, OutputFile, Reader, ReaderBuilder, Region, Result};

use crate::filters::Filters;
use crate::input::{self, Reading, When};
use crate::{output, paths, progress, say, warn};

#[derive(Debug, Args)]
pub struct Source {
    /// SAM, BAM or CRAM, told by its content
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Only records that overlap these: chr1, chr1:100-200, or * for the unplaced
    #[arg(value_name = "REGION")]
    pub regions: Vec<String>,
    #[command(flatten)]
    pub filters: Filters,
    #[command(flatten)]
    pub reading: Reading,
    /// When to generate MD and NM from the reference
    #[arg(long, value_name = "WHEN", default_value = "original", hide_default_value = true)]
    md_nm: When,
    /// Pass over damaged CRAM containers or BAM blocks and list them; the exit status is then 1
    #[arg(long, conflicts_with = "part")]
    salvage: bool,
}

/// Which records to read.
pub enum Plan {
    All,
    /// Those of any of these regions, each once.
    Merged(Vec<Region>),
    /// Those of each region in turn.
    InTurn(Vec<Region>),
}

impl Source {
    /// Starts the output, which may be none of the files that are read.
    pub fn create(&self, path: &Path, format: Format, header: &Header) -> Result<OutputFile> {
        if format == Format::Cram && matches!(self.md_nm, When::Never) {
            return Err(Error::Options(
                "--md-nm never would lose tags with no record of it; use --drop-tags MD,NM".into(),
            ));
        }
        if format == Format::Sam {
            let why = "SAM is written as plain text; pipe it through bgzip, or write BAM";
            paths::refuse_output_named(path, &[paths::GZIP, paths::OTHER_COMPRESSORS], why)?;
        }
        let urls: BTreeSet<_> =
            header.contigs().filter_map(|contig| str::from_utf8(contig.field(*b"UR")?).ok()).collect();
        let references: Vec<PathBuf> = urls.into_iter().map(|url| url.trim_start_matches("file:").into()).collect();
        let inputs =
            [&self.input].into_iter().chain(&self.reading.reference).chain(&self.filters.bed).chain(&references);
        if format == Format::Sam { output::create(path, inputs) } else { output::create_binary(path, inputs) }
    }

    /// Whether every record of the file, or of its part, is wanted just as it is stored.
    pub fn takes_all(&self) -> bool {
        let is_changed = self.salvage || self.reading.ignore_restore || !matches!(self.md_nm, When::Original);
        self.regions.is_empty() && self.filters.bed.is_none() && !self.filters.looks_at_records() && !is_changed
    }

    /// A reader set to the part, if one is asked for.
    pub fn open(&self, builder: ReaderBuilder) -> Result<Reader<File>> {
        let mut reader = input::open(builder.md_nm(self.md_nm.into()).salvage(self.salvage), &self.input)?;
        if reader.format() != Format::Cram && !matches!(self.md_nm, When::Original) {
            return Err(Error::Options(format!("--md-nm is for reading CRAM, and this is {}", reader.format())));
        }
        if let Some((number, count)) = self.filters.part {
            if self.input.as_os_str() == "-" || !self.input.is_file() {
                return Err(Error::Options("--part needs a file, and cannot read a pipe".into()));
            }
            let split = Outline::read(&mut reader)?.split(number - 1, count);
            reader.seek_split(split)?;
        }
        Ok(reader)
    }

    /// Sets the reader up, and says what to read.
    pub fn plan(&self, reader: &mut Reader<File>, in_turn: bool) -> Result<Plan> {
        let parse = |text: &String| match Region::parse(text, reader.header()) {
            Err(_) if Path::new(text).is_file() => Err(Error::Options(format!(
                "{text} is a file and not a region; give one input, the output with -o and the reference with -T"
            ))),
            parsed => parsed,
        };
        let regions = self.regions.iter().map(parse).collect::<Result<Vec<_>>>()?;
        let regions = Some(regions).filter(|regions| !regions.is_empty());
        let bed = self.filters.bed_regions()?.map(|bed| known_regions(bed, reader));
        // A query would leave the part, and an index would hide what salvage can find.
        let scans = self.filters.part.is_some() || self.salvage;
        match (regions, bed) {
            (Some(_), Some(_)) if scans => {
                Err(Error::Options("with --part or --salvage, give regions or -L, not both".into()))
            }
            (Some(only), None) | (None, Some(only)) if scans => reader.restrict(&only).map(|_| Plan::All),
            (Some(regions), bed) => {
                bed.map(|bed| reader.restrict(&bed)).transpose()?;
                Ok(if in_turn && self.input.is_file() { Plan::InTurn(regions) } else { Plan::Merged(regions) })
            }
            (None, bed) => Ok(bed.map_or(Plan::All, Plan::Merged)),
        }
    }

    pub fn transfer(
        &self,
        reader: &mut Reader<File>,
        plan: Plan,
        shows_progress: bool,
        mut take: impl FnMut(&Batch) -> Result<()>,
    ) -> Result<()> {
        match plan {
            Plan::All => {}
            Plan::Merged(regions) => _ = reader.query_all(&regions)?,
            Plan::InTurn(regions) => {
                return reader.query_each(&regions, |_, batch| take(&self.filters.apply(batch.clone())));
            }
        }
        let bar = progress::bar(&[&self.input], shows_progress);
        while let Some(batch) = reader.read_batch()? {
            take(&self.filters.apply(batch))?;
            bar.set_position(reader.bytes_read());
        }
        Ok(())
    }

    /// Prints the warnings, and fails if anything was passed over.
    pub fn report(&self, reader: &Reader<File>, more_warnings: Vec<String>) -> Result<()> {
        warn(reader.warnings().into_iter().chain(more_warnings));
        reader.damage().iter().for_each(|damage| say(format_args!("damaged: {damage}")));
        match reader.damage().len() {
            0 => Ok(()),
            count => Err(paths::in_file(
                Error::Invalid(format!("damage in {count} places; all that is intact was read")),
                &self.input,
            )),
        }
    }
}

/// A BED file often covers more contigs than one file has. If it shares none, the query reports the nearest name.
fn known_regions(bed: Vec<Region>, reader: &Reader<File>) -> Vec<Region> {
    let is_known = |region: &Region| region.contig().is_none_or(|name| reader.header().contig_id(name).is_some());
    let (known, unknown): (Vec<_>, Vec<_>) = bed.into_iter().partition(is_known);
    if known.is_empty() {
        return unknown;
    }
    if let Some(name) = unknown.first().and_then(Region::contig) {
        let (count, name) = (unknown.len(), String::from_utf8_lossy(name));
        warn([format!("{count} BED regions are on contigs that the header lacks, such as {name}")]);
    }
    known
}
