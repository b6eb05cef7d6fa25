//! Picks the range codec's flags from counts of symbols, pairs and runs, without coding anything.

use super::Flags;
use super::symbols::{FULL_PART, RUN_CONTEXTS, for_each_part};
use crate::codec::Level;
use crate::codec::adaptive::{self, cost};
use crate::codec::pack::Packing;

/// The alphabet's size and the coder's first and last bytes.
const CODER_BYTES: f64 = 6.0;
/// Coding must save this share of the bytes to be worth its time.
const MIN_SAVING: f64 = 0.004;

#[derive(Debug, Clone, Copy)]
pub(super) struct Choice {
    pub(super) flags: Flags,
    /// See [`adaptive::is_skewed`].
    pub(super) skewed: bool,
    pub(super) bytes: f64,
}

pub(super) fn choose(data: &[u8], level: Level) -> Choice {
    let alphabet = Alphabet::of(data);
    let plain = (alphabet.symbols.len() > 1).then(|| choose_model(data, &alphabet, level));
    let packed = Packing::for_symbols(alphabet.symbols.iter().copied()).map(|packing| {
        let packed = packing.pack(data);
        let choice = choose_model(&packed, &Alphabet::of(&packed), level);
        let metadata = (alphabet.symbols.len() + 3) as f64;
        Choice { flags: choice.flags | Flags::PACK, bytes: choice.bytes + metadata, ..choice }
    });
    smallest(stored(data), packed.into_iter().chain(plain))
}

/// A quick stand-in for [`Choice::skewed`], when the caller has chosen the flags.
pub(super) fn mostly_repeats(data: &[u8]) -> bool {
    let pairs = data.array_windows().step_by((data.len() / 1024) | 1);
    pairs.clone().filter(|[a, b]| a != b).count() * 5 < pairs.count()
}

fn stored(data: &[u8]) -> Choice {
    Choice { flags: Flags::CAT, skewed: false, bytes: data.len() as f64 * (1.0 - MIN_SAVING) }
}

fn smallest(first: Choice, others: impl IntoIterator<Item = Choice>) -> Choice {
    others.into_iter().fold(first, |best, other| if other.bytes < best.bytes { other } else { best })
}

/// The bytes that occur, so that tables of pairs are no larger than they need be.
struct Alphabet {
    symbols: Vec<u8>,
    ranks: [u8; 256],
}

impl Alphabet {
    fn of(data: &[u8]) -> Self {
        let mut ranks = [0; 256];
        data.iter().for_each(|&byte| ranks[usize::from(byte)] = 1);
        let symbols: Vec<u8> = (0..=255).filter(|&byte| ranks[usize::from(byte)] == 1).collect();
        symbols.iter().zip(0..=255).for_each(|(&symbol, rank)| ranks[usize::from(symbol)] = rank);
        Self { symbols, ranks }
    }
}

fn choose_model(data: &[u8], alphabet: &Alphabet, level: Level) -> Choice {
    let Some(&highest) = alphabet.symbols.last() else { return stored(data) };
    let (distinct, model_symbols) = (alphabet.symbols.len(), usize::from(highest) + 1);
    let rank = |byte: u8| usize::from(alphabet.ranks[usize::from(byte)]);
    // Long data is judged by evenly spaced pieces of it.
    const PIECE: usize = 4096;
    let step = data.len().div_ceil(8192 << level.get());
    let pieces = || data.chunks(PIECE).step_by(step);
    let scale = data.len() as f64 / pieces().map(<[u8]>::len).sum::<usize>() as f64;

    let mut pairs = vec![0u32; distinct * distinct];
    let mut previous = 0;
    for &byte in pieces().flatten() {
        pairs[previous * distinct + rank(byte)] += 1;
        previous = rank(byte);
    }
    let both_orders = |pairs: &[u32], flags: Flags, other_bits: f64| {
        let mut singles = vec![0; distinct];
        let mut order_1_bits = 0.0;
        for row in pairs.chunks_exact(distinct) {
            singles.iter_mut().zip(row).for_each(|(single, &count)| *single += count);
            order_1_bits += cost::adaptive_bits(row, model_symbols);
        }
        [(flags, cost::adaptive_bits(&singles, model_symbols)), (flags | Flags::ORDER_1, order_1_bits)].map(
            |(flags, bits)| {
                let bytes = (bits + other_bits) * scale / 8.0 + CODER_BYTES;
                Choice { flags, bytes, skewed: adaptive::is_skewed(data.len(), bytes as usize) }
            },
        )
    };
    let best = smallest(stored(data), both_orders(&pairs, Flags::empty(), 0.0));

    let repeats: u32 = pairs.iter().step_by(distinct + 1).sum();
    if f64::from(repeats) * scale < data.len() as f64 / 8.0 {
        return best;
    }
    let mut parts = [[0u32; FULL_PART + 1]; RUN_CONTEXTS];
    for run in pieces().flat_map(|piece| piece.chunk_by(u8::eq)) {
        for_each_part(run[0], run.len() - 1, |context, part| parts[context][usize::from(part)] += 1);
    }
    pairs.iter_mut().step_by(distinct + 1).for_each(|repeats| *repeats = 0);
    let run_bits = parts.iter().map(|counts| cost::adaptive_bits(counts, FULL_PART + 1)).sum();
    smallest(best, both_orders(&pairs, Flags::RLE, run_bits))
}
