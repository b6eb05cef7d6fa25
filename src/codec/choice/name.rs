//! The codecs that a block may be written with, and their names.

use std::fmt;
use std::str::FromStr;

use crate::codec::rans4x8::Order;
use crate::codec::tokeniser::Entropy;
use crate::codec::{range, rans_nx16};
use crate::error::Error;

/// A block codec. Where its mode is `None`, the mode is chosen for each block.
///
/// It parses from and prints as a name with options:
///
/// | Name | Options |
/// |---|---|
/// | `raw`, `gzip`, `bzip2`, `lzma`, `fqzcomp` | |
/// | `rans4x8` | `+o0` or `+o1` |
/// | `rans-nx16` | `+o0` or `+o1`, `+x32`, `+pack`, `+rle`, `+stripe`, `+cat` |
/// | `range` | `+o0` or `+o1`, `+pack`, `+rle`, `+stripe`, `+ext`, `+cat` |
/// | `tokeniser` | `+rans` or `+range` |
///
/// ```
/// use cramkit::codec::Codec;
/// use cramkit::codec::rans_nx16::Flags;
///
/// assert_eq!("rans-nx16".parse::<Codec>()?, Codec::RansNx16(None));
/// assert_eq!(Codec::RansNx16(Some(Flags::ORDER_1 | Flags::PACK)).to_string(), "rans-nx16+o1+pack");
/// # Ok::<(), cramkit::Error>(())
/// ```
#[non_exhaustive]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// No compression.
    Raw,
    /// gzip.
    Gzip,
    /// bzip2.
    Bzip2,
    /// LZMA in the xz container.
    Lzma,
    /// rANS 4x8.
    Rans4x8(Option<Order>),
    /// rANS Nx16; needs CRAM 3.1.
    RansNx16(Option<rans_nx16::Flags>),
    /// The adaptive range coder; needs CRAM 3.1.
    Range(Option<range::Flags>),
    /// fqzcomp; needs CRAM 3.1.
    Fqzcomp,
    /// The name tokeniser; needs CRAM 3.1.
    Tokeniser(Entropy),
}

impl Codec {
    /// The block compression method (CRAM section 8).
    pub(crate) fn method(self) -> u8 {
        match self {
            Self::Raw => 0,
            Self::Gzip => 1,
            Self::Bzip2 => 2,
            Self::Lzma => 3,
            Self::Rans4x8(_) => 4,
            Self::RansNx16(_) => 5,
            Self::Range(_) => 6,
            Self::Fqzcomp => 7,
            Self::Tokeniser(_) => 8,
        }
    }

    /// This codec, and if its mode is left open, each order with each set of transforms too.
    pub(super) fn modes(self) -> Vec<Self> {
        let flags = [0, 1, 0x40, 0x41, 0x80, 0x81, 0xC0, 0xC1];
        let others: Vec<Self> = match self {
            Self::Rans4x8(None) => [Order::Zero, Order::One].map(|order| Self::Rans4x8(Some(order))).into(),
            Self::RansNx16(None) => flags.map(|bits| Self::RansNx16(rans_nx16::Flags::from_bits(bits))).into(),
            Self::Range(None) => flags.map(|bits| Self::Range(range::Flags::from_bits(bits))).into(),
            _ => Vec::new(),
        };
        [vec![self], others].concat()
    }
}

/// By method.
const NAMES: [&str; 9] = ["raw", "gzip", "bzip2", "lzma", "rans4x8", "rans-nx16", "range", "fqzcomp", "tokeniser"];

const GRAMMAR: &str = "raw, gzip, bzip2, lzma, rans4x8[+o0|+o1], rans-nx16[+o0|+o1][+x32][+pack][+rle][+stripe][+cat], \
                       range[+o0|+o1][+pack][+rle][+stripe][+ext][+cat], fqzcomp, tokeniser[+rans|+range]";

/// The lowest bit of the flags, in both codecs that have them.
const ORDER_1: u8 = rans_nx16::Flags::ORDER_1.bits();

const RANS_OPTIONS: [(&str, u8); 5] = {
    use rans_nx16::Flags as F;
    [
        ("x32", F::X32.bits()),
        ("pack", F::PACK.bits()),
        ("rle", F::RLE.bits()),
        ("stripe", F::STRIPE.bits()),
        ("cat", F::CAT.bits()),
    ]
};

