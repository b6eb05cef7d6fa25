//! Writes CRAM, BAM and SAM behind one interface.

use std::fmt;
use std::io::Write;
use std::path::Path;

use super::Format;
use super::bam_sink::BamSink;
use super::cram_sink::CramSink;
use super::index::{Index, IndexFormat};
use super::output_file::{Commit, OutputFile};
use super::sam_sink::SamSink;
use super::writer_builder::WriterBuilder;
use crate::bam::index::builder::BinIndexBuilder;
use crate::codec::Level;
use crate::cram::write::context::Context;
use crate::error::{Error, Result, Warnings};
use crate::input::chunks::CHUNK_LEN;
use crate::jobs::Jobs;
use crate::record::batch::{Batch, BatchBuf};
use crate::record::header::Header;
use crate::record::view::Record;

/// zlib's default, and so samtools'.
const BAM_LEVEL: Option<Level> = Level::new(6);

/// Writes CRAM, or BAM or SAM: a header, then records, then [`finish`](Self::finish).
///
/// Dropped without `finish`, or after an error, it writes no end-of-file marker, so that no reader takes the output
/// for whole. Records are encoded later than they are given, so an error may be about an earlier one.
///
/// ```
/// use cramkit::{Header, Profile, Reader, RecordBuf, Writer};
///
/// let record = RecordBuf::builder().name("r1").sequence("ACGT").build()?;
/// let mut writer = Writer::builder().profile(Profile::Small).build(Vec::new())?;
/// writer.write_header(&Header::default())?;
/// writer.write_record(&record)?;
/// writer.finish()?;
///
/// let cram = writer.into_inner();
/// assert_eq!(Reader::builder().build(&cram[..])?.read_record()?, Some(record.as_record()));
/// # Ok::<(), cramkit::Error>(())
/// ```
pub struct Writer<W> {
    output: W,
    options: WriterBuilder,
    commit: Commit<W>,
    state: State,
    /// Records given one at a time.
    pending: BatchBuf,
    #[cfg(feature = "noodles")]
    pub(crate) noodles_encoder: noodles_bam::io::Writer<Vec<u8>>,
    /// Batches on their way through the lossy options.
    losing: Jobs<Result<Batch>>,
    index: Option<Index>,
    warnings: Warnings,
}

enum State {
    BeforeHeader,
    Open(Sink),
    Finished,
    Failed,
}

enum Sink {
    Sam(SamSink),
    Bam(Box<BamSink>),
    Cram(Box<CramSink>),
}

impl Sink {
    fn add(&mut self, batch: &Batch, output: &mut dyn Write) -> Result<()> {
        match self {
            Self::Sam(sink) => sink.add(batch, output),
            Self::Bam(sink) => sink.add(batch, output),
            Self::Cram(sink) => sink.add(batch, output),
        }
    }

    fn finish(&mut self, output: &mut dyn Write) -> Result<Option<Index>> {
        match self {
            Self::Sam(sink) => sink.finish(output).map(|()| None),
            Self::Bam(sink) => Ok(sink.finish(output)?.map(Index::of_bam)),
            Self::Cram(sink) => Ok(sink.finish(output)?.map(Index::of_cram)),
        }
    }
}

impl Writer<OutputFile> {
    /// Starts setting up a writer, to a file or any other output.
    pub fn builder() -> WriterBuilder {
        WriterBuilder::default()
    }

    /// A writer with the default options, to a file that appears when [`finish`](Self::finish) succeeds.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().create(path)
    }
}

impl<W: Write> Writer<W> {
    pub(super) fn new(options: WriterBuilder, output: W, commit: Commit<W>) -> Result<Self> {
        options.choices.settings()?;
        let for_cram = [(options.choices.drop_names, "dropping names"), (options.verify, "verifying")];
        let format = options.format.unwrap_or(Format::Cram);
        if let Some((_, what)) = for_cram.iter().find(|option| option.0 && format != Format::Cram) {
            return Err(Error::Options(format!("{what} needs CRAM output, and this is {format}")));
        }
        if options.index && format == Format::Sam {
            return Err(Error::Options("an index needs CRAM or BAM output, and this is sam".into()));
        }
        options.chosen_index_format().map_or(Ok(()), |index| index.check_for(format))?;
        let (losing, state) = (Jobs::new(&options.threads), State::BeforeHeader);
        Ok(Self {
            output,
            options,
            commit,
            state,
            pending: BatchBuf::default(),
            #[cfg(feature = "noodles")]
            noodles_encoder: Vec::new().into(),
            losing,
            index: None,
            warnings: Warnings::default(),
        })
    }

