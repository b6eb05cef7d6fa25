//! A container's encodings made ready to read with, and the streams of one slice that they read from.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::bits::{Bits, Code};
use super::selection::Needs;
use crate::cram::format::compression_header::{CompressionHeader, TagKey};
use crate::cram::format::encoding::Encoding;
use crate::cram::format::integers::Cursor;
use crate::cram::format::limits::{self, MAX_BLOCKS_IN_SLICE};
use crate::cram::format::series::{Kind, Series};
use crate::error::{Damage, Result};
use crate::limits::MAX_RECORD_BYTES;

const NO_ENCODING: Damage = Damage("a record needs a data series or tag that has no encoding");

pub(super) struct Streams<'a> {
    /// In the order of [`Decoders::block_numbers`].
    pub cursors: Vec<Cursor<'a>>,
    pub core: Bits<'a>,
}

/// Reads integers, or single bytes.
#[derive(Debug, Default)]
pub(super) enum Values {
    External(usize),
    /// Also stands for a series that is not wanted.
    Constant(i32),
    Core(Box<Code>),
    #[default]
    Missing,
}

impl Values {
    #[inline(always)]
    pub fn integer(&self, streams: &mut Streams) -> Result<i32, Damage> {
        match *self {
            Self::External(cursor) => streams.cursors[cursor].itf8(),
            Self::Constant(value) => Ok(value),
            _ => self.rare(streams),
        }
    }

    #[inline(always)]
    pub fn size(&self, streams: &mut Streams) -> Result<usize, Damage> {
        usize::try_from(self.integer(streams)?).map_err(|_| Damage("a length or count is negative"))
    }

    #[inline(always)]
    pub fn byte(&self, streams: &mut Streams) -> Result<u8, Damage> {
        match *self {
            Self::External(cursor) => streams.cursors[cursor].byte(),
            Self::Constant(value) => Ok(value as u8),
            _ => self.rare(streams).map(|value| value as u8),
        }
    }

    #[inline(always)]
    pub fn bytes<'a>(&self, count: usize, streams: &mut Streams<'a>) -> Result<Cow<'a, [u8]>, Damage> {
        match *self {
            Self::External(cursor) => streams.cursors[cursor].take(count).map(Cow::Borrowed),
            _ => self.one_by_one(count, streams).map(Cow::Owned),
        }
    }

    #[inline(never)]
    fn rare(&self, streams: &mut Streams) -> Result<i32, Damage> {
        if let Self::Core(code) = self { code.read(&mut streams.core) } else { Err(NO_ENCODING) }
    }

    #[inline(never)]
    fn one_by_one(&self, count: usize, streams: &mut Streams) -> Result<Vec<u8>, Damage> {
        match *self {
            _ if count > MAX_RECORD_BYTES / 2 => Err(crate::record::assemble::RECORD_TOO_LARGE),
            Self::Constant(value) => Ok(vec![value as u8; count]),
            _ => (0..count).map(|_| self.byte(streams)).collect(),
        }
    }
}

/// Reads arrays of bytes.
#[derive(Debug, Default)]
pub(super) enum Arrays {
    /// The commonest case of `WithLength`.
    Fixed {
        len: usize,
        cursor: usize,
    },
    WithStop {
        stop: u8,
        cursor: usize,
    },
    WithLength {
        lengths: Values,
        values: Values,
    },
    #[default]
    Unwanted,
}

impl Arrays {
    #[inline(always)]
    pub fn read<'a>(&self, streams: &mut Streams<'a>) -> Result<Cow<'a, [u8]>, Damage> {
        match self {
            Self::Fixed { len, cursor } => streams.cursors[*cursor].take(*len).map(Cow::Borrowed),
            Self::WithStop { stop, cursor } => streams.cursors[*cursor].until(*stop).map(Cow::Borrowed),
            Self::WithLength { lengths, values } => values.bytes(lengths.size(streams)?, streams),
            Self::Unwanted => Ok(Cow::Borrowed(&[])),
        }
    }
}

#[derive(Default)]
pub(super) struct Decoders {
    values: [Values; Series::COUNT],
    arrays: [Arrays; Series::COUNT],
    is_read: [bool; Series::COUNT],
    /// `None` for a tag that need not be read.
    tags: FxHashMap<TagKey, Option<Arrays>>,
    /// The cursor for each external block that is read.
    pub block_numbers: FxHashMap<i32, usize>,
    pub reads_core: bool,
}

impl Decoders {
    pub fn new(header: &CompressionHeader, needs: &Needs) -> Result<Self> {
        let mut decoders = Self::default();
        for &series in Series::ALL {
            let (index, encoding) = (series as usize, header.encoding(series));
            decoders.is_read[index] = needs.series(series);
            match (series.kind(), needs.series(series)) {
                (Kind::Array, true) => decoders.arrays[index] = decoders.arrays_for(encoding)?,
                (_, true) => decoders.values[index] = decoders.values_for(encoding)?,
                (_, false) => decoders.values[index] = Values::Constant(0),
            }
        }
        for (number, (key, encoding)) in header.tags.iter().enumerate() {
            let arrays = needs.tag(number).then(|| decoders.arrays_for(encoding)).transpose()?;
            decoders.tags.insert(*key, arrays);
        }
        limits::check(decoders.block_numbers.len(), 2 * MAX_BLOCKS_IN_SLICE, "blocks in one compression header")?;
        Ok(decoders)
    }

    #[inline(always)]
    pub fn reads(&self, series: Series) -> bool {
        self.is_read[series as usize]
    }

    #[inline(always)]
    pub fn values(&self, series: Series) -> &Values {
        &self.values[series as usize]
    }

    #[inline(always)]
    pub fn arrays(&self, series: Series) -> &Arrays {
        &self.arrays[series as usize]
    }

    pub fn tag(&self, key: TagKey) -> Result<Option<&Arrays>, Damage> {
        self.tags.get(&key).map(Option::as_ref).ok_or(NO_ENCODING)
    }

    fn cursor_for(&mut self, block: i32) -> usize {
        let next = self.block_numbers.len();
        *self.block_numbers.entry(block).or_insert(next)
    }

    fn values_for(&mut self, encoding: &Encoding) -> Result<Values, Damage> {
        Ok(match (encoding, encoding.as_constant()) {
            (_, Some(value)) => Values::Constant(value),
            (Encoding::External(block), _) => Values::External(self.cursor_for(*block)),
            (Encoding::Null | Encoding::ByteArrayLen { .. } | Encoding::ByteArrayStop { .. }, _) => Values::Missing,
            _ => {
                self.reads_core = true;
                Values::Core(Box::new(Code::new(encoding)?))
            }
        })
    }

    fn arrays_for(&mut self, encoding: &Encoding) -> Result<Arrays, Damage> {
        let (lengths, values) = match encoding {
            &Encoding::ByteArrayStop { stop, block } => {
                return Ok(Arrays::WithStop { stop, cursor: self.cursor_for(block) });
            }
            Encoding::ByteArrayLen { lengths, values } => (self.values_for(lengths)?, self.values_for(values)?),
            single_bytes => (Values::Constant(1), self.values_for(single_bytes)?),
        };
        Ok(match (lengths, values) {
            (Values::Constant(len @ 0..), Values::External(cursor)) => Arrays::Fixed { len: len as usize, cursor },
            (lengths, values) => Arrays::WithLength { lengths, values },
        })
    }
}
