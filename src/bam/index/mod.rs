//! BAI and CSI: for each contig, nested bins of the reference, each with the chunks of the file that hold its records
//! (SAM specification, section 5, and the CSI specification).
//!
//! This is not noodles-csi because an index is judged here before it is trusted, which takes a view of all its chunks,
//! and because the writer indexes records before it knows where their blocks will be.

pub(crate) mod builder;
mod file;

use std::ops::Range;

use crate::error::{Error, Result};
use crate::input::bgzf::{LARGEST_BLOCK, VirtualOffset};
use crate::record::batch::Batch;
use crate::record::region::RegionSet;
use crate::record::view::UNPLACED;

pub(crate) use file::{BAI_MAGIC, CSI_MAGIC};

type Chunk = Range<VirtualOffset>;

/// The sizes of the bins: the smallest has `2^min_shift` bases, and there are `depth` levels under the one that holds
/// all, each with eight times as many.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Binning {
    min_shift: u32,
    depth: u32,
}

impl Binning {
    const BAI: Self = Self { min_shift: 14, depth: 5 };

    fn first_bin(level: u32) -> u64 {
        ((1 << (3 * level)) - 1) / 7
    }

    fn shift(self, level: u32) -> u32 {
        self.min_shift + 3 * (self.depth - level)
    }

    fn bin_count(self) -> u64 {
        Self::first_bin(self.depth + 1)
    }

    fn level(self, bin: u64) -> u32 {
        (1..=self.depth).take_while(|&level| Self::first_bin(level) <= bin).count() as u32
    }

    /// The bases that a bin covers.
    fn span(self, bin: u64) -> Range<i64> {
        let level = self.level(bin);
        let number = (bin - Self::first_bin(level)) as i64;
        number << self.shift(level)..(number + 1) << self.shift(level)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Bin {
    number: u64,
    /// In order, and at least one.
    chunks: Vec<Chunk>,
}

/// What the index has for a contig with records.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct ContigBins {
    id: usize,
    /// By number, and at least one.
    bins: Vec<Bin>,
    /// No record that reaches one of these positions, or any later one, lies before the offset beside it. Both rise.
    /// BAI has them as its linear index, and CSI with each bin.
    floors: Vec<(i64, VirtualOffset)>,
    /// How many records are mapped, and how many are not.
    counts: Option<[u64; 2]>,
}

impl ContigBins {
    fn chunks(&self) -> impl Iterator<Item = (u64, &Chunk)> {
        self.bins.iter().flat_map(|bin| bin.chunks.iter().map(|chunk| (bin.number, chunk)))
    }

    fn extent(&self) -> Chunk {
        let start = self.chunks().map(|(_, chunk)| chunk.start).min().unwrap_or_default();
        start..self.chunks().map(|(_, chunk)| chunk.end).max().unwrap_or_default()
    }

    fn floor(&self, position: i64) -> VirtualOffset {
        let after = self.floors.partition_point(|floor| floor.0 <= position);
        self.floors[..after].last().map_or(VirtualOffset(0), |floor| floor.1)
    }