const RANGE_OPTIONS: [(&str, u8); 5] = {
    use range::Flags as F;
    [
        ("pack", F::PACK.bits()),
        ("rle", F::RLE.bits()),
        ("stripe", F::STRIPE.bits()),
        ("ext", F::EXT.bits()),
        ("cat", F::CAT.bits()),
    ]
};

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES[usize::from(self.method())])?;
        let (bits, options): (u8, &[_]) = match *self {
            Self::Rans4x8(Some(order)) => ((order == Order::One).into(), &[]),
            Self::RansNx16(Some(flags)) => (flags.bits(), &RANS_OPTIONS),
            Self::Range(Some(flags)) => (flags.bits(), &RANGE_OPTIONS),
            Self::Tokeniser(Entropy::Rans) => return f.write_str("+rans"),
            Self::Tokeniser(Entropy::Range) => return f.write_str("+range"),
            _ => return Ok(()),
        };
        write!(f, "+o{}", bits & ORDER_1)?;
        options.iter().filter(|(_, bit)| bits & bit != 0).try_for_each(|(name, _)| write!(f, "+{name}"))
    }
}

impl FromStr for Codec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(&text.to_ascii_lowercase())
            .ok_or_else(|| Error::Options(format!("{text} is not a codec; choose from {GRAMMAR}")))
    }
}

fn parse(text: &str) -> Option<Codec> {
    let words: Vec<&str> = text.split('+').collect();
    Some(match words[..] {
        ["raw"] => Codec::Raw,
        ["gzip"] => Codec::Gzip,
        ["bzip2"] => Codec::Bzip2,
        ["lzma"] => Codec::Lzma,
        ["rans4x8"] => Codec::Rans4x8(None),
        ["rans4x8", "o0"] => Codec::Rans4x8(Some(Order::Zero)),
        ["rans4x8", "o1"] => Codec::Rans4x8(Some(Order::One)),
        ["rans-nx16"] => Codec::RansNx16(None),
        ["rans-nx16", ref options @ ..] => {
            Codec::RansNx16(Some(rans_nx16::Flags::from_bits(parse_flags(options, &RANS_OPTIONS)?)?))
        }
        ["range"] => Codec::Range(None),
        ["range", ref options @ ..] => {
            Codec::Range(Some(range::Flags::from_bits(parse_flags(options, &RANGE_OPTIONS)?)?))
        }
        ["fqzcomp"] => Codec::Fqzcomp,
        ["tokeniser"] | ["tokeniser", "rans"] => Codec::Tokeniser(Entropy::Rans),
        ["tokeniser", "range"] => Codec::Tokeniser(Entropy::Range),
        _ => return None,
    })
}

fn parse_flags(options: &[&str], known: &[(&str, u8)]) -> Option<u8> {
    if options.contains(&"o0") && options.contains(&"o1") {
        return None;
    }
    let bit = |option: &str| {
        [("o0", 0), ("o1", ORDER_1)].iter().chain(known).find(|(name, _)| *name == option).map(|&(_, bit)| bit)
    };
    options.iter().try_fold(0, |bits, option| Some(bits | bit(option)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_print_as_they_parse() {
        let modes =
            ["rans4x8+o1", "rans-nx16+o0", "rans-nx16+o1+x32+pack+rle", "range+o0+stripe+ext", "tokeniser+range"];
        for name in NAMES[..8].iter().chain(&modes) {
            assert_eq!(name.parse::<Codec>().unwrap().to_string(), *name);
        }
        assert_eq!("Tokeniser".parse().ok(), Some(Codec::Tokeniser(Entropy::Rans)));
        assert_eq!("range+rle+o1".parse().ok(), Some(Codec::Range(Some(range::Flags::RLE | range::Flags::ORDER_1))));
    }

    #[test]
    fn a_wrong_name_gets_the_list() {
        for name in ["", "zstd", "gzip+o1", "range+x32", "rans-nx16+ext", "rans-nx16+", "range+o0+o1"] {
            assert!(name.parse::<Codec>().unwrap_err().to_string().contains("tokeniser[+rans|+range]"), "{name}");
        }
    }
}
