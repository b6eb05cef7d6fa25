//! Gives a record that the restore block holds whole the name that its read group has now.

use crate::record::batch::{Batch, BatchBuf};
use crate::record::tags::{self, Value};
use crate::record::view::Record;

/// Such records, by their place in the slice, each with its group's name in the header.
#[derive(Default)]
pub(super) struct Renaming<'a>(Vec<(usize, &'a [u8])>);

impl<'a> Renaming<'a> {
    pub fn note(&mut self, place: usize, record: Record, group: Option<&'a [u8]>) {
        let stored = group_of(record);
        self.0.extend(group.filter(|&name| stored.is_some_and(|stored| stored != name)).map(|name| (place, name)));
    }

    /// This comes after the checksum, which is of the records as they are stored.
    pub fn apply(&self, batch: Batch) -> Batch {
        if self.0.is_empty() {
            return batch;
        }
        let (mut renamed, mut names) = (BatchBuf::default(), self.0.iter().peekable());
        for (place, record) in batch.iter().enumerate() {
            let name = names.next_if(|(next, _)| *next == place).filter(|_| group_of(record).is_some());
            match name.and_then(|(_, name)| with_group(record, name)) {
                Some(bytes) => renamed.push(Record::trusted(&bytes)),
                None => renamed.push(record),
            }
        }
        renamed.take()
    }
}

fn group_of(record: Record<'_>) -> Option<&[u8]> {
    record.tag(*b"RG").ok()??.as_bytes()
}

fn with_group(record: Record, name: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = record.as_bam().to_vec();
    let start = bytes.len() - record.tag_bytes().len();
    tags::set(*b"RG", Value::String(name), &mut bytes, start).ok().map(|()| bytes)
}
