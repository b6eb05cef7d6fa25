//! Text to CRAM: the options, and the flow of chunks through jobs into the file.

use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::blocks::Codecs;
use super::encode::{self, Encoded, Settings};
use super::end_marker::Ends;
use super::lossy::{Losses, Qualities};
use super::source::{Records, Source};
use super::texts::Sums;
use super::ultra::{self, Budget};
use super::{Description, Order, Summary, Syntax, marks};
use crate::codec::Codec;
use crate::codec::choice::Effort;
use crate::cram::format::preamble::Version;
use crate::cram::write::encoding_map::{EncodingMap, Profile};
use crate::error::{Error, Result};
use crate::jobs::{Jobs, Threads};
use crate::record::header::Header;
use crate::stream::containers::ContainerWriter;

/// The most text in a container. It keeps any reads within the limits that readers set.
pub(super) const LARGEST_CONTAINER: usize = 80 << 20;
/// The text that tells Phred+64 from Phred+33.
const OFFSET_SAMPLE: usize = 1 << 20;

/// Packs FASTQ or FASTA into CRAM. Nothing is lost unless an option says so.
///
/// ```no_run
/// use std::fs::File;
/// use cramkit::OutputFile;
/// use cramkit::fastq::Packer;
///
/// let mut output = OutputFile::create("reads.cram")?;
/// Packer::new().ultra(true).pack_pair(File::open("r1.fq.gz")?, File::open("r2.fq.gz")?, &mut output)?;
/// output.commit()?;
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Packer {
    profile: Option<Profile>,
    ultra: bool,
    reorder: bool,
    memory: Option<u64>,
    temp_dir: Option<PathBuf>,
    container_bytes: Option<usize>,
    qualities: Qualities,
    discard_names: bool,
    verify: bool,
    threads: Threads,
    input_names: Vec<String>,
    command_line: Option<String>,
}

impl Packer {
    /// A packer with the normal profile.
    pub fn new() -> Self {
        Self::default()
    }

    /// The trade between speed and size. The default is normal, or archive with [`ultra`](Self::ultra).
    pub fn profile(self, profile: Profile) -> Self {
        Self { profile: Some(profile), ..self }
    }

    /// Stores reads that overlap as alignments to their consensus, which the file holds too.
    pub fn ultra(self, ultra: bool) -> Self {
        Self { ultra, ..self }
    }

    /// With [`ultra`](Self::ultra), gives up the order of the reads. Mates stay together.
    pub fn reorder(self, reorder: bool) -> Self {
        Self { reorder, ..self }
    }

    /// The memory that [`ultra`](Self::ultra) keeps to, and that unpacking then does: at least 64 MiB, and by
    /// default 4 GiB. Less makes a larger file.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Where reads that do not fit in memory go, in files that have no name. The default is the system's folder.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// About how much text goes into a container, up to 80 MiB. The default depends on the profile.
    pub fn container_bytes(self, bytes: usize) -> Self {
        Self { container_bytes: Some(bytes), ..self }
    }

    /// What is kept of the qualities. A loss is recorded in the header.
    pub fn qualities(self, qualities: Qualities) -> Self {
        Self { qualities, ..self }
    }

    /// Replaces names and comments with the reads' numbers. The loss is recorded in the header.
    pub fn discard_names(self, discard_names: bool) -> Self {
        Self { discard_names, ..self }
    }

    /// Unpacks each container and compares it with its text before it is written.
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// Where the work runs.
    pub fn threads(self, threads: impl Into<Threads>) -> Self {
        Self { threads: threads.into(), ..self }
    }

