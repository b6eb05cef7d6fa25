//! Containers: a header, a compression header and slices (section 7).

use std::io::{self, Read};

use super::block::{Block, Content};
use super::compression_header::CompressionHeader;
use super::index::Address;
use super::integers::{Cursor, Put, itf8_len_from};
use super::limits::{self, MAX_RECORDS_IN_CONTAINER, MAX_SLICES_IN_CONTAINER, MAX_STRUCTURE_BYTES};
use super::preamble::Version;
use super::slice::{Placement, Slice};
use crate::bytes::crc_matches;
use crate::error::{Error, Result};

/// The container that ends a CRAM 3 file (section 9).
pub(crate) const EOF: [u8; 38] = [
    0x0F, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0x0F, 0xE0, 0x45, 0x4F, 0x46, 0, 0, 0, 0, 1, 0, 0x05, 0xBD, 0xD9, 0x4F, 0,
    1, 0, 6, 6, 1, 0, 1, 0, 1, 0, 0xEE, 0x63, 0x01, 0x4B,
];
/// "EOF", as the alignment start of that container.
const EOF_START: i32 = 0x45_4F46;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct ContainerHeader {
    pub body_len: usize,
    pub placement: Placement,
    pub records: usize,
    pub records_before: u64,
    pub bases: u64,
    pub blocks: usize,
    /// Where each slice starts in the body.
    pub landmarks: Vec<i32>,
}

pub(crate) fn cut_short() -> Error {
    Error::invalid("the file ends in the middle of it: the file is truncated")
}

/// Reads a header field by field, so that nothing past it is taken from a stream.
struct Fields<'a, R> {
    input: &'a mut R,
    seen: Vec<u8>,
}

impl<R: Read> Fields<'_, R> {
    fn bytes(&mut self, count: usize) -> Result<()> {
        let start = self.seen.len();
        self.seen.resize(start + count, 0);
        self.input.read_exact(&mut self.seen[start..]).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => cut_short(),
            _ => error.into(),
        })
    }

    fn number(&mut self, len_from: fn(u8) -> usize) -> Result<Cursor<'_>> {
        let start = self.seen.len();
        self.bytes(1)?;
        self.bytes(len_from(self.seen[start]) - 1)?;
        Ok(Cursor(&self.seen[start..]))
    }

    fn itf8(&mut self) -> Result<i32> {
        Ok(self.number(itf8_len_from)?.itf8()?)
    }

    fn ltf8(&mut self) -> Result<i64> {
        Ok(self.number(|first| first.leading_ones() as usize + 1)?.ltf8()?)
    }
}

impl ContainerHeader {
    /// The next header and its length in bytes, or `None` at the end of the input.
    pub fn read(input: &mut impl Read, version: Version) -> Result<Option<(Self, usize)>> {
        let mut fields = Fields { input, seen: Vec::with_capacity(64) };
        if fields.input.take(1).read_to_end(&mut fields.seen)? == 0 {
            return Ok(None);
        }
        fields.bytes(3)?;
        let body_len = i32::from_le_bytes(Cursor(&fields.seen).array()?);
        let placement = Placement { contig: fields.itf8()?, start: fields.itf8()?, span: fields.itf8()? };
        let records = fields.itf8()?;
        let records_before = if version.has_checksums() { fields.ltf8()? } else { fields.itf8()?.into() };
        let (bases, blocks, slices) = (fields.ltf8()?, fields.itf8()?, fields.itf8()?);
        let damaged = || Error::invalid("its header fails its CRC: the file is damaged");
        if slices as u32 as usize > MAX_SLICES_IN_CONTAINER {
            return Err(Error::Limit(format!(
                "its header declares {slices} slices, past the limit of {MAX_SLICES_IN_CONTAINER}: is it damaged?"
            )));
        }
        let landmarks = (0..slices).map(|_| fields.itf8()).collect::<Result<_>>()?;
        if version.has_checksums() {
            fields.bytes(4)?;
            let (covered, crc) = fields.seen.split_last_chunk().ok_or_else(damaged)?;
            if !crc_matches(covered, *crc) {
                return Err(damaged());
            }
        }
        if body_len < 0 || records < 0 || blocks < 0 {
            return Err(Error::invalid("its header has a negative size or count"));
        }
        let header = Self {
            body_len: body_len as usize,
            placement,
            records: limits::check(records as usize, MAX_RECORDS_IN_CONTAINER, "records in one container")?,
            records_before: records_before.max(0) as u64,
            bases: bases.max(0) as u64,
            blocks: blocks as usize,
            landmarks,
        };
        Ok(Some((header, fields.seen.len())))
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend((self.body_len as u32).to_le_bytes());
        self.placement.write(out);
        out.size(self.records);
        out.ltf8(self.records_before as i64);
        out.ltf8(self.bases as i64);
        out.size(self.blocks);
        out.itf8_array(&self.landmarks);
        let crc = crc32fast::hash(&out[start..]);
        out.extend(crc.to_le_bytes());
    }

