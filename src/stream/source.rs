//! The few questions that a reader asks of a format, and each format's answers.

use std::io::{Read, Seek};
use std::ops::Range;
use std::path::Path;

use super::Format;
use super::containers::{Containers, End};
use super::cram_source::CramSource;
use super::index::Index;
use super::reader_builder::ReaderBuilder;
use crate::bam::cursor::Data;
use crate::bam::header::MAGIC as BAM_MAGIC;
use crate::bam::source::BamSource;
use crate::cram::format::preamble::{self, Preamble};
use crate::cram::read::container::Context;
use crate::cram::read::selection::Selection;
use crate::error::{Error, Result, Warnings};
use crate::input::blocks::{self, Blocks};
use crate::input::buffered::Input;
use crate::input::chunks::Chunks;
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::record::region::RegionSet;
use crate::reference::genome::Genome;
use crate::sam::source::SamSource;

/// What any input answers.
pub(super) trait Records {
    /// The next records, which may be none. Those outside one of `filters` may be left out.
    fn next_batch(&mut self, filters: &[&RegionSet]) -> Result<Option<Batch>>;

    fn bytes_read(&self) -> u64;

    /// Asks for these fields alone, and says whether the others will be left out.
    fn select(&mut self, _: &Selection) -> bool {
        false
    }

    /// What salvaging has passed over.
    fn damage(&self) -> &[String] {
        &[]
    }

    /// The first sign so far that records were lost from the file.
    fn gap(&self) -> Option<&str> {
        None
    }
}

/// What an input that can seek answers too.
pub(super) trait Seeking {
    fn go_to_start(&mut self) -> Result<()>;

    /// Makes sure that `index` is that of this file, and says whether it can be used. It may move the source.
    /// Where each seek is a request, only what looks wrong is checked.
    fn check_index(&mut self, _: &Index, _is_remote: bool) -> Result<bool> {
        Ok(false)
    }

    /// Goes to the records that may overlap `regions`, by an index that can be used.
    fn go_to_regions(&mut self, _: &RegionSet, _: &Index) {}

    /// Whether an index helps in going to a split.
    fn splits_by_index(&self) -> bool {
        false
    }

    fn go_to_split(&mut self, _: Range<u64>, _: Option<&Index>, _: &Warnings) -> Result<()> {
        Err(Error::Options("only CRAM and BAM can be read in parts".into()))
    }

    /// Goes to the end and counts the records on the way, if there is a quicker way than to read them.
    fn skim(&mut self) -> Result<Option<u64>> {
        Ok(None)
    }
}

/// Not a `Box<dyn _>`, since whether it can seek, or be sent to a thread, depends on `R`.
pub(super) enum Source<R> {
    Sam(Box<SamSource<R>>),
    Bam(Box<BamSource<R>>),
    Cram(Box<CramSource<R>>),
}

impl<R: Read> Source<R> {
    /// Tells the format by the first bytes, and reads the header.
    pub fn open(mut input: Input<R>, options: &ReaderBuilder, warnings: &Warnings) -> Result<(Self, Header)> {
        let start = input.peek(preamble::MAGIC.len() + 1)?;
        if start.is_empty() {
            return Err(Error::invalid("it is empty"));
        }
        // A SAM file with no header may start with a read called CRAM.
        if start.starts_with(preamble::MAGIC) && start.get(4).is_none_or(|&major| major < b'\t') {
            let (containers, text) = Containers::open(input)?;
            return Self::cram(containers, text, options);
        }
        let bam = |data| BamSource::open(data, options.salvage).map(|(bam, header)| (Self::Bam(bam.into()), header));
        if blocks::data_starts_with(&mut input, BAM_MAGIC)? {
            return bam(Data::Bgzf(Blocks::new(input, &options.threads).into()));
        }
        let mut chunks = Chunks::new(input, &options.threads)?;
        match chunks.peek(BAM_MAGIC.len() + 1)? {
            start if start.starts_with(BAM_MAGIC) => bam(Data::Unblocked(chunks)),
            [b'C', b'R', b'A', b'M', 0..b'\t', ..] => {
                Err(Error::invalid("this is a gzipped CRAM file; gunzip it first"))
            }
            [b'>', ..] => Err(Error::invalid("this looks like FASTA, not SAM, BAM or CRAM; use `cramkit pack`")),
            _ => {
                let (contigs, reference) = (options.contigs.as_deref(), options.reference.as_ref());
                let (sam, header) = SamSource::open(chunks, contigs, reference, &options.threads, warnings)?;
                Ok((Self::Sam(sam.into()), header))
            }
        }
    }

    /// Over some of a CRAM file's containers, which `header_bytes` came before.
    pub fn open_split(mut header_bytes: &[u8], input: Input<R>, options: &ReaderBuilder) -> Result<(Self, Header)> {
        if blocks::data_starts_with(&mut Input::new(header_bytes), BAM_MAGIC)? {
            let why = "the last record of a BAM's split runs on past its bytes; open the file and use `seek_split`";
            return Err(Error::Unsupported(why.into()));
        }
        let start = Preamble::read(&mut header_bytes)?;
        Self::cram(Containers::of_split(input, start.version), start.header_text, options)
    }

