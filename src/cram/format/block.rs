//! Blocks: compressed bytes with a content type, an id and a CRC (section 8).

use std::borrow::Cow;

use super::integers::{Cursor, Put};
use super::preamble::Version;
use crate::bytes::crc_matches;
use crate::codec;
use crate::error::{Damage, Error, Result};

/// A block's compression method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Method {
    Raw,
    Gzip,
    Bzip2,
    Lzma,
    Rans4x8,
    RansNx16,
    Range,
    Fqzcomp,
    Tokeniser,
}

impl Method {
    const BY_ID: [(Self, &str); 9] = [
        (Self::Raw, "raw"),
        (Self::Gzip, "gzip"),
        (Self::Bzip2, "bzip2"),
        (Self::Lzma, "lzma"),
        (Self::Rans4x8, "rans4x8"),
        (Self::RansNx16, "rans-nx16"),
        (Self::Range, "range"),
        (Self::Fqzcomp, "fqzcomp"),
        (Self::Tokeniser, "tokeniser"),
    ];

    pub fn from_id(id: u8) -> Option<Self> {
        Self::BY_ID.get(usize::from(id)).map(|method| method.0)
    }

    pub fn name(self) -> &'static str {
        Self::BY_ID[self as usize].1
    }

    /// The first version of CRAM 3 that has this method.
    pub fn version(self) -> Version {
        if self >= Self::RansNx16 { Version::V3_1 } else { Version::V3_0 }
    }

    /// Whether decoding gives only tens of megabytes a second.
    pub fn is_slow(self) -> bool {
        matches!(self, Self::Bzip2 | Self::Range | Self::Fqzcomp | Self::Tokeniser)
    }
}

/// What a block holds (section 8.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    FileHeader = 0,
    CompressionHeader = 1,
    SliceHeader = 2,
    External = 4,
    Core = 5,
}

/// How much of the start of a block is needed.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Start {
    Bytes(u64),
    /// Each ends with a NUL.
    Strings(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Block<'a> {
    pub method: Method,
    pub content: Content,
    pub id: i32,
    pub raw_len: usize,
    pub data: Cow<'a, [u8]>,
}

impl<'a> Block<'a> {
    pub fn raw(content: Content, id: i32, data: impl Into<Cow<'a, [u8]>>) -> Self {
        let data = data.into();
        Self { method: Method::Raw, content, id, raw_len: data.len(), data }
    }

    /// Reads a block and checks its CRC.
    pub fn read(cursor: &mut Cursor<'a>, version: Version) -> Result<Self, Damage> {
        let start = cursor.0;
        let [method, content] = cursor.array()?;
        let (id, len, raw_len) = (cursor.itf8()?, cursor.size()?, cursor.size()?);
        let data = cursor.take(len)?;
        let covered = &start[..start.len() - cursor.0.len()];
        if version.has_checksums() && !crc_matches(covered, cursor.array()?) {
            return Err(Damage("a block fails its CRC: the file is damaged"));
        }
        let method = Method::from_id(method).ok_or(Damage("a block has an unknown codec"))?;
        let content = match content {
            0 => Content::FileHeader,
            1 => Content::CompressionHeader,
            2 => Content::SliceHeader,
            4 => Content::External,
            5 => Content::Core,
            _ => return Err(Damage("a block has an unknown content type")),
        };
        Ok(Self { method, content, id, raw_len, data: data.into() })
    }

    /// Writes the block as CRAM 3 lays it out.
    pub fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend([self.method as u8, self.content as u8]);
        out.itf8(self.id);
        out.size(self.data.len());
        out.size(self.raw_len);
        out.extend_from_slice(&self.data);
        let crc = crc32fast::hash(&out[start..]);
        out.extend(crc.to_le_bytes());
    }

    /// The bytes of a header block of the given kind, if it declares at most `limit`.
    pub fn structure(&self, content: Content, limit: usize) -> Result<Cow<'_, [u8]>> {
        if self.content != content {
            return Err(Error::invalid(format!("found a {:?} block where a {content:?} block belongs", self.content)));
        }
        super::limits::check(self.raw_len, limit, "bytes of header")?;
        self.decompress()
    }

    pub fn decompress(&self) -> Result<Cow<'_, [u8]>> {
        let decode = match self.method {
            _ if self.raw_len == 0 => return Ok(Cow::Borrowed(&[])),
            Method::Raw => return self.of_declared_length(Cow::Borrowed(&self.data)),
            Method::Gzip => codec::gzip::decode,
            Method::Bzip2 => codec::bzip2::decode,
            Method::Lzma => codec::lzma::decode,
            Method::Rans4x8 => codec::rans4x8::decode,
            Method::RansNx16 => codec::rans_nx16::decode,
            Method::Range => codec::range::decode,
            Method::Fqzcomp => codec::fqzcomp::decode,
            Method::Tokeniser => codec::tokeniser::decode,
        };
        let data = decode(&self.data, self.raw_len).map_err(|error| self.in_block(error.into()))?;
        self.of_declared_length(data.into())
    }

    /// At least `start` of the block's bytes. Two codecs can stop early, and the others give them all.
    pub fn decompress_start(&self, start: Start) -> Result<Cow<'_, [u8]>> {
        let data = match (self.method, start) {
            _ if self.raw_len == 0 => return self.decompress(),
            (Method::RansNx16, Start::Bytes(len)) => {
                codec::rans_nx16::decode_start(&self.data, self.raw_len, len.min(self.raw_len as u64) as usize)
            }
            (Method::Tokeniser, Start::Strings(count)) => {
                codec::tokeniser::decode_first(&self.data, self.raw_len, count)
            }
            _ => return self.decompress(),
        };
        data.map(Cow::Owned).map_err(|error| self.in_block(error.into()))
    }

    pub fn into_owned(self) -> Block<'static> {
        Block { data: self.data.into_owned().into(), ..self }
    }

    fn of_declared_length<'d>(&self, data: Cow<'d, [u8]>) -> Result<Cow<'d, [u8]>> {
        if data.len() == self.raw_len {
            return Ok(data);
        }
        Err(self.in_block(Error::invalid(format!("it holds {} bytes, not {}", data.len(), self.raw_len))))
    }

    fn in_block(&self, error: Error) -> Error {
        error.at(format_args!("block {} ({})", self.id, self.method.name()))
    }
}
