//! CRAM to text: the options, and the flow of containers through jobs to the outputs.

use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::decode::{self, Decoded};
use super::marks::{self, Marks};
use super::sink::{Comparison, Dealer, Piece, Sink};
use super::texts::Sums;
use super::ultra::{self, Budget, Sorter};
use super::{Description, Order, Summary, source};
use crate::codec::Level;
use crate::error::{Error, Result};
use crate::jobs::{Jobs, Threads};
use crate::stream::Format;
use crate::stream::containers::{Containers, Stored};
use crate::stream::reader::Reader;

const ALL: Range<u64> = 0..u64::MAX;

/// Gives back the text of a file that [`Packer`](super::Packer) made, and checks it against its checksums.
///
/// Each method takes a reader that has just been opened. Text is written as it is decoded, so after an error the
/// outputs must be thrown away; an [`OutputFile`](crate::OutputFile) does that.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Unpacker {
    gzip: Option<Level>,
    memory: Option<u64>,
    temp_dir: Option<PathBuf>,
    threads: Threads,
}

impl Unpacker {
    /// An unpacker that writes plain text.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes gzip at this level, in the blocks of BGZF.
    pub fn gzip_level(self, level: Level) -> Self {
        Self { gzip: Some(level), ..self }
    }

    /// The memory for putting the reads of an ultra file in order. The default is the bound it was packed with.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Where reads that do not fit in memory go, in files that have no name. The default is the system's folder.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// Where the work runs.
    pub fn threads(self, threads: impl Into<Threads>) -> Self {
        Self { threads: threads.into(), ..self }
    }

    /// Writes all reads. Pairs are interleaved in one output, and parted in two.
    pub fn unpack<R: Read>(&self, reader: &mut Reader<R>, outputs: &mut [impl Write]) -> Result<Summary> {
        self.run(reader, ALL, outputs, |containers, len| Ok(containers.input.discard(len)?))
    }

    /// Writes the reads, or pairs, whose numbers are in `range`, counting from 0. It may reach past the last.
    pub fn unpack_range<R: Read + Seek>(
        &self,
        reader: &mut Reader<R>,
        range: Range<u64>,
        outputs: &mut [impl Write],
    ) -> Result<Summary> {
        self.run(reader, range, outputs, |containers, len| Ok(containers.input.skip(len)?))
    }

    /// Unpacks all reads and checks them, without writing them.
    pub fn verify<R: Read>(&self, reader: &mut Reader<R>) -> Result<Summary> {
        let files = describe(reader)?.files();
        Self { gzip: None, ..self.clone() }.unpack(reader, &mut [io::sink(); 2][..files])
    }

    /// Compares what [`unpack`](Self::unpack) would write with one or two `originals`, which may be compressed.
    pub fn verify_against<R: Read>(&self, reader: &mut Reader<R>, originals: &mut [impl Read]) -> Result<Summary> {
        let is_pair = originals.len() > 1;
        let mut comparisons = Vec::new();
        for (index, original) in originals.iter_mut().enumerate() {
            let name =
                ["the original", "the first original", "the second original"][index.min(1) + usize::from(is_pair)];
            comparisons.push(Comparison::new(source::decompressed(original).map_err(|error| error.at(name))?, name));
        }
        let lacks_mates = describe(reader)?.files() > comparisons.len();
        let summary =
            Self { gzip: None, ..self.clone() }.unpack(reader, &mut comparisons).map_err(|error| match error {
                Error::Io(error) if lacks_mates && error.kind() == io::ErrorKind::InvalidData => {
                    Error::invalid(format!("{error}; it was packed from two files, so give both originals"))
                }
                other => other,
            })?;
        comparisons.into_iter().try_for_each(Comparison::finish).map_err(|error| reader.named(error))?;
        Ok(summary)
    }

    fn run<R: Read>(
        &self,
        reader: &mut Reader<R>,
        wanted: Range<u64>,
        outputs: &mut [impl Write],
        skip: fn(&mut Containers<R>, u64) -> Result<()>,
    ) -> Result<Summary> {
        self.memory.map(ultra::check_memory).transpose()?;
        let description = describe(reader)?;
        if !(1..=description.width()).contains(&outputs.len()) {
            let holds =
                if description.width() == 1 { "single reads, for one file" } else { "pairs, for one or two files" };
            return Err(reader.named(Error::Options(format!("it holds {holds}, and not for {}", outputs.len()))));
        }
        let dealer = Dealer { description, outputs: outputs.len(), gzip: self.gzip };
        let sink = Sink::new(dealer, outputs.iter_mut().map(|output| output as &mut dyn Write).collect());
        let run =
            Run { options: self, wanted, jobs: Jobs::new(&self.threads), receiver: Receiver { sink, sorter: None } };
        reader.with_containers("be unpacked", |containers| run.over(containers, skip))
    }
}

fn describe<R: Read>(reader: &Reader<R>) -> Result<Description> {
    let why = match Description::of(reader.header()).map_err(|error| reader.named(error))? {
        Some(description) if reader.format() == Format::Cram => return Ok(description),
        Some(_) => marks::CONVERTED,
        None => "it was not made by `cramkit pack`; `samtools fastq` gives the reads of any CRAM or BAM file",
    };
    Err(reader.named(Error::Unsupported(why.into())))
}

