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
use crate::codec::zeroed_table;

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
    let (mut search, mut tokens) = (Search::new(), vec![Token::default(); BLOCK_LEN]);
    let mut start = 0;
    while start < data.len() {
        search.find_matches(data, start);
        let (len, count) = search.step_through(data, start, &mut tokens);
        start += len;
        write_block(&tokens[..count], start == data.len(), &mut writer);
    }
    writer.put(Bits::new(0, 7));
}

/// The lengths of its arrays spare the loops their bounds checks.
struct Search {
    /// The bytes before the block, then the block.
    window: Box<[u8; WINDOW + BLOCK_LEN + WORD]>,
    /// The low bits of the last place with each hash.
    latest: Box<[u16; 1 << TABLE_BITS]>,
    /// For each place of the block, the length of its match up to a word, or 1 for none.
    lens: Box<[u8; BLOCK_LEN]>,
    /// Negated.
    distances: Box<[u16; BLOCK_LEN]>,
}

impl Search {
    fn new() -> Self {
        Self { window: zeroed_table(), latest: zeroed_table(), lens: zeroed_table(), distances: zeroed_table() }
    }

    #[inline(never)]
    fn find_matches(&mut self, data: &[u8], start: usize) {
        /// By the number of equal bits.
        static LENS: [u8; 8 * WORD + 1] = {
            let (mut lens, mut bits) = ([1; _], 8 * KEY);
            while bits < lens.len() {
                (lens[bits], bits) = (bits as u8 / 8, bits + 1);
            }
            lens
        };
        let (window, latest) = (&mut *self.window, &mut *self.latest);
        let (lens, distances) = (&mut *self.lens, &mut *self.distances);
        let (before, ahead) = (start.min(WINDOW), (data.len() - start).min(BLOCK_LEN + WORD - 1));
        window[WINDOW - before..WINDOW + ahead].copy_from_slice(&data[start - before..start + ahead]);
        let word_at =
            |at: usize| u64::from_le_bytes(*window[at..].first_chunk().expect("the window has room past its end"));
        let searched = ahead.saturating_sub(WORD - 1).min(BLOCK_LEN);
        for at in 0..searched {
            let (word, place) = (word_at(WINDOW + at), (start + at) as u16);
            let slot = (word as u32).wrapping_mul(0x9e37_79b1) >> (32 - TABLE_BITS);
            // A stale entry gives some other distance, which the comparison then judges.
            let back = std::mem::replace(&mut latest[slot as usize], place).wrapping_sub(place) % WINDOW as u16;
            lens[at] = LENS[(word ^ word_at(at + usize::from(back))).trailing_zeros() as usize];
            distances[at] = back | WINDOW as u16;
        }
        lens[searched..].fill(1);
        if start == 0 {
            lens[0] = 1;
        }
    }

    /// Takes each match that the one before leads to. Gives the number of bytes covered, and of `tokens` filled.
    #[inline(never)]
    fn step_through(&self, data: &[u8], start: usize, tokens: &mut [Token]) -> (usize, usize) {
        let (tokens, bytes) = (&mut tokens[..BLOCK_LEN], &data[start..][..BLOCK_LEN.min(data.len() - start)]);
        let (lens, distances) = (&self.lens[..bytes.len()], &self.distances[..bytes.len()]);
        let (mut at, mut count) = (0, 0);
        while at < bytes.len() {
            let (mut len, distance) = (usize::from(lens[at]), distances[at].wrapping_neg());
            if len == WORD {
                let ahead = &data[start + at..data.len().min(start + at + MAX_MATCH)];
                len = common_prefix(&data[start + at - usize::from(distance)..][..ahead.len()], ahead);
            }
            let head = select_unpredictable(len == 1, bytes[at].into(), MATCH + len) as u16;
            tokens[count % BLOCK_LEN] = Token { head, distance: select_unpredictable(len == 1, 0, distance) };
            (at, count) = (at + len, count + 1);
        }
        (at, count)
    }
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
