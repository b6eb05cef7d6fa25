//! Feeds a CRAM file's containers, or the slices that a query needs, to decoding jobs.

use std::collections::VecDeque;
use std::io::{Read, Seek};
use std::sync::Arc;

use super::containers::{Containers, End, Stored};
use super::query::{self, Visit};
use super::stored_slice::{RecentSlices, StoredSlice};
use crate::cram::format::index::Crai;
use crate::cram::format::integers::Cursor;
use crate::cram::format::preamble::Version;
use crate::cram::format::slice::SliceHeader;
use crate::cram::read::container::{self, Context, Decoded};
use crate::cram::read::selection::Selection;
use crate::error::{Error, Result, stale};
use crate::input::buffered::Input;
use crate::jobs::{Jobs, Threads};
use crate::record::batch::Batch;
use crate::record::region::RegionSet;
use crate::reference::genome::LONG_SPAN;
use crate::reference::hashing::Span;
use crate::reference::md5::LANES;

/// The most that is read ahead of the jobs, so that the spans of many slices are hashed together.
const BYTES_AHEAD: usize = 8 << 20;

/// [`RecentSlices::visit`], which only a source that can seek knows.
type Visitor<R> =
    fn(&mut RecentSlices, &mut Containers<R>, Visit, &RegionSet) -> Result<Option<(Arc<StoredSlice>, bool)>>;

type Visits = VecDeque<(Visit, Arc<Query>)>;

/// One of several queries that are answered in turn.
struct Query {
    number: usize,
    regions: RegionSet,
}

/// What has been read, and waits for its job.
struct Task {
    work: Work,
    stored_bytes: usize,
    /// The stretches of the reference that it will hash.
    spans: Vec<Arc<Span>>,
}

enum Work {
    Container(Stored),
    Slice { slice: Arc<StoredSlice>, query: Arc<Query>, is_repeated: bool },
}

pub(super) struct CramSource<R> {
    pub containers: Containers<R>,
    context: Arc<Context>,
    ahead: VecDeque<Result<Task>>,
    /// Each gives slices, and the number of their query.
    jobs: Jobs<Result<(Vec<Decoded>, usize)>>,
    ready: VecDeque<Decoded>,
    /// The query that the last batch answers.
    pub query_number: usize,
    ended: bool,
    /// The slices still to read for queries.
    visits: Option<(Visits, Visitor<R>)>,
    recent: RecentSlices,
    /// What was passed over, when salvaging.
    pub damage: Option<Vec<String>>,
    pub proven_records: u64,
}

impl<R: Read> CramSource<R> {
    pub fn new(containers: Containers<R>, context: Context, threads: &Threads, salvage: bool) -> Self {
        Self {
            containers,
            context: context.into(),
            ahead: VecDeque::new(),
            jobs: Jobs::new(threads),
            ready: VecDeque::new(),
            query_number: 0,
            ended: false,
            visits: None,
            recent: RecentSlices::default(),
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
            self.recent = RecentSlices::default();
        }
    }

    /// The next slice's records. Containers that lie outside one of `filters` are not decoded.
    pub fn next(&mut self, filters: &[&RegionSet]) -> Result<Option<Batch>> {
        loop {
            if let Some(Decoded { batch, is_proven }) = self.ready.pop_front() {
                self.proven_records += if is_proven { batch.len() as u64 } else { 0 };
                return Ok(Some(batch));
            }
            while !self.jobs.is_full() {
                self.read_ahead(filters);
                match self.ahead.pop_front() {
                    Some(Ok(task)) => self.start_job(task),
                    // It waits its turn, so that the records before it are given out first.
                    Some(Err(error)) => self.jobs.put(Err(error)),
                    None => break,
                }
            }
            match (self.jobs.next(), &mut self.damage) {
                (None, _) => return Ok(None),
                (Some(Err(error @ (Error::Invalid(_) | Error::Limit(_)))), Some(damage)) => {
                    damage.push(error.to_string())
                }
                (Some(finished), _) => {
                    (self.ready, self.query_number) = finished.map(|(slices, query)| (slices.into(), query))?
                }
            }
        }
    }

