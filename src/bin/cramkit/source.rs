//! The input of `convert` and `view`: opens it, and hands over the chosen records.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::{Batch, Error, Format, InputFile, MdNm, Outline, Reader, ReaderBuilder, Reference, Region, Result};

use crate::filters::Filters;
use crate::format_options::{self, FormatOption};
use crate::input::{self, Reading, When};
use crate::sieve::Sieve;
use crate::{paths, progress, say, warn};

#[derive(Debug, Args)]
pub struct Source {
    /// Only records that overlap these: chr1, chr1:100-200, * for the unplaced, or . for all
    #[arg(value_name = "REGION", help_heading = "Arguments")]
    regions: Vec<String>,
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    reading: Reading,
    /// The word after IN names its index
    #[arg(short = 'X', long, alias = "customised-index")]
    customized_index: bool,
    /// Names and lengths of contigs, as in a .fai, for SAM with no @SQ lines
    #[arg(short = 't', long, value_name = "FILE")]
    fai_reference: Option<PathBuf>,
    /// reference=FASTA or decode_md=0 or 1, as in samtools; may be repeated
    #[arg(long, value_name = "OPTION[=VALUE]")]
    input_fmt_option: Vec<FormatOption>,
    /// When to generate MD and NM from the reference
    #[arg(long, value_name = "WHEN", default_value = "original", hide_default_value = true)]
    md_nm: When,
    /// Pass over damaged CRAM containers or BAM blocks and list them; the exit status is then 1
    #[arg(long, conflicts_with = "part")]
    salvage: bool,
    /// Changes nothing, as in samtools
    #[arg(short = 'S')]
    is_sam: bool,
    #[arg(long, hide = true)]
    verbosity: Option<String>,
}

/// An input that is set to its part, if one is asked for.
pub struct Opened<'a> {
    source: &'a Source,
    pub reader: Reader<InputFile>,
    pub reference: Option<Reference>,
    /// The input first.
    files: Vec<PathBuf>,
    regions: Vec<Region>,
    bed: Option<Vec<Region>>,
    sieve: Sieve<'a>,
    md_nm: MdNm,
    /// How many of the reader's warnings have been printed.
    warned: usize,
}

impl Source {
    pub fn is_part(&self) -> bool {
        self.filters.part.is_some()
    }

    pub fn open(
        &self,
        name: &Path,
        builder: ReaderBuilder,
        writes_cram: bool,
        keeps_refused: bool,
    ) -> Result<Opened<'_>> {
        let (named, decode_md) = format_options::of_input(&self.input_fmt_option)?;
        let md_nm = match (MdNm::from(self.md_nm), decode_md) {
            (MdNm::Never, _) if writes_cram => {
                let why = "--md-nm never would lose tags with no record of it; use --drop-tags MD,NM";
                return Err(Error::Options(why.into()));
            }
            // samtools' file would give them again.
            (MdNm::Original, Some(MdNm::Never)) if writes_cram => MdNm::Original,
            (MdNm::Original, Some(asked)) | (asked, _) => asked,
        };
        let beside_fai = self.fai_reference.as_ref().filter(|fai| paths::ends_in(fai, &["fai"]));
        let beside_fai = beside_fai.map(|fai| fai.with_extension("")).filter(|fasta| fasta.is_file());
        let path = named.or(self.reading.reference.clone()).or(beside_fai);
        let reference = path.as_deref().map(input::open_reference).transpose()?;
        let mut opened = self.start(name, self.reading.builder(builder, reference.as_ref()), md_nm, keeps_refused)?;
        opened.files.extend(path);
        Ok(Opened { reference, ..opened })
    }

    /// Reads only what the filters look at, and so seldom needs the reference.
    pub fn open_for_counting(&self, name: &Path, builder: ReaderBuilder) -> Result<Opened<'_>> {
        let (named, decode_md) = format_options::of_input(&self.input_fmt_option)?;
        let (fields, tags) = self.filters.needs();
        let path = named.or(self.reading.reference.clone());
        let may_be_sam = Format::from_path(paths::file_of(name)).is_none_or(|format| format == Format::Sam);
        let is_needed =
            |path: &&Path| (may_be_sam && path.is_file()) || tags.iter().any(|tag| matches!(tag, b"MD" | b"NM"));
        let reference = path.as_deref().filter(is_needed).map(input::open_reference).transpose()?;
        let builder = self.reading.builder(builder, reference.as_ref()).fields(fields).tags(tags);
        let mut opened = self.start(name, builder, decode_md.unwrap_or(self.md_nm.into()), false)?;
        opened.files.extend(path);
        Ok(opened)
    }

    fn start(&self, name: &Path, builder: ReaderBuilder, md_nm: MdNm, keeps_refused: bool) -> Result<Opened<'_>> {
        let (mut name, mut words) = (name.as_os_str().to_owned(), &self.regions[..]);
        if self.customized_index {
            let (index, rest) =
                words.split_first().ok_or(Error::Options("-X needs the index after the input".into()))?;
            name.push(format!("##idx##{index}"));
            words = rest;
        }
        let contigs = self.fai_reference.as_deref().map(read_contigs).transpose()?;
        let builder = contigs.into_iter().fold(builder, ReaderBuilder::contigs).md_nm(md_nm).salvage(self.salvage);
        let mut reader = input::open(builder, name.as_ref())?;
        if reader.format() != Format::Cram && !matches!(self.md_nm, When::Original) {
            return Err(Error::Options(format!("--md-nm is for reading CRAM, and this is {}", reader.format())));
        }
        let (input, index) = InputFile::split_index(name.as_ref());
        if let Some((number, count)) = self.filters.part {
            if !paths::can_seek(input) {
                return Err(Error::Options("--part needs a file, and cannot read a pipe".into()));
            }
            let split = Outline::read(&mut reader)?.split(number - 1, count);
            reader.seek_split(split)?;
        }
        let parse = |text: &String| match Region::parse(text, reader.header()) {
            Err(_) if Path::new(text).is_file() || InputFile::is_url(text) => Err(Error::Options(format!(
                "{text} is a file and not a region; give one input, the output with -o and the reference with -T"
            ))),
            parsed => parsed,
        };
        let regions = words.iter().filter(|_| words != ["."]).map(parse).collect::<Result<Vec<_>>>()?;
        let mut bed = self.filters.bed_regions()?.map(|bed| known_regions(bed, &reader));
        // The records outside the regions of -L are among those refused, so they must be read.
        let sieved_bed = bed.take_if(|_| keeps_refused && self.filters.indexed_bed.is_none());
        let sieve = Sieve::new(&self.filters, sieved_bed.as_deref(), reader.header(), keeps_refused)?;
        let others =
            index.map(Path::to_path_buf).into_iter().chain(self.fai_reference.clone()).chain(self.filters.files());
        let files = [input.to_path_buf()].into_iter().chain(others).collect();
        Ok(Opened { source: self, reader, reference: None, files, regions, bed, sieve, md_nm, warned: 0 })
    }
}

