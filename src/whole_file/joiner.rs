//! Copies containers into a new file without re-encoding them: what `cat`, `split` and `reheader` do.

use std::fmt;
use std::io::{Read, Write};
use std::path::Path;

use super::{header_fit, indexing};
use crate::cram::format::container::Container;
use crate::cram::format::preamble::Version;
use crate::cram::model::coverage::IndexBuilder;
use crate::cram::read::container::Context;
use crate::error::{Error, Result};
use crate::record::header::Header;
use crate::stream::containers::{ContainerWriter, Stored};
use crate::stream::index::Index;
use crate::stream::output_file::{Commit, OutputFile};
use crate::stream::reader::Reader;

/// Sets up a [`Joiner`].
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct JoinerBuilder {
    version: Option<Version>,
    write_index: bool,
}

impl JoinerBuilder {
    /// Sets the file's version, which no part's may be later than. The default is 3.1, and 2.x gives 3.0.
    pub fn version(self, version: Version) -> Self {
        Self { version: Some(version), ..self }
    }

    /// Builds a CRAI index, which needs sorted records. A file gets it beside it; see also [`Joiner::index`].
    pub fn write_index(self, write_index: bool) -> Self {
        Self { write_index, ..self }
    }

    /// Writes `header` to any output, which needs no buffer.
    pub fn build<W: Write>(self, output: W, header: &Header) -> Result<Joiner<W>> {
        self.start(output, header, |_, _, _| Ok(()))
    }

    /// Writes `header` to a file, which appears under `path` only when [`Joiner::finish`] succeeds.
    pub fn create(self, path: impl AsRef<Path>, header: &Header) -> Result<Joiner<OutputFile>> {
        self.build_file(OutputFile::create(path)?, header)
    }

    /// As [`create`](Self::create), for a file that has been started already.
    pub fn build_file(self, file: OutputFile, header: &Header) -> Result<Joiner<OutputFile>> {
        if self.write_index {
            file.check_indexable()?;
        }
        self.start(file, header, OutputFile::commit_with)
    }

    fn start<W: Write>(self, mut output: W, header: &Header, commit: Commit<W>) -> Result<Joiner<W>> {
        let version = self.version.unwrap_or(Version::V3_1).max(Version::V3_0);
        Ok(Joiner {
            writer: ContainerWriter::start(version, header, &mut output)?,
            output,
            commit,
            header: header.clone(),
            version,
            records: 0,
            indexing: self.write_index.then(|| (IndexBuilder::default(), indexing::context(header))),
            state: State::Open,
        })
    }
}

/// Makes a CRAM file from the containers of others. Checksums are checked, and record counters kept right.
///
/// ```
/// use cramkit::{Header, Joiner, Reader, RecordBuf, Writer};
///
/// let mut writer = Writer::builder().build(Vec::new())?;
/// writer.write_header(&Header::default())?;
/// writer.write_record(&RecordBuf::builder().sequence("ACGT").build()?)?;
/// writer.finish()?;
/// let part = writer.into_inner();
///
/// let mut joiner = Joiner::builder().build(Vec::new(), &Header::default())?;
/// for _ in 0..3 {
///     joiner.append(&mut Reader::builder().build(&part[..])?)?;
/// }
/// joiner.finish()?;
/// assert_eq!(Reader::builder().build(&joiner.into_inner()[..])?.records().count(), 3);
/// # Ok::<(), cramkit::Error>(())
/// ```
pub struct Joiner<W> {
    output: W,
    commit: Commit<W>,
    writer: ContainerWriter,
    header: Header,
    version: Version,
    records: u64,
    indexing: Option<(IndexBuilder, Context)>,
    state: State,
}

enum State {
    Open,
    Finished(Option<Index>),
    Failed,
}

impl Joiner<OutputFile> {
    /// Starts setting up a joiner, to a file or any other output.
    pub fn builder() -> JoinerBuilder {
        JoinerBuilder::default()
    }
}

impl<W: Write> Joiner<W> {
    /// Appends a file that `part` has just opened, or the split that it has been set to. Its contigs and read groups
    /// must be those of this file's header.
    pub fn append<R: Read>(&mut self, part: &mut Reader<R>) -> Result<()> {
        self.copy(part, header_fit::check_same)
    }

    /// As [`append`](Self::append), but this file's header may give contigs and read groups other names, and have more.
    pub fn append_renamed<R: Read>(&mut self, part: &mut Reader<R>) -> Result<()> {
        self.copy(part, header_fit::check_renamed)
    }

    /// Writes the end-of-file marker. A file is then synced and given its name.
    pub fn finish(&mut self) -> Result<()> {
        if matches!(self.state, State::Finished(_)) {
            return Ok(());
        }
        self.check_open()?;
        self.state = State::Failed;
        self.writer.finish(&mut self.output)?;
        self.output.flush()?;
        let index = self.indexing.take().map(|(builder, _)| Index::of_cram(builder.finish()));
        (self.commit)(&mut self.output, index.as_ref(), None)?;
        self.state = State::Finished(index);
        Ok(())
    }

    /// The index, after [`finish`](Self::finish), if [`JoinerBuilder::write_index`] asked for one.
    pub fn index(&self) -> Option<&Index> {
        if let State::Finished(index) = &self.state { index.as_ref() } else { None }
    }

    /// What the caller should know, such as that the header was repaired for other readers.
    pub fn warnings(&self) -> Vec<String> {
        self.writer.warning.iter().cloned().collect()
    }

    /// The output.
    pub fn into_inner(self) -> W {
        self.output
    }

    fn check_open(&self) -> Result<()> {
        match self.state {
            State::Open => Ok(()),
            State::Finished(_) => Err(Error::Options("the joiner has already finished".into())),
            State::Failed => Err(Error::Options("joining has already failed".into())),
        }
    }

    fn copy<R: Read>(&mut self, part: &mut Reader<R>, check: fn(&Header, &Header) -> Result<(), String>) -> Result<()> {
        self.check_open()?;
        let theirs = part.header().clone();
        let copied = part.with_containers("be copied without re-encoding", |containers| {
            check(&theirs, &self.header).map_err(|why| Error::invalid(format!("its header does not fit: {why}")))?;
            if containers.version > self.version {
                return Err(Error::Options(format!(
                    "it is CRAM {}, and the output {}; give a part of the later version first",
                    containers.version, self.version
                )));
            }
            while let Some(stored) = containers.next()? {
                stored.with_blocks(|container| self.write(container, &stored))?;
            }
            // The copy is numbered afresh, which would hide the loss for good.
            containers
                .gap()
                .map_or(Ok(()), |gap| Err(Error::invalid(format!("{gap}; `cramkit convert` keeps what is left"))))
        });
        copied.inspect_err(|_| self.state = State::Failed)
    }

    fn write(&mut self, mut container: Container, stored: &Stored) -> Result<()> {
        if stored.header.records == 0 {
            return Ok(());
        }
        for slice in &mut container.slices {
            slice.header.records_before = self.records;
            self.records += slice.header.records as u64;
        }
        let (header, body) = container.to_bytes(stored.header.placement, stored.header.bases)?;
        let addresses = self.writer.write(&header, &body, &mut self.output)?;
        let Some((builder, context)) = &mut self.indexing else { return Ok(()) };
        let coverage = indexing::coverage(&container, stored.size_for_limits(), context)?;
        coverage.iter().zip(addresses).try_for_each(|(slice, address)| builder.add(slice, address, &self.header))
    }
}

impl<W> fmt::Debug for Joiner<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Joiner").field("version", &self.version).field("records", &self.records).finish_non_exhaustive()
    }
}
