//! The cases that both codec benchmarks run.

pub mod data;

use std::fmt;

use cramkit::codec::fqzcomp::{self, Record};
use cramkit::codec::rans4x8::{self, Order};
use cramkit::codec::tokeniser::{self, Entropy};
use cramkit::codec::{Codec, Level, range, rans_nx16};

/// A codec and its settings.
#[derive(Debug, Clone, Copy)]
pub enum Mode {
    Rans4x8(Order),
    RansNx16(rans_nx16::Flags),
    Range(range::Flags),
    Fqzcomp,
    Tokeniser(Entropy),
}

impl Mode {
    pub fn encode(self, data: &[u8]) -> Vec<u8> {
        match self {
            Self::Rans4x8(order) => rans4x8::encode(data, order),
            Self::RansNx16(flags) => rans_nx16::encode(data, flags),
            Self::Range(flags) => range::encode(data, flags),
            Self::Fqzcomp => {
                let records = vec![Record::new(data::READ_LEN as u32, false, false); data.len() / data::READ_LEN];
                fqzcomp::encode(data, &records, Level::DEFAULT)
            }
            Self::Tokeniser(entropy) => tokeniser::encode(data, entropy, Level::DEFAULT),
        }
        .expect("the data suits the codec")
    }

    pub fn decode(self, stream: &[u8], len: usize) -> Vec<u8> {
        match self {
            Self::Rans4x8(_) => rans4x8::decode(stream, len),
            Self::RansNx16(_) => rans_nx16::decode(stream, len),
            Self::Range(_) => range::decode(stream, len),
            Self::Fqzcomp => fqzcomp::decode(stream, len),
            Self::Tokeniser(_) => tokeniser::decode(stream, len),
        }
        .expect("the stream is sound")
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let codec = match *self {
            Self::Rans4x8(order) => Codec::Rans4x8(Some(order)),
            Self::RansNx16(flags) => Codec::RansNx16(Some(flags)),
            Self::Range(flags) => Codec::Range(Some(flags)),
            Self::Fqzcomp => Codec::Fqzcomp,
            Self::Tokeniser(entropy) => Codec::Tokeniser(entropy),
        };
        codec.fmt(f)
    }
}

/// A block of data, and the modes to time on it.
pub struct Input {
    pub name: &'static str,
    pub data: Vec<u8>,
    pub modes: Vec<Mode>,
}

pub fn inputs() -> Vec<Input> {
    use rans_nx16::Flags as F;
    let (old_0, old_1) = (Mode::Rans4x8(Order::Zero), Mode::Rans4x8(Order::One));
    let rans = Mode::RansNx16;
    let wide_1 = F::X32 | F::ORDER_1;
    let (range_0, range_1) = (Mode::Range(range::Flags::empty()), Mode::Range(range::Flags::ORDER_1));
    let input = |name, data, modes: &[Mode]| Input { name, data, modes: modes.to_vec() };
    vec![
        input(
            "q40",
            data::full_qualities(),
            &[old_0, old_1, rans(F::empty()), rans(F::ORDER_1), rans(F::X32), rans(wide_1), range_1, Mode::Fqzcomp],
        ),
        input(
            "q4",
            data::binned_qualities(),
            &[old_1, rans(wide_1), rans(wide_1 | F::PACK), rans(wide_1 | F::PACK | F::RLE), Mode::Fqzcomp],
        ),
        input("steps-1m", data::position_steps(1_000_000), &[range_0]),
        input("steps", data::position_steps(10_000), &[old_0, old_1, rans(F::empty()), rans(F::ORDER_1), range_0]),
        input("steps-1k", data::position_steps(1000), &[old_0, rans(F::empty())]),
        input("u32", data::integers(), &[rans(F::STRIPE)]),
        input("names", data::names(), &[Mode::Tokeniser(Entropy::Rans), Mode::Tokeniser(Entropy::Range)]),
    ]
}
