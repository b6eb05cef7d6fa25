//! Cuts an ordered feature (a value, a position, a count) into the classes that say most about the next symbol.

use std::ops::Range;

use crate::codec::adaptive::cost;

/// The places tried when cutting a range in two.
const CUTS_TRIED: usize = 8;

/// For each value of a feature, how often each symbol came with it, within each of a few groups. Cuts are judged by
/// what they say beyond the group.
pub(super) struct Table {
    /// The features that occur, in order. Ranges and cuts count these.
    present: Vec<usize>,
    features: usize,
    /// Row `r` counts the first `r` of `present`; it has a cell for each symbol of each group.
    sums: Vec<u32>,
    symbols: usize,
    row_len: usize,
}

struct Cut {
    range: Range<usize>,
    at: usize,
    gain: f64,
}

impl Table {
    /// Counts `pairs` of a feature and a cell, which is `group * symbols + symbol`.
    pub(super) fn new(
        features: usize,
        groups: usize,
        symbols: usize,
        pairs: impl Iterator<Item = (usize, usize)>,
    ) -> Self {
        let row_len = groups * symbols;
        let mut counts = vec![0u32; features * row_len];
        pairs.for_each(|(feature, cell)| counts[feature * row_len + cell] += 1);
        let (mut present, mut sums) = (Vec::new(), vec![0; row_len]);
        for (feature, row) in counts.chunks_exact(row_len).enumerate() {
            if row.iter().any(|&count| count > 0) {
                present.push(feature);
                let start = sums.len();
                sums.extend_from_within(start - row_len..);
                sums[start..].iter_mut().zip(row).for_each(|(sum, &count)| *sum += count);
            }
        }
        Self { present, features, sums, symbols, row_len }
    }

    /// The bits that the symbols take when the feature is known.
    pub(super) fn conditional_bits(&self) -> f64 {
        (0..self.present.len()).map(|row| self.bits(row..row + 1)).sum()
    }

    fn bits(&self, range: Range<usize>) -> f64 {
        let groups = |row: usize| self.sums[row * self.row_len..][..self.row_len].chunks_exact(self.symbols);
        let bits = |(ends, starts): (&[u32], &[u32])| {
            cost::entropy_bits(ends.iter().zip(starts).map(|(end, start)| end - start))
        };
        groups(range.end).zip(groups(range.start)).map(bits).sum()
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
        let mut open: Vec<Cut> = self.best_cut(0..self.present.len()).into_iter().collect();
        let mut cuts = Vec::new();
        while cuts.len() < count {
            let best = (0..open.len()).max_by(|&a, &b| open[a].gain.total_cmp(&open[b].gain));
            let Some(Cut { range, at, .. }) = best.map(|best| open.swap_remove(best)) else { break };
            cuts.push(self.present[at]);
            open.extend([range.start..at, at..range.end].into_iter().filter_map(|half| self.best_cut(half)));
        }
        cuts
    }

    /// Each feature's way down a tree of cuts `depth` deep. Bit 0 is the first cut, so that any number of low bits
    /// is a coarser class.
    pub(super) fn paths(&self, depth: u8) -> Vec<u8> {
        let mut paths = vec![0; self.features];
        let mut level = Vec::from_iter(self.best_cut(0..self.present.len()));
        for bit in 0..depth {
            for cut in &level {
                let end = self.present.get(cut.range.end).copied().unwrap_or(self.features);
                paths[self.present[cut.at]..end].iter_mut().for_each(|path| *path |= 1 << bit);
            }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_told_apart_in_a_wide_empty_range() {
        let pairs = [(9, 0), (141, 0), (142, 1), (143, 0)].repeat(50);
        let mut cuts = Table::new(256, 1, 2, pairs.into_iter()).ranked_cuts(7);
        cuts.sort_unstable();
        assert_eq!(cuts, [142, 143]);
    }

    #[test]
    fn a_feature_that_only_tells_the_group_is_not_cut() {
        let pairs = [(0, 0), (1, 3)].repeat(50);
        assert_eq!(Table::new(2, 1, 4, pairs.iter().copied()).ranked_cuts(1), [1]);
        assert!(Table::new(2, 2, 2, pairs.into_iter()).ranked_cuts(1).is_empty());
    }
}
