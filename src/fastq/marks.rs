//! The ids of the blocks that only cramkit reads, and the small ones that hold counts and checksums.

use super::texts::Sums;
use crate::cram::format::block::{Block, Content};
use crate::cram::format::container::Container;
use crate::cram::format::integers::{Cursor, Put};
use crate::cram::format::slice::Slice;
use crate::error::{Damage, Error, Result};

pub(super) mod id {
    pub const REFERENCE: i32 = 30;
    pub const HEAD: i32 = 40;
    pub const FORMS: i32 = 41;
    pub const COMMENTS: i32 = 42;
    pub const EXTRAS: i32 = 43;
    pub const LETTERS: i32 = 44;
    pub const NUMBERS: i32 = 45;
    pub const PLAN: i32 = 46;
    pub const END: i32 = 47;
}

const MAGIC: &[u8; 4] = b"CKFQ";

/// What `info` calls a block of `slice` that no encoding refers to.
pub(crate) fn block_name(slice: &Slice, block: i32) -> Option<&'static str> {
    slice.external(id::HEAD).filter(|head| head.data.starts_with(MAGIC))?;
    match block {
        id::HEAD | id::END => Some("checksums"),
        id::COMMENTS => Some("comments"),
        id::FORMS | id::EXTRAS | id::LETTERS => Some("layout"),
        id::NUMBERS | id::PLAN => Some("order"),
        _ => None,
    }
}

/// What every slice says of itself.
#[derive(Debug, Clone, Copy)]
pub(super) struct Head {
    /// The units that were packed into the containers before it.
    pub first: u64,
    pub sums: Sums,
    pub has_qualities: bool,
}

impl Head {
    pub fn block(&self) -> Block<'static> {
        let mut out = MAGIC.to_vec();
        out.push(self.has_qualities.into());
        out.ltf8(self.first as i64);
        put_sums(self.sums, &mut out);
        Block::raw(Content::External, id::HEAD, out)
    }
}

/// The block that marks the last slice, with the checksums of the whole text.
pub(super) fn end_block(sums: Sums) -> Block<'static> {
    let mut out = Vec::new();
    put_sums(sums, &mut out);
    Block::raw(Content::External, id::END, out)
}

/// What the first slice of a file says if its order is to be restored.
#[derive(Debug, Clone)]
pub(super) struct Plan {
    /// The bound that packing had.
    pub memory: u64,
    /// The units in each of the stretches, small enough to sort, that make up the text.
    pub stretches: Vec<usize>,
}

impl Plan {
    pub fn block(&self) -> Block<'static> {
        let mut out = Vec::new();
        out.ltf8(self.memory as i64);
        self.stretches.iter().for_each(|&units| out.size(units));
        Block::raw(Content::External, id::PLAN, out)
    }

    fn read(mut cursor: Cursor) -> Result<Self, Damage> {
        let mut plan = Self { memory: cursor.ltf8()? as u64, stretches: Vec::new() };
        while !cursor.0.is_empty() {
            plan.stretches.push(cursor.size()?);
        }
        Ok(plan)
    }
}

#[derive(Debug)]
pub(super) struct Marks {
    pub head: Head,
    pub plan: Option<Plan>,
    pub end: Option<Sums>,
}

impl Marks {
    pub fn of(container: &Container) -> Result<Self> {
        let raw = |id| match &container.slices[..] {
            [slice] => slice.external(id).map(|block| Cursor(&block.data)),
            _ => None,
        };
        let Some(mut head) = raw(id::HEAD).and_then(|head| head.0.strip_prefix(MAGIC)).map(Cursor) else {
            return Err(Error::Unsupported(CONVERTED.into()));
        };
        let (has_qualities, first) = (head.byte()? != 0, head.ltf8()?);
        let first = first.try_into().map_err(|_| Damage("its first read has a negative number"))?;
        Ok(Self {
            head: Head { has_qualities, first, sums: read_sums(head)? },
            plan: raw(id::PLAN).map(Plan::read).transpose()?,
            end: raw(id::END).map(read_sums).transpose()?,
        })
    }
}

pub(super) const CONVERTED: &str = "it was converted after it was packed, which drops what is needed to restore the \
                                    text; `samtools fastq` gives its names, bases and qualities";

fn put_sums(sums: Sums, out: &mut Vec<u8>) {
    for (len, crc) in sums.lens.into_iter().zip(sums.crcs) {
        out.ltf8(len as i64);
        out.extend(crc.to_le_bytes());
    }
}

fn read_sums(mut cursor: Cursor) -> Result<Sums, Damage> {
    let mut sums = Sums::default();
    for file in 0..2 {
        (sums.lens[file], sums.crcs[file]) = (cursor.ltf8()? as u64, u32::from_le_bytes(cursor.array()?));
    }
    Ok(sums)
}
