//! Prints batches as SAM on the threads.

use std::io::Write;

use crate::bytes::Filler;
use crate::error::Result;
use crate::input::chunks::CHUNK_LEN;
use crate::jobs::{Jobs, Threads};
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::sam::format;

pub(super) struct SamSink {
    header: Header,
    jobs: Jobs<Result<Vec<u8>>>,
}

impl SamSink {
    pub fn new(header: &Header, threads: &Threads) -> Self {
        Self { header: header.clone(), jobs: Jobs::new(threads) }
    }

    pub fn add(&mut self, batch: &Batch, output: &mut dyn Write) -> Result<()> {
        let (mut start, mut end, mut count) = (0, 0, 0);
        for record in batch.iter() {
            (end, count) = (end + 4 + record.as_bam().len(), count + 1);
            if end - start >= CHUNK_LEN || end == batch.bytes().len() {
                let (part, header) = (batch.part(start..end, count), self.header.clone());
                self.jobs.start(2 * (end - start), move || print(&part, &header));
                self.jobs.make_room(|text| Ok(output.write_all(&text?)?))?;
                (start, count) = (end, 0);
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<()> {
        self.jobs.drain(|text| Ok(output.write_all(&text?)?))
    }
}

fn print(batch: &Batch, header: &Header) -> Result<Vec<u8>> {
    let mut text = Filler::with_capacity(2 * batch.bytes().len());
    batch.iter().try_for_each(|record| format::record(record, header, &mut text).map_err(|why| record.blame(why)))?;
    Ok(text.into_vec())
}
