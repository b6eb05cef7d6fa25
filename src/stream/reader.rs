//! Reads SAM, BAM and CRAM behind one interface.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek};
use std::ops::Range;
use std::path::Path;

use super::containers::{Containers, End};
use super::cram_source::CramSource;
use super::reader_builder::ReaderBuilder;
use super::{Format, query};
use crate::bam::source::{BamSource, MAGIC as BAM_MAGIC};
use crate::cram::format::index::Index;
use crate::cram::format::preamble::{self, Preamble, Version};
use crate::cram::read::container::Context;
use crate::cram::read::selection::Fields;
use crate::error::{Error, Result, Warnings};
use crate::input::buffered::Input;
use crate::input::chunks::Chunks;
use crate::jobs::Threads;
use crate::record::batch::Batch;
use crate::record::buf::RecordBuf;
use crate::record::header::Header;
use crate::record::region::{Region, RegionSet};
use crate::record::view::Record;
use crate::reference::genome::Genome;
use crate::sam::source::SamSource;

/// Reads CRAM, BAM or SAM. Every checksum on the way is checked, and a file that is cut short is an error.
///
/// ```
/// let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n";
/// let mut reader = cramkit::Reader::builder().build(sam.as_bytes())?;
/// while let Some(record) = reader.read_record()? {
///     assert_eq!(record.position(), Some(4));
/// }
/// # Ok::<(), cramkit::Error>(())
/// ```
pub struct Reader<R> {
    options: ReaderBuilder,
    header: Header,
    format: Format,
    source: Source<R>,
    /// What is left of the batch that single records are taken from.
    current: Batch,
    queried: Option<RegionSet>,
    restricted: Option<RegionSet>,
    index_is_checked: bool,
    has_begun: bool,
    has_failed: bool,
    pub(crate) warnings: Warnings,
}

enum Source<R> {
    Sam(SamSource<R>),
    Bam(BamSource<R>),
    Cram(Box<CramSource<R>>),
    /// Going back to the start failed.
    Lost,
}

impl Reader<File> {
    /// Starts setting up a reader, over a file or any other input.
    pub fn builder() -> ReaderBuilder {
        ReaderBuilder::default()
    }

    /// Opens a file with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().open(path)
    }
}

fn named(error: Error, options: &ReaderBuilder) -> Error {
    match &options.name {
        Some(name) if name.as_os_str() == "-" => error.at("standard input"),
        Some(name) => Error::in_file(error, name),
        None => error,
    }
}

impl<R: Read> Source<R> {
    fn open(mut input: Input<R>, options: &ReaderBuilder, warnings: &Warnings) -> Result<(Self, Header)> {
        let start = input.peek(preamble::MAGIC.len() + 1)?;
        if start.is_empty() {
            return Err(Error::invalid("it is empty"));
        }
        // A SAM file with no header may start with a read called CRAM.
        if start.starts_with(preamble::MAGIC) && start.get(4).is_none_or(|&major| major < b'\t') {
            let (containers, text) = Containers::open(input)?;
            return Self::cram(containers, text, options);
        }
        let mut chunks = Chunks::new(input, &options.threads)?;
        match chunks.peek(BAM_MAGIC.len() + 1)? {
            start if start.starts_with(BAM_MAGIC) => {
                BamSource::open(chunks).map(|(bam, header)| (Self::Bam(bam), header))
            }
            [b'C', b'R', b'A', b'M', 0..b'\t', ..] => {
                Err(Error::invalid("this is a gzipped CRAM file; gunzip it first"))
            }
            [b'>', ..] => Err(Error::invalid("this looks like FASTA, not SAM, BAM or CRAM; use `cramkit pack`")),
            _ => SamSource::open(chunks, &options.threads, warnings).map(|(sam, header)| (Self::Sam(sam), header)),
        }
    }

    fn cram(containers: Containers<R>, header_text: Vec<u8>, options: &ReaderBuilder) -> Result<(Self, Header)> {
        let header = Header::lenient(header_text)?;
        let name = options.name.as_deref().and_then(Path::file_name);
        let context = Context {
            header: header.clone(),
            genome: Genome::new(&header, options.reference.clone()).into(),
            selection: options.selection.clone(),
            name_prefix: name.map_or(b"-".into(), |name| name.as_encoded_bytes().into()),
            ignore_restore: options.ignore_restore,
        };
        Ok((Self::Cram(CramSource::new(containers, context, &options.threads, options.salvage).into()), header))
    }
}

impl<R: Read> Reader<R> {
    pub(super) fn start(options: ReaderBuilder, header_bytes: Option<&[u8]>, input: R) -> Result<Self> {
        let (input, warnings) = (Input::new(input), Warnings::default());
        let opened = match header_bytes {
            Some(mut bytes) => Preamble::read(&mut bytes).and_then(|start| {
                Source::cram(Containers::of_split(input, start.version), start.header_text, &options)
            }),
            None => Source::open(input, &options, &warnings),
        };
        let (source, header) = opened.map_err(|error| named(error, &options))?;
        let format = match source {
            Source::Sam(_) => Format::Sam,
            Source::Bam(_) => Format::Bam,
            _ => Format::Cram,
        };
        let (current, queried, restricted, index_is_checked, has_begun, has_failed) = Default::default();
        Ok(Self {
            options,
            header,
            format,
            source,
            current,
            queried,
            restricted,
            index_is_checked,
            has_begun,
            has_failed,
            warnings,
        })
    }

