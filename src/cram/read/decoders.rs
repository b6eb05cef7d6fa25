//! A container's encodings made ready to read with, and the streams of one slice that they read from.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bits::{Bits, Code};
use super::selection::Needs;
use crate::cram::format::compression_header::{CompressionHeader, TagKey};
use crate::cram::format::encoding::{Encoding, Source};
use crate::cram::format::integers::Cursor;
use crate::cram::format::limits::{self, MAX_BLOCKS_IN_SLICE};
use crate::cram::format::series::{Kind, Series};
use crate::cram::model::md_nm::SUPPRESS_KEY;
use crate::error::{Damage, Result};
use crate::limits::MAX_RECORD_BYTES;

const NO_ENCODING: Damage = Damage("a record needs a data series or tag that has no encoding");
const NEGATIVE: Damage = Damage("a length or count is negative");

#[derive(Default)]
pub(super) struct Streams<'a> {
    /// In the order of [`Decoders::block_numbers`].
    pub cursors: Vec<Cursor<'a>>,
    pub core: Bits<'a>,
}

impl Streams<'_> {
    /// Takes the places that `other` has come to.
    pub fn copy_from(&mut self, other: &Self) {
        self.cursors.clone_from(&other.cursors);
        self.core = other.core;
    }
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
        usize::try_from(self.integer(streams)?).map_err(|_| NEGATIVE)
    }

    /// As [`Self::integer`], for values that are below and above 128 at random.
    #[inline(always)]
    pub fn mixed_integer(&self, streams: &mut Streams) -> Result<i32, Damage> {
        match *self {
            Self::External(cursor) => streams.cursors[cursor].mixed_itf8(),
            Self::Constant(value) => Ok(value),
            _ => self.rare(streams),
        }
    }

    #[inline(always)]
    pub fn mixed_size(&self, streams: &mut Streams) -> Result<usize, Damage> {
        usize::try_from(self.mixed_integer(streams)?).map_err(|_| NEGATIVE)
    }

    #[inline(always)]
    pub fn byte(&self, streams: &mut Streams) -> Result<u8, Damage> {
        match *self {
            Self::External(cursor) => streams.cursors[cursor].byte(),
            Self::Constant(value) => Ok(value as u8),
            _ => self.rare(streams).map(|value| value as u8),
        }
    }

    /// `spare` is room for bytes that do not lie in a row in any block.
    #[inline(always)]
    pub fn bytes<'s, 'a: 's>(
        &self,
        count: usize,
        streams: &mut Streams<'a>,
        spare: &'s mut Vec<u8>,
    ) -> Result<&'s [u8], Damage> {
        match *self {
            Self::External(cursor) => streams.cursors[cursor].take(count),
            _ => self.one_by_one(count, streams, spare).map(|()| &spare[..]),
        }
    }

    #[inline(never)]
    fn rare(&self, streams: &mut Streams) -> Result<i32, Damage> {
        if let Self::Core(code) = self { code.read(&mut streams.core) } else { Err(NO_ENCODING) }
    }

    #[inline(never)]
    fn one_by_one(&self, count: usize, streams: &mut Streams, out: &mut Vec<u8>) -> Result<(), Damage> {
        out.clear();
        match *self {
            _ if count > MAX_RECORD_BYTES / 2 => return Err(crate::record::assemble::RECORD_TOO_LARGE),
            Self::Constant(value) => out.resize(count, value as u8),
            _ => (0..count).try_for_each(|_| self.byte(streams).map(|byte| out.push(byte)))?,
        }
        Ok(())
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
    pub fn read<'s, 'a: 's>(&self, streams: &mut Streams<'a>, spare: &'s mut Vec<u8>) -> Result<&'s [u8], Damage> {
        if let Self::WithStop { stop, cursor } = *self {
            return streams.cursors[cursor].until(stop);
        }
        match self {
            Self::Fixed { len, cursor } => streams.cursors[*cursor].take(*len),
            Self::WithLength { lengths, values } => values.bytes(lengths.size(streams)?, streams, spare),
            _ => Ok(&[]),
        }
    }
}

/// How a tag is read.
#[derive(Debug)]
pub(super) struct TagDecoder {
    pub values: Arrays,
    /// It must be read in its turn, before the read features. Other tags can wait until they go into the record.
    pub is_early: bool,
}

#[derive(Default)]
pub(super) struct Decoders {
    values: [Values; Series::COUNT],
    arrays: [Arrays; Series::COUNT],
    is_read: [bool; Series::COUNT],
    /// `None` for a tag that need not be read.
    tags: FxHashMap<TagKey, Option<TagDecoder>>,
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
        for (number, ((key, encoding), is_early)) in header.tags.iter().zip(early_tags(header)).enumerate() {
            let arrays = needs.tag(number).then(|| decoders.arrays_for(encoding)).transpose()?;
            decoders.tags.insert(*key, arrays.map(|values| TagDecoder { values, is_early }));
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

    pub fn tag(&self, key: TagKey) -> Result<Option<&TagDecoder>, Damage> {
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

/// For each tag, whether it bears on the read features, or lies among values that are read in their turn.
fn early_tags(header: &CompressionHeader) -> Vec<bool> {
    let suppressing = header.tags.iter().filter(|(key, _)| *key == SUPPRESS_KEY).map(|(_, encoding)| encoding);
    let mut sources: FxHashSet<Source> = header.series.iter().chain(suppressing).flat_map(Encoding::sources).collect();
    let using = |sources: &FxHashSet<Source>| -> Vec<bool> {
        let uses = |encoding: &Encoding| encoding.sources().iter().any(|source| sources.contains(source));
        header.tags.iter().map(|(key, encoding)| *key == SUPPRESS_KEY || uses(encoding)).collect()
    };
    let early = using(&sources);
    sources.extend(header.tags.iter().zip(&early).filter(|(_, early)| **early).flat_map(|(tag, _)| tag.1.sources()));
    // A longer chain of sharing is not worth following.
    if using(&sources) == early { early } else { vec![true; early.len()] }
}
