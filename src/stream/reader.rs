//! Reads SAM, BAM and CRAM behind one interface.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::Format;
use super::containers::Containers;
use super::reader_builder::ReaderBuilder;
use super::reader_seeking::SharedIndex;
use super::source::Source;
use crate::bam::source::BamSource;
use crate::cram::format::preamble::Version;
use crate::cram::read::selection::{Fields, Selection};
use crate::error::{Error, Result, Warnings};
use crate::input::buffered::Input;
use crate::jobs::Threads;
use crate::record::batch::Batch;
use crate::record::buf::RecordBuf;
use crate::record::header::Header;
use crate::record::region::{Region, RegionSet};
use crate::record::view::Record;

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
    pub(super) options: ReaderBuilder,
    pub(super) header: Header,
    pub(super) source: Source<R>,
    pub(super) index: Arc<Mutex<SharedIndex>>,
    pub(super) pass: Pass,
    pub(super) restricted: Option<RegionSet>,
    pub(crate) warnings: Warnings,
}

/// One way through the input. Each query, split or rewind starts another.
#[derive(Default)]
pub(super) struct Pass {
    pub state: State,
    pub queried: Option<RegionSet>,
    /// What is read in this pass, in place of what the options say.
    narrowed: Option<Selection>,
    /// What is left of the batch that single records are taken from.
    pub current: Batch,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum State {
    /// At the file's first record, with nothing read. Even a pipe can "go back" to there.
    #[default]
    Opened,
    /// At the start of a query or a split.
    Placed,
    Reading,
    Failed,
}

impl State {
    pub fn is_unread(self) -> bool {
        matches!(self, Self::Opened | Self::Placed)
    }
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

impl<R: Read> Reader<R> {
    pub(super) fn start(options: ReaderBuilder, header_bytes: Option<&[u8]>, input: R) -> Result<Self> {
        let (input, warnings) = (Input::new(input), Warnings::default());
        let opened = match header_bytes {
            Some(bytes) => Source::open_split(bytes, input, &options),
            None => Source::open(input, &options, &warnings),
        };
        let (source, header) = opened.map_err(|error| options.named(error))?;
        Ok(Self { options, header, source, index: Arc::default(), pass: Pass::default(), restricted: None, warnings })
    }

    /// The header. A clone of it is cheap, and does not borrow the reader.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// What the input turned out to be.
    pub fn format(&self) -> Format {
        self.source.format()
    }

    /// The version, if the input is CRAM.
    pub fn version(&self) -> Option<Version> {
        if let Source::Cram(cram) = &self.source { Some(cram.containers.version) } else { None }
    }

    /// The next record, which borrows from the reader. This allocates nothing.
    #[inline]
    pub fn read_record(&mut self) -> Result<Option<Record<'_>>> {
        self.read_record_with_header().map(|found| found.map(|(record, _)| record))
    }

    /// As [`read_record`](Self::read_record), with the header, which cannot be asked for while the record is held.
    #[inline]
    pub fn read_record_with_header(&mut self) -> Result<Option<(Record<'_>, &Header)>> {
        if self.pass.current.is_empty() {
            self.pass.current = self.read_batch()?.unwrap_or_default();
        }
        Ok(self.pass.current.pop_front().map(|record| (record, &self.header)))
    }

    /// Copies the next record into `record`, whose memory is used again, and says whether there was one.
    #[inline]
    pub fn read_into(&mut self, record: &mut RecordBuf) -> Result<bool> {
        Ok(self.read_record()?.map(|next| record.copy_from(next)).is_some())
    }

    /// The next records, at least one. Passing batches to a [`Writer`](crate::Writer) copies nothing.
    pub fn read_batch(&mut self) -> Result<Option<Batch>> {
        if self.pass.state == State::Failed {
            return Err(self.named(Error::invalid("reading has already failed")));
        }
        self.pass.state = State::Reading;
        let mut batch = std::mem::take(&mut self.pass.current);
        while batch.is_empty() {
            match self.next_batch() {
                Ok(Some(next)) => batch = next.checked_against(&self.header),
                Ok(None) => return Ok(None),
                Err(error) => {
                    self.pass.state = State::Failed;
                    return Err(self.named(error));
                }
            }
        }
        Ok(Some(batch))
    }

    /// The remaining records, each an owned copy. An error ends them.
    pub fn records(&mut self) -> impl Iterator<Item = Result<RecordBuf>> {
        let mut failed = false;
        std::iter::from_fn(move || self.next_owned(&mut failed))
    }

    /// Gives only records that overlap one of `regions`, whatever is queried. This needs no index and no seeking.
    /// It must be called before reading, and adds [`Fields::CIGAR`] to the fields read.
    pub fn restrict(&mut self, regions: &[Region]) -> Result<&mut Self> {
        if !self.pass.state.is_unread() {
            return Err(Error::Options("a reader can be restricted only before it is read".into()));
        }
        self.restricted = Some(self.region_set(regions)?);
        Ok(self)
    }

    /// What the caller should know so far, such as that lower-case bases in SAM became upper case: one message of each
    /// kind.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.messages().into_iter().chain(self.gap().map(String::from)).collect()
    }

    /// What [`ReaderBuilder::salvage`] has passed over so far.
    pub fn damage(&self) -> &[String] {
        self.source.records().damage()
    }

    /// How far into the input reading has come, for showing progress.
    pub fn bytes_read(&self) -> u64 {
        self.source.records().bytes_read()
    }

    /// How many records so far have matched the CRC of the originals that a cramkit file holds.
    pub fn records_proven(&self) -> u64 {
        if let Source::Cram(cram) = &self.source { cram.proven_records } else { 0 }
    }

