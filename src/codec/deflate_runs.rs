//! A deflate encoder (RFC 1951) whose only matches are runs of one byte.
//!
//! Qualities repeat short strings by chance, and a match to one costs more than its literals. Leaving those out is
//! both smaller and quicker than a search.

use std::hint::select_unpredictable;

use super::compare::equal_to_next;

/// The bytes that share a Huffman code.
const BLOCK_LEN: usize = 1 << 16;

const MIN_MATCH: usize = 3;
const MAX_MATCH: usize = 258;

/// A literal byte, or this plus the length of a match at distance 1.
type Token = u16;
const MATCH: usize = 256;
const TOKENS: usize = MATCH + MAX_MATCH + 1;

const END_OF_BLOCK: usize = 256;
const SYMBOLS: usize = 286;

/// The order in which the lengths of the code for code lengths are stored (section 3.2.7).
const LENGTH_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// Appends `data`, which may not be empty, deflated.
pub(super) fn deflate_into(data: &[u8], out: &mut Vec<u8>) {
    let mut writer = BitWriter { out, pending: Bits::default() };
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

/// The symbol for a match's length, and its extra bits (section 3.2.5).
fn length_symbol(len: usize) -> (usize, Bits) {
    let over = len - MIN_MATCH;
    let extra = (over | 4).ilog2() - 2;
    match len {
        MAX_MATCH => (SYMBOLS - 1, Bits::default()),
        _ => (257 + 4 * extra as usize + (over >> extra), Bits::new(over % (1 << extra), extra)),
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

    // Block type 2 brings its own codes.
    writer.put(Bits::new(usize::from(is_last) | 2 << 1, 3));
    write_code_lengths(&codes, writer);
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

fn write_code_lengths(codes: &[Bits; SYMBOLS], writer: &mut BitWriter<'_>) {
    let used = codes.iter().rposition(|code| code.len > 0).map_or(0, |last| last + 1);
    // A second distance is declared but never used, as some decoders want a complete code.
    let lengths: Vec<usize> = codes[..used].iter().map(|code| code.len as usize).chain([1, 1]).collect();
    let mut symbols = Vec::with_capacity(lengths.len());
    for run in lengths.chunk_by(usize::eq) {
        let mut left = run.len();
        while left > 0 {
            let (symbol, taken, extra) = match (run[0], left) {
                (0, 11..) => (18, left.min(138), Bits::new(left.min(138) - 11, 7)),
                (0, 3..) => (17, left, Bits::new(left - 3, 3)),
                (_, 3..) if left < run.len() => (16, left.min(6), Bits::new(left.min(6) - 3, 2)),
                (length, _) => (length, 1, Bits::default()),
            };
            symbols.push((symbol, extra));
            left -= taken;
        }
    }
    let mut counts = [0; LENGTH_ORDER.len()];
    symbols.iter().for_each(|&(symbol, _)| counts[symbol] += 1);
    let codes = huffman_codes(&counts, 7);
    // Length 1 always occurs, and comes second to last.
    let stored = LENGTH_ORDER.len() - usize::from(counts[15] == 0);

    writer.put(Bits::new(used - 257, 5).then(Bits::new(1, 5)).then(Bits::new(stored - 4, 4)));
    LENGTH_ORDER[..stored].iter().for_each(|&symbol| writer.put(Bits::new(codes[symbol].len as usize, 3)));
    writer.put_batch(symbols.into_iter().map(|(symbol, extra)| codes[symbol].then(extra)));
}

/// The canonical codes, none longer than `max_len`, for counts of which at least two are not zero.
fn huffman_codes<const N: usize>(counts: &[u32; N], max_len: u32) -> [Bits; N] {
    let mut leaves: Vec<(u32, u16)> = counts.iter().copied().zip(0..).filter(|&(count, _)| count > 0).collect();
    leaves.sort_unstable();
    // Raising the rarest counts flattens the tree, at next to no cost since they are rare.
    let mut floor = 1;
    let depths = loop {
        let depths = tree_depths(leaves.iter().map(|&(count, _)| count.max(floor)).collect());
        if depths.iter().all(|&depth| depth <= max_len) {
            break depths;
        }
        floor *= 2;
    };
    let mut codes = [Bits::default(); N];
    let mut next_code = [0u32; 17];
    for (&(_, symbol), &depth) in leaves.iter().zip(&depths) {
        codes[usize::from(symbol)].len = depth;
        next_code[depth as usize + 1] += 1;
    }
    (1..next_code.len()).for_each(|len| next_code[len] = (next_code[len] + next_code[len - 1]) << 1);
    for code in codes.iter_mut().filter(|code| code.len > 0) {
        code.value = (next_code[code.len as usize].reverse_bits() >> (32 - code.len)).into();
        next_code[code.len as usize] += 1;
    }
    codes
}

/// The depth of each leaf of the Huffman tree for ascending `weights`.
fn tree_depths(mut weights: Vec<u32>) -> Vec<u32> {
    let leaves = weights.len();
    let mut parents = vec![0; 2 * leaves - 1];
    // Joined nodes are made in ascending order too, so the lightest node heads one of the two queues.
    let (mut leaf, mut joined) = (0, leaves);
    for parent in leaves..parents.len() {
        let mut sum = 0;
        for _ in 0..2 {
            let takes_leaf = leaf < leaves && (joined == parent || weights[leaf] <= weights[joined]);
            let child = if takes_leaf { &mut leaf } else { &mut joined };
            parents[*child] = parent;
            sum += weights[*child];
            *child += 1;
        }
        weights.push(sum);
    }
    let mut depths = vec![0; parents.len()];
    (0..parents.len() - 1).rev().for_each(|node| depths[node] = depths[parents[node]] + 1);
    depths.truncate(leaves);
    depths
}

/// A few bits, the first to be written lowest.
#[derive(Debug, Clone, Copy, Default)]
struct Bits {
    value: u64,
    len: u32,
}

impl Bits {
    fn new(value: usize, len: u32) -> Self {
        Self { value: value as u64, len }
    }

    #[inline(always)]
    fn then(self, next: Self) -> Self {
        Self { value: self.value | next.value << self.len, len: self.len + next.len }
    }
}

/// The most items in a batch, each of up to 42 bits.
const BATCH: usize = 512;

struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    /// Less than a byte.
    pending: Bits,
}

impl BitWriter<'_> {
    fn put(&mut self, bits: Bits) {
        let Bits { value, len } = self.pending.then(bits);
        self.out.extend_from_slice(&value.to_le_bytes()[..len as usize / 8]);
        self.pending = Bits { value: value >> (len & !7), len: len % 8 };
    }

    #[inline(always)]
    fn put_batch(&mut self, items: impl Iterator<Item = Bits>) {
        let mut buffer = [0; 8 * BATCH + 8];
        let (mut used, mut pending) = (0, self.pending);
        for bits in items {
            let Bits { value, len } = pending.then(bits);
            buffer[used % (8 * BATCH)..][..8].copy_from_slice(&value.to_le_bytes());
            used += len as usize / 8;
            pending = Bits { value: value >> (len & !7), len: len % 8 };
        }
        self.pending = pending;
        self.out.extend_from_slice(&buffer[..used]);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn inflated_is_equal(data: &[u8]) -> bool {
        let (mut stream, mut back) = (Vec::new(), Vec::new());
        deflate_into(data, &mut stream);
        flate2::read::DeflateDecoder::new(&stream[..]).read_to_end(&mut back).unwrap();
        crate::codec::deflate::inflate_exact(&stream, &mut vec![0; data.len()]).is_ok() && back == data
    }

    #[test]
    fn runs_of_every_length_and_alignment_inflate() {
        for len in (1..600).chain([BLOCK_LEN, 2 * BLOCK_LEN + 1]) {
            let data: Vec<u8> = (0..len % 67).map(|i| i as u8).chain(std::iter::repeat_n(200, len)).collect();
            assert!(inflated_is_equal(&data) && inflated_is_equal(&data[len % 67..]), "{len}");
        }
    }

    #[test]
    fn codes_are_complete_and_no_longer_than_allowed() {
        let counts: [u32; 19] = std::array::from_fn(|i| 1 << i);
        for max_len in [7, 15] {
            let codes = huffman_codes(&counts, max_len);
            assert_eq!(codes.iter().map(|code| 1u32 << (max_len - code.len)).sum::<u32>(), 1 << max_len);
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_runs_inflate(runs in prop::collection::vec((any::<u8>(), any::<u16>()), 1..1500), narrow in 0..8u8) {
            // Short runs are much the commoner.
            let run = |&(byte, len): &(u8, u16)| std::iter::repeat_n(byte >> narrow, 1 + 700 / usize::from(1 + len % 999));
            prop_assert!(inflated_is_equal(&runs.iter().flat_map(run).collect::<Vec<u8>>()));
        }
    }
}
