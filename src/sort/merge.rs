//! Sorts a few records, and merges runs that are sorted. Records with equal keys keep their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::Order;
use super::keys::{Key, Name, Place};
use super::spill::SpilledRun;
use crate::error::Result;
use crate::record::batch::{Batch, BatchBuf};
use crate::record::view::Record;

pub(super) fn sort(batches: &[Batch], order: Order) -> Batch {
    match order {
        Order::Coordinate => sort_by::<Place>(batches),
        Order::Name => sort_by::<Name<true>>(batches),
        Order::NameBytes => sort_by::<Name<false>>(batches),
    }
}

fn sort_by<K: Key>(batches: &[Batch]) -> Batch {
    let records: Vec<Record> = batches.iter().flat_map(Batch::iter).collect();
    let mut keys: Vec<(K, usize)> = records.iter().map(|&record| key_of(record)).zip(0..).collect();
    keys.sort_unstable();
    let mut sorted =
        BatchBuf { bytes: Vec::with_capacity(batches.iter().map(|batch| batch.bytes().len()).sum()), count: 0 };
    keys.iter().for_each(|&(_, number)| sorted.push(records[number]));
    sorted.take()
}

fn key_of<K: Key>(record: Record) -> K {
    let mut key = K::default();
    key.set(record);
    key
}

/// Sorted records: some in memory, and perhaps more after them on disk.
pub(super) struct Run {
    pub held: Batch,
    pub spilled: Option<SpilledRun>,
}

impl Run {
    #[inline]
    fn first(&mut self) -> Result<Option<Record<'_>>> {
        if self.held.is_empty() {
            self.held = Batch::default();
            self.held = self.spilled.as_mut().map_or(Ok(None), SpilledRun::next)?.unwrap_or_default();
        }
        Ok(self.held.iter().next())
    }
}

pub(super) trait Merge: Send {
    /// The next records, which take about `bytes`.
    fn next(&mut self, bytes: usize) -> Result<Option<Batch>>;
}

/// `runs` are in the order in which their records were given.
pub(super) fn merge(runs: Vec<Run>, order: Order) -> Result<Box<dyn Merge>> {
    match order {
        Order::Coordinate => Merger::<Place>::start(runs),
        Order::Name => Merger::<Name<true>>::start(runs),
        Order::NameBytes => Merger::<Name<false>>::start(runs),
    }
}

struct Merger<K> {
    runs: Vec<Run>,
    /// The first key of each run that has records left, with the run's number.
    firsts: BinaryHeap<Reverse<(K, usize)>>,
}

impl<K: Key + Send + 'static> Merger<K> {
    fn start(mut runs: Vec<Run>) -> Result<Box<dyn Merge>> {
        let mut firsts = BinaryHeap::with_capacity(runs.len());
        for (number, run) in runs.iter_mut().enumerate() {
            firsts.extend(run.first()?.map(|record| Reverse((key_of::<K>(record), number))));
        }
        Ok(Box::new(Self { runs, firsts }))
    }
}

impl<K: Key + Send> Merge for Merger<K> {
    fn next(&mut self, bytes: usize) -> Result<Option<Batch>> {
        let mut merged = BatchBuf { bytes: Vec::with_capacity(bytes + bytes / 16), count: 0 };
        while merged.bytes.len() < bytes
            && let Some(mut first) = self.firsts.peek_mut()
        {
            let run = &mut self.runs[first.0.1];
            run.held.pop_front().into_iter().for_each(|record| merged.push(record));
            match run.first()? {
                Some(record) => first.0.0.set(record),
                None => drop(PeekMut::pop(first)),
            }
        }
        Ok(Some(merged.take()).filter(|batch| !batch.is_empty()))
    }
}
