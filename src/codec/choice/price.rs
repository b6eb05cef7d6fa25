//! What a codec's time is worth in bytes, so that speed and size can be weighed together.

use super::block::Block;
use super::{Codec, Shape};

/// Rough nanoseconds of a codec's work. Only the ratios matter.
#[derive(Clone, Copy)]
struct Time {
    /// For each byte of data.
    raw: f64,
    /// For each byte of the stream.
    coded: f64,
}

/// A file is read more often than it is written.
const READS: f64 = 2.0;

/// The times to encode and to decode, beyond those of rANS Nx16.
fn times(codec: Codec) -> [Time; 2] {
    let pairs = match codec {
        Codec::Raw | Codec::RansNx16(_) => [(0.0, 0.0), (0.0, 0.0)],
        Codec::Rans4x8(_) => [(1.0, 0.0), (1.0, 0.0)],
        Codec::Gzip => [(5.0, 20.0), (0.0, 1.0)],
        Codec::Bzip2 => [(80.0, 30.0), (10.0, 40.0)],
        Codec::Lzma => [(400.0, 300.0), (2.0, 50.0)],
        Codec::Range(_) => [(8.0, 50.0), (6.0, 50.0)],
        Codec::Fqzcomp => [(6.0, 60.0), (6.0, 60.0)],
        Codec::Tokeniser(_) => [(8.0, 100.0), (2.0, 10.0)],
    };
    pairs.map(|(raw, coded)| Time { raw, coded })
}

/// By level: the nanoseconds that saving a byte is worth, and the share of a block whose saving is worth much more.
const RATES: [(f64, f64); 9] = [
    (100.0, 0.5),
    (200.0, 0.4),
    (400.0, 0.3),
    (800.0, 0.2),
    (1500.0, 0.15),
    (2500.0, 0.1),
    (40_000.0, 0.02),
    (400_000.0, 0.005),
    (f64::INFINITY, 0.0),
];

/// How much more. Without a bound, a block that is next to nothing already would be tried with every codec.
const LARGE_SAVING_FACTOR: f64 = 16.0;

/// Most of a file is qualities, and to allow fqzcomp for them is to ask for it: it need only do clearly better.
const QUALITY_FACTOR: f64 = 8.0;

/// Whether a codec's encoding time is still to be spent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Estimated,
    Coded,
}

/// The bytes that `codec` must save to be worth its time, if it makes `size` bytes of `block`.
pub(super) fn of(codec: Codec, block: Block<'_>, size: f64, stage: Stage) -> f64 {
    let [encode, decode] = times(codec).map(|time| time.raw * block.data.len() as f64 + time.coded * size);
    let time = READS * decode + if stage == Stage::Estimated { encode } else { 0.0 };
    let (mut worth, large_share) = RATES[usize::from(block.effort.level.get() - 1)];
    if let (Codec::Fqzcomp, Shape::Qualities(_)) = (codec, block.shape) {
        worth *= QUALITY_FACTOR;
    }
    let plain = time / worth;
    (large_share * size).clamp(plain / LARGE_SAVING_FACTOR, plain)
}