impl Opened<'_> {
    /// The files that are read, or may be.
    pub fn files(&self) -> Vec<PathBuf> {
        let contigs = self.reader.header().contigs();
        let urls: BTreeSet<_> = contigs.filter_map(|contig| str::from_utf8(contig.field(*b"UR")?).ok()).collect();
        self.files.iter().cloned().chain(urls.into_iter().map(|url| url.trim_start_matches("file:").into())).collect()
    }

    /// Whether every record of the file, or of its part, is wanted just as it is stored.
    pub fn takes_all(&self) -> bool {
        let is_changed = self.source.salvage || self.source.reading.ignore_restore || self.md_nm != MdNm::Original;
        self.regions.is_empty() && self.bed.is_none() && self.sieve.passes_all() && !is_changed
    }

    /// Gives `take` the records that pass the filters, and those that do not if they were asked for.
    pub fn transfer(
        &mut self,
        in_turn: bool,
        shows_progress: bool,
        mut take: impl FnMut(&Batch, &Batch) -> Result<()>,
    ) -> Result<()> {
        let Self { source, reader, regions, bed, sieve, .. } = self;
        let in_turn = in_turn && source.filters.indexed_bed.is_none() && paths::can_seek(&self.files[0]);
        let mut take = |batch: &Batch| {
            let [chosen, refused] = sieve.part(batch);
            take(&chosen, &refused)
        };
        // A query would leave the part, and an index would hide what salvage can find.
        let scans = source.is_part() || source.salvage;
        match (Some(&*regions).filter(|regions| !regions.is_empty()), bed.as_ref()) {
            (None, None) => {}
            (Some(_), Some(_)) if scans => {
                return Err(Error::Options("with --part or --salvage, give regions or -L, not both".into()));
            }
            (Some(only), None) | (None, Some(only)) if scans => _ = reader.restrict(only)?,
            (None, Some(bed)) => _ = reader.query_all(bed)?,
            (Some(regions), bed) => {
                bed.map(|bed| reader.restrict(bed)).transpose()?;
                if in_turn && regions.len() > 1 {
                    return reader.query_each(regions, |_, batch| take(batch));
                }
                reader.query_all(regions)?;
            }
        }
        // That there is no index should be said before all is read, not after.
        self.warned = reader.warnings().len();
        warn(reader.warnings());
        let bar = progress::bar(&[&self.files[0]], shows_progress);
        while let Some(batch) = reader.read_batch()? {
            take(&batch)?;
            bar.set_position(reader.bytes_read());
        }
        Ok(())
    }

    /// Prints the warnings, and fails if anything was passed over.
    pub fn report(&self) -> Result<()> {
        warn(self.reader.warnings().into_iter().skip(self.warned));
        self.reader.damage().iter().for_each(|damage| say(format_args!("damaged: {damage}")));
        match self.reader.damage().len() {
            0 => Ok(()),
            count => Err(paths::in_file(
                Error::Invalid(format!("damage in {count} places; all that is intact was read")),
                &self.files[0],
            )),
        }
    }
}

/// The first two columns of a `.fai`.
fn read_contigs(path: &Path) -> Result<Vec<(String, u64)>> {
    let mut contigs = Vec::new();
    for (line, number) in BufReader::new(input::open_bytes(path)?).lines().zip(1u64..) {
        let line = line.map_err(|error| paths::in_file(error, path))?;
        let mut words = line.split_ascii_whitespace();
        let Some(name) = words.next() else { continue };
        let len = words.next().and_then(|len| len.parse().ok()).ok_or_else(|| {
            let why = format!("line {number} is not a contig's name and length; a FASTA is given with -T");
            paths::in_file(Error::Invalid(why), path)
        })?;
        contigs.push((name.into(), len));
    }
    Ok(contigs)
}

/// A BED file often covers more contigs than one file has. If it shares none, the query reports the nearest name.
fn known_regions(bed: Vec<Region>, reader: &Reader<InputFile>) -> Vec<Region> {
    if bed.is_empty() {
        warn(["the BED file has no regions, so no record is chosen".into()]);
    }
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