    /// Writes the header, which comes first. In CRAM, `@SQ` lines that lack M5 or UR get them.
    pub fn write_header(&mut self, header: &Header) -> Result<()> {
        if !matches!(self.state, State::BeforeHeader) {
            return Err(self.misuse());
        }
        self.state = State::Failed;
        let (options, output) = (&self.options, &mut self.output);
        let header = options.losses.noted_in(header, options.choices.drop_names)?;
        if header.packing().is_some() && options.format != Some(Format::Sam) {
            self.warnings.add("packed", || {
                "these reads were packed, and a converted copy cannot be unpacked; keep the original, or unpack it and pack it again".into()
            });
        }
        let bam_level = options.choices.gzip_level.or(options.choices.level).or(BAM_LEVEL);
        self.state = State::Open(match options.format.unwrap_or(Format::Cram) {
            Format::Sam => {
                output.write_all(&if options.omit_header { Vec::new() } else { header.terminated_text() })?;
                Sink::Sam(SamSink::new(&header, &options.threads))
            }
            format @ (Format::Bam | Format::UncompressedBam) => {
                let is_csi = options.chosen_index_format().map(|format| format == IndexFormat::Csi);
                let index = options.index.then(|| BinIndexBuilder::new(&header, is_csi));
                let level = bam_level.filter(|_| format == Format::Bam);
                Sink::Bam(BamSink::start(&header, level, index, &options.threads, output)?.into())
            }
            Format::Cram => {
                let context = Context::new(
                    options.choices.settings()?,
                    &header,
                    options.reference.clone(),
                    &self.warnings,
                    &options.threads,
                );
                Sink::Cram(CramSink::start(context, options.verify, options.index, output)?.into())
            }
        });
        Ok(())
    }

    /// Writes one record.
    #[inline]
    pub fn write_record<'a>(&mut self, record: impl Into<Record<'a>>) -> Result<()> {
        self.pending.push(record.into());
        if self.pending.bytes.len() >= CHUNK_LEN || !matches!(self.state, State::Open(_)) {
            self.send_pending()?;
            self.pending.bytes.reserve(CHUNK_LEN + CHUNK_LEN / 8);
        }
        Ok(())
    }

    /// Writes many records, without copying them.
    pub fn write_batch(&mut self, batch: &Batch) -> Result<()> {
        self.send_pending()?;
        self.send(batch)
    }

    /// Writes what is left and the end-of-file marker. A file is then synced and given its name.
    pub fn finish(&mut self) -> Result<()> {
        if matches!(self.state, State::Finished) && self.pending.count == 0 {
            return Ok(());
        }
        self.send_pending()?;
        let State::Open(mut sink) = std::mem::replace(&mut self.state, State::Failed) else {
            return Err(self.misuse());
        };
        self.losing.drain(|batch| sink.add(&batch?, &mut self.output))?;
        self.index = sink.finish(&mut self.output)?;
        self.output.flush()?;
        (self.commit)(&mut self.output, self.index.as_ref(), self.options.index_path.as_deref())?;
        self.state = State::Finished;
        Ok(())
    }

    /// The index, after [`finish`](Self::finish), if [`WriterBuilder::write_index`] asked for one.
    pub fn index(&self) -> Option<&Index> {
        self.index.as_ref()
    }

    /// What the caller should know so far, such as that a contig had no reference: one message of each kind.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.messages()
    }

    /// The output.
    pub fn into_inner(self) -> W {
        self.output
    }

    fn send_pending(&mut self) -> Result<()> {
        let batch = self.pending.take();
        self.send(&batch)
    }

    fn send(&mut self, batch: &Batch) -> Result<()> {
        let State::Open(sink) = &mut self.state else { return Err(self.misuse()) };
        let sent = if batch.is_empty() {
            Ok(())
        } else if self.options.losses.any() {
            let (batch, losses) = (batch.clone(), self.options.losses.clone());
            self.losing.start(batch.bytes().len(), move || losses.apply(&batch));
            self.losing.make_room(|batch| sink.add(&batch?, &mut self.output))
        } else {
            sink.add(batch, &mut self.output)
        };
        sent.inspect_err(|_| self.state = State::Failed)
    }

    #[cold]
    fn misuse(&self) -> Error {
        let why = match self.state {
            State::BeforeHeader => "the header must be written first",
            State::Open(_) => "the header has already been written",
            State::Finished => "the writer has already finished",
            State::Failed => "writing has already failed",
        };
        Error::Options(why.into())
    }
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("options", &self.options).finish_non_exhaustive()
    }
}
