//! Columns to the blocks of a slice, and back.

use std::borrow::Cow;

use super::marks::id;
use crate::codec::choice::{self, Effort, Shape};
use crate::codec::{Codec, Level, fqzcomp};
use crate::cram::format::block::{Block, Content, Method};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::encoding::Encoding;
use crate::cram::format::integers::{Cursor, Put};
use crate::cram::format::series::{Kind, Series};
use crate::cram::format::slice::Slice;
use crate::error::{Error, Result};

/// More would take a container past the limit on what slow codecs may give.
const MOST_MODELLED_BASES: usize = 44 << 20;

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

    fn compress(&self, id: i32, data: &[u8], shape: Shape, is_usable: fn(&Codec) -> bool) -> Block<'static> {
        let allowed: Vec<Codec> = self.codecs.allowed.iter().copied().filter(is_usable).collect();
        let (method, packed) = choice::compress(data, shape, &allowed, self.codecs.effort);
        let method = Method::from_id(method).expect("every codec is a method of the format");
        Block { method, content: Content::External, id, raw_len: data.len(), data: packed.into() }
    }

    fn add(&mut self, series: Series, block: Block<'static>) {
        self.encodings.push(match series.kind() {
            Kind::Array => (series, Encoding::ByteArrayStop { stop: 0, block: block.id }),
            _ => (series, Encoding::External(block.id)),
        });
        self.blocks.push(block);
    }

    /// A block that is no series. It is left out if it is empty.
    pub fn side(&mut self, id: i32, data: &[u8], shape: Shape) {
        if !data.is_empty() {
            self.blocks.push(self.compress(id, data, shape, |_| true));
        }
    }

    /// A series of bytes, or of strings that end in NUL.
    pub fn bytes(&mut self, series: Series, data: &[u8], shape: Shape) {
        self.add(series, self.compress(id_of(series), data, shape, |_| true));
    }

    /// A series of values that do not repeat in long runs, so that the search for those can be spared.
    pub fn noise(&mut self, series: Series, data: &[u8]) {
        let is_entropy_coder = |codec: &Codec| matches!(codec, Codec::RansNx16(_) | Codec::Range(_));
        let is_usable = if self.codecs.allowed.iter().any(is_entropy_coder) { is_entropy_coder } else { is_quick };
        self.add(series, self.compress(id_of(series), data, Shape::Bytes, is_usable));
    }

    /// The qualities of this many bases that have none.
    pub fn missing_qualities(&mut self, bases: usize) {
        self.add(
            Series::Qualities,
            self.compress(id_of(Series::Qualities), &vec![0xFF; bases], Shape::Bytes, is_quick),
        );
    }

    pub fn reference(&mut self, bases: &[u8]) {
        self.blocks.push(self.compress_bases(id::REFERENCE, bases, &[bases.len() as i32]));
    }

    /// The bases of the reads that are not aligned, which have these `lengths`.
    pub fn bases(&mut self, bases: &[u8], lengths: &[i32]) {
        self.add(Series::Bases, self.compress_bases(id_of(Series::Bases), bases, lengths));
    }

    fn compress_bases(&self, id: i32, bases: &[u8], lengths: &[i32]) -> Block<'static> {
        // On four letters every position has a match, and gzip's longer searches take very long.
        let level = self.codecs.effort.level;
        let gzip_level = if level == Level::DEFAULT { Level::new(4) } else { None };
        let effort = Effort::new(level.min(Level::DEFAULT), gzip_level);
        let quick = Codecs { allowed: self.codecs.allowed.clone(), effort };
        let block = BlockSet::new(&quick).compress(id, bases, Shape::Bytes, is_quick);
        let may_model = quick.allowed.contains(&Codec::Fqzcomp) && (1..=MOST_MODELLED_BASES).contains(&bases.len());
        // The model is far slower to read as well as to write, so it must promise a clear gain.
        if !may_model || fqzcomp::estimate_bases(bases) > 0.95 * block.data.len() as f64 {
            return block;
        }
        match model_bases(bases, lengths).filter(|data| data.len() + data.len() / 128 < block.data.len()) {
            Some(data) => Block { method: Method::Fqzcomp, data: data.into(), ..block },
            None => block,
        }
    }

    pub fn integers(&mut self, series: Series, values: &[i32]) {
        match values {
            [] => {}
            [first, rest @ ..] if rest.iter().all(|value| value == first) => {
                self.encodings.push((series, Encoding::constant(*first)));
            }
            _ => self.bytes(series, &itf8_bytes(values), Shape::Bytes),
        }
    }

    /// The steps between positions. Those to a mate are unlike the others, and `width` records make a unit.
    pub fn positions(&mut self, steps: &[i32], width: usize) {
        let id = id_of(Series::Positions);
        let short = self.compress(id, &itf8_bytes(steps), Shape::Bytes, |_| true);
        // In ITF8's longest form, a byte's place in the unit tells fqzcomp what it means.
        let longest = |&step: &i32| {
            let [a, b, c, d] = (step >> 4).to_be_bytes();
            [0xF0 | a, b, c, d, step as u8 & 15]
        };
        let long = steps.iter().map(longest).collect::<Vec<_>>().into_flattened();
        let units: Vec<_> =
            steps.chunks(width).map(|unit| fqzcomp::Record::new(5 * unit.len() as u32, false, false)).collect();
        let long = self.compress(id, &long, Shape::Runs(&units), |&codec| codec == Codec::Fqzcomp);
        self.add(Series::Positions, std::cmp::min_by_key(short, long, |block| block.data.len()));
    }
}

fn model_bases(bases: &[u8], lengths: &[i32]) -> Option<Vec<u8>> {
    /// For shorter reads, lengths that vary cost the model more than it gains from knowing where reads start.
    const LONG_READ: usize = 400;
    let parts_reads = bases.len() >= LONG_READ * lengths.len() || lengths.iter().all(|&len| len == lengths[0]);
    let lengths = if parts_reads { lengths } else { &[bases.len() as i32] };
    let records: Vec<_> = lengths.iter().map(|&len| fqzcomp::Record::new(len as u32, false, false)).collect();
    fqzcomp::encode_bases(bases, &records).ok()
}

/// For blocks with a byte for each base, on which the other codecs take too long for what they gain.
fn is_quick(codec: &Codec) -> bool {
    matches!(codec, Codec::RansNx16(_) | Codec::Gzip)
}

fn itf8_bytes(values: &[i32]) -> Vec<u8> {
    let mut data = Vec::with_capacity(2 * values.len());
    values.iter().for_each(|&value| data.itf8(value));
    data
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
