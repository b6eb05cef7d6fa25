//! Encodings: how a series' values are laid out in blocks (section 13).

use super::integers::{Cursor, Put};
use crate::error::Damage;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    #[default]
    Null,
    External(i32),
    Golomb {
        offset: i32,
        divisor: i32,
    },
    Huffman {
        symbols: Vec<i32>,
        lengths: Vec<i32>,
    },
    ByteArrayLen {
        lengths: Box<Encoding>,
        values: Box<Encoding>,
    },
    ByteArrayStop {
        stop: u8,
        block: i32,
    },
    Beta {
        offset: i32,
        bits: i32,
    },
    Subexponential {
        offset: i32,
        order: i32,
    },
    GolombRice {
        offset: i32,
        bits: i32,
    },
    Gamma {
        offset: i32,
    },
}

/// Where an encoding finds its data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Source {
    Core,
    External(i32),
}

impl Encoding {
    /// A one-symbol Huffman code, which takes no bits.
    pub fn constant(value: i32) -> Self {
        Self::Huffman { symbols: vec![value], lengths: vec![0] }
    }

    pub fn with_lengths(lengths: Self, values: i32) -> Self {
        Self::ByteArrayLen { lengths: Box::new(lengths), values: Box::new(Self::External(values)) }
    }

    pub fn as_constant(&self) -> Option<i32> {
        match self {
            Self::Huffman { symbols, lengths } if lengths[..] == [0] => symbols.first().copied(),
            Self::Beta { offset, bits: 0 } => Some(offset.wrapping_neg()),
            _ => None,
        }
    }

    pub fn sources(&self) -> Vec<Source> {
        match self {
            Self::Null => Vec::new(),
            Self::External(block) | Self::ByteArrayStop { block, .. } => vec![Source::External(*block)],
            Self::ByteArrayLen { lengths, values } => [lengths.sources(), values.sources()].concat(),
            _ if self.as_constant().is_some() => Vec::new(),
            _ => vec![Source::Core],
        }
    }

    pub fn read(cursor: &mut Cursor) -> Result<Self, Damage> {
        Self::read_nested(cursor, false)
    }

    fn read_nested(cursor: &mut Cursor, nested: bool) -> Result<Self, Damage> {
        let id = cursor.itf8()?;
        let mut args = cursor.sized()?;
        Ok(match id {
            0 => Self::Null,
            1 => Self::External(args.itf8()?),
            2 => Self::Golomb { offset: args.itf8()?, divisor: args.itf8()? },
            3 => Self::Huffman { symbols: args.itf8_array()?, lengths: args.itf8_array()? },
            4 if nested => return Err(Damage("a byte array encoding holds another")),
            4 => Self::ByteArrayLen {
                lengths: Box::new(Self::read_nested(&mut args, true)?),
                values: Box::new(Self::read_nested(&mut args, true)?),
            },
            5 => Self::ByteArrayStop { stop: args.byte()?, block: args.itf8()? },
            6 => Self::Beta { offset: args.itf8()?, bits: args.itf8()? },
            7 => Self::Subexponential { offset: args.itf8()?, order: args.itf8()? },
            8 => Self::GolombRice { offset: args.itf8()?, bits: args.itf8()? },
            9 => Self::Gamma { offset: args.itf8()? },
            _ => return Err(Damage("an encoding has an unknown id")),
        })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let mut args = Vec::new();
        let mut plain = |id, values: &[i32]| {
            values.iter().for_each(|&value| args.itf8(value));
            id
        };
        let id = match self {
            Self::Null => 0,
            Self::External(block) => plain(1, &[*block]),
            Self::Golomb { offset, divisor } => plain(2, &[*offset, *divisor]),
            Self::Huffman { symbols, lengths } => {
                args.itf8_array(symbols);
                args.itf8_array(lengths);
                3
            }
            Self::ByteArrayLen { lengths, values } => {
                lengths.write(&mut args);
                values.write(&mut args);
                4
            }
            Self::ByteArrayStop { stop, block } => {
                args.push(*stop);
                args.itf8(*block);
                5
            }
            Self::Beta { offset, bits } => plain(6, &[*offset, *bits]),
            Self::Subexponential { offset, order } => plain(7, &[*offset, *order]),
            Self::GolombRice { offset, bits } => plain(8, &[*offset, *bits]),
            Self::Gamma { offset } => plain(9, &[*offset]),
        };
        out.itf8(id);
        out.sized(&args);
    }
}
