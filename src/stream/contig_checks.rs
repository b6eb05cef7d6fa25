//! Checks each contig that a writer uses against its M5, once, beside the encoding jobs.

use std::sync::Arc;

use crate::cram::format::slice::Placement;
use crate::error::Result;
use crate::jobs::{Jobs, Threads};
use crate::record::header::Header;
use crate::reference::genome::Genome;

/// The most containers that a wrong reference goes unreported for.
const LONGEST_WAIT: u64 = 256;

pub(super) struct ContigChecks {
    header: Header,
    genome: Arc<Genome>,
    /// A long contig takes a while to hash, so containers do not wait for it. The EOF does.
    jobs: Jobs<Result<()>>,
    is_seen: Vec<bool>,
    /// Hashing a slice's span hashes as much of its contig at little cost, so the check of a contig whose slices span
    /// much of it is put off. This is that contig, and what they have spanned.
    waiting: Option<(i32, u64)>,
}

impl ContigChecks {
    pub fn new(header: &Header, genome: &Arc<Genome>, threads: &Threads) -> Self {
        let is_seen = vec![false; header.contig_count()];
        Self { header: header.clone(), genome: genome.clone(), jobs: Jobs::new(threads), is_seen, waiting: None }
    }

    /// Leaves in `contigs` those that no earlier call had.
    pub fn keep_unseen(&mut self, contigs: &mut Vec<i32>) {
        contigs.retain(|&contig| !std::mem::replace(&mut self.is_seen[contig as usize], true));
    }

    /// Takes the next container's placement and unseen contigs, and reports the checks that have failed by now.
    pub fn add(&mut self, placement: Placement, mut due: Vec<i32>) -> Result<()> {
        let span = placement.span as u64;
        let mut spanned = span;
        if let Some((contig, before)) = self.waiting.take() {
            due.insert(0, contig);
            spanned += if contig == placement.contig { before } else { 0 };
        }
        let len = self.header.contig(placement.contig as usize).map_or(0, |contig| contig.length());
        if spanned < len
            && len / LONGEST_WAIT < span
            && let Some(at) = due.iter().position(|&contig| contig == placement.contig)
        {
            self.waiting = Some((due.remove(at), spanned));
        }
        self.start(due);
        self.jobs.make_room(|checked| checked)
    }

    pub fn finish(&mut self) -> Result<()> {
        let last = self.waiting.take().map(|(contig, _)| contig);
        self.start(last.into_iter().collect());
        self.jobs.drain(|checked| checked)
    }

    fn start(&mut self, contigs: Vec<i32>) {
        if !contigs.is_empty() {
            let genome = self.genome.clone();
            self.jobs.start(0, move || contigs.into_iter().try_for_each(|contig| genome.check_md5(contig)));
        }
    }
}