    fn cram(mut containers: Containers<R>, header_text: Vec<u8>, options: &ReaderBuilder) -> Result<(Self, Header)> {
        containers.is_trusted = options.is_trusted;
        let header = Header::lenient(header_text)?;
        let name = options.name.as_deref().and_then(Path::file_name);
        let context = Context {
            header: header.clone(),
            genome: Genome::new(&header, options.reference.clone()).into(),
            selection: options.selection.clone(),
            name_prefix: name.map_or(b"-".into(), |name| name.as_encoded_bytes().into()),
            ignore_restore: options.ignore_restore,
            threads: options.threads.clone(),
        };
        Ok((Self::Cram(CramSource::new(containers, context, &options.threads, options.salvage).into()), header))
    }

    /// A source at the first record of `input`, which holds the same file.
    pub fn fork<S: Read + Seek>(
        &self,
        input: Input<S>,
        options: &ReaderBuilder,
        warnings: &Warnings,
    ) -> Result<Source<S>> {
        Ok(match self {
            Self::Cram(cram) => Source::Cram(cram.fork(input, &options.threads)?.into()),
            Self::Bam(bam) if bam.is_blocked() => Source::Bam(bam.fork(input, &options.threads)?.into()),
            _ => Source::open(input, options, warnings)?.0,
        })
    }

    pub fn records(&self) -> &dyn Records {
        match self {
            Self::Sam(source) => &**source,
            Self::Bam(source) => &**source,
            Self::Cram(source) => &**source,
        }
    }

    pub fn records_mut(&mut self) -> &mut dyn Records {
        match self {
            Self::Sam(source) => &mut **source,
            Self::Bam(source) => &mut **source,
            Self::Cram(source) => &mut **source,
        }
    }
}

impl<R: Read + Seek> Source<R> {
    pub fn seeking(&mut self) -> &mut dyn Seeking {
        match self {
            Self::Sam(source) => &mut **source,
            Self::Bam(source) => &mut **source,
            Self::Cram(source) => &mut **source,
        }
    }
}

impl<R> Source<R> {
    pub fn format(&self) -> Format {
        match self {
            Self::Sam(_) => Format::Sam,
            Self::Bam(_) => Format::Bam,
            Self::Cram(_) => Format::Cram,
        }
    }
}

impl<R: Read> Records for SamSource<R> {
    fn next_batch(&mut self, _: &[&RegionSet]) -> Result<Option<Batch>> {
        self.next()
    }

    fn bytes_read(&self) -> u64 {
        self.chunks.offset()
    }
}

impl<R: Read + Seek> Seeking for SamSource<R> {
    fn go_to_start(&mut self) -> Result<()> {
        self.rewind()
    }
}

impl<R: Read> Records for BamSource<R> {
    fn next_batch(&mut self, _: &[&RegionSet]) -> Result<Option<Batch>> {
        self.next()
    }

    fn bytes_read(&self) -> u64 {
        self.offset()
    }

    fn damage(&self) -> &[String] {
        self.damage.as_deref().unwrap_or_default()
    }
}

impl<R: Read + Seek> Seeking for BamSource<R> {
    fn go_to_start(&mut self) -> Result<()> {
        self.rewind()
    }

    fn check_index(&mut self, index: &Index, is_remote: bool) -> Result<bool> {
        index.bins().map(|index| self.check_bins(index, !is_remote)).transpose().map(|checked| checked.is_some())
    }

    fn go_to_regions(&mut self, regions: &RegionSet, index: &Index) {
        index.bins().into_iter().for_each(|index| self.query(regions, index));
    }

    fn splits_by_index(&self) -> bool {
        true
    }

    fn go_to_split(&mut self, split: Range<u64>, index: Option<&Index>, warnings: &Warnings) -> Result<()> {
        self.seek_split(split, index.and_then(Index::bins), warnings)
    }
}

impl<R: Read> Records for CramSource<R> {
    fn next_batch(&mut self, filters: &[&RegionSet]) -> Result<Option<Batch>> {
        self.next(filters)
    }

    fn bytes_read(&self) -> u64 {
        self.containers.input.offset()
    }

    fn select(&mut self, selection: &Selection) -> bool {
        CramSource::select(self, selection);
        true
    }

    fn gap(&self) -> Option<&str> {
        self.containers.gap()
    }

    fn damage(&self) -> &[String] {
        self.damage.as_deref().unwrap_or_default()
    }
}

impl<R: Read + Seek> Seeking for CramSource<R> {
    fn go_to_start(&mut self) -> Result<()> {
        self.seek(self.containers.start, self.containers.whole())
    }

    fn check_index(&mut self, index: &Index, _: bool) -> Result<bool> {
        index.format().check_for(Format::Cram)?;
        index.crai().map(|index| CramSource::check_index(self, index)).transpose().map(|checked| checked.is_some())
    }

    fn go_to_regions(&mut self, regions: &RegionSet, index: &Index) {
        index.crai().into_iter().for_each(|index| self.query(std::slice::from_ref(regions), index));
    }

    fn go_to_split(&mut self, split: Range<u64>, _: Option<&Index>, _: &Warnings) -> Result<()> {
        self.seek(split.start, End::At(split.end))
    }

    fn skim(&mut self) -> Result<Option<u64>> {
        self.count_by_headers()
    }
}