    /// What messages call the inputs.
    pub fn input_names(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { input_names: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Adds a `@PG` line with this command to the header.
    pub fn command_line(self, command_line: impl Into<String>) -> Self {
        Self { command_line: Some(command_line.into()), ..self }
    }

    /// Packs one text of single or interleaved reads: plain, gzip, bzip2 or xz.
    pub fn pack(&self, input: impl Read, mut output: impl Write) -> Result<Summary> {
        self.check()?;
        let mut input = Ends::new(input);
        let summary = self.run(vec![Records::new(&mut input, self.input_name(0, "input"))?], &mut output)?;
        Ok(Summary { lacks_end_marker: [input.lacks_end_marker(), false], ..summary })
    }

    /// Packs two texts that hold the mates of the same pairs, in the same order.
    pub fn pack_pair(&self, first: impl Read, second: impl Read, mut output: impl Write) -> Result<Summary> {
        self.check()?;
        let (mut first, mut second) = (Ends::new(first), Ends::new(second));
        let inputs = vec![
            Records::new(&mut first, self.input_name(0, "first input"))?,
            Records::new(&mut second, self.input_name(1, "second input"))?,
        ];
        let summary = self.run(inputs, &mut output)?;
        Ok(Summary { lacks_end_marker: [first.lacks_end_marker(), second.lacks_end_marker()], ..summary })
    }

    fn input_name<'a>(&'a self, index: usize, unnamed: &'a str) -> &'a str {
        self.input_names.get(index).map_or(unnamed, String::as_str)
    }

    fn check(&self) -> Result<()> {
        self.qualities.check()?;
        self.memory.map(ultra::check_memory).transpose()?;
        if self.reorder && !self.ultra {
            return Err(Error::Options("reordering needs ultra".into()));
        }
        if self.container_bytes.is_some_and(|bytes| !(1..=LARGEST_CONTAINER).contains(&bytes)) {
            return Err(Error::Options(format!("a container holds from 1 to {LARGEST_CONTAINER} bytes of text")));
        }
        Ok(())
    }

    fn run(&self, inputs: Vec<Records>, output: &mut dyn Write) -> Result<Summary> {
        let mut source = Source::new(inputs)?;
        source.needs_mates = self.reorder || self.discard_names;
        if self.qualities == Qualities::Illumina8 {
            source.fill(OFFSET_SAMPLE)?;
        }
        let losses = Losses::new(self.qualities, self.discard_names, source.ahead(), source.syntax)?;
        let profile = self.profile.unwrap_or(if self.ultra { Profile::Archive } else { Profile::Normal });
        let map = EncodingMap::of_profile(profile, Version::V3_1);
        let order = if self.reorder { Order::Changed } else { Order::Restored };
        let settings = Arc::new(Settings {
            description: Description {
                syntax: source.syntax,
                pairing: source.pairing,
                order: if self.ultra { order } else { Order::Kept },
                is_lossy: losses.line().is_some(),
                is_empty: source.ahead().len() == 0,
            },
            codecs: Codecs {
                // LZMA takes microseconds for each base, and ultra finds the same repeats sooner.
                allowed: map.others().iter().copied().filter(|&codec| codec != Codec::Lzma).collect(),
                effort: Effort::new(profile.level(), None),
            },
            has_names: !self.discard_names,
            has_qualities: source.syntax == Syntax::Fastq && self.qualities != Qualities::Discard,
            verify: self.verify,
        });
        let writer = ContainerWriter::start(map.version(), &self.header(&settings.description, &losses)?, output)?;
        let mut file = PackedFile { output, writer, held: None, sums: Sums::default(), summary: Summary::default() };

        let (sums, squared_error) = if self.ultra {
            let budget = Budget::new(self.memory, self.container_bytes, self.temp_dir.clone());
            ultra::pack(source, losses, &settings, &budget, &self.threads, &mut |encoded| file.add(encoded))?
        } else {
            let weight = self.container_bytes.unwrap_or(match profile {
                Profile::Fast | Profile::Normal => 8 << 20,
                Profile::Small => 16 << 20,
                Profile::Archive => 64 << 20,
            });
            (None, self.pack_in_order(source, losses, &settings, weight, &mut file)?)
        };
        let mut summary = file.finish(sums)?;
        if matches!(losses.qualities, Qualities::Illumina8 | Qualities::Model(_)) {
            summary.distortion = Some(squared_error as f64 / summary.bases.max(1) as f64);
        }
        Ok(summary)
    }

    fn header(&self, description: &Description, losses: &Losses) -> Result<Header> {
        let contig = self.ultra.then(|| format!("@SQ\tSN:consensus\tLN:{}", ultra::CONTIG_LEN));
        let lines = [Some("@HD\tVN:1.6\tSO:unsorted".into()), contig, Some(description.line()), losses.line()];
        let header = Header::parse(lines.into_iter().flatten().map(|line| line + "\n").collect::<String>())?;
        match &self.command_line {
            Some(command_line) => header.with_program("cramkit", env!("CARGO_PKG_VERSION"), command_line),
            None => Ok(header),
        }
    }

    /// Gives the sum of the qualities' squared errors.
    fn pack_in_order(
        &self,
        mut source: Source,
        losses: Losses,
        settings: &Arc<Settings>,
        weight: usize,
        file: &mut PackedFile,
    ) -> Result<u64> {
        let (mut jobs, mut squared_error) = (Jobs::new(&self.threads), 0);
        let mut take = |done: Result<(Encoded, u64)>| {
            let (encoded, error) = done?;
            squared_error += error;
            file.add(encoded)
        };
        while let Some(mut chunk) = source.next_chunk(weight)? {
            let settings = settings.clone();
            jobs.start(2 * chunk.texts.bytes.len(), move || {
                let error = losses.apply(&mut chunk.texts, chunk.first, &settings.description)?;
                Ok((encode::encode(chunk.texts, chunk.first, &[], &settings)?, error))
            });
            jobs.make_room(&mut take)?;
        }
        jobs.drain(take)?;
        Ok(squared_error)
    }
}

struct PackedFile<'a> {
    output: &'a mut dyn Write,
    writer: ContainerWriter,
    /// The last container gets the checksums of the whole, so each waits for the next.
    held: Option<Encoded>,
    sums: Sums,
    summary: Summary,
}

impl PackedFile<'_> {
    fn add(&mut self, encoded: Encoded) -> Result<()> {
        self.sums.append(encoded.sums);
        self.held.replace(encoded).map_or(Ok(()), |earlier| self.write(earlier))
    }

    fn write(&mut self, Encoded { mut container, bases, .. }: Encoded) -> Result<()> {
        let slice = &mut container.slices[0].header;
        slice.records_before = self.summary.reads;
        self.summary.reads += slice.records as u64;
        self.summary.bases += bases;
        let placement = slice.placement;
        let (header, body) = container.to_bytes(placement, bases)?;
        self.writer.write(&header, &body, self.output).map(drop)
    }

    /// `sums` are those of the text, if it is not in the order of the containers.
    fn finish(mut self, sums: Option<Sums>) -> Result<Summary> {
        if let Some(mut last) = self.held.take() {
            last.container.slices[0].blocks.push(marks::end_block(sums.unwrap_or(self.sums)));
            self.write(last)?;
        }
        self.writer.finish(self.output)?;
        self.output.flush()?;
        Ok(Summary { text_bytes: self.sums.bytes(), ..self.summary })
    }
}
