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
        // Its sort slows down on long repeats.
        Codec::Bzip2 if 12.0 * size < len => (1e5 + 240.0 * len, 10.0 * len + 40.0 * size),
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
    (2500.0, 0.1, 1000.0),
    (3000.0, 0.04, 1000.0),
    (40_000.0, 0.02, 1000.0),
    (400_000.0, 0.005, 0.0),
];

/// How much more. Without a bound, a block that is next to nothing already would be tried with every codec.
const LARGE_SAVING_FACTOR: f64 = 8.0;

/// Below level 8, the most that a byte of a minor block is worth, and its factor for a large saving. The slow codecs
/// would otherwise spend half of the time on a tenth of the file.
const MINOR_RATES: (f64, f64) = (12_000.0, 3.0);

/// Most of a file is qualities, and to allow fqzcomp for them is to ask for it: it need only do clearly better.
const QUALITY_FACTOR: f64 = 8.0;

/// On a tag it doubles the slowest part of reading, so below level 7 it must save this share of the block.
const LEAST_TAG_SAVING: f64 = 0.15;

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
    let level = block.effort.level.get();
    let (worth, large_share, large_bytes) = RATES[usize::from(level - 1)];
    let is_minor = block.effort.is_minor && level < 8;
    let (worth, large_factor) =
        if is_minor { (worth.min(MINOR_RATES.0), MINOR_RATES.1) } else { (worth, LARGE_SAVING_FACTOR) };
    let is_for_qualities = codec == Codec::Fqzcomp && matches!(block.shape, Shape::Qualities(_));
    let plain = time / worth / if is_for_qualities { QUALITY_FACTOR } else { 1.0 };
    let least_share = match codec {
        Codec::Fqzcomp if level < 7 && !is_for_qualities => LEAST_TAG_SAVING,
        Codec::Fqzcomp | Codec::Range(_) if level < 8 && !is_minor => LEAST_ADAPTIVE_SAVING,
        _ => 0.0,
    };
    (large_share * size + large_bytes).clamp(plain / large_factor, plain).max(least_share * size)
}
