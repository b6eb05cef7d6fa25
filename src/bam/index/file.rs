//! BAI and CSI to and from bytes. An index that contradicts itself is refused as it is read.

use std::io::Write;

use super::{Bin, BinIndex, Binning, Chunk, ContigBins};
use crate::codec::Level;
use crate::error::{Damage, Error, Result};
use crate::input::bgzf::{self, VirtualOffset};

pub(crate) const BAI_MAGIC: &[u8; 4] = b"BAI\x01";
pub(crate) const CSI_MAGIC: &[u8; 4] = b"CSI\x01";
/// Bin numbers have 32 bits.
const MAX_DEPTH: u32 = 10;

/// The bytes still to be parsed. Every count is checked against them before it is used.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N], Damage> {
        let (first, rest) = self.0.split_first_chunk().ok_or(Damage("it is cut short"))?;
        self.0 = rest;
        Ok(*first)
    }

    fn u32(&mut self) -> Result<u32, Damage> {
        self.array().map(u32::from_le_bytes)
    }

    fn offset(&mut self) -> Result<VirtualOffset, Damage> {
        self.array().map(u64::from_le_bytes).map(VirtualOffset)
    }

    /// A count of items that each take at least `item_len` bytes.
    fn count(&mut self, item_len: usize) -> Result<usize, Damage> {
        let count = self.u32()? as usize;
        if count > self.0.len() / item_len { Err(Damage("it is cut short")) } else { Ok(count) }
    }
}

impl BinIndex {
    /// Parses an index that starts with one of the two magics. A CSI has been inflated.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let is_csi = bytes.starts_with(CSI_MAGIC);
        Self::parse_fields(Fields(bytes), is_csi).map_err(|Damage(why)| {
            let kind = if is_csi { "CSI" } else { "BAI" };
            Error::invalid(format!("this {kind} index is damaged ({why}); run `cramkit index` again"))
        })
    }

    fn parse_fields(mut fields: Fields, is_csi: bool) -> Result<Self, Damage> {
        fields.array::<4>()?;
        let mut binning = Binning::BAI;
        if is_csi {
            binning = Binning { min_shift: fields.u32()?, depth: fields.u32()? };
            if binning.depth > MAX_DEPTH || binning.min_shift > 62 - 3 * binning.depth {
                return Err(Damage("its bins are too many or too large"));
            }
            let extra = fields.count(1)?;
            fields.0 = &fields.0[extra..];
        }
        let (contig_count, mut contigs) = (fields.count(4)?, Vec::new());
        for id in 0..contig_count {
            contigs.extend(parse_contig(&mut fields, id, binning, is_csi)?);
        }
        let unplaced = if fields.0.is_empty() { None } else { Some(fields.offset()?.0) };
        let mut extents: Vec<Chunk> = contigs.iter().map(ContigBins::extent).collect();
        extents.sort_unstable_by_key(|extent| extent.start);
        if extents.windows(2).any(|pair| pair[0].end > pair[1].start && pair[0].end.within() > 0) {
            return Err(Damage("two contigs claim the same records"));
        }
        Ok(Self { is_csi, binning, contig_count, contigs, unplaced })
    }

    pub fn write(&self, output: &mut dyn Write) -> Result<()> {
        let mut out = Vec::from(if self.is_csi { CSI_MAGIC } else { BAI_MAGIC });
        if self.is_csi {
            out.extend([self.binning.min_shift, self.binning.depth, 0].map(u32::to_le_bytes).as_flattened());
        }
        out.extend((self.contig_count as u32).to_le_bytes());
        let mut flush = |out: &mut Vec<u8>| {
            let (data, mut blocks) = (std::mem::take(out), Vec::new());
            if self.is_csi {
                bgzf::deflate(&data, Some(Level::DEFAULT), &mut blocks);
            }
            output.write_all(if self.is_csi { &blocks } else { &data })
        };
        for id in 0..self.contig_count {
            self.put_contig(self.contig(id).unwrap_or(&ContigBins::default()), &mut out);
            if out.len() >= 16 * bgzf::BLOCK_DATA {
                flush(&mut out)?;
            }
        }
        out.extend(self.unplaced.iter().flat_map(|count| count.to_le_bytes()));
        flush(&mut out)?;
        Ok(output.write_all(if self.is_csi { &bgzf::EOF } else { &[] })?)
    }

    fn put_contig(&self, contig: &ContigBins, out: &mut Vec<u8>) {
        out.extend((contig.bins.len() as u32 + u32::from(contig.counts.is_some())).to_le_bytes());
        let mut put_bin = |number: u64, floor: VirtualOffset, chunks: &[Chunk]| {
            out.extend((number as u32).to_le_bytes());
            out.extend(self.is_csi.then(|| floor.0.to_le_bytes()).into_iter().flatten());
            out.extend((chunks.len() as u32).to_le_bytes());
            out.extend(chunks.iter().flat_map(|chunk| [chunk.start.0, chunk.end.0]).flat_map(u64::to_le_bytes));
        };
        for bin in &contig.bins {
            put_bin(bin.number, contig.floor(self.binning.span(bin.number).start), &bin.chunks);
        }
        if let Some([mapped, unmapped]) = contig.counts {
            let summary = [contig.extent(), VirtualOffset(mapped)..VirtualOffset(unmapped)];
            put_bin(self.binning.bin_count() + 1, VirtualOffset(0), &summary);
        }
        if !self.is_csi {
            let windows = contig.floors.last().map_or(0, |floor| (floor.0 >> self.binning.min_shift) + 1);
            out.extend((windows as u32).to_le_bytes());
            out.extend((0..windows).flat_map(|window| contig.floor(window << self.binning.min_shift).0.to_le_bytes()));
        }
    }
}

