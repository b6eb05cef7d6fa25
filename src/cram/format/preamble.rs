//! What precedes the data: the file definition and the container that holds the SAM header (sections 6 and 7.1).

use std::fmt;
use std::io::Read;
use std::str::FromStr;

use super::block::{Block, Content, Method};
use super::container::{ContainerHeader, cut_short};
use super::integers::{Cursor, Put};
use crate::codec::compare::common_prefix;
use crate::codec::{Level, gzip};
use crate::error::{Damage, Error, Result};
use crate::limits::{self, MAX_HEADER_BYTES, header_allowance};

pub(crate) const MAGIC: &[u8; 4] = b"CRAM";
const DEFINITION_LEN: usize = 26;
/// Programs that join files give them an id of their own, so this one vouches for the record counters.
const FILE_ID: &[u8] = b"cramkit\0";
/// What starts the block that holds the original of a repaired header: a magic and a version.
const ORIGINAL_MAGIC: &[u8; 4] = b"CKhd";
const ORIGINAL_VERSION: u8 = 1;
/// Room for `samtools reheader -i` to add its `@PG` line and change a few fields.
const LEAST_PADDING: usize = 200;

/// A version of the CRAM format. All of them are read; 3.0 and 3.1 are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Version {
    /// CRAM 2.0, which has neither checksums nor an end-of-file marker.
    V2_0,
    /// CRAM 2.1, which has no checksums.
    V2_1,
    /// CRAM 3.0.
    V3_0,
    /// CRAM 3.1: 3.0 with four more codecs.
    V3_1,
}

impl Version {
    const NUMBERS: [(Self, [u8; 2]); 4] =
        [(Self::V2_0, [2, 0]), (Self::V2_1, [2, 1]), (Self::V3_0, [3, 0]), (Self::V3_1, [3, 1])];

    pub(crate) fn has_checksums(self) -> bool {
        self >= Self::V3_0
    }

    pub(crate) fn has_eof_container(self) -> bool {
        self >= Self::V2_1
    }

    fn numbers(self) -> [u8; 2] {
        Self::NUMBERS[self as usize].1
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor] = self.numbers();
        write!(f, "{major}.{minor}")
    }
}

impl FromStr for Version {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::NUMBERS.iter().map(|known| known.0).find(|version| version.to_string() == text);
        known.ok_or_else(|| Error::Options(format!("{text} is not a CRAM version that can be written; use 3.0 or 3.1")))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Preamble {
    pub version: Version,
    /// The original, if it was repaired for other readers.
    pub header_text: Vec<u8>,
    /// `None` if the file has no id, as those of cramkit's first release have not.
    pub is_cramkits: Option<bool>,
    /// Where the first data container starts.
    pub len: u64,
}

impl Preamble {
    pub fn read(input: &mut impl Read) -> Result<Self> {
        let mut definition = Vec::new();
        input.take(DEFINITION_LEN as u64).read_to_end(&mut definition)?;
        let Some(&[major, minor, ref id @ ..]) = definition.strip_prefix(MAGIC) else {
            return Err(Error::invalid("this is not a CRAM file"));
        };
        let Some(&(version, _)) = Version::NUMBERS.iter().find(|known| known.1 == [major, minor]) else {
            return Err(Error::Unsupported(format!(
                "this is CRAM {major}.{minor}, and only versions 2.0 to 3.1 can be read; \
                 convert it with the program that wrote it"
            )));
        };
        let (header_text, len) = read_header_container(input, version).map_err(|error| error.at("header container"))?;
        let is_cramkits = id.iter().any(|&byte| byte != 0).then(|| id.starts_with(FILE_ID));
        Ok(Self { version, header_text, is_cramkits, len: (DEFINITION_LEN + len) as u64 })
    }