enum Done {
    Text(Piece),
    /// Reads that must wait to be sorted.
    Scattered(Decoded),
    /// The end of one packed text. A joined file has several.
    End(Sums),
}

struct Receiver<'a> {
    sink: Sink<'a>,
    sorter: Option<Sorter>,
}

impl Receiver<'_> {
    fn take(&mut self, done: Result<Done>) -> Result<()> {
        match (done?, &mut self.sorter) {
            (Done::Text(piece), _) => self.sink.write(piece),
            (Done::End(sums), _) => self.sink.check(sums),
            (Done::Scattered(decoded), Some(sorter)) => sorter.add(&decoded),
            (Done::Scattered(_), None) => Err(Error::invalid("its first container lacks the plan of the reads' order")),
        }
    }
}

struct Run<'a> {
    options: &'a Unpacker,
    wanted: Range<u64>,
    jobs: Jobs<Result<Done>>,
    receiver: Receiver<'a>,
}

fn cut(what: &str) -> Error {
    Error::invalid(format!(
        "{what}: the file was cut after it was packed (`samtools fastq` gives the reads that are left)"
    ))
}

impl Run<'_> {
    fn over<R: Read>(
        mut self,
        containers: &mut Containers<R>,
        skip: fn(&mut Containers<R>, u64) -> Result<()>,
    ) -> Result<Summary> {
        let description = self.receiver.sink.dealer.description;
        let is_scattered = description.order == Order::Restored;
        // Units seen, and where the text that they are in began, which is not known after a skip.
        let (mut seen, mut text_start) = (0, Some(0));
        let mut is_complete = description.is_empty;
        while seen < self.wanted.end || (is_scattered && !is_complete) {
            let Some(mut stored) = containers.next_header()? else {
                if seen <= self.wanted.start && self.wanted != ALL {
                    let what = if description.width() == 1 { "reads" } else { "pairs" };
                    return Err(Error::Options(format!("the range starts after the last of its {seen} {what}")));
                }
                if !is_complete {
                    return Err(cut("its last reads are missing"));
                }
                break;
            };
            let (before, units) = (seen, stored.header.records.div_ceil(description.width()) as u64);
            seen += units;
            if !is_scattered && seen <= self.wanted.start && self.wanted != ALL {
                skip(containers, stored.header.body_len as u64)?;
                text_start = None;
                continue;
            }
            containers.read_body(&mut stored)?;
            let marks = stored.with_blocks(|container| Marks::of(&container))?;
            let start =
                before.checked_sub(marks.head.first).filter(|&start| text_start.is_none_or(|known| known == start));
            let start = start.ok_or_else(|| cut("reads are missing before it").at(stored.location))?;
            is_complete = marks.end.is_some();
            text_start = Some(if is_complete { seen } else { start });
            self.add(stored, marks, start)?;
        }
        self.jobs.drain(|done| self.receiver.take(done))?;
        self.receiver.sink.finish()
    }

    /// Starts on a container of the text whose first unit is number `text_start` of the file.
    fn add(&mut self, stored: Stored, marks: Marks, text_start: u64) -> Result<()> {
        let (dealer, wanted) = (self.receiver.sink.dealer, self.wanted.clone());
        let in_text = wanted.start.saturating_sub(text_start)..wanted.end.saturating_sub(text_start);
        if let Some(plan) = marks.plan.filter(|_| marks.head.first == 0) {
            let memory = self.options.memory.unwrap_or(plan.memory);
            let budget = Budget::new(Some(memory), None, self.options.temp_dir.clone());
            self.jobs.set_most(budget.decoding_jobs(Budget::new(Some(plan.memory), None, None).container));
            self.receiver.sorter = Some(Sorter::new(&plan, in_text.clone(), dealer.description, &budget));
        }
        let (first, range) = (text_start + marks.head.first, wanted.clone());
        self.start(marks.head.sums.bytes(), move || {
            let decoded = stored.with_blocks(|container| decode::decode(&container, &dealer.description, &in_text))?;
            match dealer.description.order {
                Order::Restored => Ok(Done::Scattered(decoded)),
                _ => dealer.deal(&decoded.texts, &decoded.lengths, decoded.sums, first, &range).map(Done::Text),
            }
        })?;

        let Some(sums) = marks.end else { return Ok(()) };
        if self.receiver.sorter.is_some() {
            self.jobs.drain(|done| self.receiver.take(done))?;
        }
        if let Some(mut sorter) = self.receiver.sorter.take() {
            while let Some(stretch) = sorter.next_stretch()? {
                let wanted = wanted.clone();
                self.start(stretch.bytes(), move || {
                    let (first, sorted) = stretch.sort()?;
                    dealer
                        .deal(&sorted.texts, &sorted.lengths, sorted.sums, text_start + first, &wanted)
                        .map(Done::Text)
                })?;
            }
        }
        if wanted == ALL {
            self.jobs.put(Ok(Done::End(sums)));
        }
        Ok(())
    }

    fn start(&mut self, text_len: u64, job: impl FnOnce() -> Result<Done> + Send + 'static) -> Result<()> {
        self.jobs.start(2 * text_len.min(1 << 29) as usize, job);
        self.jobs.make_room(|done| self.receiver.take(done))
    }
}