    /// The first sign so far that records were lost from the file.
    pub(crate) fn gap(&self) -> Option<&str> {
        self.source.records().gap().filter(|_| !self.options.salvage)
    }

    pub(crate) fn threads(&self) -> &Threads {
        &self.options.threads
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn selection(&self) -> &Selection {
        &self.options.selection
    }

    /// Reads `fields`, and the fields and tags that the reader was given, until the next query or rewind. With
    /// `may_read_more`, a format that would have to take the others out leaves them in.
    pub(crate) fn narrow(&mut self, fields: Fields, may_read_more: bool) -> Result<()> {
        let asked = &self.options.selection;
        if !self.pass.state.is_unread() {
            let why = "the reader leaves out a field that is needed, and has already been read from";
            let has_them = self.pass.narrowed.as_ref().unwrap_or(asked).has(fields);
            return if has_them { Ok(()) } else { Err(Error::Options(why.into())) };
        }
        let fields = match asked.fields.is_all() {
            _ if may_read_more && self.format() != Format::Cram => Fields::all(),
            true => fields,
            false => fields | asked.fields,
        };
        self.pass.narrowed = Some(Selection { fields, ..asked.clone() });
        Ok(())
    }

    /// The regions that it has been queried for or restricted to. A record overlaps each set.
    pub(crate) fn region_sets(&self) -> impl Iterator<Item = &RegionSet> {
        self.pass.queried.iter().chain(&self.restricted)
    }

    /// Puts the input's name in front of an error.
    pub(crate) fn named(&self, error: Error) -> Error {
        self.options.named(error)
    }

    /// Hands over the containers of a CRAM that has not been read from, for work that `purpose` describes.
    pub(crate) fn with_containers<T>(
        &mut self,
        purpose: &str,
        work: impl FnOnce(&mut Containers<R>) -> Result<T>,
    ) -> Result<T> {
        let unread = self.take_unread(purpose);
        let result = match &mut self.source {
            Source::Cram(cram) => unread.and_then(|_| work(&mut cram.containers)),
            other => Err(wrong_format("CRAM", purpose, other.format())),
        };
        result.map_err(|error| self.named(error))
    }

    /// Refuses SAM for work that `purpose` describes.
    pub(crate) fn check_is_binary(&self, purpose: &str) -> Result<()> {
        match self.format() {
            Format::Sam => Err(self.named(wrong_format("CRAM and BAM", purpose, Format::Sam))),
            _ => Ok(()),
        }
    }

    /// As [`Self::with_containers`], for BAM.
    pub(crate) fn with_bam<T>(
        &mut self,
        purpose: &str,
        work: impl FnOnce(&mut BamSource<R>) -> Result<T>,
    ) -> Result<T> {
        let unread = self.take_unread(purpose).and_then(|was| match was {
            State::Opened => Ok(()),
            _ => Err(Error::Options(format!("a part of it cannot {purpose}"))),
        });
        let result = match &mut self.source {
            Source::Bam(bam) => unread.and_then(|()| work(bam)),
            other => Err(wrong_format("BAM", purpose, other.format())),
        };
        result.map_err(|error| self.named(error))
    }

    /// Marks the reader as read, and gives its state before that, unless it had been read or given regions.
    fn take_unread(&mut self, purpose: &str) -> Result<State> {
        if !self.is_unread_and_unfiltered() {
            return Err(Error::Options(format!("it cannot {purpose} once it has been read or queried")));
        }
        Ok(std::mem::replace(&mut self.pass.state, State::Reading))
    }

    pub(super) fn is_unread_and_unfiltered(&self) -> bool {
        self.pass.state.is_unread() && self.pass.queried.is_none() && self.restricted.is_none()
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let filters: Vec<&RegionSet> = self.pass.queried.iter().chain(&self.restricted).collect();
        let (source, selection) =
            (self.source.records_mut(), self.pass.narrowed.as_ref().unwrap_or(&self.options.selection));
        let is_selected = source.select(selection);
        let Some(mut batch) = source.next_batch(&filters)? else { return Ok(None) };
        if !filters.is_empty() {
            batch = batch.filter(|record| filters.iter().all(|regions| regions.holds(record)));
        }
        if is_selected { Ok(Some(batch)) } else { selection.project_all(batch).map(Some) }
    }

    fn next_owned(&mut self, has_failed: &mut bool) -> Option<Result<RecordBuf>> {
        let next = if *has_failed { None } else { self.read_record().transpose() }?;
        *has_failed = next.is_err();
        Some(next.map(Record::to_buf))
    }

    pub(super) fn region_set(&mut self, regions: &[Region]) -> Result<RegionSet> {
        let regions = RegionSet::new(regions, &self.header)?;
        self.options.selection.fields |= Fields::CIGAR;
        Ok(regions)
    }
}

fn wrong_format(needed: &str, purpose: &str, format: Format) -> Error {
    Error::Unsupported(format!("only {needed} can {purpose}, and this is {format}; convert it first"))
}

/// A reader's remaining records, each an owned copy, for `for record in reader`. An error ends them.
#[derive(Debug)]
pub struct IntoRecords<R> {
    reader: Reader<R>,
    has_failed: bool,
}

impl<R: Read> IntoIterator for Reader<R> {
    type Item = Result<RecordBuf>;
    type IntoIter = IntoRecords<R>;

    fn into_iter(self) -> IntoRecords<R> {
        IntoRecords { reader: self, has_failed: false }
    }
}

impl<R: Read> Iterator for IntoRecords<R> {
    type Item = Result<RecordBuf>;

    fn next(&mut self) -> Option<Self::Item> {
        self.reader.next_owned(&mut self.has_failed)
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("name", &self.options.name)
            .field("format", &self.source.format())
            .finish_non_exhaustive()
    }
}
