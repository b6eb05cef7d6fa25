//! Quick looks at a sample for what byte counts do not show: repeated strings, and a period.

use crate::codec::compare::{common_prefix, equal_at};
use crate::codec::histogram::{byte_counts, log2};

/// How far back deflate can refer.
pub(super) const DEFLATE_WINDOW: usize = 1 << 15;

/// Strings further apart are mostly in different parts of bzip2's 900 kB.
pub(super) const BZIP2_WINDOW: usize = 450_000;

/// The bits of a match apart from its distance: its length, and marking it among the literals.
pub(super) const MATCH_BITS: f32 = 7.0;

/// What a greedy parse of some data into deflate's matches comes to, in bytes for each byte.
#[derive(Debug, Clone, Copy)]
pub(super) struct Parse {
    /// With no matches at all.
    pub(super) spelled_out: f64,
    pub(super) literals: f64,
    pub(super) matches: f64,
}

impl Parse {
    pub(super) fn of(data: &[u8]) -> Self {
        let counts = byte_counts(data);
        // In eighths of a bit. A Huffman code gives no byte less than one bit.
        let costs = counts.map(|count| (8.0 * (log2(data.len() as u32) - log2(count))).max(8.0) as u8);
        let all: u64 = counts.iter().zip(costs).map(|(&count, cost)| u64::from(count) * u64::from(cost)).sum();
        let mean = (all / data.len() as u64) as u32;
        // A key that is dearer than most matches, and so unlikely by chance.
        let (covered, matches) = match (8 * 18_u32).div_ceil(mean).max(3) {
            key_len @ ..=8 => greedy::<8>(data, key_len as usize, &costs, mean),
            key_len => greedy::<16>(data, key_len.min(12) as usize, &costs, mean),
        };
        let share = |eighths: u64| eighths as f64 / 64.0 / data.len() as f64;
        Self { spelled_out: share(all), literals: share(all.saturating_sub(covered)), matches: share(matches) }
    }

    /// The share of the bits that the matches save.
    pub(super) fn saved(self) -> f64 {
        1.0 - (self.literals + self.matches) / self.spelled_out
    }
}

/// The cost of the bytes that matches cover, and that of the matches. Keys are cut from `LEN` bytes.
fn greedy<const LEN: usize>(data: &[u8], key_len: usize, costs: &[u8; 256], mean: u32) -> (u64, u64) {
    const TABLE_BITS: u32 = 13;
    let mask = u64::MAX >> (8 * (LEN - key_len));
    let key_at = |at: usize| {
        let words = data.get(at..)?.first_chunk::<LEN>()?.as_chunks().0;
        let last = u64::from_le_bytes(words[LEN / 8 - 1]) & mask;
        Some(if LEN == 8 { last } else { u64::from_le_bytes(words[0]) ^ last.wrapping_mul(0xc2b2_ae3d_27d4_eb4f) })
    };
    let mut latest = [0u16; 1 << TABLE_BITS];
    let (mut at, mut covered, mut matches) = (1, 0, 0);
    while let Some(key) = key_at(at) {
        let slot = key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - TABLE_BITS);
        let distance = usize::from((at as u16).wrapping_sub(std::mem::replace(&mut latest[slot as usize], at as u16)));
        if key_at(at.wrapping_sub(distance)) != Some(key) || !(1..=DEFLATE_WINDOW).contains(&distance) {
            at += 1;
            continue;
        }
        let ahead = &data[at..data.len().min(at + 258)];
        let len = common_prefix(&data[at - distance..][..ahead.len()], ahead);
        let exact = &ahead[..len.min(32)];
        let spelled = exact.iter().map(|&byte| u32::from(costs[usize::from(byte)])).sum::<u32>();
        let spelled = if len > exact.len() { (spelled * len as u32 / 32).min(2 * mean * len as u32) } else { spelled };
        let price = 8 * (MATCH_BITS as u32 + distance.ilog2());
        if spelled > price {
            (covered, matches) = (covered + u64::from(spelled), matches + u64::from(price));
        }
        at += len.max(1);
    }
    (covered, matches)
}

#[inline]
pub(super) fn changes(data: &[u8]) -> usize {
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