fn parse_contig(fields: &mut Fields, id: usize, binning: Binning, is_csi: bool) -> Result<Option<ContigBins>, Damage> {
    let mut contig = ContigBins { id, ..ContigBins::default() };
    for _ in 0..fields.count(8)? {
        let number = u64::from(fields.u32()?);
        let floor = if is_csi { Some(fields.offset()?) } else { None };
        let chunks = (0..fields.count(16)?).map(|_| Ok(fields.offset()?..fields.offset()?));
        let mut chunks = chunks.collect::<Result<Vec<Chunk>, Damage>>()?;
        // The bin after the one past the last holds a summary.
        if number == binning.bin_count() + 1 {
            contig.counts = chunks.get(1).map(|counts| [counts.start.0, counts.end.0]);
            continue;
        }
        chunks.sort_unstable_by_key(|chunk| chunk.start);
        if number >= binning.bin_count() {
            return Err(Damage("a bin's number is too high"));
        }
        if chunks.iter().any(|chunk| chunk.start > chunk.end) || !chunks.is_sorted_by_key(|chunk| chunk.end) {
            return Err(Damage("a chunk ends before it starts, or inside another"));
        }
        contig.floors.extend(floor.map(|floor| (binning.span(number).start, floor)));
        contig.bins.extend((!chunks.is_empty()).then_some(Bin { number, chunks }));
    }
    for window in 0..if is_csi { 0 } else { fields.count(8)? } {
        contig.floors.push(((window as i64) << binning.min_shift, fields.offset()?));
    }
    if contig.bins.is_empty() {
        let has_records = contig.counts.is_some_and(|[mapped, _]| mapped > 0);
        return if has_records { Err(Damage("a contig with records has no bins")) } else { Ok(None) };
    }
    contig.bins.sort_unstable_by_key(|bin| bin.number);
    if contig.bins.windows(2).any(|pair| pair[0].number == pair[1].number) || !fits_sorted_records(&contig, binning) {
        return Err(Damage("its bins are not in the order of their records"));
    }
    settle_floors(&mut contig, binning);
    Ok(Some(contig))
}

/// Each chunk starts with a record that starts in its bin, and records are sorted.
fn fits_sorted_records(contig: &ContigBins, binning: Binning) -> bool {
    /// Where BAI's formula puts a record that has no position.
    const BEFORE_THE_START: u64 = 4680;
    let mut chunks: Vec<_> = contig.chunks().map(|(bin, chunk)| (chunk.start, bin)).collect();
    chunks.sort_unstable();
    let mut reached = 0;
    chunks.iter().skip_while(|chunk| chunk.1 == BEFORE_THE_START).all(|&(_, bin)| {
        let span = binning.span(bin);
        reached = span.start.max(reached);
        reached < span.end
    })
}

/// Floors only spare reading, and writers have differed on them. So if they contradict each other or the bins, the
/// contig does without.
fn settle_floors(contig: &mut ContigBins, binning: Binning) {
    contig.floors.retain(|&(position, offset)| offset.0 > 0 && position < 1 << binning.shift(0));
    contig.floors.sort_unstable();
    contig.floors.dedup_by_key(|floor| floor.0);
    let end = contig.extent().end;
    let is_sound = contig.floors.is_sorted_by_key(|floor| floor.1)
        && contig.floors.last().is_none_or(|floor| floor.1 < end)
        && contig.bins.iter().all(|bin| contig.floor(binning.span(bin.number).start) <= bin.chunks[0].start);
    if !is_sound {
        contig.floors.clear();
    }
}
