//! The CRC32 of a slice's records, which the restore block holds. docs/restore-block.md defines it.

use std::ops::Range;

use crate::bytes::{Append, Filler};
use crate::record::batch::records_in;
use crate::record::view::{Record, offsets};

/// Records are gathered to this size before hashing, since the fast CRC needs long inputs.
const GATHER: usize = 16 << 10;
/// This many bytes of a record are hashed where they are.
const LONG: usize = 2 << 10;

/// An RG tag that the header supplies: where its name is in the record, and its number.
#[derive(Debug, Clone)]
pub(crate) struct NumberedGroup {
    pub name: Range<u32>,
    pub number: i32,
}

pub(crate) struct Checksum {
    hasher: crc32fast::Hasher,
    gathered: Filler,
    with_names: bool,
    /// Numbers count from the first, since `samtools cat` may renumber a slice that has one read group.
    first_group: Option<i32>,
}

impl Checksum {
    pub fn new(with_names: bool) -> Self {
        Self {
            hasher: crc32fast::Hasher::new(),
            gathered: Filler::with_capacity(2 * GATHER),
            with_names,
            first_group: None,
        }
    }

    /// Adds a record of `records` for each of `groups`, and says how many bytes those take.
    #[inline(never)]
    pub fn add_all(&mut self, records: &[u8], groups: &[Option<NumberedGroup>]) -> usize {
        groups.iter().zip(records_in(records)).fold(0, |bytes, (group, record)| {
            self.add(record, group.as_ref());
            bytes + 4 + record.as_bam().len()
        })
    }

    #[inline(always)]
    pub fn add(&mut self, record: Record, group: Option<&NumberedGroup>) {
        let (bytes, start) = (record.as_bam(), self.gathered.len());
        let mut len = bytes.len();
        let (mut before, after) = match group {
            None => (bytes, &[][..]),
            Some(group) => (&bytes[..group.name.start as usize], &bytes[group.name.end as usize..]),
        };
        let is_whole = self.with_names && before.len() < LONG;
        self.gathered.put(if is_whole { before } else { &before[..offsets::NAME] });
        let head = &mut self.gathered.bytes_mut()[start..][..offsets::NAME];
        head[offsets::BIN..][..2].fill(0);
        if !is_whole {
            let dropped = if self.with_names { 0 } else { usize::from(std::mem::take(&mut head[offsets::NAME_LEN])) };
            (before, len) = (&before[offsets::NAME + dropped..], len - dropped);
            self.add_bytes(before);
        }
        if let Some(NumberedGroup { name, number }) = group {
            self.gathered.put(&number.wrapping_sub(*self.first_group.get_or_insert(*number)).to_le_bytes());
            len = len + 4 - name.len();
            self.add_bytes(after);
        }
        self.gathered.put(&(len as u32).to_le_bytes());
        if self.gathered.len() >= GATHER {
            self.flush();
        }
    }

    #[inline(always)]
    fn add_bytes(&mut self, bytes: &[u8]) {
        match *bytes {
            [byte] => self.gathered.put_byte(byte),
            _ if bytes.len() < LONG => self.gathered.put(bytes),
            _ => {
                self.flush();
                self.hasher.update(bytes);
            }
        }
    }

    fn flush(&mut self) {
        self.hasher.update(self.gathered.bytes());
        self.gathered.clear();
    }

    pub fn finish(mut self) -> u32 {
        self.flush();
        self.hasher.finalize()
    }
}
