//! The CRC32 of a slice's records, which the restore block holds. docs/restore-block.md defines it.

use std::ops::Range;

use crate::record::view::{Record, offsets};

/// Records are gathered to this size before hashing, since the fast CRC needs long inputs.
const GATHER: usize = 16 << 10;

/// An RG tag that the header supplies: where its name is in the record, and its number.
#[derive(Debug, Clone)]
pub(crate) struct NumberedGroup {
    pub name: Range<u32>,
    pub number: i32,
}

pub(crate) struct Checksum {
    hasher: crc32fast::Hasher,
    gathered: Vec<u8>,
    with_names: bool,
    /// Numbers count from the first, since `samtools cat` may renumber a slice that has one read group.
    first_group: Option<i32>,
}

impl Checksum {
    pub fn new(with_names: bool) -> Self {
        Self {
            hasher: crc32fast::Hasher::new(),
            gathered: Vec::with_capacity(2 * GATHER),
            with_names,
            first_group: None,
        }
    }

    #[inline]
    pub fn add(&mut self, record: Record, group: Option<&NumberedGroup>) {
        let (bytes, start) = (record.as_bam(), self.gathered.len());
        match group {
            None => self.gathered.extend_from_slice(bytes),
            Some(NumberedGroup { name, number }) => {
                let relative = number.wrapping_sub(*self.first_group.get_or_insert(*number));
                self.gathered.extend_from_slice(&bytes[..name.start as usize]);
                self.gathered.extend_from_slice(&relative.to_le_bytes());
                self.gathered.extend_from_slice(&bytes[name.end as usize..]);
            }
        }
        self.gathered[start + offsets::BIN..][..2].fill(0);
        if !self.with_names {
            let name_len = std::mem::take(&mut self.gathered[start + offsets::NAME_LEN]);
            self.gathered.drain(start + offsets::NAME..start + offsets::NAME + usize::from(name_len));
        }
        let len = (self.gathered.len() - start) as u32;
        self.gathered.extend_from_slice(&len.to_le_bytes());
        if self.gathered.len() >= GATHER {
            self.hasher.update(&self.gathered);
            self.gathered.clear();
        }
    }

    pub fn finish(mut self) -> u32 {
        self.hasher.update(&self.gathered);
        self.hasher.finalize()
    }
}
