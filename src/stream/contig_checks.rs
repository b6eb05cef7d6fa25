//! Checks each contig that a writer uses against its M5, once, beside the encoding jobs.

use std::sync::Arc;

use crate::error::Result;
use crate::jobs::{Jobs, Threads};
use crate::record::header::Header;
use crate::reference::genome::Genome;
use crate::reference::hashing::Span;
use crate::reference::md5::LANES;

/// Contigs wait for this many containers, so that they are hashed together. The first wait is short, since a wrong
/// reference is usually wrong everywhere.
const FIRST_WAIT: usize = 128;
const LONGEST_WAIT: usize = 4096;
/// This many contigs keep all lanes busy, even if their lengths differ.
const ENOUGH_CONTIGS: usize = 4 * LANES;

pub(super) struct ContigChecks {
    genome: Arc<Genome>,
    threads: usize,
    /// A long contig takes a while to hash, so containers do not wait for it. The EOF does.
    jobs: Jobs<Result<()>>,
    is_seen: Vec<bool>,
    /// Meanwhile they advance in the lanes that slices leave free.
    waiting: Vec<(i32, Option<Arc<Span>>)>,
    containers_to_wait: usize,
}

impl ContigChecks {
    pub fn new(header: &Header, genome: &Arc<Genome>, threads: &Threads) -> Self {
        Self {
            genome: genome.clone(),
            threads: threads.count(),
            jobs: Jobs::new(threads),
            is_seen: vec![false; header.contig_count()],
            waiting: Vec::new(),
            containers_to_wait: FIRST_WAIT,
        }
    }

    /// Leaves in `contigs` those that no earlier call had.
    pub fn keep_unseen(&mut self, contigs: &mut Vec<i32>) {
        contigs.retain(|&contig| !std::mem::replace(&mut self.is_seen[contig as usize], true));
    }

    /// Takes the next container's unseen contigs, and reports the checks that have failed by now.
    pub fn add(&mut self, contigs: Vec<i32>) -> Result<()> {
        for contig in contigs.into_iter().filter(|&contig| self.genome.has_m5(contig)) {
            let span = (self.waiting.len() < ENOUGH_CONTIGS).then(|| self.genome.expect_whole(contig));
            self.waiting.push((contig, span.flatten()));
        }
        self.containers_to_wait -= usize::from(!self.waiting.is_empty());
        if self.containers_to_wait == 0 || self.waiting.len() >= ENOUGH_CONTIGS {
            self.containers_to_wait = LONGEST_WAIT;
            self.start_jobs();
        }
        self.jobs.make_room(|checked| checked)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.start_jobs();
        self.jobs.drain(|checked| checked)
    }

    fn start_jobs(&mut self) {
        let waiting = std::mem::take(&mut self.waiting);
        for share in waiting.chunks(waiting.len().div_ceil(self.threads).max(1)) {
            let (genome, share) = (self.genome.clone(), share.to_vec());
            self.jobs.start(0, move || genome.check_md5s(share.iter().map(|(contig, _)| *contig).collect()));
        }
    }
}