    /// Reads the next task, and more for as long as they have long spans to hash.
    fn read_ahead(&mut self, filters: &[&RegionSet]) {
        while !self.ended {
            let tasks = || self.ahead.iter().flatten();
            let has_room = tasks().map(|task| task.spans.len().max(1)).sum::<usize>() < LANES
                && tasks().map(|task| task.stored_bytes).sum::<usize>() < BYTES_AHEAD;
            let wants_more = self.ahead.is_empty() || (has_room && tasks().any(|task| !task.spans.is_empty()));
            if !wants_more {
                return;
            }
            let work = self.read_work(filters).transpose();
            self.ended = !matches!(work, Some(Ok(_)));
            let task = work.map(|work| work.map(|work| self.task(work)));
            self.ahead.extend(task);
        }
    }

    fn read_work(&mut self, filters: &[&RegionSet]) -> Result<Option<Work>> {
        if let Some((visits, visitor)) = &mut self.visits {
            while let Some((visit, query)) = visits.pop_front() {
                if let Some((slice, is_repeated)) =
                    visitor(&mut self.recent, &mut self.containers, visit, &query.regions)?
                {
                    return Ok(Some(Work::Slice { slice, query, is_repeated }));
                }
            }
            return Ok(None);
        }
        loop {
            let stored = match &mut self.damage {
                Some(damage) => self.containers.next_intact(damage)?,
                None => self.containers.next()?,
            };
            if stored
                .as_ref()
                .is_none_or(|stored| filters.iter().all(|regions| stored.header.placement.may_touch(regions)))
            {
                return Ok(stored.map(Work::Container));
            }
        }
    }

    fn task(&self, work: Work) -> Task {
        let (stored_bytes, spans) = match &work {
            Work::Slice { slice, .. } => {
                (slice.bytes.len(), Vec::from_iter(self.expect_span(&slice.bytes, slice.container.version)))
            }
            Work::Container(Stored { header, body, version, .. }) => {
                let slices = (0..header.landmarks.len().min(LANES))
                    .filter_map(|slice| body.get(header.slice_range(slice).ok()?));
                (body.len(), slices.filter_map(|slice| self.expect_span(slice, *version)).collect())
            }
        };
        Task { work, stored_bytes, spans }
    }

    /// Salvage does not look ahead, so that it tells of damage in the order of the file.
    fn expect_span(&self, slice: &[u8], version: Version) -> Option<Arc<Span>> {
        let (header, _) = SliceHeader::read(&mut Cursor(slice), version).ok()?;
        let is_hashed = header.reference_md5.is_some() && header.embedded_reference.is_none();
        let is_worth_it = header.placement.span >= LONG_SPAN && self.damage.is_none();
        (is_hashed && is_worth_it && self.context.selection.needs_reference()).then_some(())?;
        self.context.genome.expect_span(header.placement.contig, header.placement.range())
    }

    fn start_job(&mut self, Task { work, spans, .. }: Task) {
        let bytes = match &work {
            Work::Container(stored) => stored.decoded_bytes(),
            Work::Slice { slice, .. } => slice.decoded_bytes(),
        };
        let context = self.context.clone();
        self.jobs.start(bytes, move || {
            let _expected = spans;
            match work {
                Work::Container(stored) => {
                    let size = stored.size_for_limits();
                    Ok((stored.with_blocks(|container| container::decode(&container, size, 0, None, &context))?, 0))
                }
                Work::Slice { slice, query, is_repeated } => {
                    let Decoded { batch, is_proven } = slice.decode(&query.regions, is_repeated, &context)?;
                    let batch = batch.filter(|record| query.regions.holds(record));
                    Ok((vec![Decoded { batch, is_proven }], query.number))
                }
            }
        });
    }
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

    /// Goes to the records of each set of regions in turn.
    pub fn query(&mut self, sets: &[RegionSet], index: &Crai) {
        self.forget();
        let visits = sets.iter().enumerate().flat_map(|(number, regions)| {
            let query = Arc::new(Query { number, regions: regions.clone() });
            query::visits(regions, index).into_iter().map(move |visit| (visit, query.clone()))
        });
        self.visits = Some((visits.collect(), RecentSlices::visit));
    }

    /// The number of records from here on, by the containers' headers. `None` if that would not be right.
    pub fn count_by_headers(&mut self) -> Result<Option<u64>> {
        if self.visits.is_some() || self.damage.is_some() {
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
        self.ahead.clear();
        self.ready.clear();
        (self.ended, self.visits) = (false, None);
    }
}