    /// The header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// What the input turned out to be.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The version, if the input is CRAM.
    pub fn version(&self) -> Option<Version> {
        if let Source::Cram(cram) = &self.source { Some(cram.containers.version) } else { None }
    }

    /// The next record, which borrows from the reader. This allocates nothing.
    #[inline]
    pub fn read_record(&mut self) -> Result<Option<Record<'_>>> {
        if self.current.is_empty() {
            self.current = self.read_batch()?.unwrap_or_default();
        }
        Ok(self.current.pop_front())
    }

    /// The next records, at least one. Passing batches to a [`Writer`](crate::Writer) copies nothing.
    pub fn read_batch(&mut self) -> Result<Option<Batch>> {
        if self.has_failed {
            return Err(named(Error::invalid("reading has already failed"), &self.options));
        }
        self.has_begun = true;
        let mut batch = std::mem::take(&mut self.current);
        while batch.is_empty() {
            match self.next_batch() {
                Ok(Some(next)) => batch = next.checked_against(&self.header),
                Ok(None) => return Ok(None),
                Err(error) => {
                    self.has_failed = true;
                    return Err(named(error, &self.options));
                }
            }
        }
        Ok(Some(batch))
    }

    /// The remaining records, each an owned copy. An error ends them.
    pub fn records(&mut self) -> impl Iterator<Item = Result<RecordBuf>> {
        let mut failed = false;
        std::iter::from_fn(move || {
            let next = if failed { None } else { self.read_record().transpose() }?;
            failed = next.is_err();
            Some(next.map(Record::to_buf))
        })
    }

    /// Gives only records that overlap one of `regions`, whatever is queried. This needs no index and no seeking.
    /// It must be called before reading, and adds [`Fields::CIGAR`] to the fields read.
    pub fn restrict(&mut self, regions: &[Region]) -> Result<&mut Self> {
        if self.has_begun {
            return Err(Error::Options("a reader can be restricted only before it is read".into()));
        }
        self.restricted = Some(self.region_set(regions)?);
        Ok(self)
    }

    /// What the caller should know so far, such as that lower-case bases in SAM became upper case: one message of each
    /// kind.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.messages()
    }

    /// What [`ReaderBuilder::salvage`] has passed over so far.
    pub fn damage(&self) -> &[String] {
        if let Source::Cram(cram) = &self.source { cram.damage.as_deref().unwrap_or_default() } else { &[] }
    }

    /// How far into the input reading has come, for showing progress.
    pub fn bytes_read(&self) -> u64 {
        match &self.source {
            Source::Sam(SamSource { chunks, .. }) | Source::Bam(BamSource { chunks, .. }) => chunks.offset(),
            Source::Cram(cram) => cram.containers.input.offset(),
            Source::Lost => 0,
        }
    }

    /// How many records so far have matched the CRC of the originals that a cramkit file holds.
    pub fn records_proven(&self) -> u64 {
        if let Source::Cram(cram) = &self.source { cram.proven_records } else { 0 }
    }

    pub(crate) fn threads(&self) -> &Threads {
        &self.options.threads
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn selection(&self) -> &crate::cram::read::selection::Selection {
        &self.options.selection
    }

    /// Puts the input's name in front of an error.
    pub(crate) fn named(&self, error: Error) -> Error {
        named(error, &self.options)
    }

    /// Hands over the containers of a CRAM that has not been read from, for work that `purpose` describes.
    pub(crate) fn with_containers<T>(
        &mut self,
        purpose: &str,
        work: impl FnOnce(&mut Containers<R>) -> Result<T>,
    ) -> Result<T> {
        let is_whole =
            !std::mem::replace(&mut self.has_begun, true) && self.queried.is_none() && self.restricted.is_none();
        let result = match &mut self.source {
            Source::Cram(cram) if is_whole => work(&mut cram.containers),
            Source::Cram(_) => Err(Error::Options(format!("it cannot {purpose} once it has been read or queried"))),
            _ => Err(Error::Unsupported(format!(
                "only CRAM can {purpose}, and this is {}; convert it first",
                self.format
            ))),
        };
        result.map_err(|error| self.named(error))
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let filters: Vec<&RegionSet> = self.queried.iter().chain(&self.restricted).collect();
        let batch = match &mut self.source {
            Source::Sam(sam) => sam.next()?,
            Source::Bam(bam) => bam.next()?,
            Source::Cram(cram) => cram.next(&filters)?,
            Source::Lost => return Err(Error::invalid("going back to its start failed")),
        };
        let Some(mut batch) = batch else { return Ok(None) };
        if !filters.is_empty() {
            batch = batch.filter(|record| filters.iter().all(|regions| regions.holds(record)));
        }
        if self.format == Format::Cram { Ok(Some(batch)) } else { self.options.selection.project_all(batch).map(Some) }
    }

    fn region_set(&mut self, regions: &[Region]) -> Result<RegionSet> {
        let regions = RegionSet::new(regions, &self.header)?;
        self.options.selection.fields |= Fields::CIGAR;
        if let Source::Cram(cram) = &mut self.source {
            cram.also_read(Fields::CIGAR);
        }
        Ok(regions)
    }
}

