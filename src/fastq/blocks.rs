//! Columns to the blocks of a slice, and back.

use std::borrow::Cow;

use crate::codec::Codec;
use crate::codec::choice::{self, Effort, Shape};
use crate::error::{Error, Result};
use crate::format::block::{Block, Content, Method};
use crate::format::compression_header::CompressionHeader;
use crate::format::encoding::Encoding;
use crate::format::integers::{Cursor, Put};
use crate::format::series::{Kind, Series};
use crate::format::slice::Slice;

fn id_of(series: Series) -> i32 {
    series as i32 + 1
}

/// The codecs that blocks choose from.
#[derive(Debug, Clone)]
pub(super) struct Codecs {
    pub allowed: Vec<Codec>,
    pub effort: Effort,
}

/// Some blocks of a slice, with the encodings of their series.
pub(super) struct BlockSet<'a> {
    codecs: &'a Codecs,
    pub blocks: Vec<Block<'static>>,
    pub encodings: Vec<(Series, Encoding)>,
}

impl<'a> BlockSet<'a> {
    pub fn new(codecs: &'a Codecs) -> Self {
        Self { codecs, blocks: Vec::new(), encodings: Vec::new() }
    }

    pub fn stored_len(&self) -> usize {
        const FRAME: usize = 16;
        self.blocks.iter().map(|block| block.data.len() + FRAME).sum()
    }

    fn compress(&self, id: i32, data: &[u8], shape: Shape) -> Block<'static> {
        let (method, packed) = choice::compress(data, shape, &self.codecs.allowed, self.codecs.effort);
        let method = Method::from_id(method).expect("every codec is a method of the format");
        Block { method, content: Content::External, id, raw_len: data.len(), data: packed.into() }
    }

    /// A block that is no series. It is left out if it is empty.
    pub fn side(&mut self, id: i32, data: &[u8], shape: Shape) {
        if !data.is_empty() {
            self.blocks.push(self.compress(id, data, shape));
        }
    }

    /// A series of bytes, or of strings that end in NUL.
    pub fn bytes(&mut self, series: Series, data: &[u8], shape: Shape) {
        let block = id_of(series);
        self.blocks.push(self.compress(block, data, shape));
        self.encodings.push(match series.kind() {
            Kind::Array => (series, Encoding::ByteArrayStop { stop: 0, block }),
            _ => (series, Encoding::External(block)),
        });
    }

    pub fn integers(&mut self, series: Series, values: &[i32]) {
        match values {
            [] => {}
            [first, rest @ ..] if rest.iter().all(|value| value == first) => {
                self.encodings.push((series, Encoding::constant(*first)));
            }
            _ => {
                let mut data = Vec::with_capacity(2 * values.len());
                values.iter().for_each(|&value| data.itf8(value));
                self.bytes(series, &data, Shape::Bytes);
            }
        }
    }
}

/// A slice that `BlockSet` made.
pub(super) struct BlockReader<'a> {
    pub header: CompressionHeader,
    pub slice: &'a Slice<'a>,
}

impl<'a> BlockReader<'a> {
    /// A block that is left out is empty.
    pub fn side(&self, id: i32) -> Result<Cow<'a, [u8]>> {
        self.slice.external(id).map_or(Ok(Cow::default()), Block::decompress)
    }

    pub fn bytes(&self, series: Series) -> Result<Cow<'a, [u8]>> {
        match *self.header.encoding(series) {
            Encoding::Null => Ok(Cow::default()),
            Encoding::External(block) | Encoding::ByteArrayStop { stop: 0, block } => self.side(block),
            _ => Err(Error::invalid(format!("its {series} series has an encoding that packing does not write"))),
        }
    }

    pub fn integers(&self, series: Series, count: usize) -> Result<Vec<i32>> {
        if let Some(value) = self.header.encoding(series).as_constant() {
            return Ok(vec![value; count]);
        }
        let bytes = self.bytes(series)?;
        let mut cursor = Cursor(&bytes);
        Ok((0..count).map(|_| cursor.itf8()).collect::<Result<_, _>>()?)
    }
}
