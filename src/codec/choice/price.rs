//! What a codec's time is worth in bytes, so that speed and size can be weighed together.

use super::block::Block;
use super::{Codec, Shape};

/// A file is read more often than it is written.
const READS: f64 = 2.0;

/// Rough nanoseconds to encode and to decode, beyond those of rANS Nx16. Only their ratios matter.
fn times(codec: Codec, block: Block<'_>, size: f64) -> (f64, f64) {
    let len = block.data.len() as f64;
    match codec {
        Codec::Raw | Codec::RansNx16(_) => (0.0, 0.0),
        Codec::Rans4x8(_) => (len, len),
        Codec::Gzip => (1e4 + 8.0 * len + 25.0 * size, size),
        Codec::Bzip2 => (1e5 + 90.0 * len, 10.0 * len + 40.0 * size),
        Codec::Lzma if block.effort.search_level() < block.effort.level => {
            (3e5 + 200.0 * len + 300.0 * size, 2.0 * len + 50.0 * size)
        }
        Codec::Lzma => (5e5 + 400.0 * len + 300.0 * size, 2.0 * len + 50.0 * size),
        Codec::Range(_) => (1e4 + 8.0 * len + 50.0 * size, 6.0 * len + 50.0 * size),
        Codec::Fqzcomp => {
            (if block.has_records() { 4e6 } else { 1.5e6 } + 6.0 * len + 60.0 * size, 6.0 * len + 60.0 * size)
        }
        Codec::Tokeniser(_) => (1e6 + 8.0 * len + 100.0 * size, 2.0 * len + 10.0 * size),
    }
}

/// By level: the nanoseconds that saving a byte is worth, then the saving that is worth much more. That is a share of
/// the block plus some bytes, as a small block matters little to the file. Level 9 ignores time.
const RATES: [(f64, f64, f64); 8] = [
    (100.0, 0.5, 3000.0),
    (200.0, 0.4, 3000.0),
    (400.0, 0.3, 3000.0),
    (800.0, 0.2, 3000.0),
    (1500.0, 0.1, 2000.0),
    (3000.0, 0.04, 2000.0),
    (40_000.0, 0.02, 1000.0),
    (400_000.0, 0.005, 0.0),
];

/// How much more. Without a bound, a block that is next to nothing already would be tried with every codec.
const LARGE_SAVING_FACTOR: f64 = 8.0;

/// Most of a file is qualities, and to allow fqzcomp for them is to ask for it: it need only do clearly better.
const QUALITY_FACTOR: f64 = 8.0;

/// On a tag it doubles the slowest part of reading, so it must save that much more.
const TAG_FACTOR: f64 = 4.0;

/// On one of a slice's large blocks, an adaptive coder makes the whole file several times slower to read than rANS does.
/// It must save this share of the block.
const LEAST_ADAPTIVE_SAVING: f64 = 0.003;

/// Whether a codec's encoding time is still to be spent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Estimated,
    Coded,
}

/// The bytes that `codec` must save to be worth its time, if it makes `size` bytes of `block`.
pub(super) fn of(codec: Codec, block: Block<'_>, size: f64, stage: Stage) -> f64 {
    let (encode, decode) = times(codec, block, size);
    let time = READS * decode + if stage == Stage::Estimated { encode } else { 0.0 };
    let (mut worth, mut large_share, large_bytes) = RATES[usize::from(block.effort.level.get() - 1)];
    match (codec, block.shape) {
        (Codec::Fqzcomp, Shape::Qualities(_)) => worth *= QUALITY_FACTOR,
        (Codec::Fqzcomp, _) if block.effort.level.get() < 7 => large_share *= TAG_FACTOR,
        _ => {}
    }
    let plain = time / worth;
    let is_adaptive = matches!(codec, Codec::Fqzcomp | Codec::Range(_));
    let least = if is_adaptive && !block.effort.is_minor && block.effort.level.get() < 8 {
        LEAST_ADAPTIVE_SAVING * size
    } else {
        0.0
    };
    (large_share * size + large_bytes).clamp(plain / LARGE_SAVING_FACTOR, plain).max(least)
}
