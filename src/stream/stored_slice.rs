//! Reads and decodes the slices that queries visit, and keeps the last few for the queries that follow.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::io::{Read, Seek};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::containers::{Containers, Stored};
use super::query::{Visit, header_at};
use crate::cram::format::block::Block;
use crate::cram::format::container::{Container, cut_short};
use crate::cram::format::index::Address;
use crate::cram::format::integers::Cursor;
use crate::cram::format::slice::{Placement, Slice};
use crate::cram::read::container::{self, Context, Decoded};
use crate::error::{Result, stale};
use crate::record::region::RegionSet;

/// Past this many bytes of decoded records, only the newest two slices are kept.
const KEPT_BYTES: usize = 24 << 20;
const KEPT_SLICES: usize = 64;

/// One slice, after its container's compression header.
pub(super) struct StoredSlice {
    pub container: Stored,
    number: usize,
    pub bytes: Vec<u8>,
    whole: Mutex<Option<Decoded>>,
}

#[derive(Default)]
pub(super) struct RecentSlices {
    /// The one used last is at the back.
    slices: VecDeque<(Address, Arc<StoredSlice>)>,
    /// Of the containers whose headers were read for lying beside a query.
    placements: FxHashMap<u64, Placement>,
}

impl RecentSlices {
    /// The slice, and whether it was visited lately. `None` if it turns out to lie outside `regions`.
    pub fn visit<R: Read + Seek>(
        &mut self,
        containers: &mut Containers<R>,
        Visit { address, is_beside }: Visit,
        regions: &RegionSet,
    ) -> Result<Option<(Arc<StoredSlice>, bool)>> {
        if is_beside {
            let placement = match self.placements.entry(address.container) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(slot) => *slot.insert(header_at(containers, address)?.header.placement),
            };
            if placement.contig < 0 || !placement.may_touch(regions) {
                return Ok(None);
            }
        }
        let known = self.slices.iter().position(|(other, _)| *other == address).and_then(|at| self.slices.remove(at));
        let is_repeated = known.is_some();
        let slice =
            known.map_or_else(|| StoredSlice::read(containers, address).map(Arc::new), |(_, slice)| Ok(slice))?;
        self.slices.push_back((address, slice.clone()));
        let mut bytes: usize = self.slices.iter().map(|(_, slice)| slice.decoded_bytes()).sum();
        while self.slices.len() > KEPT_SLICES || (self.slices.len() > 2 && bytes > KEPT_BYTES) {
            bytes -= self.slices.pop_front().map_or(0, |(_, slice)| slice.decoded_bytes());
        }
        Ok(Some((slice, is_repeated)))
    }
}

impl StoredSlice {
    fn read<R: Read + Seek>(containers: &mut Containers<R>, address: Address) -> Result<Self> {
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
        Ok(Self { container, number, bytes, whole: Mutex::default() })
    }

    /// About what its records take.
    pub fn decoded_bytes(&self) -> usize {
        (self.container.decoded_bytes() / self.container.header.landmarks.len()).max(4 * self.bytes.len())
    }

    /// Its records that overlap `regions`, and perhaps others. A slice that is visited again is likely to be visited
    /// often, so it is decoded whole, once.
    pub fn decode(&self, regions: &RegionSet, is_repeated: bool, context: &Context) -> Result<Decoded> {
        let Stored { location, version, ref body, ref header, .. } = self.container;
        let size = self.container.size_for_limits();
        let decode = || {
            // A job that waits here waits for one that is running.
            let mut whole = self.whole.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(whole) = &*whole {
                return Ok(whole.clone());
            }
            let compression_header = Block::read(&mut Cursor(body), version)?;
            let container = Container { compression_header, slices: vec![Slice::read(&self.bytes, version)?] };
            container.check_limits(size)?;
            let decode = |regions| {
                container::decode(&container, size, self.number, regions, context).map(|mut all| all.remove(0))
            };
            let (placement, read_len) =
                (container.slices[0].header.placement, header.bases / header.records.max(1) as u64);
            let wanted = regions.bases_within(placement.contig, placement.range(), read_len.min(1 << 30) as i64);
            // Whatever is wrong with a part, decoding the whole will tell.
            if !is_repeated
                && placement.contig >= 0
                && wanted < i64::from(placement.span) / 2
                && let Ok(part) = decode(Some(regions))
            {
                return Ok(part);
            }
            Ok(whole.insert(decode(None)?).clone())
        };
        decode().map_err(|error: crate::error::Error| error.at(location))
    }
}
