//! Rounds qualities so that they fit a rate with little squared error.
//!
//! Each context (a stretch of the read, and the value given to the base before) has a quantiser of its own. It takes
//! the level whose squared error plus a price for each bit is least. Levels' frequencies and quantisers are fitted to
//! each other in turn on a sample, and the price is searched for.

use crate::codec::histogram::{byte_counts, entropy_bits, log2};

const STRETCHES: usize = 8;
const SAMPLE_LEN: usize = 1 << 17;
const FITTING_ROUNDS: usize = 5;
const SEARCH_STEPS: usize = 9;
/// In squared error for a bit: from too little to change anything, to enough to make all values one.
const PRICES: (f64, f64) = (1.0 / 16.0, 4096.0);

/// Values are worked on as their places among the levels that occur, so that no new one appears.
struct Quantiser<'a> {
    levels: &'a [u8],
    /// By context and value.
    outputs: Vec<u8>,
}

impl<'a> Quantiser<'a> {
    fn lossless(levels: &'a [u8]) -> Self {
        let cells = STRETCHES * levels.len() * levels.len();
        Self { levels, outputs: (0..levels.len() as u8).cycle().take(cells).collect() }
    }

    /// Gives `take` the start of each value's row in the tables, and its output.
    #[inline]
    fn walk(&self, read: &[u8], mut take: impl FnMut(usize, u8)) {
        let (count, mut last) = (self.levels.len(), 0);
        for (stretch, values) in read.chunks(read.len().div_ceil(STRETCHES).max(1)).enumerate() {
            for &value in values {
                let row = (stretch * count + usize::from(last)) * count;
                last = self.outputs[row + usize::from(value)];
                take(row, last);
            }
        }
    }

    /// How often each context gives each output.
    fn counts(&self, sample: &[&[u8]]) -> Vec<u32> {
        let mut counts = vec![0; self.outputs.len()];
        sample.iter().for_each(|read| self.walk(read, |row, output| counts[row + usize::from(output)] += 1));
        counts
    }

    fn refit(&mut self, counts: &[u32], price: f64) {
        let levels = self.levels;
        let mut overall = vec![0; levels.len()];
        counts.iter().zip((0..levels.len()).cycle()).for_each(|(count, level)| overall[level] += count);
        let mut costs = Vec::new();
        for (outputs, row) in self.outputs.chunks_mut(levels.len()).zip(counts.chunks(levels.len())) {
            let row = if row.iter().any(|&count| count > 0) { row } else { &overall };
            // A level that the sample lacks counts as rare, so that an odd value is never moved far.
            costs.clear();
            costs.extend(row.iter().map(|&count| -price * log2(16 * count + 1)));
            // As the value rises, so does the best level.
            let mut best = 0;
            for (output, &value) in outputs.iter_mut().zip(levels) {
                let cost = |level: usize| f64::from(u32::from(value.abs_diff(levels[level])).pow(2)) + costs[level];
                best = (best..levels.len()).fold(best, |best, next| if cost(next) < cost(best) { next } else { best });
                *output = best as u8;
            }
        }
    }

    fn bits(&self, counts: &[u32]) -> f64 {
        counts.chunks(self.levels.len()).map(|row| entropy_bits(row.iter().copied().filter(|&count| count > 0))).sum()
    }
}

/// Rounds `values`, which are those of reads of these `lengths`, to about `rate` bits each.
pub(super) fn quantise(values: &mut [u8], lengths: &[usize], rate: f64) {
    let counts = byte_counts(values);
    let levels: Vec<u8> = (0..=255).filter(|&value| counts[usize::from(value)] > 0).collect();
    if levels.len() < 2 {
        return;
    }
    let mut places = [0; 256];
    levels.iter().zip(0..).for_each(|(&level, place)| places[usize::from(level)] = place);
    let ranked: Vec<u8> = values.iter().map(|&value| places[usize::from(value)]).collect();
    let mut rest = &ranked[..];
    let reads: Vec<&[u8]> = lengths.iter().filter(|&&len| len > 0).filter_map(|&len| rest.split_off(..len)).collect();
    let sampled = reads.iter().step_by(ranked.len().div_ceil(SAMPLE_LEN));
    let sample: Vec<&[u8]> = sampled.map(|read| &read[..read.len().min(SAMPLE_LEN)]).collect();
    let allowed = rate * sample.iter().map(|read| read.len()).sum::<usize>() as f64;

    let exact = Quantiser::lossless(&levels);
    let exact_counts = exact.counts(&sample);
    if exact.bits(&exact_counts) <= allowed {
        return;
    }
    let fit = |price: f64| {
        let (mut quantiser, mut counts) = (Quantiser::lossless(&levels), exact_counts.clone());
        for _ in 0..FITTING_ROUNDS {
            quantiser.refit(&counts, price);
            counts = quantiser.counts(&sample);
        }
        (quantiser.bits(&counts) <= allowed, quantiser)
    };
    let (mut low, mut high) = PRICES;
    for _ in 0..SEARCH_STEPS {
        let middle = (low * high).sqrt();
        *(if fit(middle).0 { &mut high } else { &mut low }) = middle;
    }
    let (quantiser, mut at) = (fit(high).1, 0);
    for read in reads {
        quantiser.walk(read, |_, output| {
            values[at] = levels[usize::from(output)];
            at += 1;
        });
    }
}