    pub fn is_eof(&self) -> bool {
        self.records == 0 && self.placement.contig == -1 && self.placement.start == EOF_START
    }

    /// The bytes of the body that slice `index` takes.
    pub fn slice_range(&self, index: usize) -> Result<std::ops::Range<usize>> {
        let at = |index: usize| self.landmarks.get(index).map_or(self.body_len, |&at| at as u32 as usize);
        let range = at(index)..at(index + 1);
        if range.start > range.end || range.end > self.body_len {
            return Err(Error::invalid("its header places a slice outside it"));
        }
        Ok(range)
    }

    /// Where each slice is, if the container starts at byte `container` of its file.
    pub fn addresses(&self, container: u64) -> Result<Vec<Address>> {
        let ranges = (0..self.landmarks.len()).map(|index| self.slice_range(index));
        ranges
            .map(|range| range.map(|at| Address { container, landmark: at.start as u32, len: at.len() as u32 }))
            .collect()
    }
}

/// A container's blocks, still compressed.
#[derive(Debug, Clone)]
pub(crate) struct Container<'a> {
    pub compression_header: Block<'a>,
    pub slices: Vec<Slice<'a>>,
}

impl<'a> Container<'a> {
    /// Finds the blocks of `body`, checking their CRCs. [`Self::check_limits`] comes before any decoding.
    pub fn read(header: &ContainerHeader, body: &'a [u8], version: Version) -> Result<Self> {
        let compression_header = Block::read(&mut Cursor(body), version)?;
        let slices = (0..header.landmarks.len()).map(|index| {
            let bytes = body.get(header.slice_range(index)?).ok_or_else(cut_short)?;
            Slice::read(bytes, version).map_err(|error| error.at(format_args!("slice {index}")))
        });
        let container = Self { compression_header, slices: slices.collect::<Result<_>>()? };
        let records: usize = container.slices.iter().map(|slice| slice.header.records).sum();
        if records != header.records {
            return Err(Error::invalid(format!("it declares {} records, but its slices {records}", header.records)));
        }
        Ok(container)
    }

    pub fn check_limits(&self, stored: usize) -> Result<()> {
        limits::check_blocks(self.slices.iter().flat_map(|slice| &slice.blocks), stored)
    }

    pub fn parse_compression_header(&self) -> Result<CompressionHeader> {
        let bytes = self.compression_header.structure(Content::CompressionHeader, MAX_STRUCTURE_BYTES)?;
        CompressionHeader::read(&bytes).map_err(|damage| Error::from(damage).at("compression header"))
    }

    /// The container as CRAM 3 lays it out, with its header.
    pub fn to_bytes(&self, placement: Placement, bases: u64) -> Result<(ContainerHeader, Vec<u8>)> {
        let blocks = self.slices.iter().flat_map(|slice| &slice.blocks);
        let mut out = Vec::with_capacity(blocks.map(|block| block.data.len() + 32).sum::<usize>() + 4096);
        self.compression_header.write(&mut out);
        let mut header = ContainerHeader { placement, bases, blocks: 1, ..Default::default() };
        header.records_before = self.slices.first().map_or(0, |slice| slice.header.records_before);
        for slice in &self.slices {
            header.landmarks.push(out.len() as i32);
            header.records += slice.header.records;
            header.blocks += 1 + slice.blocks.len();
            slice.write(&mut out);
        }
        header.body_len = limits::check(out.len(), i32::MAX as usize, "bytes in one container")?;
        Ok((header, out))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_eof_container_reads_and_writes_as_specified() {
        let (header, len) = ContainerHeader::read(&mut &EOF[..], Version::V3_0).unwrap().unwrap();
        assert!(header.is_eof());
        let container = Container::read(&header, &EOF[len..], Version::V3_0).unwrap();
        let (header, body) = container.to_bytes(header.placement, 0).unwrap();
        let mut bytes = Vec::new();
        header.write(&mut bytes);
        assert_eq!([bytes, body].concat(), EOF);
    }
}
