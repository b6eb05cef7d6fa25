//! Makes a BAI or CSI index from records in the order of their file.

use std::collections::BTreeMap;

use super::{Bin, BinIndex, Binning, Chunk, ContigBins};
use crate::error::{Error, Result};
use crate::input::bgzf::VirtualOffset;
use crate::record::header::Header;
use crate::record::view::{Flags, Record, UNPLACED};

const MIN_SHIFT: u32 = Binning::BAI.min_shift;
/// Enough for any position that BAM can hold.
const DEEPEST: Binning = Binning { min_shift: MIN_SHIFT, depth: 6 };

/// A bin before the depth is settled: how many levels above the smallest it is, and which of that level.
type BinKey = (u32, u64);

/// The contig that records are being added to.
#[derive(Default)]
struct Open {
    id: usize,
    bins: BTreeMap<BinKey, Vec<Chunk>>,
    floors: Vec<(i64, VirtualOffset)>,
    /// The first window that no record has reached.
    next_window: i64,
    counts: [u64; 2],
}

pub(crate) struct BinIndexBuilder {
    header: Header,
    /// Unless it is said, the index is a BAI if that can hold it.
    is_csi: Option<bool>,
    contigs: Vec<Open>,
    is_seen: Vec<bool>,
    /// The bin of the last records, and where the first of them starts.
    run: Option<(BinKey, VirtualOffset)>,
    last: Option<(i32, i32)>,
    furthest: i64,
    unplaced: u64,
}

impl BinIndexBuilder {
    pub fn new(header: &Header, is_csi: Option<bool>) -> Self {
        let (contigs, run, last, furthest, unplaced) = Default::default();
        let is_seen = vec![false; header.contig_count()];
        Self { header: header.clone(), is_csi, contigs, is_seen, run, last, furthest, unplaced }
    }

    /// Adds a record, which has been checked against the header and starts at `offset`.
    pub fn add(&mut self, record: Record, offset: VirtualOffset) -> Result<()> {
        let fixed = record.fixed();
        let place = (fixed.contig, fixed.position);
        match self.last.replace(place) {
            Some(last) if last.0 == place.0 && (last.1 <= place.1 || place.0 == UNPLACED) => {}
            // Like samtools, this takes contigs in any order, so long as each comes once.
            Some(last) if last.0 == UNPLACED || self.is_seen.get(place.0 as usize) == Some(&true) => {
                return Err(self.header.unsorted([last, place].map(|(contig, at)| (contig, at.into()))));
            }
            _ => {
                self.end_run(offset);
                if let Some(id) = record.contig() {
                    self.is_seen[id] = true;
                    self.contigs.push(Open { id, ..Open::default() });
                }
            }
        }
        if fixed.contig == UNPLACED {
            self.unplaced += 1;
            return Ok(());
        }
        let covered = record.covered();
        let end = covered.end.clamp(1, 1 << DEEPEST.shift(0));
        let (first, last) = (covered.start.max(0) >> MIN_SHIFT, (end - 1) >> MIN_SHIFT);
        self.furthest = self.furthest.max(end);
        if self.is_csi == Some(false) && end > 1 << Binning::BAI.shift(0) {
            let why = "it ends past position 536,870,912, which is as far as a BAI index goes; ask for CSI";
            return Err(record.blame(Error::Unsupported(why.into())));
        }
        let height = (64 - (first ^ last).leading_zeros()).div_ceil(3);
        let key = (height, first as u64 >> (3 * height));
        if self.run.is_none_or(|run| run.0 != key) {
            self.end_run(offset);
            self.run = Some((key, offset));
        }
        if let Some(contig) = self.contigs.last_mut() {
            contig.counts[usize::from(fixed.flags.contains(Flags::UNMAPPED))] += 1;
            if last >= contig.next_window {
                contig.floors.push((contig.next_window << MIN_SHIFT, offset));
                contig.next_window = last + 1;
            }
        }
        Ok(())
    }

    /// The index of records that stop at `end`. `resolve` turns each offset that was given into the file's own.
    pub fn finish(mut self, end: VirtualOffset, resolve: impl Fn(VirtualOffset) -> VirtualOffset) -> BinIndex {
        self.end_run(end);
        let longest = self.header.contigs().map(|contig| contig.length()).max().unwrap_or(0);
        let fits_bai = longest.max(self.furthest as u64) <= 1 << Binning::BAI.shift(0);
        let is_csi = self.is_csi.unwrap_or(!fits_bai);
        let binning = if is_csi && !fits_bai { DEEPEST } else { Binning::BAI };
        let finished = self.contigs.into_iter().map(|Open { id, bins, mut floors, next_window, counts }| {
            let bins = bins.into_iter().map(|((height, number), chunks)| Bin {
                number: Binning::first_bin(binning.depth - height) + number,
                chunks: chunks.into_iter().map(|chunk| resolve(chunk.start)..resolve(chunk.end)).collect(),
            });
            let mut bins: Vec<Bin> = bins.collect();
            bins.sort_unstable_by_key(|bin| bin.number);
            // Other readers take a linear index to go as far as the records do.
            let last_window = (next_window - 1) << MIN_SHIFT;
            floors.extend(floors.last().filter(|floor| floor.0 < last_window).map(|floor| (last_window, floor.1)));
            floors.iter_mut().for_each(|floor| floor.1 = resolve(floor.1));
            ContigBins { id, bins, floors, counts: Some(counts) }
        });
        let mut contigs: Vec<ContigBins> = finished.collect();
        contigs.sort_unstable_by_key(|contig| contig.id);
        BinIndex { is_csi, binning, contig_count: self.is_seen.len(), contigs, unplaced: Some(self.unplaced) }
    }

    fn end_run(&mut self, end: VirtualOffset) {
        let Some(((key, start), contig)) = self.run.take().zip(self.contigs.last_mut()) else { return };
        let chunks = contig.bins.entry(key).or_default();
        match chunks.last_mut() {
            // The block is inflated whole anyway.
            Some(last) if last.end.block() == start.block() => last.end = end,
            _ => chunks.push(start..end),
        }
    }
}
