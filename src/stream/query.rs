//! Finds the slices that an index names, and makes sure that the index is that of the file.

use std::io::{Read, Seek};

use super::containers::{Containers, Stored};
use crate::cram::format::index::{Address, Crai};
use crate::cram::format::slice::{MANY_CONTIGS, Placement};
use crate::error::{Result, stale};
use crate::record::region::RegionSet;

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

pub(super) fn header_at<R: Read + Seek>(containers: &mut Containers<R>, address: Address) -> Result<Stored> {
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
