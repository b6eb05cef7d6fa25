//! Finds and reads the slices that an index names, and keeps the last few for the next query.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::io::{Read, Seek};

use rustc_hash::FxHashMap;

use super::containers::{Containers, Stored};
use crate::cram::format::block::Block;
use crate::cram::format::container::{Container, cut_short};
use crate::cram::format::index::{Address, Crai};
use crate::cram::format::integers::Cursor;
use crate::cram::format::slice::{MANY_CONTIGS, Placement, Slice};
use crate::cram::read::container::{self, Context, Decoded};
use crate::error::{Result, stale};
use crate::record::region::RegionSet;

/// Past this many bytes, only the newest two slices are kept.
const CACHE_BYTES: usize = 32 << 20;
const CACHE_SLICES: usize = 64;

/// Lines that break the order of contigs are compared with the file up to this many.
const STRAY_LINES_CHECKED: usize = 16;

/// A slice to look at.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Visit {
    pub address: Address,
    /// The index places it outside the regions, so it is read only if its container's header does not.
    pub is_beside: bool,
}

/// The slices that may hold records of `regions`, in the order of the file.
pub(crate) fn visits(regions: &RegionSet, index: &Crai) -> Vec<Visit> {
    let mut visits = Vec::new();
    for (contig, range) in regions.iter() {
        visits.extend(index.slices(contig, range.clone()).map(|address| Visit { address, is_beside: false }));
        visits.extend(index.slices_beside(contig, range).map(|address| Visit { address, is_beside: true }));
    }
    visits.sort_unstable();
    visits.dedup_by_key(|visit| (visit.address.container, visit.address.landmark));
    visits
}

/// Makes sure that the file ends, whole, where its index does, and says where its last container ends.
pub(crate) fn check_index<R: Read + Seek>(containers: &mut Containers<R>, index: &Crai) -> Result<u64> {
    check_gaps(containers, index)?;
    check_stray_lines(containers, index)?;
    let last = index.entries().iter().map(|entry| entry.address).max();
    containers.seek(last.map_or(containers.start, |last| last.container), containers.whole())?;
    let mut end = containers.input.offset();
    let mut is_indexed = last.is_some();
    while let Some(stored) = containers.skim().map_err(stale)? {
        if stored.header.records > 0 && !is_indexed {
            return Err(stale(format_args!("it lacks the {}", stored.location)));
        }
        if is_indexed && !agrees(index, &stored)? {
            return Err(stale(format_args!("it describes other records than the {} has", stored.location)));
        }
        (end, is_indexed) = (containers.input.offset(), false);
    }
    if is_indexed { Err(stale("it names a container past the last")) } else { Ok(end) }
}

/// Makes sure that no records lie between the slices that the index names, as they do if it has lost a line.
fn check_gaps<R: Read + Seek>(containers: &mut Containers<R>, index: &Crai) -> Result<()> {
    /// A container's header, less its list of slices. A container with a record is longer than this.
    const LONGEST_HEADER: u64 = 56;
    let mut slices: Vec<Address> = index.entries().iter().map(|entry| entry.address).collect();
    slices.sort_unstable();
    slices.dedup_by_key(|slice| (slice.container, slice.landmark));
    // The last container that was passed, and the furthest that it may end.
    let (mut before, mut end) = (containers.start, containers.start);
    for group in slices.chunk_by(|one, other| one.container == other.container) {
        let (start, last) = (group[0].container, group[group.len() - 1]);
        let is_joined =
            group.windows(2).all(|pair| pair[0].landmark.checked_add(pair[0].len) == Some(pair[1].landmark));
        if start > end || !is_joined {
            containers.seek(before, containers.whole())?;
            while let Some(stored) = containers.skim().map_err(stale)?.filter(|stored| stored.location.offset <= start)
            {
                let listed = |address: &Address| {
                    slices
                        .binary_search_by_key(&(address.container, address.landmark), |at| (at.container, at.landmark))
                        .is_ok()
                };
                if stored.header.records > 0 && !stored.header.addresses(stored.location.offset)?.iter().all(listed) {
                    return Err(stale(format_args!("it lacks a slice of the {}", stored.location)));
                }
            }
        }
        let len = LONGEST_HEADER + 5 * group.len() as u64 + u64::from(last.landmark) + u64::from(last.len);
        (before, end) = (start, start.saturating_add(len));
    }
    Ok(())
}

