//! Quick looks at data for what byte counts do not show: repeated strings, and a period.

use super::Codec;
use crate::codec::compare::{common_prefix, equal_at};

/// How far back deflate can refer.
const DEFLATE_WINDOW: usize = 1 << 15;

/// Strings further apart are mostly in different parts of bzip2's 900 kB.
const BZIP2_WINDOW: usize = 450_000;

/// The bits of a match apart from its distance: its length, and marking it among the literals.
const MATCH_BITS: f32 = 7.0;

/// In data of few bits a byte, matches that arise by chance seem to save about this share, and in fact save nothing.
const FEW_BITS: f64 = 4.0;
const CHANCE_SHARE: f64 = 0.04;

/// The shares of an entropy coder's output that references to earlier strings would save.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Repeats {
    /// With those in deflate's reach.
    pub(super) near: f64,
    /// With those that bzip2 sorts together.
    sorted: f64,
    /// With all of them.
    pub(super) all: f64,
}

impl Repeats {
    pub(super) fn in_reach_of(self, codec: Codec) -> f64 {
        match codec {
            Codec::Gzip => self.near,
            Codec::Bzip2 => self.sorted,
            _ => self.all,
        }
    }
}

/// Parses `data` greedily into matches, given the bits that an entropy coder spends on its average byte.
///
/// The bits are taken to lie in the bytes that differ from the one before, as runs cost an order-1 coder little.
pub(super) fn repeats(data: &[u8], bits_per_byte: f64) -> Repeats {
    let bits = bits_per_byte * data.len() as f64;
    let bits_per_change = (bits / (1 + changes(data)) as f64) as f32;
    // A key long enough to be unlikely by chance, so that most look-ups fail at once.
    let key_len = ((20.0 / bits_per_byte) as usize).clamp(3, 16);
    let mask = u128::MAX >> (128 - 8 * key_len);
    let key_at = |at: usize| data.get(at..)?.first_chunk().map(|&bytes| u128::from_le_bytes(bytes) & mask);

    let table_bits = (data.len().max(256).ilog2()).min(20);
    let mut latest = vec![0u32; 1 << table_bits];
    let slot = |key: u128| {
        let folded = key as u64 ^ ((key >> 64) as u64).wrapping_mul(0xc2b2_ae3d_27d4_eb4f);
        (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - table_bits)) as usize
    };
    let mut by_distance = [0.0; 3];
    let mut at = 1;
    while let Some(key) = key_at(at) {
        let earlier = std::mem::replace(&mut latest[slot(key)], at as u32) as usize;
        if key_at(earlier) != Some(key) {
            at += 1;
            continue;
        }
        let rest = &data[at + key_len..];
        let len = key_len + common_prefix(&data[earlier + key_len..][..rest.len()], rest);
        let distance = at - earlier;
        let saved = changes(&data[at - 1..at + len]) as f32 * bits_per_change - MATCH_BITS - distance.ilog2() as f32;
        by_distance[usize::from(distance > DEFLATE_WINDOW) + usize::from(distance > BZIP2_WINDOW)] +=
            f64::from(saved.max(0.0));
        at += len;
    }
    let [near, further, far] = by_distance.map(|saved| saved / bits);
    let near = if bits_per_byte < FEW_BITS { (near - CHANCE_SHARE).max(0.0) } else { near };
    Repeats { near, sorted: near + further, all: near + further + far }
}

#[inline]
fn changes(data: &[u8]) -> usize {
    data.len().saturating_sub(1) - equal_at(data, 1)
}

/// The width of the values in `data`, up to ITF8's five bytes, if bytes that far apart agree much more than others.
pub(super) fn period(data: &[u8]) -> Option<u8> {
    let (mut best, mut to_beat) = (None, equal_at(data, 1) + data.len() / 8);
    for lag in 2..=5 {
        let equal = equal_at(data, lag.into());
        if equal > to_beat {
            (best, to_beat) = (Some(lag), equal + data.len() / 8);
        }
    }
    best
}

/// The bytes that each string of `data` takes with its NUL, if they are all alike and short.
pub(super) fn string_width(data: &[u8]) -> Option<u8> {
    let width = data.iter().take(32).position(|&byte| byte == 0).filter(|&len| len > 0)? + 1;
    data.chunks(width).all(|string| string.get(width - 1) == Some(&0)).then_some(width as u8)
}
