//! Plans byte ranges of a CRAM or BAM file that can each be read alone.

use std::io::{Read, Seek};
use std::ops::Range;

use crate::cram::format::slice::Placement;
use crate::error::Result;
use crate::input::bgzf::{LARGEST_BLOCK, VirtualOffset};
use crate::record::header::Header;
use crate::record::region::{Region, RegionSet};
use crate::stream::index::Index;
use crate::stream::reader::Reader;
use crate::stream::{Format, query};

/// Cuts a CRAM or BAM file into ranges of bytes that hold each record once. [`Reader::seek_split`] reads one.
///
/// A CRAM's ranges start and end on containers, so [`ReaderBuilder::build_split`](crate::ReaderBuilder::build_split) can
/// read one from its bytes alone.
///
/// A BAM's range holds the records that start in the blocks that start in it, so reading it goes a little past its end.
/// Without an index, where its first record starts is guessed, and the range before it proves the guess or fails. So
/// trust the records of a BAM's ranges once all of them have been read without an error.
///
/// ```
/// use cramkit::{Header, Outline, Reader, RecordBuf, Writer};
///
/// let mut writer = Writer::builder().records_per_slice(10).build(Vec::new())?;
/// writer.write_header(&Header::default())?;
/// for _ in 0..100 {
///     writer.write_record(&RecordBuf::builder().sequence("ACGT").build()?)?;
/// }
/// writer.finish()?;
/// let cram = writer.into_inner();
///
/// let outline = Outline::read(&mut Reader::builder().build(std::io::Cursor::new(&cram))?)?;
/// let bytes = |range: std::ops::Range<u64>| &cram[range.start as usize..range.end as usize];
/// for split in outline.splits(2) {
///     let mut part = Reader::builder().build_split(bytes(outline.header_range()), bytes(split))?;
///     assert_eq!(part.records().count(), 50);
/// }
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Outline {
    header: Header,
    /// From the first container, or the block of the first record, to the end of the last.
    extent: Range<u64>,
    layout: Layout,
}

#[derive(Debug, Clone)]
enum Layout {
    Containers {
        /// Where each container with records starts, then where the last ends.
        bounds: Vec<u64>,
        /// What is known of where each container's records are, with the container's offset.
        placements: Vec<(Placement, u64)>,
    },
    /// A BAM is cut at any byte, the same with an index and without.
    Blocks { first_record: VirtualOffset, index: Option<Index> },
}

impl Outline {
    /// Reads a CRAM's outline from the reader's index, or else by skipping along the containers' headers. Of a BAM it
    /// needs only the length. The reader is left at its first record.
    pub fn read<R: Read + Seek>(reader: &mut Reader<R>) -> Result<Self> {
        reader.check_is_binary("be split")?;
        let (extent, layout) = if reader.format() == Format::Bam { of_bam(reader) } else { of_cram(reader) }?;
        Ok(Self { header: reader.rewind()?.header().clone(), extent, layout })
    }

    /// The bytes before the first split. A CRAM's splits are each read with them.
    pub fn header_range(&self) -> Range<u64> {
        0..self.extent.start
    }

    /// Exactly `count` ranges of similar size, which hold each record once. Some have no records if there are too few
    /// containers or blocks.
    pub fn splits(&self, count: usize) -> Vec<Range<u64>> {
        (0..count).map(|number| self.split(number, count)).collect()
    }

    /// One of the [`splits`](Self::splits), counted from 0.
    pub fn split(&self, number: usize, count: usize) -> Range<u64> {
        let [from, to] = [number, number.saturating_add(1)].map(|cut| {
            let ideal = even_cut(&self.extent, cut as u64, count as u64);
            let Layout::Containers { bounds, .. } = &self.layout else { return ideal };
            let after = bounds.partition_point(|&bound| bound < ideal);
            let nearby = bounds[after.saturating_sub(1)..=after].iter().copied();
            nearby.min_by_key(|bound| bound.abs_diff(ideal)).unwrap_or(self.extent.end)
        });
        from..to
    }

    /// Ranges that hold each record once, each of at most `bytes` unless one container or block may be larger.
    pub fn splits_of_size(&self, bytes: u64) -> Vec<Range<u64>> {
        match &self.layout {
            Layout::Containers { bounds, .. } => joined(bounds.windows(2).map(|pair| pair[0]..pair[1]), bytes),
            Layout::Blocks { .. } => cut_up(self.extent.clone(), bytes).collect(),
        }
    }

