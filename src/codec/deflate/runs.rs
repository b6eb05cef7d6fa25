//! A deflate encoder (RFC 1951) whose only matches are runs of one byte.
//!
//! Qualities repeat short strings by chance, and a match to one costs more than its literals. Leaving those out is
//! both smaller and quicker than a search.

use std::hint::select_unpredictable;

use super::huffman::{
    BATCH, BitWriter, Bits, END_OF_BLOCK, MAX_MATCH, MIN_MATCH, SYMBOLS, huffman_codes, length_symbol, start_block,
};
use crate::codec::compare::equal_to_next;

/// The bytes that share a Huffman code.
const BLOCK_LEN: usize = 1 << 16;

/// A literal byte, or this plus the length of a match at distance 1.
type Token = u16;
const MATCH: usize = 256;
const TOKENS: usize = MATCH + MAX_MATCH + 1;

/// Appends `data`, which may not be empty, deflated.
pub(in crate::codec) fn deflate_into(data: &[u8], out: &mut Vec<u8>) {
    let mut writer = BitWriter::new(out);
    let mut tokens = Vec::with_capacity(data.len().min(BLOCK_LEN) + 64);
    let blocks = data.len().div_ceil(BLOCK_LEN);
    let mut blocks = data.chunks(data.len().div_ceil(blocks)).peekable();
    while let Some(block) = blocks.next() {
        tokenise(block, &mut tokens);
        write_block(&tokens, blocks.peek().is_none(), &mut writer);
    }
    writer.put(Bits::new(0, 7));
}

fn tokenise(data: &[u8], tokens: &mut Vec<Token>) {
    tokens.clear();
    // Bit i of each mask speaks of byte i + 1 of its 64, as the first byte of all is surely a literal.
    let repeats_at = |first: usize| data.get(first..).map_or(0, equal_to_next);
    let (mut repeats, mut earlier_triples, mut earlier_matched) = (repeats_at(0), 0, 0);
    let mut start = 0;
    for first in (0..data.len()).step_by(64) {
        let later = repeats_at(first + 64);
        let triples = repeats & (repeats >> 1 | later << 63) & (repeats >> 2 | later << 62);
        let matched = triples | (triples << 1 | earlier_triples >> 63) | (triples << 2 | earlier_triples >> 62);
        let mut starts = !(matched & (matched << 1 | earlier_matched >> 63));
        starts &= u64::MAX >> 64usize.saturating_sub(data.len() - first);
        (repeats, earlier_triples, earlier_matched) = (later, triples, matched);

        // Each start ends the token before it. Only the first can end one that is too long.
        while starts != 0 && first + starts.trailing_zeros() as usize + 1 - start > MAX_MATCH {
            let len = (first + starts.trailing_zeros() as usize + 1 - start - MIN_MATCH).min(MAX_MATCH);
            tokens.push((MATCH + len) as Token);
            start += len;
        }
        tokens.extend((0..starts.count_ones()).map(|_| {
            let end = first + starts.trailing_zeros() as usize + 1;
            starts &= starts - 1;
            let token = select_unpredictable(end - start == 1, data[start].into(), MATCH + end - start);
            start = end;
            token as Token
        }));
    }
}

fn write_block(tokens: &[Token], is_last: bool, writer: &mut BitWriter<'_>) {
    // Two sets of counters, so that equal neighbours do not wait on each other. The length spares a bounds check.
    let mut token_counts = [[0u32; TOKENS.next_power_of_two()]; 2];
    let index = |token: Token| usize::from(token) % TOKENS.next_power_of_two();
    let (pairs, odd) = tokens.as_chunks::<2>();
    for &[a, b] in pairs {
        token_counts[0][index(a)] += 1;
        token_counts[1][index(b)] += 1;
    }
    odd.iter().for_each(|&token| token_counts[0][index(token)] += 1);

    let mut counts = [0; SYMBOLS];
    for token in (0..MATCH).chain(MATCH + MIN_MATCH..TOKENS) {
        let symbol = if token < MATCH { token } else { length_symbol(token - MATCH).0 };
        counts[symbol] += token_counts[0][token] + token_counts[1][token];
    }
    counts[END_OF_BLOCK] = 1;
    let codes = huffman_codes(&counts, 15);

    // A second distance is declared but never used, as some decoders want a complete code.
    start_block(&codes, &[Bits::new(0, 1); 2], is_last, writer);
    let mut token_bits = [Bits::default(); TOKENS.next_power_of_two()];
    token_bits[..MATCH].copy_from_slice(&codes[..MATCH]);
    for len in MIN_MATCH..=MAX_MATCH {
        let (symbol, extra) = length_symbol(len);
        let distance_1 = Bits::new(0, 1);
        token_bits[MATCH + len] = codes[symbol].then(extra).then(distance_1);
    }
    for batch in pairs.chunks(BATCH) {
        writer.put_batch(batch.iter().map(|&[a, b]| token_bits[index(a)].then(token_bits[index(b)])));
    }
    odd.iter().for_each(|&token| writer.put(token_bits[index(token)]));
    writer.put(codes[END_OF_BLOCK]);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::codec::deflate::inflates_again;

    #[test]
    fn runs_of_every_length_and_alignment_inflate() {
        for len in (1..600).chain([BLOCK_LEN, 2 * BLOCK_LEN + 1]) {
            let data: Vec<u8> = (0..len % 67).map(|i| i as u8).chain(std::iter::repeat_n(200, len)).collect();
            assert!(inflates_again(deflate_into, &data) && inflates_again(deflate_into, &data[len % 67..]), "{len}");
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_runs_inflate(runs in prop::collection::vec((any::<u8>(), any::<u16>()), 1..1500), narrow in 0..8u8) {
            // Short runs are much the commoner.
            let run = |&(byte, len): &(u8, u16)| std::iter::repeat_n(byte >> narrow, 1 + 700 / usize::from(1 + len % 999));
            prop_assert!(inflates_again(deflate_into, &runs.iter().flat_map(run).collect::<Vec<u8>>()));
        }
    }
}