impl<R: Read + Seek> Reader<R> {
    /// Starts over with the records that overlap `region`. With an index, only the slices that it names are read;
    /// with none, and in SAM and BAM, the file is read through. It adds [`Fields::CIGAR`] to the fields read.
    ///
    /// ```
    /// use cramkit::{Reader, Region};
    ///
    /// let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n";
    /// let mut reader = Reader::builder().build(std::io::Cursor::new(sam))?;
    /// assert_eq!(reader.query(Region::new("chr1", 7..20))?.records().count(), 1);
    /// assert_eq!(reader.query(Region::new("chr1", 8..20))?.records().count(), 0);
    /// # Ok::<(), cramkit::Error>(())
    /// ```
    pub fn query(&mut self, region: impl Into<Region>) -> Result<&mut Self> {
        self.query_all(&[region.into()])
    }

    /// As [`query`](Self::query), for several regions. Each record comes once, in the order of the file.
    pub fn query_all(&mut self, regions: &[Region]) -> Result<&mut Self> {
        let regions = self.region_set(regions)?;
        self.reposition(|reader| {
            reader.load_index()?;
            match (&mut reader.source, &reader.options.index) {
                (Source::Cram(cram), Some(index)) => cram.query(&regions, index),
                _ => reader.go_to_start()?,
            }
            reader.queried = Some(regions);
            Ok(())
        })
    }

    /// Starts over with the records of one of an [`Outline`](crate::Outline)'s ranges.
    pub fn seek_split(&mut self, split: Range<u64>) -> Result<&mut Self> {
        self.reposition(|reader| match &mut reader.source {
            Source::Cram(cram) => cram.seek(split.start, End::At(split.end)),
            _ => Err(Error::Options("only a CRAM file can be read in parts".into())),
        })
    }

    /// The index that queries use: the one given to the builder, or else the one beside the file.
    pub fn index(&mut self) -> Result<Option<&Index>> {
        if let (None, Some(path), Format::Cram) = (&self.options.index, &self.options.path, self.format) {
            self.options.index = Index::find(path)?;
        }
        Ok(self.options.index.as_ref())
    }

    /// Starts over with all records.
    pub fn rewind(&mut self) -> Result<&mut Self> {
        self.reposition(Self::go_to_start)
    }

    /// Reads to the end and says how many records that was. For a whole CRAM file or split, only the containers'
    /// headers are read.
    pub fn count(&mut self) -> Result<u64> {
        if let Source::Cram(cram) = &mut self.source
            && !self.has_begun
            && self.queried.is_none()
            && self.restricted.is_none()
        {
            self.has_begun = true;
            let count = cram.count_by_headers().inspect_err(|_| self.has_failed = true);
            if let Some(count) = count.map_err(|error| named(error, &self.options))? {
                return Ok(count);
            }
        }
        let mut count = 0;
        while let Some(batch) = self.read_batch()? {
            count += batch.len() as u64;
        }
        Ok(count)
    }

    fn reposition(&mut self, step: impl FnOnce(&mut Self) -> Result<()>) -> Result<&mut Self> {
        (self.current, self.queried, self.has_failed) = (Batch::default(), None, true);
        step(self).map_err(|error| named(error, &self.options))?;
        (self.has_begun, self.has_failed) = (false, false);
        Ok(self)
    }

    fn load_index(&mut self) -> Result<()> {
        if !self.index_is_checked {
            self.index()?;
            if let (Source::Cram(cram), Some(index)) = (&mut self.source, &self.options.index) {
                query::check_index(&mut cram.containers, index)?;
            }
            self.index_is_checked = true;
        }
        Ok(())
    }

    fn go_to_start(&mut self) -> Result<()> {
        match &mut self.source {
            Source::Cram(cram) => return cram.seek(cram.containers.start, cram.containers.whole()),
            _ if !self.has_begun => return Ok(()),
            _ => {}
        }
        if let Source::Sam(SamSource { chunks, .. }) | Source::Bam(BamSource { chunks, .. }) =
            std::mem::replace(&mut self.source, Source::Lost)
        {
            let mut input = chunks.into_input();
            input.seek_to(0)?;
            self.source = Source::open(input, &self.options, &self.warnings)?.0;
        }
        Ok(())
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("name", &self.options.name).field("format", &self.format).finish_non_exhaustive()
    }
}