    /// Ranges, sized as by [`splits_of_size`](Self::splits_of_size), that hold every record that overlaps one of
    /// `regions`. They hold others too, which [`Reader::restrict`] leaves out. For a BAM with no index they are all of
    /// it, and for one with an index they must be read with that index.
    pub fn splits_for(&self, regions: &[Region], bytes: u64) -> Result<Vec<Range<u64>>> {
        let regions = RegionSet::new(regions, &self.header)?;
        match &self.layout {
            Layout::Containers { bounds, placements } => {
                let touched = placements.iter().filter(|(placement, _)| placement.may_touch(&regions));
                let mut numbers: Vec<usize> =
                    touched.filter_map(|(_, offset)| bounds.binary_search(offset).ok()).collect();
                numbers.sort_unstable();
                numbers.dedup();
                Ok(joined(
                    numbers.into_iter().filter_map(|number| Some(bounds[number]..*bounds.get(number + 1)?)),
                    bytes,
                ))
            }
            Layout::Blocks { first_record, index } => {
                let Some(index) = index.as_ref().and_then(Index::bins) else { return Ok(self.splits_of_size(bytes)) };
                let stretches = index.stretches(&regions, *first_record).into_iter().map(|stretch| {
                    let end = stretch.end.map_or(u64::MAX, |end| end.block() + 1);
                    stretch.start.block()..end.min(self.extent.end)
                });
                let mut ranges: Vec<Range<u64>> = stretches.collect();
                ranges.dedup_by(|next, kept| {
                    let joins = next.start < kept.end + LARGEST_BLOCK as u64;
                    if joins {
                        kept.end = kept.end.max(next.end);
                    }
                    joins
                });
                Ok(ranges.into_iter().flat_map(|range| cut_up(range, bytes)).collect())
            }
        }
    }
}

fn of_cram<R: Read + Seek>(reader: &mut Reader<R>) -> Result<(Range<u64>, Layout)> {
    let index = reader.rewind()?.index()?.cloned();
    let (start, placements, end) = reader.with_containers("be split", |containers| {
        if let Some(index) = index.as_ref().and_then(Index::crai) {
            let placements = index.entries().iter().map(|entry| (entry.placement, entry.address.container));
            return Ok((containers.start, placements.collect(), query::check_index(containers, index)?));
        }
        let (mut placements, mut end) = (Vec::new(), containers.start);
        while let Some(stored) = containers.skim()? {
            placements.extend((stored.header.records > 0).then_some((stored.header.placement, stored.location.offset)));
            end = containers.input.offset();
        }
        Ok((containers.start, placements, end))
    })?;
    let mut bounds: Vec<u64> = placements.iter().map(|&(_, offset)| offset.max(start)).chain([start, end]).collect();
    bounds.sort_unstable();
    bounds.dedup();
    Ok((bounds[0]..bounds[bounds.len() - 1], Layout::Containers { bounds, placements }))
}

fn of_bam<R: Read + Seek>(reader: &mut Reader<R>) -> Result<(Range<u64>, Layout)> {
    let index = reader.usable_index().map_err(|error| reader.named(error))?;
    let layout = |first_record| Layout::Blocks { first_record, index };
    reader.rewind()?.with_bam("be split", |bam| Ok((bam.extent()?, layout(bam.first))))
}

/// Where the part with this number starts, of `count` equal ones.
fn even_cut(range: &Range<u64>, number: u64, count: u64) -> u64 {
    let len = u128::from(range.end - range.start);
    range.start + (len * u128::from(number.min(count)) / u128::from(count.max(1))) as u64
}

fn cut_up(range: Range<u64>, most_bytes: u64) -> impl Iterator<Item = Range<u64>> {
    let count = range.end.saturating_sub(range.start).div_ceil(most_bytes.max(LARGEST_BLOCK as u64));
    (0..count).map(move |number| even_cut(&range, number, count)..even_cut(&range, number + 1, count))
}

fn joined(containers: impl Iterator<Item = Range<u64>>, most_bytes: u64) -> Vec<Range<u64>> {
    let mut ranges: Vec<Range<u64>> = Vec::new();
    for container in containers {
        match ranges.last_mut() {
            Some(last) if last.end == container.start && container.end - last.start <= most_bytes => {
                last.end = container.end
            }
            _ => ranges.push(container),
        }
    }
    ranges
}
