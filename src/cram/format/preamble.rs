//! What precedes the data: the file definition and the container that holds the SAM header (sections 6 and 7.1).

use std::fmt;
use std::io::Read;
use std::str::FromStr;

use super::block::{Block, Content, Method};
use super::container::{ContainerHeader, cut_short};
use super::integers::Cursor;
use crate::codec::{Level, gzip};
use crate::error::{Error, Result};
use crate::limits::{self, MAX_HEADER_BYTES, header_allowance};

pub(crate) const MAGIC: &[u8; 4] = b"CRAM";
const DEFINITION_LEN: usize = 26;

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
    pub header_text: Vec<u8>,
    /// Where the first data container starts.
    pub len: u64,
}

impl Preamble {
    pub fn read(input: &mut impl Read) -> Result<Self> {
        let mut definition = Vec::new();
        input.take(DEFINITION_LEN as u64).read_to_end(&mut definition)?;
        let Some(&[major, minor, ..]) = definition.strip_prefix(MAGIC) else {
            return Err(Error::invalid("this is not a CRAM file"));
        };
        let Some(&(version, _)) = Version::NUMBERS.iter().find(|known| known.1 == [major, minor]) else {
            return Err(Error::Unsupported(format!(
                "this is CRAM {major}.{minor}, and only versions 2.0 to 3.1 can be read; \
                 convert it with the program that wrote it"
            )));
        };
        let (header_text, len) = read_header_container(input, version).map_err(|error| error.at("header container"))?;
        Ok(Self { version, header_text, len: (DEFINITION_LEN + len) as u64 })
    }

    pub fn to_bytes(version: Version, header_text: &[u8]) -> Result<Vec<u8>> {
        let len = limits::check(header_text.len(), MAX_HEADER_BYTES - 4, "bytes of header")?;
        let text = [&(len as u32).to_le_bytes(), header_text].concat();
        // Readers take no other method here.
        let gzipped = gzip::encode(&text, Level::DEFAULT)?;
        let mut block = Block::raw(Content::FileHeader, 0, text);
        if gzipped.len() < block.raw_len && block.raw_len <= header_allowance(gzipped.len()) {
            (block.method, block.data) = (Method::Gzip, gzipped.into());
        }
        let mut body = Vec::new();
        block.write(&mut body);

        let mut out = [&MAGIC[..], &version.numbers()].concat();
        out.resize(DEFINITION_LEN, 0);
        ContainerHeader { body_len: body.len(), blocks: 1, landmarks: vec![0], ..Default::default() }.write(&mut out);
        out.extend(body);
        Ok(out)
    }
}

fn read_header_container(input: &mut impl Read, version: Version) -> Result<(Vec<u8>, usize)> {
    let (header, header_len) = ContainerHeader::read(input, version)?.ok_or_else(cut_short)?;
    let mut body = Vec::new();
    if input.take(header.body_len as u64).read_to_end(&mut body)? < header.body_len {
        return Err(cut_short());
    }
    let mut cursor = Cursor(&body);
    let block = Block::read(&mut cursor, version)?;
    if version.has_checksums() {
        for _ in 1..header.blocks {
            Block::read(&mut cursor, version)?;
        }
    }
    let bytes = block.structure(Content::FileHeader, header_allowance(block.data.len()))?;
    let mut fields = Cursor(&bytes);
    let len = u32::from_le_bytes(fields.array()?);
    Ok((fields.take(len as usize)?.to_vec(), header_len + body.len()))
}
