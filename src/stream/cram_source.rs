//! Feeds a CRAM file's containers, or the slices that a query needs, to decoding jobs.

use std::collections::VecDeque;
use std::io::{Read, Seek};
use std::sync::Arc;

use super::containers::{Containers, End, Stored};
use super::query::{self, Placements, SliceCache, Visit};
use crate::cram::format::index::{Address, Crai};
use crate::cram::read::container::{self, Context, Decoded};
use crate::cram::read::selection::Selection;
use crate::error::{Error, Result, stale};
use crate::input::buffered::Input;
use crate::jobs::{Jobs, Threads};
use crate::record::batch::Batch;
use crate::record::region::RegionSet;

/// A decoded base takes about this many bytes, with its share of the name and tags.
const BYTES_PER_BASE: u64 = 3;

type Fetch<R> = fn(&mut Containers<R>, Visit, &[&RegionSet], &mut Placements) -> Result<Option<query::StoredSlice>>;

/// What a job gave, and the address to keep it under if a query asked for it.
type Finished = (Result<Vec<Decoded>>, Option<Address>);

pub(super) struct CramSource<R> {
    pub containers: Containers<R>,
    context: Arc<Context>,
    jobs: Jobs<Finished>,
    ready: VecDeque<Decoded>,
    ended: bool,
    /// The slices still to read for a query, and how to read one, which only a source that can seek knows.
    slices: Option<(VecDeque<Visit>, Fetch<R>)>,
    cache: SliceCache,
    placements: Placements,
    /// What was passed over, when salvaging.
    pub damage: Option<Vec<String>>,
    pub proven_records: u64,
}

impl<R: Read> CramSource<R> {
    pub fn new(containers: Containers<R>, context: Context, threads: &Threads, salvage: bool) -> Self {
        Self {
            containers,
            context: context.into(),
            jobs: Jobs::new(threads),
            ready: VecDeque::new(),
            ended: false,
            slices: None,
            cache: SliceCache::default(),
            placements: Placements::default(),
            damage: salvage.then(Vec::new),
            proven_records: 0,
        }
    }

    /// A source at the first container of `input`, which holds the same file.
    pub fn fork<S: Read + Seek>(&self, input: Input<S>, threads: &Threads) -> Result<CramSource<S>> {
        let context = Context::clone(&self.context);
        Ok(CramSource::new(self.containers.fork(input)?, context, threads, self.damage.is_some()))
    }

    /// Sets what is decoded. No job may be in flight if that is a change.
    pub fn select(&mut self, selection: &Selection) {
        if self.context.selection != *selection {
            Arc::make_mut(&mut self.context).selection = selection.clone();
            self.cache = SliceCache::default();
        }
    }

    /// The next slice's records. Containers that lie outside one of `filters` are not decoded.
    pub fn next(&mut self, filters: &[&RegionSet]) -> Result<Option<Batch>> {
        loop {
            if let Some(Decoded { batch, is_proven }) = self.ready.pop_front() {
                self.proven_records += if is_proven { batch.len() as u64 } else { 0 };
                return Ok(Some(batch));
            }
            while !self.ended && !self.jobs.is_full() {
                match self.start_job(filters) {
                    Ok(started) => self.ended = !started,
                    // It waits its turn, so that the records before it are given out first.
                    Err(error) => {
                        self.ended = true;
                        self.jobs.put((Err(error), None));
                    }
                }
            }
            match (self.jobs.next(), &mut self.damage) {
                (None, _) => return Ok(None),
                (Some((Err(error @ (Error::Invalid(_) | Error::Limit(_))), _)), Some(damage)) => {
                    damage.push(error.to_string())
                }
                (Some((slices, address)), _) => {
                    self.ready = slices?.into();
                    if let Some((address, slice)) = address.zip(self.ready.front()) {
                        self.cache.add(address, slice.clone());
                    }
                }
            }
        }
    }

    fn start_job(&mut self, filters: &[&RegionSet]) -> Result<bool> {
        let context = self.context.clone();
        if let Some((visits, fetch)) = &mut self.slices {
            let Some(visit @ Visit { address, .. }) = visits.pop_front() else { return Ok(false) };
            if let Some(slice) = self.cache.get(address) {
                self.jobs.put((Ok(vec![slice]), None));
                return Ok(true);
            }
            let Some(slice) = fetch(&mut self.containers, visit, filters, &mut self.placements)? else {
                return Ok(true);
            };
            self.jobs.start(8 * address.len as usize, move || (slice.decode(&context), Some(address)));
            return Ok(true);
        }
        let stored = match &mut self.damage {
            Some(damage) => self.containers.next_intact(damage)?,
            None => self.containers.next()?,
        };
        let Some(stored) = stored else { return Ok(false) };
        if filters.iter().all(|regions| stored.header.placement.may_touch(regions)) {
            let bytes = stored.header.bases.min(1 << 28) * BYTES_PER_BASE;
            self.jobs.start(bytes as usize, move || (decode(&stored, &context), None));
        }
        Ok(true)
    }
}

fn decode(stored: &Stored, context: &Context) -> Result<Vec<Decoded>> {
    stored.with_blocks(|container| container::decode(&container, stored.size_for_limits(), 0, context))
}

impl<R: Read + Seek> CramSource<R> {
    pub fn seek(&mut self, offset: u64, end: End) -> Result<()> {
        self.forget();
        self.containers.seek(offset, end)
    }

    pub fn check_index(&mut self, index: &Crai) -> Result<()> {
        let contigs = self.context.header.contig_count();
        match index.entries().iter().find(|entry| entry.placement.contig >= contigs as i32) {
            Some(entry) => {
                Err(stale(format_args!("it names contig {}, and the file has {contigs}", entry.placement.contig)))
            }
            None => query::check_index(&mut self.containers, index).map(drop),
        }
    }

    pub fn query(&mut self, regions: &RegionSet, index: &Crai) {
        self.forget();
        self.slices = Some((query::visits(regions, index).into(), query::fetch));
    }

    /// The number of records from here on, by the containers' headers. `None` if that would not be right.
    pub fn count_by_headers(&mut self) -> Result<Option<u64>> {
        if self.slices.is_some() || self.damage.is_some() {
            return Ok(None);
        }
        let mut count = 0;
        while let Some(stored) = self.containers.skim()? {
            count += stored.header.records as u64;
        }
        self.ended = true;
        Ok(Some(count))
    }

    fn forget(&mut self) {
        self.jobs.clear();
        self.ready.clear();
        (self.ended, self.slices) = (false, None);
    }
}