    fn bins_over(&self, range: &Range<i64>, binning: Binning) -> impl Iterator<Item = &Bin> {
        let reach = 1 << binning.shift(0);
        let (first, last) = (range.start.max(0), range.end.min(reach) - 1);
        (0..=binning.depth).filter(move |_| first <= last).flat_map(move |level| {
            let [low, high] = [first, last].map(|at| Binning::first_bin(level) + (at >> binning.shift(level)) as u64);
            let bins = &self.bins[self.bins.partition_point(|bin| bin.number < low)..];
            bins.iter().take_while(move |bin| bin.number <= high)
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct BinIndex {
    pub is_csi: bool,
    binning: Binning,
    contig_count: usize,
    /// By number.
    contigs: Vec<ContigBins>,
    /// How many records have no contig.
    unplaced: Option<u64>,
}

/// Records of one contig that follow each other in the file, and what the index says of them.
#[derive(Debug, Clone)]
pub(crate) struct Stretch {
    pub start: VirtualOffset,
    /// `None` is the end of the file.
    pub end: Option<VirtualOffset>,
    pub contig: i32,
    /// No record that starts here or later is wanted.
    pub stop: i64,
    /// Where the next record must start.
    expected: Range<i64>,
}

impl Stretch {
    /// The records of `batch` before the stop, and the position of the first that is not, if there is one.
    /// It is an error if they are not what the index says.
    pub fn wanted_of(&mut self, batch: &Batch) -> Result<(Batch, Option<i64>)> {
        let mut len = 0;
        for (count, record) in batch.iter().enumerate() {
            let fixed = record.fixed();
            let position = i64::from(fixed.position);
            // Writers differ on whether to index a record that has a contig and no position.
            let is_placed = fixed.contig >= 0 && position >= 0;
            if is_placed && (fixed.contig != self.contig || !self.expected.contains(&position)) {
                return Err(record.blame(Error::invalid("it is not where the index says, or it is out of order")));
            }
            if is_placed && position >= self.stop {
                return Ok((batch.part(0..len, count), Some(position)));
            }
            if is_placed {
                self.expected = position..i64::MAX;
            }
            len += 4 + record.as_bam().len();
        }
        Ok((batch.clone(), None))
    }
}

impl BinIndex {
    pub fn contig_count(&self) -> usize {
        self.contig_count
    }

    /// The numbers of mapped and of unmapped records on a contig, or on none, if the index has them.
    pub fn counts(&self, contig: Option<usize>) -> Option<[u64; 2]> {
        match contig {
            None => self.unplaced.map(|count| [0, count]),
            Some(id) => self.contig(id).map_or((id < self.contig_count).then_some([0, 0]), |contig| contig.counts),
        }
    }

    /// Where the last placed record ends.
    pub fn end(&self) -> Option<VirtualOffset> {
        self.contigs.iter().map(|contig| contig.extent().end).max()
    }

    /// The parts of the file that may hold records of `regions`, in order and apart. The file's records start at `first`.
    pub fn stretches(&self, regions: &RegionSet, first: VirtualOffset) -> Vec<Stretch> {
        let mut all = Vec::new();
        for (id, range) in regions.iter() {
            if id == UNPLACED {
                let start = self.end().unwrap_or(first);
                all.push(Stretch { start, end: None, contig: id, stop: i64::MAX, expected: 0..0 });
            }
            let Some(contig) = self.contig(id as usize) else { continue };
            let (floor, ceiling) = (contig.floor(range.start), self.ceiling(contig, range.end));
            for bin in contig.bins_over(&range, self.binning) {
                let chunks = &bin.chunks[bin.chunks.partition_point(|chunk| chunk.end <= floor)..];
                all.extend(chunks.iter().take_while(|chunk| chunk.start < ceiling).map(|chunk| {
                    let whole = self.stretch(contig, bin.number, chunk, range.end);
                    if chunk.start < floor { Stretch { start: floor, expected: 0..i64::MAX, ..whole } } else { whole }
                }));
            }
        }
        all.sort_by_key(|stretch| stretch.start);
        all.dedup_by(|next, kept| {
            let joins = next.contig == kept.contig && kept.end.is_some_and(|end| next.start.block() <= end.block());
            if joins {
                (kept.end, kept.stop) = (kept.end.max(next.end), kept.stop.max(next.stop));
            }
            joins
        });
        all
    }

    /// The first chunk of the file and the last, to be compared with it.
    pub fn first_and_last(&self) -> impl Iterator<Item = Stretch> {
        let all =
            || self.contigs.iter().flat_map(|contig| contig.chunks().map(move |(bin, chunk)| (contig, bin, chunk)));
        let ends = [all().min_by_key(|found| found.2.start), all().max_by_key(|found| found.2.start)];
        ends.into_iter().flatten().map(|(contig, bin, chunk)| self.stretch(contig, bin, chunk, i64::MAX))
    }

    /// What no chunk covers, from the record at `first` to the last chunk. Every record is in a chunk, so a gap can only
    /// lie between two names of one place: the end of a block, and the start of the next. Those are the usual gaps,
    /// and come last.
    pub fn gaps(&self, first: VirtualOffset, with_usual: bool) -> Vec<Chunk> {
        let mut chunks: Vec<_> = self.contigs.iter().flat_map(ContigBins::chunks).map(|(_, chunk)| chunk).collect();
        chunks.sort_unstable_by_key(|chunk| chunk.start);
        let (mut gaps, mut covered) = (Vec::new(), first);
        for chunk in chunks {
            if chunk.start > covered {
                gaps.push(covered..chunk.start);
            }
            covered = covered.max(chunk.end);
        }
        let is_between_blocks =
            |gap: &Chunk| gap.end.within() == 0 && gap.end.block() - gap.start.block() <= LARGEST_BLOCK as u64;
        gaps.retain(|gap| with_usual || !is_between_blocks(gap));
        gaps.sort_by_key(is_between_blocks);
        gaps
    }

    /// The last record that the index names in a block that starts before `byte`.
    pub fn record_before(&self, byte: u64) -> Option<VirtualOffset> {
        let chunks = self.contigs.iter().flat_map(ContigBins::chunks);
        chunks.flat_map(|(_, chunk)| [chunk.start, chunk.end]).filter(|offset| offset.block() < byte).max()
    }

    fn contig(&self, id: usize) -> Option<&ContigBins> {
        self.contigs.binary_search_by_key(&id, |contig| contig.id).ok().map(|number| &self.contigs[number])
    }

    /// A place from which on all records start at or after `position`: that of a smallest bin that does.
    fn ceiling(&self, contig: &ContigBins, position: i64) -> VirtualOffset {
        let after = Binning::first_bin(self.binning.depth) + ((position - 1).max(0) >> self.binning.min_shift) as u64;
        let next = contig.bins.get(contig.bins.partition_point(|bin| bin.number <= after));
        next.map_or(VirtualOffset(u64::MAX), |bin| bin.chunks[0].start)
    }

    fn stretch(&self, contig: &ContigBins, bin: u64, chunk: &Chunk, stop: i64) -> Stretch {
        let expected = self.binning.span(bin);
        Stretch { start: chunk.start, end: Some(chunk.end), contig: contig.id as i32, stop, expected }
    }
}