/// Makes sure of each line that names another contig than those on either side of it share.
fn check_stray_lines<R: Read + Seek>(containers: &mut Containers<R>, index: &Crai) -> Result<()> {
    let strays = index.entries().windows(3).filter(|lines| {
        let [before, own, after] = [0, 1, 2].map(|at| lines[at].placement.contig);
        before == after && own != before
    });
    for lines in strays.take(STRAY_LINES_CHECKED) {
        let stored = header_at(containers, lines[1].address)?;
        if !agrees(index, &stored)? {
            return Err(stale(format_args!("it describes other records than the {} has", stored.location)));
        }
    }
    Ok(())
}

fn header_at<R: Read + Seek>(containers: &mut Containers<R>, address: Address) -> Result<Stored> {
    containers.seek(address.container, containers.whole())?;
    containers.next_header().map_err(stale)?.ok_or_else(|| stale("it points past the end"))
}

fn agrees(index: &Crai, stored: &Stored) -> Result<bool> {
    let entries = || index.entries().iter().filter(|entry| entry.address.container == stored.location.offset);
    let Placement { contig, start, .. } = stored.header.placement;
    let is_placed_alike = contig == MANY_CONTIGS
        || (entries().all(|entry| entry.placement.contig == contig)
            && (contig < 0 || entries().map(|entry| entry.placement.start).min() == Some(start)));
    // Old writers gave wrong lengths where a container has several slices.
    let has_its_length = match stored.header.addresses(stored.location.offset)?[..] {
        [only] => entries().all(|entry| entry.address == only),
        _ => true,
    };
    Ok(is_placed_alike && has_its_length)
}

/// One slice, after its container's compression header.
pub(super) struct StoredSlice {
    container: Stored,
    number: usize,
    bytes: Vec<u8>,
}

/// The placements in the headers of containers that were read for lying beside a query.
pub(super) type Placements = FxHashMap<u64, Placement>;

/// `None` if the slice turns out to lie outside `regions`.
pub(super) fn fetch<R: Read + Seek>(
    containers: &mut Containers<R>,
    Visit { address, is_beside }: Visit,
    regions: &[&RegionSet],
    placements: &mut Placements,
) -> Result<Option<StoredSlice>> {
    if is_beside {
        let placement = match placements.entry(address.container) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(slot) => *slot.insert(header_at(containers, address)?.header.placement),
        };
        if placement.contig < 0 || !regions.iter().all(|regions| placement.may_touch(regions)) {
            return Ok(None);
        }
    }
    let mut container = header_at(containers, address)?;
    let (header, location) = (&container.header, container.location);
    let number = header.landmarks.iter().position(|&landmark| landmark as u32 == address.landmark);
    let number = number.ok_or_else(|| stale(format_args!("no slice is where it says in the {location}")))?;
    let (first, range) = (header.slice_range(0)?.start, header.slice_range(number)?);
    let (input, mut bytes) = (&mut containers.input, Vec::new());
    let body_start = input.offset();
    input.append(first, &mut container.body)?;
    input.seek_to(body_start + range.start as u64)?;
    if input.append(range.len(), &mut bytes)? < range.len() {
        return Err(cut_short().at(location));
    }
    Ok(Some(StoredSlice { container, number, bytes }))
}

impl StoredSlice {
    pub fn decode(&self, context: &Context) -> Result<Vec<Decoded>> {
        let Stored { location, version, ref body, .. } = self.container;
        let size = self.container.size_for_limits();
        let decode = || {
            let compression_header = Block::read(&mut Cursor(body), version)?;
            let container = Container { compression_header, slices: vec![Slice::read(&self.bytes, version)?] };
            container.check_limits(size)?;
            container::decode(&container, size, self.number, context)
        };
        decode().map_err(|error| error.at(location))
    }
}

/// Decoded slices, the one used last at the back.
#[derive(Default)]
pub(super) struct SliceCache(VecDeque<(Address, Decoded)>);

impl SliceCache {
    pub fn get(&mut self, address: Address) -> Option<Decoded> {
        let entry = self.0.remove(self.0.iter().position(|entry| entry.0 == address)?)?;
        self.0.push_back(entry.clone());
        Some(entry.1)
    }

    pub fn add(&mut self, address: Address, slice: Decoded) {
        self.0.push_back((address, slice));
        let bytes = |slices: &VecDeque<(Address, Decoded)>| {
            slices.iter().map(|(_, slice)| slice.batch.bytes().len()).sum::<usize>()
        };
        while self.0.len() > CACHE_SLICES || (self.0.len() > 2 && bytes(&self.0) > CACHE_BYTES) {
            self.0.pop_front();
        }
    }
}
