//! A deflate encoder for data that is half literals and half short matches, as the qualities of long reads are.
//!
//! Whether a place has a match is then as good as random, and libdeflate's quickest level spends most of its time on
//! wrong branches. This one looks for a match at every place, and then steps from each to the next, with no branch.

use std::hint::select_unpredictable;

use super::huffman::{
    BATCH, BitWriter, Bits, END_OF_BLOCK, MAX_MATCH, MIN_MATCH, SYMBOLS, huffman_codes, length_symbol, start_block,
};
use crate::codec::compare::common_prefix;
use crate::codec::histogram::byte_counts;

/// About how many bytes share a Huffman code.
const BLOCK_LEN: usize = 1 << 15;
const WINDOW: usize = 1 << 15;
const TABLE_BITS: u32 = 15;

/// The bytes that are hashed, and so the shortest match.
const KEY: usize = 4;
/// The bytes that are compared at each place. Only a match this long is followed further.
const WORD: usize = 8;

/// A token's head is a literal byte, or this plus the length of a match.
const MATCH: usize = 256;
const HEADS: usize = (MATCH + MAX_MATCH + 1).next_power_of_two();
const DISTANCE_SYMBOLS: usize = 30;

#[derive(Clone, Copy, Default)]
struct Token {
    head: u16,
    /// For a literal, 0.
    distance: u16,
}

/// Appends `data`, which may not be empty, deflated.
pub(in crate::codec) fn deflate_into(data: &[u8], out: &mut Vec<u8>) {
    let mut writer = BitWriter::new(out);
    let mut latest = vec![0; 1 << TABLE_BITS];
    let (mut found, mut tokens) = (vec![(0, 0); BLOCK_LEN], vec![Token::default(); BLOCK_LEN]);
    let mut start = 0;
    while start < data.len() {
        let found = &mut found[..BLOCK_LEN.min(data.len() - start)];
        find_matches(data, start, &mut latest, found);
        let (len, count) = step_through(data, start, found, &mut tokens);
        start += len;
        write_block(&tokens[..count], start == data.len(), &mut writer);
    }
    writer.put(Bits::new(0, 7));
}

/// Fills `found` with the length and distance of the match at each place from `start`, or with 1 and 0 for none.
#[inline(never)]
fn find_matches(data: &[u8], start: usize, latest: &mut [u16], found: &mut [(u16, u16)]) {
    let latest = &mut latest[..1 << TABLE_BITS];
    let searched = found.len().min((data.len() - start).saturating_sub(WORD - 1));
    found[searched..].fill((1, 0));
    for ((found, word), at) in found.iter_mut().zip(data[start..].array_windows::<WORD>()).zip(start..) {
        let word = u64::from_le_bytes(*word);
        let slot = (word as u32).wrapping_mul(0x9e37_79b1) >> (32 - TABLE_BITS);
        let earlier = std::mem::replace(&mut latest[slot as usize], at as u16);
        // A stale entry gives some other distance, which the comparison then judges.
        let distance = (at.wrapping_sub(earlier.into()) % WINDOW).min(at);
        let earlier = data[at - distance..].first_chunk().map_or(!word, |bytes| u64::from_le_bytes(*bytes));
        let len = (word ^ earlier).trailing_zeros() as usize / 8;
        *found = select_unpredictable((len >= KEY) & (distance > 0), (len as u16, distance as u16), (1, 0));
    }
}

/// Takes each match that the one before leads to. Gives the number of bytes covered, and of `tokens` filled.
#[inline(never)]
fn step_through(data: &[u8], start: usize, found: &[(u16, u16)], tokens: &mut [Token]) -> (usize, usize) {
    let (tokens, bytes) = (&mut tokens[..BLOCK_LEN], &data[start..][..found.len()]);
    let (mut at, mut count) = (0, 0);
    while let Some(&(len, distance)) = found.get(at) {
        let mut len = usize::from(len);
        if len == WORD {
            let ahead = &data[start + at..data.len().min(start + at + MAX_MATCH)];
            len = common_prefix(&data[start + at - usize::from(distance)..][..ahead.len()], ahead);
        }
        let head = select_unpredictable(distance == 0, bytes[at].into(), MATCH + len) as u16;
        tokens[count % BLOCK_LEN] = Token { head, distance };
        (at, count) = (at + len, count + 1);
    }
    (at, count)
}

