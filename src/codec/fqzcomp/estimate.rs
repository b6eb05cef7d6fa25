//! Predicts what a whole block would cost under some contexts, from a sample of it.
//!
//! The sample's own cost is known exactly, learning included. The rest of the block costs less for each symbol, as the
//! models go on learning. Its floor lies between the sample's entropy, which flatters, and the cost of each symbol
//! given all the others, which does the opposite; the gap between those two says how much is left to learn.

use std::sync::LazyLock;

use super::sample::Sample;
use crate::codec::adaptive::cost::{self, SYMBOL_CREDIT, Tabulated, log2};

/// The part of each seen symbol's count that is set aside for unseen ones.
const DISCOUNT: f64 = 0.6;

/// What a fitted parameter adds to the held-out cost, beyond the floor. A steady source would give half a nat and the
/// sample's own entropy a whole one. Neighbouring reads are more alike than a spread sample shows, so it is near that.
const UNLEARNED_BITS: f64 = 0.9 * std::f64::consts::LOG2_E;

static HELD_OUT_CREDIT: LazyLock<Tabulated> =
    LazyLock::new(|| Tabulated::new(|count| if count < 2.0 { 0.0 } else { count * log2(count - 1.0 - DISCOUNT) }));
static LOG: LazyLock<Tabulated> = LazyLock::new(|| Tabulated::new(|count| log2(count.max(1.0))));

pub(super) struct Estimator<'a> {
    sample: &'a Sample,
    /// Each symbol's share of the sample, and the bits it takes with no context.
    overall: Vec<(f32, f32)>,
    /// The bits of the first symbol of every piece, which has no context.
    first_bits: f64,
    /// `context_bits` for small counts.
    context_bits: Vec<f64>,
    /// For each context, where its row of `counts` starts, or 0 if it has none.
    rows: Vec<u32>,
    counts: Vec<u32>,
    /// The symbols seen in one row.
    seen: Vec<(u32, u8)>,
}

impl<'a> Estimator<'a> {
    pub(super) fn new(sample: &'a Sample, symbols: usize) -> Self {
        let mut counts = vec![0u32; symbols];
        sample.symbols.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
        let shares = counts.iter().map(|&count| (f64::from(count) + 0.5) / (sample.symbols.len() + symbols) as f64);
        let mut firsts = [0; 256];
        sample.pieces.iter().for_each(|piece| firsts[usize::from(sample.symbols[piece.span.start])] += 1);
        Self {
            sample,
            first_bits: cost::entropy_bits(firsts),
            overall: shares.map(|share| (share as f32, -log2(share) as f32)).collect(),
            context_bits: (0..256).map(|uses| cost::context_bits(uses, symbols + 1)).collect(),
            rows: Vec::new(),
            counts: Vec::new(),
            seen: vec![(0, 0); symbols],
        }
    }

    /// The block's bits, if each sampled symbol has its entry of `contexts`, all below `2^context_bits`.
    pub(super) fn bits(&mut self, contexts: &[u16], context_bits: u8) -> f64 {
        self.count(contexts, context_bits);
        let symbols = self.overall.len();
        let (credit, held_out_credit, log) = (&*SYMBOL_CREDIT, &*HELD_OUT_CREDIT, &*LOG);
        let (mut adaptive, mut held_out, mut parameters, mut singles) = (0.0, 0.0, 0, 0);
        for row in self.counts.chunks_exact(symbols) {
            let mut distinct = 0;
            for (symbol, &count) in row.iter().enumerate() {
                self.seen[distinct] = (count, symbol as u8);
                distinct += usize::from(count > 0);
            }
            let (mut uses, mut once, mut once_bits, mut seen_share) = (0, 0u32, 0.0, 0.0);
            for &(count, symbol) in &self.seen[..distinct] {
                let (share, bits) = self.overall[usize::from(symbol)];
                uses += count;
                once += u32::from(count == 1);
                once_bits += f32::from(u8::from(count == 1)) * bits;
                seen_share += f32::from(u8::from(count > 1)) * share;
                adaptive -= credit.at(count);
                held_out -= held_out_credit.at(count);
            }
            if uses == 0 {
                continue;
            }
            adaptive +=
                self.context_bits.get(uses as usize).copied().unwrap_or_else(|| cost::context_bits(uses, symbols + 1));
            held_out += f64::from(uses) * log.at(uses - 1) + f64::from(once_bits);
            if once > 0 && uses > 1 {
                let escape = DISCOUNT * (distinct - 1) as f64 / f64::from(1.0 - seen_share).max(1e-6);
                held_out -= f64::from(once) * log2(escape.min(f64::from(uses - 1)));
            }
            parameters += distinct - 1;
            singles += once;
        }
        let scale = self.sample.scale;
        let unlearned = (UNLEARNED_BITS * parameters as f64).min(held_out / 2.0);
        // A fitted parameter costs half a nat for each e-fold growth of the data.
        let learning = 0.5 * (parameters as f64 + 2.0 * f64::from(singles)) * log2(scale);
        adaptive + (scale - 1.0) * (held_out - unlearned) + learning + self.first_bits * scale
    }

    fn count(&mut self, contexts: &[u16], context_bits: u8) {
        let symbols = self.overall.len();
        let pieces = self.sample.pieces.iter().map(|piece| piece.span.start + 1..piece.span.end);
        let pairs = pieces
            .flat_map(|span| contexts[span.clone()].iter().zip(&self.sample.symbols[span]))
            .map(|(&context, &symbol)| (usize::from(context), usize::from(symbol)));
        self.counts.clear();
        if symbols << context_bits <= contexts.len() {
            self.counts.resize(symbols << context_bits, 0);
            let counts = &mut self.counts[..];
            pairs.for_each(|(context, symbol)| counts[context * symbols + symbol] += 1);
            return;
        }
        self.counts.resize(symbols, 0);
        self.rows.clear();
        self.rows.resize(1 << context_bits, 0);
        pairs.for_each(|(context, symbol)| {
            let row = &mut self.rows[context];
            if *row == 0 {
                *row = self.counts.len() as u32;
                self.counts.resize(self.counts.len() + symbols, 0);
            }
            self.counts[*row as usize + symbol] += 1;
        });
    }
}
