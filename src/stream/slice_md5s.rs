//! Gives encoded slices their reference MD5s. Containers with long spans wait for each other, so that those are hashed
//! together.

use std::ops::Range;
use std::sync::Arc;

use crate::cram::format::integers::Cursor;
use crate::cram::format::preamble::Version;
use crate::cram::format::slice::SliceHeader;
use crate::cram::write::container::Encoded;
use crate::error::Result;
use crate::jobs::{Jobs, Threads};
use crate::reference::genome::{Genome, LONG_SPAN};
use crate::reference::md5::LANES;

const MOST_WAITING_BYTES: usize = 8 << 20;

pub(super) struct SliceMd5s {
    genome: Arc<Genome>,
    waiting: Vec<Encoded>,
    pub jobs: Jobs<Result<Vec<Encoded>>>,
}

impl SliceMd5s {
    pub fn new(genome: &Arc<Genome>, threads: &Threads) -> Self {
        Self { genome: genome.clone(), waiting: Vec::new(), jobs: Jobs::new(threads) }
    }

    pub fn add(&mut self, containers: Vec<Encoded>) {
        self.waiting.extend(containers);
        let lacking = self.waiting.iter().filter(|container| container.lacks_md5s);
        let slices: usize = lacking.map(|container| container.header.landmarks.len()).sum();
        if slices == 0 || slices >= LANES || self.waiting_bytes() >= MOST_WAITING_BYTES {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        let (bytes, mut containers, genome) =
            (self.waiting_bytes(), std::mem::take(&mut self.waiting), self.genome.clone());
        match containers.iter().any(|container| container.lacks_md5s) {
            true => self.jobs.start(bytes, move || fill_in(&mut containers, &genome).map(|()| containers)),
            false => self.jobs.put(Ok(containers)),
        }
    }

    fn waiting_bytes(&self) -> usize {
        self.waiting.iter().map(|container| container.body.len()).sum()
    }
}

/// Whether the container's MD5s take long enough to be worth waiting for others.
pub(super) fn is_worth_waiting(container: &Encoded) -> bool {
    container.header.placement.span >= LONG_SPAN
}

pub(super) fn fill_in(containers: &mut [Encoded], genome: &Genome) -> Result<()> {
    let mut slices: Vec<(usize, Range<usize>, SliceHeader)> = Vec::new();
    for (number, container) in containers.iter().enumerate().filter(|(_, container)| container.lacks_md5s) {
        for slice in 0..container.header.landmarks.len() {
            let range = container.header.slice_range(slice)?;
            let mut cursor = Cursor(&container.body[range.clone()]);
            let (header, _) = SliceHeader::read(&mut cursor, Version::V3_0)?;
            slices.push((number, range.start..range.end - cursor.0.len(), header));
        }
    }
    let spans = || slices.iter().map(|(.., header)| (header.placement.contig, header.placement.range()));
    let _expected: Vec<_> = spans().take(4 * LANES).map(|(contig, span)| genome.expect_span(contig, span)).collect();
    for ((number, block, header), (contig, span)) in slices.iter().zip(spans()) {
        header.set_md5_in(&mut containers[*number].body[block.clone()], genome.span_md5(contig, span)?);
    }
    containers.iter_mut().for_each(|container| container.lacks_md5s = false);
    Ok(())
}
