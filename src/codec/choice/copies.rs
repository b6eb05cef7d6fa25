//! Looks through a whole block for long copies, which may lie anywhere and any distance apart.
//!
//! A few evenly spread spots stand for the block. A small table holds the strings that start at each place in them, so
//! one pass in long strides meets every earlier copy that covers a spot.

use super::Codec;
use super::probe::{BZIP2_WINDOW, DEFLATE_WINDOW, MATCH_BITS, changes};
use crate::codec::compare::common_prefix;

const SPOTS: usize = 64;
/// A copy is followed this far each way, by when it has saved nearly all that it covers.
const FOLLOWED: usize = 256;
/// A string with fewer changes than this is mostly a run, which is cheap in any codec.
const FEWEST_CHANGES: usize = 4;
/// The strings that recur by chance are the cheap ones, so a copy is charged this many times the bits of its distance.
const CHANCE: f64 = 2.5;

/// The shares of an entropy coder's output that long copies would save, by how far back they may be.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Copies([f64; 4]);

impl Copies {
    /// Finds them in `data`, where an entropy coder spends `bits_per_byte`. A trial on a sample sees those up to
    /// `visible` bytes back, and without `sees_far` no codec sees further than gzip.
    pub(super) fn find(data: &[u8], bits_per_byte: f64, visible: usize, sees_far: bool) -> Self {
        let reaches = [visible.min(DEFLATE_WINDOW), DEFLATE_WINDOW, BZIP2_WINDOW, usize::MAX];
        let reaches = reaches.map(|reach| if sees_far { reach } else { reach.min(DEFLATE_WINDOW) });
        if bits_per_byte < 3.0 {
            find::<4>(data, bits_per_byte, reaches)
        } else {
            find::<2>(data, bits_per_byte, reaches)
        }
    }

    pub(super) fn in_reach_of(self, codec: Codec) -> f64 {
        match codec {
            Codec::Gzip => self.0[1],
            Codec::Bzip2 => self.0[2],
            _ => self.0[3],
        }
    }

    /// The share of its size on a sample that `codec` keeps, when it can see all the copies in its reach.
    pub(super) fn kept_beyond_sample(self, codec: Codec) -> f64 {
        (1.0 - self.in_reach_of(codec)) / (1.0 - self.0[0])
    }
}

/// Strings are `WORDS` times eight bytes long.
fn find<const WORDS: usize>(data: &[u8], bits_per_byte: f64, reaches: [usize; 4]) -> Copies {
    let (key_len, stride) =
        (8 * WORDS, (data.len() / 2048).clamp(4, if reaches[3] > DEFLATE_WINDOW { 31 } else { 47 }) | 1);
    let spot_len = stride + key_len;
    let gap = data.len().saturating_sub(spot_len) / SPOTS;
    if gap < stride {
        return Copies::default();
    }
    let hash = |key: &[u8]| {
        let words = key[..key_len].as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
        words.fold(0u64, |sum, word| sum.rotate_left(13) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    let table_bits = (SPOTS * stride).ilog2() + 2;
    let (slot, check) = (|hash: u64| (hash >> (64 - table_bits)) as usize, |hash: u64| (hash >> 16) as u32 | 1);
    let start_of = |spot: usize| spot * gap + gap / 2;

    let mut table = vec![(0u32, 0u32); 1 << table_bits];
    let weights: [usize; SPOTS] = std::array::from_fn(|spot| changes(&data[start_of(spot)..][..spot_len]));
    for spot in (0..SPOTS).filter(|&spot| weights[spot] * key_len >= FEWEST_CHANGES * spot_len) {
        for at in start_of(spot)..start_of(spot) + stride {
            let hash = hash(&data[at..]);
            table[slot(hash)] = (check(hash), at as u32);
        }
    }

    let total_weight = weights.iter().sum::<usize>().max(1) as f64;
    let bits_per_change = bits_per_byte * (SPOTS * spot_len) as f64 / total_weight;
    let mut saved = [[0.0f64; 4]; SPOTS];
    // In text that repeats everywhere, the first copies in each reach are enough.
    let mut tries = [[0u8; 4]; SPOTS];
    for (key, earlier) in data.windows(key_len).step_by(stride).zip((0..).step_by(stride)) {
        let hash = hash(key);
        let (found, at) = table[slot(hash)];
        if found != check(hash) || !(1..=reaches[3]).contains(&(at as usize).saturating_sub(earlier)) {
            continue;
        }
        let at = at as usize;
        let (spot, distance) = ((at - gap / 2) / gap, at - earlier);
        let reach = reaches.partition_point(|&reach| reach < distance);
        if tries[spot][reach] == 3 || saved[spot][reach] > 0.75 {
            continue;
        }
        tries[spot][reach] += 1;
        let ahead = &data[at..data.len().min(at + FOLLOWED)];
        let after = common_prefix(&data[earlier..][..ahead.len()], ahead);
        let back = earlier.min(FOLLOWED);
        let words = |end: usize| data[end - back..end].as_rchunks::<8>().1.iter().rev();
        let before = 8 * words(earlier).zip(words(at)).take_while(|(a, b)| a == b).count();
        let bits = changes(&data[at - before..at + after]) as f64 * bits_per_change;
        let share = 1.0 - (f64::from(MATCH_BITS) + CHANCE * f64::from(distance.ilog2())) / bits.max(1.0);
        saved[spot][reach..].iter_mut().for_each(|saved| *saved = saved.max(share));
    }
    let share =
        |reach: usize| saved.iter().zip(weights).map(|(saved, weight)| saved[reach] * weight as f64).sum::<f64>();
    Copies(std::array::from_fn(|reach| share(reach) / total_weight))
}
