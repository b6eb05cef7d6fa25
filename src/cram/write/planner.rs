//! Cuts the stream of records into slices and containers, without copying them.

use std::collections::VecDeque;

use super::reference_choice::is_dense;
use super::settings::{MOST_BYTES_IN_CONTAINER, ReferenceUse, Settings};
use crate::cram::format::limits::MAX_RECORDS_IN_CONTAINER;
use crate::record::batch::Batch;
use crate::record::summary::{Summary, stored_bases};
use crate::record::view::Fixed;

/// Only a slice on one contig can embed its reference, which is worth a small slice if the reads are dense.
const RUN_WORTH_EMBEDDING: usize = 1000;

/// The records of one container.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    pub slices: Vec<Vec<Batch>>,
    pub records_before: u64,
    pub records: usize,
    pub bytes: usize,
}

#[derive(Debug, Clone, Copy, Default)]
struct Size {
    records: usize,
    bases: usize,
    bytes: usize,
}

impl Size {
    fn plus(self, other: Self) -> Self {
        Self { records: self.records + other.records, bases: self.bases + other.bases, bytes: self.bytes + other.bytes }
    }
}

pub(crate) struct Planner {
    most: Size,
    slices_per_container: usize,
    embeds: bool,
    contig: i32,
    /// The records in a row on `contig`, and the positions of the first and the last.
    run: Size,
    run_positions: [i32; 2],
    slice: Vec<Batch>,
    size: Size,
    container: Plan,
    ready: VecDeque<Plan>,
}

impl Planner {
    pub fn new(settings: &Settings, has_reference: bool) -> Self {
        let most = Size {
            records: settings.records_per_slice,
            bases: settings.bases_per_slice,
            bytes: settings.bytes_per_slice,
        };
        let embeds = match settings.reference_use {
            ReferenceUse::External => !has_reference,
            other => other == ReferenceUse::Embedded,
        };
        Self {
            most,
            slices_per_container: settings.slices_per_container,
            embeds,
            contig: -1,
            run: Size::default(),
            run_positions: [0; 2],
            slice: Vec::new(),
            size: Size::default(),
            container: Plan::default(),
            ready: VecDeque::new(),
        }
    }

    pub fn add(&mut self, batch: &Batch) {
        if let Some(Summary { records, stored_bases: bases, contig, last_position }) = batch.summary() {
            let (added, most) = (Size { records, bases, bytes: batch.bytes().len() }, self.most);
            let size = self.size.plus(added);
            if contig == self.contig
                && size.records < most.records
                && size.bases < most.bases
                && size.bytes < most.bytes
            {
                (self.size, self.run, self.run_positions[1]) = (size, self.run.plus(added), last_position);
                return self.take(batch.clone());
            }
        }
        let (mut start, mut at, mut count) = (0, 0, 0);
        for record in batch.iter() {
            let Fixed { contig, position, .. } = record.fixed();
            let (bases, bytes) = (stored_bases(record), 4 + record.as_bam().len());
            let mut ends_long_run = false;
            if contig != self.contig {
                ends_long_run = self.is_long_run();
                (self.contig, self.run, self.run_positions[0]) = (contig, Size::default(), position);
            }
            self.run_positions[1] = position;
            let (size, most) = (self.size, self.most);
            if ends_long_run || size.records == most.records || size.bases >= most.bases || size.bytes >= most.bytes {
                self.take(batch.part(start..at, count));
                (start, count) = (at, 0);
                self.end_slice(ends_long_run);
            }
            let added = Size { records: 1, bases, bytes };
            (self.size, self.run) = (self.size.plus(added), self.run.plus(added));
            (at, count) = (at + bytes, count + 1);
        }
        self.take(batch.part(start..at, count));
    }

    pub fn finish(&mut self) {
        self.end_slice(true);
    }

    pub fn next_ready(&mut self) -> Option<Plan> {
        self.ready.pop_front()
    }

    /// A shorter run shares its last slice with the next contig.
    fn is_long_run(&self) -> bool {
        let (Size { records, bases, .. }, [first, last]) = (self.run, self.run_positions);
        records >= self.most.records.div_ceil(2)
            || bases > self.most.bases / 2
            || (self.embeds && records >= RUN_WORTH_EMBEDDING && is_dense(first.abs_diff(last).into(), bases as u64))
    }

    fn take(&mut self, part: Batch) {
        if !part.is_empty() {
            self.slice.push(part);
        }
    }

    fn end_slice(&mut self, ends_container: bool) {
        let size = std::mem::take(&mut self.size);
        let container = &self.container;
        if container.records + size.records > MAX_RECORDS_IN_CONTAINER
            || container.bytes + size.bytes > MOST_BYTES_IN_CONTAINER
        {
            self.end_container();
        }
        if size.records > 0 {
            self.container.slices.push(std::mem::take(&mut self.slice));
            self.container.records += size.records;
            self.container.bytes += size.bytes;
        }
        if ends_container || self.container.slices.len() == self.slices_per_container {
            self.end_container();
        }
    }

    fn end_container(&mut self) {
        if self.container.records > 0 {
            let records_before = self.container.records_before + self.container.records as u64;
            self.ready.push_back(std::mem::replace(&mut self.container, Plan { records_before, ..Plan::default() }));
        }
    }
}
