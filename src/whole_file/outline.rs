//! Plans byte ranges of a CRAM file that can each be decoded alone.

use std::io::{Read, Seek};
use std::ops::Range;

use crate::cram::format::slice::Placement;
use crate::error::Result;
use crate::record::header::Header;
use crate::record::region::{Region, RegionSet};
use crate::stream::query;
use crate::stream::reader::Reader;

/// Where a CRAM file's containers are. Its ranges start and end on containers, and are read with
/// [`ReaderBuilder::build_split`](crate::ReaderBuilder::build_split) or [`Reader::seek_split`].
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
    /// Where each container with records starts, then where the last ends.
    bounds: Vec<u64>,
    /// What is known of where each container's records are, with the container's offset.
    placements: Vec<(Placement, u64)>,
}

impl Outline {
    /// Reads the outline from the reader's index, or else by skipping along the containers' headers.
    /// The reader is left at its first record.
    pub fn read<R: Read + Seek>(reader: &mut Reader<R>) -> Result<Self> {
        let index = reader.rewind()?.index()?.cloned();
        let (start, placements, end) = reader.with_containers("be split", |containers| {
            if let Some(index) = index {
                let placements = index.entries().iter().map(|entry| (entry.placement, entry.address.container));
                return Ok((containers.start, placements.collect(), query::check_index(containers, &index)?));
            }
            let (mut placements, mut end) = (Vec::new(), containers.start);
            while let Some(stored) = containers.skim()? {
                placements
                    .extend((stored.header.records > 0).then_some((stored.header.placement, stored.location.offset)));
                end = containers.input.offset();
            }
            Ok((containers.start, placements, end))
        })?;
        let mut bounds: Vec<u64> =
            placements.iter().map(|&(_, offset)| offset.max(start)).chain([start, end]).collect();
        bounds.sort_unstable();
        bounds.dedup();
        Ok(Self { header: reader.rewind()?.header().clone(), bounds, placements })
    }

    /// The bytes before the first container, which every split is read with.
    pub fn header_range(&self) -> Range<u64> {
        0..self.bounds[0]
    }

    /// Exactly `count` ranges of similar size, which hold each record once. Some are empty if there are too few
    /// containers.
    pub fn splits(&self, count: usize) -> Vec<Range<u64>> {
        (0..count).map(|number| self.split(number, count)).collect()
    }

    /// One of the [`splits`](Self::splits), counted from 0.
    pub fn split(&self, number: usize, count: usize) -> Range<u64> {
        let (start, end) = (self.bounds[0], self.bounds[self.bounds.len() - 1]);
        let [from, to] = [number, number.saturating_add(1)].map(|cut| {
            let ideal = start + (u128::from(end - start) * cut.min(count) as u128 / count.max(1) as u128) as u64;
            let after = self.bounds.partition_point(|&bound| bound < ideal);
            let nearby = self.bounds[after.saturating_sub(1)..=after].iter().copied();
            nearby.min_by_key(|bound| bound.abs_diff(ideal)).unwrap_or(end)
        });
        from..to
    }

    /// Ranges that hold each record once, each of at most `bytes` unless one container is larger.
    pub fn splits_of_size(&self, bytes: u64) -> Vec<Range<u64>> {
        joined(self.bounds.windows(2).map(|pair| pair[0]..pair[1]), bytes)
    }

    /// Ranges, sized as by [`splits_of_size`](Self::splits_of_size), that hold every record that overlaps one of
    /// `regions`. They hold others too, which [`Reader::restrict`] leaves out.
    pub fn splits_for(&self, regions: &[Region], bytes: u64) -> Result<Vec<Range<u64>>> {
        let regions = RegionSet::new(regions, &self.header)?;
        let touched = self.placements.iter().filter(|(placement, _)| placement.may_touch(&regions));
        let mut numbers: Vec<usize> =
            touched.filter_map(|(_, offset)| self.bounds.binary_search(offset).ok()).collect();
        numbers.sort_unstable();
        numbers.dedup();
        Ok(joined(
            numbers.into_iter().filter_map(|number| Some(self.bounds[number]..*self.bounds.get(number + 1)?)),
            bytes,
        ))
    }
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