/// The symbol for a distance (section 3.2.5) is its exponent and first bit of mantissa, which a conversion finds for
/// several at once. A literal's symbol is past the real ones.
#[inline(always)]
fn distance_symbol(distance: u16) -> u8 {
    let over = i32::from(distance.wrapping_sub(1));
    (if over < 2 { over as u32 } else { ((over as f32).to_bits() >> 22) - 254 }) as u8
}

fn write_block(tokens: &[Token], is_last: bool, writer: &mut BitWriter<'_>) {
    let symbols: Vec<u8> = tokens.iter().map(|token| distance_symbol(token.distance)).collect();
    let mut heads = [0u32; HEADS];
    tokens.iter().for_each(|token| heads[usize::from(token.head) % HEADS] += 1);
    let distances = byte_counts(&symbols);
    let mut counts = [0; SYMBOLS];
    counts[..MATCH].copy_from_slice(&heads[..MATCH]);
    (MIN_MATCH..=MAX_MATCH).for_each(|len| counts[length_symbol(len).0] += heads[MATCH + len]);
    counts[END_OF_BLOCK] = 1;
    // A code has at least two symbols.
    let distances: [u32; DISTANCE_SYMBOLS] = std::array::from_fn(|symbol| distances[symbol].max((symbol < 2).into()));
    let (codes, distance_codes) = (huffman_codes(&counts, 15), huffman_codes(&distances, 15));
    start_block(&codes, &distance_codes, is_last, writer);

    let mut head_bits = [Bits::default(); HEADS];
    head_bits[..MATCH].copy_from_slice(&codes[..MATCH]);
    for len in MIN_MATCH..=MAX_MATCH {
        let (symbol, extra) = length_symbol(len);
        head_bits[MATCH + len] = codes[symbol].then(extra);
    }
    // For each symbol: its first distance, what a step from that adds to its bits, and those bits with zeros for extra.
    let mut distance_bits = [(0, 0, Bits::default()); 32];
    for (symbol, code) in distance_codes.into_iter().enumerate() {
        let extra = (symbol as u32 / 2).max(1) - 1;
        let first = 1 + if symbol < 2 { symbol as u16 } else { (2 + symbol as u16 % 2) << extra };
        distance_bits[symbol] = (first, 1 << code.len, code.then(Bits::new(0, extra)));
    }
    for (batch, symbols) in tokens.chunks(BATCH).zip(symbols.chunks(BATCH)) {
        writer.put_batch(batch.iter().zip(symbols).map(|(token, &symbol)| {
            let (first, step, bits) = distance_bits[usize::from(symbol) % 32];
            let value = bits.value + u64::from(u32::from(token.distance - first) * step);
            head_bits[usize::from(token.head) % HEADS].then(Bits { value, ..bits })
        }));
    }
    writer.put(codes[END_OF_BLOCK]);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::codec::deflate::inflates_again;

    #[test]
    fn short_data_and_matches_over_the_end_of_a_block_inflate() {
        for len in (1..40).chain(BLOCK_LEN - 10..BLOCK_LEN + 300) {
            let data: Vec<u8> = (0..len).map(|at| (at % (1 + len % 7)) as u8).collect();
            assert!(inflates_again(deflate_into, &data), "{len}");
        }
    }

    proptest! {
        #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

        #[test]
        fn copies_at_any_distance_inflate(steps in prop::collection::vec(any::<(u8, u16, u16)>(), 1..9000), narrow in 0..8u8) {
            let mut data = Vec::new();
            for (byte, distance, len) in steps {
                data.push(byte >> narrow);
                let from = data.len() - 1 - usize::from(distance >> (len % 16)) % data.len();
                (0..900 / usize::from(1 + len % 999)).for_each(|at| data.push(data[from + at]));
            }
            prop_assert!(inflates_again(deflate_into, &data));
        }
    }
}
