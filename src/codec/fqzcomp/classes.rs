//! Cuts an ordered feature (a value, a position, a count) into the classes that say most about the next symbol.

use std::ops::Range;

use crate::codec::adaptive::cost;

/// The places tried when cutting a range in two.
const CUTS_TRIED: usize = 12;

/// For each value of a feature, how often each symbol came with it.
pub(super) struct Table {
    /// Row `r` counts the features below `r`.
    sums: Vec<u32>,
    symbols: usize,
}

struct Cut {
    range: Range<usize>,
    at: usize,
    gain: f64,
}

impl Table {
    pub(super) fn new(features: usize, symbols: usize, pairs: impl Iterator<Item = (usize, u8)>) -> Self {
        let mut sums = vec![0; (features + 1) * symbols];
        pairs.for_each(|(feature, symbol)| sums[(feature + 1) * symbols + usize::from(symbol)] += 1);
        for index in symbols..sums.len() {
            sums[index] += sums[index - symbols];
        }
        Self { sums, symbols }
    }

    /// The table of `features[i]` against `sampled[i]`.
    pub(super) fn of_features<T: Copy + Ord + Into<usize>>(features: &[T], symbols: usize, sampled: &[u8]) -> Self {
        let count = features.iter().copied().max().map_or(0, |highest| highest.into() + 1);
        Self::new(count, symbols, features.iter().zip(sampled).map(|(&feature, &symbol)| (feature.into(), symbol)))
    }

    /// The bits that the symbols take when the feature is known.
    pub(super) fn conditional_bits(&self) -> f64 {
        (0..self.features()).map(|feature| self.bits(feature..feature + 1)).sum()
    }

    fn features(&self) -> usize {
        self.sums.len() / self.symbols - 1
    }

    fn bits(&self, range: Range<usize>) -> f64 {
        let row = |feature: usize| &self.sums[feature * self.symbols..][..self.symbols];
        cost::entropy_bits(row(range.end).iter().zip(row(range.start)).map(|(end, start)| end - start))
    }

    fn best_cut(&self, range: Range<usize>) -> Option<Cut> {
        let bits = |at: usize| self.bits(range.start..at) + self.bits(at..range.end);
        let mut best: Option<(usize, f64)> = None;
        let mut window = range.start + 1..range.end;
        // A coarse pass, then finer ones around its best.
        while !window.is_empty() {
            let step = window.len().div_ceil(CUTS_TRIED);
            let tried = window.clone().step_by(step).map(|at| (at, bits(at)));
            best = tried.chain(best).min_by(|a, b| a.1.total_cmp(&b.1));
            let (at, _) = best?;
            window = if step == 1 {
                0..0
            } else {
                (at + 1).saturating_sub(step).max(window.start)..(at + step).min(window.end)
            };
        }
        best.map(|(at, bits)| Cut { gain: self.bits(range.clone()) - bits, range, at }).filter(|cut| cut.gain > 1.0)
    }

    /// Up to `count` features at which a new class starts, the most telling first.
    pub(super) fn ranked_cuts(&self, count: usize) -> Vec<usize> {
        let mut open: Vec<Cut> = self.best_cut(0..self.features()).into_iter().collect();
        let mut cuts = Vec::new();
        while cuts.len() < count {
            let best = (0..open.len()).max_by(|&a, &b| open[a].gain.total_cmp(&open[b].gain));
            let Some(Cut { range, at, .. }) = best.map(|best| open.swap_remove(best)) else { break };
            cuts.push(at);
            open.extend([range.start..at, at..range.end].into_iter().filter_map(|half| self.best_cut(half)));
        }
        cuts
    }

    /// Each feature's way down a tree of cuts `depth` deep. Bit 0 is the first cut, so that any number of low bits
    /// is a coarser class.
    pub(super) fn paths(&self, depth: u8) -> Vec<u8> {
        let mut paths = vec![0; self.features()];
        let mut level = Vec::from_iter(self.best_cut(0..self.features()));
        for bit in 0..depth {
            level.iter().for_each(|cut| paths[cut.at..cut.range.end].iter_mut().for_each(|path| *path |= 1 << bit));
            if bit + 1 < depth {
                let halves = level.iter().flat_map(|cut| [cut.range.start..cut.at, cut.at..cut.range.end]);
                level = halves.filter_map(|half| self.best_cut(half)).collect();
            }
        }
        paths
    }
}

/// The class of each of `features` features, when the first of `ranked_cuts` make up to `2^bits` classes.
pub(super) fn by_cuts(ranked_cuts: &[usize], bits: u8, features: usize) -> Vec<u16> {
    let mut classes = vec![0; features];
    ranked_cuts.iter().take((1 << bits) - 1).for_each(|&cut| classes[cut] = 1);
    for feature in 1..features {
        classes[feature] += classes[feature - 1];
    }
    classes
}