    /// `original` is the text that `header_text` was repaired from, if it was.
    pub fn to_bytes(version: Version, header_text: &[u8], original: Option<&[u8]>) -> Result<Vec<u8>> {
        let len = limits::check(header_text.len(), MAX_HEADER_BYTES - 4, "bytes of header")?;
        let mut blocks = vec![header_block([&(len as u32).to_le_bytes(), header_text].concat())?];
        // Another program's gzip may do a little worse than ours.
        let padding = vec![0; LEAST_PADDING + blocks[0].data.len() / 32];
        blocks.extend(original.map(|original| header_block(way_back(header_text, original))).transpose()?);
        blocks.push(Block::raw(Content::FileHeader, 0, padding));
        let (mut body, mut landmarks) = (Vec::new(), Vec::new());
        for block in &blocks {
            landmarks.push(body.len() as i32);
            block.write(&mut body);
        }

        let mut out = [&MAGIC[..], &version.numbers(), FILE_ID].concat();
        out.resize(DEFINITION_LEN, 0);
        ContainerHeader { body_len: body.len(), blocks: blocks.len(), landmarks, ..Default::default() }.write(&mut out);
        out.extend(body);
        Ok(out)
    }
}

fn header_block(bytes: Vec<u8>) -> Result<Block<'static>> {
    // In a small file the header counts, and a long search through it is soon over.
    let level = Level::new(8).filter(|_| bytes.len() < 1 << 20).unwrap_or_default();
    // Readers take no other method here.
    let gzipped = gzip::encode(&bytes, level)?;
    let mut block = Block::raw(Content::FileHeader, 0, bytes);
    if gzipped.len() < block.raw_len && block.raw_len <= header_allowance(gzipped.len()) {
        (block.method, block.data) = (Method::Gzip, gzipped.into());
    }
    Ok(block)
}

/// What leads from the repaired text back to the original. docs/header.md gives its layout.
fn way_back(repaired: &[u8], original: &[u8]) -> Vec<u8> {
    let start = common_prefix(repaired, original);
    let ends = repaired[start..].iter().rev().zip(original[start..].iter().rev());
    let end = ends.take_while(|(one, other)| one == other).count();
    let mut out = [&ORIGINAL_MAGIC[..], &[ORIGINAL_VERSION], &crc32fast::hash(repaired).to_le_bytes()].concat();
    out.size(start);
    out.size(end);
    out.extend_from_slice(&original[start..original.len() - end]);
    out
}

/// The original of `text`, if `block` holds it. Where another program has changed the text, that text stands.
fn original_of(text: &[u8], block: &Block) -> Result<Option<Vec<u8>>> {
    // Padding is anyone's, and may be anything.
    let Ok(bytes) = block.structure(Content::FileHeader, header_allowance(block.data.len())) else { return Ok(None) };
    let Some(mut fields) = bytes.strip_prefix(ORIGINAL_MAGIC).map(Cursor) else { return Ok(None) };
    let version = fields.byte()?;
    if version != ORIGINAL_VERSION {
        return Err(Error::Unsupported(format!(
            "its original text has the unknown version {version}; upgrade cramkit"
        )));
    }
    if fields.array()? != crc32fast::hash(text).to_le_bytes() {
        return Ok(None);
    }
    let mut shared = Cursor(text);
    let (start, end) = (shared.take(fields.size()?)?, fields.size()?);
    shared.take(shared.0.len().checked_sub(end).ok_or(Damage("its original text does not fit it"))?)?;
    Ok(Some([start, fields.0, shared.0].concat()))
}

fn read_header_container(input: &mut impl Read, version: Version) -> Result<(Vec<u8>, usize)> {
    let (header, header_len) = ContainerHeader::read(input, version)?.ok_or_else(cut_short)?;
    let mut body = Vec::new();
    let mut read_to = |len: usize, body: &mut Vec<u8>| {
        input.take(len.saturating_sub(body.len()) as u64).read_to_end(body)?;
        if body.len() < len { Err(cut_short()) } else { Ok(()) }
    };
    read_to(header.body_len, &mut body)?;
    if !version.has_checksums() {
        // Old writers declared a container a few bytes shorter than its block.
        read_to(declared_block_len(&body)?, &mut body)?;
    }
    let mut cursor = Cursor(&body);
    let block = Block::read(&mut cursor, version)?;
    let bytes = block.structure(Content::FileHeader, header_allowance(block.data.len()))?;
    let mut fields = Cursor(&bytes);
    let len = u32::from_le_bytes(fields.array()?);
    let (text, mut original) = (fields.take(len as usize)?, None);
    for number in (1..header.blocks).take_while(|_| version.has_checksums()) {
        let block = Block::read(&mut cursor, version)?;
        if number == 1 {
            original = original_of(text, &block)?;
        }
    }
    Ok((original.unwrap_or_else(|| text.to_vec()), header_len + body.len()))
}

/// The length of the CRAM 2 block that `bytes` start with.
fn declared_block_len(bytes: &[u8]) -> Result<usize> {
    let mut fields = Cursor(bytes);
    let (_kinds, _id, len, _raw_len) = (fields.array::<2>()?, fields.itf8()?, fields.size()?, fields.size()?);
    Ok(bytes.len() - fields.0.len() + len)
}
