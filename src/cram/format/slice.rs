//! Slices: a header block, the core block and external blocks (section 8.5).

use super::block::{Block, Content};
use super::integers::{Cursor, Put};
use super::limits::{self, MAX_BLOCKS_IN_SLICE, MAX_RECORDS_IN_CONTAINER};
use super::preamble::Version;
use crate::error::{Error, Result};
use crate::record::region::RegionSet;

/// The contig of a slice or container whose records are all unplaced.
pub(crate) const UNPLACED: i32 = crate::record::view::UNPLACED;
/// The contig of a slice or container whose records each name their own.
pub(crate) const MANY_CONTIGS: i32 = -2;

/// Room for the most content ids that a slice can list, and for tags.
const MAX_SLICE_HEADER_BYTES: usize = 1 << 17;

/// The stretch of the reference that a slice or container covers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Placement {
    pub contig: i32,
    /// Counted from 1.
    pub start: i32,
    pub span: i32,
}

impl Placement {
    /// Covers `start..end`, counted from 0, as far as 31 bits can.
    pub fn covering(contig: i32, start: i64, end: i64) -> Self {
        if contig < 0 {
            return Self { contig, start: 0, span: 0 };
        }
        let most = i64::from(i32::MAX);
        Self { contig, start: (start + 1).clamp(0, most) as i32, span: (end.min(most) - start).clamp(0, most) as i32 }
    }

    /// Counted from 0.
    pub fn range(self) -> std::ops::Range<i64> {
        let start = i64::from(self.start) - 1;
        start..start + i64::from(self.span)
    }

    /// Whether a slice or container placed here may hold a record of `regions`.
    pub fn may_touch(self, regions: &RegionSet) -> bool {
        self.contig <= MANY_CONTIGS || regions.overlaps(self.contig, self.reach())
    }

    /// Where its records may lie. Some writers and indexers give a start or span that says nothing, such as 0.
    pub fn reach(self) -> std::ops::Range<i64> {
        match self {
            Self { contig: ..0, .. } | Self { start: ..=0, .. } | Self { span: ..0, .. } => i64::MIN..i64::MAX,
            Self { span: 0, .. } => self.range().start..i64::MAX,
            // A last read that covers no base still counts as covering one.
            _ => self.range().start..self.range().end + 1,
        }
    }

    pub fn write(self, out: &mut Vec<u8>) {
        [self.contig, self.start, self.span].into_iter().for_each(|value| out.itf8(value));
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct SliceHeader {
    pub placement: Placement,
    pub records: usize,
    pub records_before: u64,
    /// The id of the block that holds the reference.
    pub embedded_reference: Option<i32>,
    pub reference_md5: Option<[u8; 16]>,
    pub tags: Vec<u8>,
}

#[derive(Debug, Clone)]
pub(crate) struct Slice<'a> {
    pub header: SliceHeader,
    pub blocks: Vec<Block<'a>>,
}

impl SliceHeader {
    /// The header at `cursor`, and the number of blocks after it.
    pub fn read(cursor: &mut Cursor, version: Version) -> Result<(Self, usize)> {
        let block = Block::read(cursor, version)?;
        let bytes = block.structure(Content::SliceHeader, MAX_SLICE_HEADER_BYTES.min(block.data.len() * 64))?;
        let mut fields = Cursor(&bytes);
        let placement = Placement { contig: fields.itf8()?, start: fields.itf8()?, span: fields.itf8()? };
        let records = limits::check(fields.size()?, MAX_RECORDS_IN_CONTAINER, "records in one slice")?;
        let records_before = if version.has_checksums() { fields.ltf8()? } else { fields.itf8()?.into() };
        let blocks = limits::check(fields.size()?, MAX_BLOCKS_IN_SLICE, "blocks in one slice")?;
        fields.itf8_array()?;
        if placement.contig < MANY_CONTIGS || (placement.contig >= 0 && (placement.start < 0 || placement.span < 0)) {
            return Err(Error::invalid("its header has a negative contig, start or span"));
        }
        let header = Self {
            placement,
            records,
            records_before: records_before.max(0) as u64,
            embedded_reference: Some(fields.itf8()?).filter(|&id| id >= 0),
            reference_md5: Some(fields.array()?).filter(|md5| *md5 != [0; 16]),
            tags: fields.0.to_vec(),
        };
        Ok((header, blocks))
    }

    /// Changes the reference MD5 in `block`, which is this header as [`Slice::write`] wrote it.
    pub fn set_md5_in(&self, block: &mut [u8], md5: [u8; 16]) {
        let (covered, crc) = block.split_at_mut(block.len() - 4);
        let end = covered.len() - self.tags.len();
        covered[end - md5.len()..end].copy_from_slice(&md5);
        crc.copy_from_slice(&crc32fast::hash(covered).to_le_bytes());
    }
}

impl<'a> Slice<'a> {
    pub fn read(bytes: &'a [u8], version: Version) -> Result<Self> {
        let mut cursor = Cursor(bytes);
        let (header, count) = SliceHeader::read(&mut cursor, version)?;
        let blocks = (0..count).map(|_| Block::read(&mut cursor, version)).collect::<Result<_, _>>()?;
        Ok(Self { header, blocks })
    }

    pub fn external(&self, id: i32) -> Option<&Block<'a>> {
        self.blocks.iter().find(|block| block.content == Content::External && block.id == id)
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let header = &self.header;
        let mut fields = Vec::new();
        header.placement.write(&mut fields);
        fields.size(header.records);
        fields.ltf8(header.records_before as i64);
        fields.size(self.blocks.len());
        let external = self.blocks.iter().filter(|block| block.content == Content::External);
        fields.itf8_array(&external.map(|block| block.id).collect::<Vec<_>>());
        fields.itf8(header.embedded_reference.unwrap_or(-1));
        fields.extend(header.reference_md5.unwrap_or_default());
        fields.extend(&header.tags);
        Block::raw(Content::SliceHeader, 0, fields).write(out);
        self.blocks.iter().for_each(|block| block.write(out));
    }
}
