//! Ultra: brings reads that overlap into the same container, where they are stored against their consensus.
//!
//! One pass over the input puts each read, or pair, into a cluster by the k-mers that it shares with earlier ones.
//! Clusters are then shared out among containers. Each container is assembled on its own and keeps its reads in their
//! original order, so that names stay cheap and the order costs only the gaps between their numbers.

pub(super) mod assembly;
mod bins;
mod clusters;
mod contigs;
pub(super) mod features;
mod gapped;
mod seeds;
mod sorter;

use std::path::PathBuf;
use std::sync::Arc;

use self::bins::{Bins, Entry};
use self::clusters::{Clusters, Sketches};
pub(super) use self::sorter::Sorter;
use super::Order;
use super::encode::{self, Encoded, Settings};
use super::lossy::Losses;
use super::marks::Plan;
use super::pack::LARGEST_CONTAINER;
use super::source::Source;
use super::texts::{Sums, Texts};
use crate::error::{Error, Result};
use crate::jobs::{Jobs, Threads};

/// Of the one contig in the header. Each container has its own bases for the start of it.
pub(super) const CONTIG_LEN: usize = 1 << 28;
const LEAST_MEMORY: u64 = 64 << 20;
const DEFAULT_MEMORY: u64 = 4 << 30;

pub(super) fn check_memory(bytes: u64) -> Result<()> {
    if bytes < LEAST_MEMORY { Err(Error::Options("the memory bound must be at least 64 MiB".into())) } else { Ok(()) }
}

/// How memory is shared out. What shapes the file depends on the bound alone, and never on the threads.
#[derive(Debug, Clone)]
pub(super) struct Budget {
    memory: u64,
    /// The weight of the records in a container.
    pub container: usize,
    folder: PathBuf,
}

impl Budget {
    pub fn new(memory: Option<u64>, container: Option<usize>, folder: Option<PathBuf>) -> Self {
        let memory = memory.unwrap_or(DEFAULT_MEMORY).clamp(LEAST_MEMORY, 1 << 40);
        let most = (memory / 16).min(LARGEST_CONTAINER as u64) as usize;
        Self {
            memory,
            container: container.unwrap_or(most).min(most),
            folder: folder.unwrap_or_else(std::env::temp_dir),
        }
    }

    fn share(&self, parts: u64) -> usize {
        usize::try_from(self.memory / parts).unwrap_or(usize::MAX)
    }

    fn bins(&self) -> Bins {
        Bins::new(self.share(8), self.folder.clone())
    }

    /// How many containers of this weight may be decoded at once.
    pub fn decoding_jobs(&self, container: usize) -> usize {
        self.share(2) / (6 * container)
    }
}

/// The input after the first pass: in stretches, with the cluster of each unit.
struct Clustered {
    stretches: Bins,
    /// The units in each stretch.
    counts: Vec<usize>,
    clusters: Clusters,
    sums: Sums,
    squared_error: u64,
}

/// Gives `write` each container. Returns the checksums of the text, if its order is to be restored, and the sum of
/// the qualities' squared errors.
pub(super) fn pack(
    source: Source,
    losses: Losses,
    settings: &Arc<Settings>,
    budget: &Budget,
    threads: &Threads,
    write: &mut dyn FnMut(Encoded) -> Result<()>,
) -> Result<(Option<Sums>, u64)> {
    let Clustered { mut stretches, counts, clusters, sums, squared_error } =
        cluster(source, losses, settings, budget, threads)?;
    let mut shares = clusters.share_out(budget.container as u64);
    let (mut containers, mut units, mut number) = (budget.bins(), vec![0; shares.containers()], 0);
    for stretch in 0..counts.len() {
        for entry in Entry::all_in(&stretches.take(stretch)?) {
            let entry = entry?;
            let container = shares.place(entry.key as u32, entry.weight());
            containers.add(container, &Entry { key: number, ..entry })?;
            units[container] += 1;
            number += 1;
        }
    }
    drop((stretches, shares));

    let restores = settings.description.order == Order::Restored;
    let mut plan = restores.then_some(Plan { memory: budget.memory, stretches: counts });
    let mut take = |encoded: Result<Encoded>| {
        let mut encoded = encoded?;
        encoded.container.slices[0].blocks.extend(plan.take().map(|plan| plan.block()));
        write(encoded)
    };
    let (mut jobs, mut first) = (Jobs::new(threads), 0);
    jobs.set_most(budget.share(2) / (8 * budget.container));
    for (container, units) in units.into_iter().enumerate().filter(|&(_, units)| units > 0) {
        let (entries, settings) = (containers.take(container)?, settings.clone());
        jobs.start(4 * entries.len(), move || {
            let (mut texts, mut numbers) = (Texts::with_capacity(entries.len()), Vec::new());
            for entry in Entry::all_in(&entries) {
                let entry = entry?;
                entry.records().for_each(|(text, _)| texts.push(text));
                numbers.extend(restores.then_some(entry.key));
            }
            drop(entries);
            encode::encode(texts, first, &numbers, &settings)
        });
        first += units;
        jobs.make_room(&mut take)?;
    }
    jobs.drain(take)?;
    Ok((restores.then_some(sums), squared_error))
}

fn cluster(
    mut source: Source,
    losses: Losses,
    settings: &Settings,
    budget: &Budget,
    threads: &Threads,
) -> Result<Clustered> {
    let description = settings.description;
    let mut all = Clustered {
        stretches: budget.bins(),
        counts: Vec::new(),
        clusters: Clusters::new(budget.share(2), budget.container),
        sums: Sums::default(),
        squared_error: 0,
    };
    let mut take = |done: Result<(Texts, Sketches, Sums, u64)>| {
        let (texts, sketches, sums, squared_error) = done?;
        let (width, stretch) = (description.width(), all.counts.len());
        for (unit, lengths) in sketches.lengths.chunks(width).enumerate() {
            let entry = Entry::new(0, texts.unit(unit, width), lengths);
            let cluster = all.clusters.add(sketches.of(unit), entry.weight());
            all.stretches.add(stretch, &Entry { key: cluster.into(), ..entry })?;
        }
        all.counts.push(texts.len().div_ceil(width));
        all.sums.append(sums);
        all.squared_error += squared_error;
        Ok(())
    };
    let (mut jobs, stretch) = (Jobs::new(threads), budget.container.div_ceil(4));
    jobs.set_most(budget.share(8) / (3 * stretch));
    while let Some(mut chunk) = source.next_chunk(stretch)? {
        jobs.start(chunk.texts.bytes.len(), move || {
            let squared_error = losses.apply(&mut chunk.texts, chunk.first, &description)?;
            let (sketches, sums) = (Sketches::new(&chunk.texts, &description)?, chunk.texts.sums(description.files()));
            Ok((chunk.texts, sketches, sums, squared_error))
        });
        jobs.make_room(&mut take)?;
    }
    jobs.drain(take)?;
    Ok(all)
}
