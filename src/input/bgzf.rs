//! BGZF: gzip in blocks of at most 64 KiB, each of which says how long it is (SAM specification, section 4.1).

use crate::bytes::crc_matches;
use crate::codec::{Level, deflate};
use crate::error::{Error, Result};

/// Enough of a block to tell its length.
pub(crate) const HEADER_LEN: usize = 18;
const FOOTER_LEN: usize = 8;
/// The most data to put in a block: it fits even if it does not compress.
pub(crate) const BLOCK_DATA: usize = 0xFF00;
pub(crate) const LARGEST_BLOCK: usize = 0x1_0000;

const HEADER: [u8; HEADER_LEN] = [0x1F, 0x8B, 8, 4, 0, 0, 0, 0, 0, 0xFF, 6, 0, b'B', b'C', 2, 0, 0, 0];
pub(crate) const EOF: [u8; 28] =
    [0x1F, 0x8B, 8, 4, 0, 0, 0, 0, 0, 0xFF, 6, 0, b'B', b'C', 2, 0, 0x1B, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// A place in BGZF data: where its block starts in the file, then 16 bits for how far into the block's data it is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VirtualOffset(pub u64);

impl VirtualOffset {
    pub fn new(block: u64, within: usize) -> Self {
        Self(block << 16 | within as u64)
    }

    pub fn block(self) -> u64 {
        self.0 >> 16
    }

    pub fn within(self) -> usize {
        self.0 as usize & 0xFFFF
    }
}

/// The length of the block that `bytes` start with, if they start with a BGZF header.
pub(crate) fn block_len(bytes: &[u8]) -> Option<usize> {
    let header = bytes.first_chunk::<HEADER_LEN>()?;
    let len = usize::from(u16::from_le_bytes([header[16], header[17]])) + 1;
    (header[..4] == HEADER[..4] && header[10..16] == HEADER[10..16] && len >= HEADER_LEN + FOOTER_LEN).then_some(len)
}

/// How much data the block that ends with `bytes` declares.
pub(crate) fn data_len(bytes: &[u8]) -> Result<usize> {
    let len = bytes.last_chunk().map(|len| u32::from_le_bytes(*len) as usize);
    len.filter(|&len| len <= LARGEST_BLOCK).ok_or_else(|| Error::invalid("a BGZF block declares more than 64 KiB"))
}

/// Appends the data of one whole block.
pub(crate) fn inflate(block: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let (body, footer) = block[HEADER_LEN..].split_at(block.len() - HEADER_LEN - FOOTER_LEN);
    let start = out.len();
    out.resize(start + data_len(block)?, 0);
    deflate::inflate_exact(body, &mut out[start..])?;
    if !crc_matches(&out[start..], [footer[0], footer[1], footer[2], footer[3]]) {
        return Err(Error::invalid("a BGZF block fails its CRC: the file is damaged"));
    }
    Ok(())
}

/// What goes before and after `data` to make a block that is not compressed.
pub(crate) fn stored_frame<'a>(data: impl Iterator<Item = &'a [u8]>) -> ([u8; HEADER_LEN + 5], [u8; FOOTER_LEN]) {
    let (mut crc, mut len) = (crc32fast::Hasher::new(), 0);
    for part in data {
        crc.update(part);
        len += part.len();
    }
    let mut before = [1; HEADER_LEN + 5];
    before[..HEADER_LEN].copy_from_slice(&HEADER);
    before[16..HEADER_LEN].copy_from_slice(&((HEADER_LEN + 5 + len + FOOTER_LEN - 1) as u16).to_le_bytes());
    before[HEADER_LEN + 1..].copy_from_slice(&(len as u32 | !(len as u32) << 16).to_le_bytes());
    (before, (u64::from(crc.finalize()) | (len as u64) << 32).to_le_bytes())
}

/// Appends `data` as blocks: compressed at `level`, or stored if there is none.
pub(crate) fn deflate(data: &[u8], level: Option<Level>, out: &mut Vec<u8>) {
    for data in data.chunks(BLOCK_DATA) {
        let start = out.len();
        if let Some(level) = level {
            out.extend(HEADER);
            deflate::deflate_into(data, level, out);
            out.extend(crc32fast::hash(data).to_le_bytes());
            out.extend((data.len() as u32).to_le_bytes());
            if let Ok(stored_len) = u16::try_from(out.len() - start - 1) {
                out[start + 16..start + HEADER_LEN].copy_from_slice(&stored_len.to_le_bytes());
                continue;
            }
            out.truncate(start);
        }
        let (before, after) = stored_frame([data].into_iter());
        [&before[..], data, &after].iter().for_each(|part| out.extend_from_slice(part));
    }
}
