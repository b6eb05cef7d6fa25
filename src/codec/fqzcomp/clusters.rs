//! Gives each read the selector under which its values are likeliest, as k-means does.
//!
//! A read's mean and its highest value are only a first guess at the reads that are alike. Each selector gets a simple
//! model of its own, on the value before and the place in the read, and reads move to the model that suits them.

use super::block::Read;
use super::params::POSITIONS;
use crate::codec::histogram::log2;

pub(super) const MOST_SELECTORS: usize = 16;
const ROUNDS: usize = 5;
/// Fewer reads in a round are too few to tell so many selectors apart.
const FEWEST_READS: usize = 512;
/// Sorting every read takes half as long as coding it, so the first round of moves must save one part in this many.
const LEAST_GAIN: u64 = 200;
/// Costs are in 256ths of a bit and under 16 bits, so this many of them add up in a `u16`.
const SUMMED_AT_ONCE: usize = 16;
const UNITS_IN_BIT: f64 = 256.0;
const HIGHEST_COST: f64 = 4095.0;

/// Where a value's counts are: the sum of an entry from each table.
pub(super) struct Cells {
    /// By the index into fqzcomp's position table.
    pub(super) by_position: Vec<u32>,
    pub(super) by_previous: [u32; 256],
    pub(super) ranks: [u8; 256],
    pub(super) symbols: usize,
    pub(super) count: usize,
}

impl Cells {
    /// The cell of each of a read's values but the first.
    #[inline]
    fn of(&self, read: &Read<'_>, buffer: &mut Vec<u8>, cells: &mut Vec<u32>) {
        let by_position = &self.by_position[..POSITIONS];
        let cell = |(&[previous, value], left): (&[u8; 2], usize)| {
            by_position[left.min(POSITIONS - 1)]
                + self.by_previous[usize::from(previous)]
                + u32::from(self.ranks[usize::from(value)])
        };
        let values = read.oriented(buffer);
        cells.clear();
        cells.extend(values.array_windows().zip((2..values.len() + 1).rev()).map(cell));
    }
}

/// Improves the selectors of `reads`, which are under [`MOST_SELECTORS`], if that promises a gain. Each round learns from
/// about `budget` values.
pub(super) fn refine(reads: &mut [Read<'_>], cells: &Cells, budget: usize) {
    let total: usize = reads.iter().map(|read| read.values.len()).sum();
    let stride = (total / budget) | 1;
    if reads.len() / stride < FEWEST_READS {
        return;
    }
    let (mut buffer, mut found) = (Vec::new(), Vec::new());
    let mut models: Option<Models> = None;
    for round in 0..ROUNDS {
        let (mut counts, mut members) = (vec![[0u32; MOST_SELECTORS]; cells.count], [0; MOST_SELECTORS]);
        let (mut before, mut after) = (0, 0);
        // Other reads in each round, or each would stay with the model that it has helped to fit.
        for read in reads.iter().skip(round % stride).step_by(stride) {
            cells.of(read, &mut buffer, &mut found);
            let mut selector = usize::from(read.selector);
            if let Some(costs) = models.as_ref().map(|models| models.costs_of(&found)) {
                before += costs[selector];
                selector = cheapest(costs);
                after += costs[selector];
            }
            members[selector] += 1;
            found.iter().for_each(|&cell| counts[cell as usize][selector % MOST_SELECTORS] += 1);
        }
        if round == 1 && before - after < before / LEAST_GAIN {
            return;
        }
        models = Some(Models::fit(&counts, members, cells.symbols));
    }
    let Some(models) = models else { return };
    for read in reads {
        cells.of(read, &mut buffer, &mut found);
        read.selector = cheapest(models.costs_of(&found)) as u8;
    }
}

fn cheapest(costs: [u64; MOST_SELECTORS]) -> usize {
    (0..MOST_SELECTORS).min_by_key(|&selector| costs[selector]).unwrap_or(0)
}

struct Models {
    /// What each selector costs to name.
    naming: [u64; MOST_SELECTORS],
    /// For each cell, its cost under each selector.
    costs: Vec<[u16; MOST_SELECTORS]>,
}

impl Models {
    fn fit(counts: &[[u32; MOST_SELECTORS]], members: [u32; MOST_SELECTORS], symbols: usize) -> Self {
        let mut costs = Vec::with_capacity(counts.len());
        // A selector's counts are taken with a few of everyone's, in sixteenths, so that a rare cell favours none.
        const PRIOR: u32 = 32 * 16;
        for row in counts.chunks(symbols) {
            let uses: [u32; MOST_SELECTORS] =
                std::array::from_fn(|selector| row.iter().map(|cell| cell[selector]).sum());
            let all = u64::from(uses.iter().sum::<u32>()).max(1);
            let wholes = uses.map(|uses| log2(uses.saturating_mul(16).saturating_add(PRIOR + symbols as u32)));
            costs.extend(row.iter().map(|cell| {
                let shared = (u64::from(PRIOR) * u64::from(cell.iter().sum::<u32>()) / all) as u32 + 1;
                let bits =
                    |selector: usize| wholes[selector] - log2(cell[selector].saturating_mul(16).saturating_add(shared));
                std::array::from_fn(|selector| (bits(selector) * UNITS_IN_BIT).min(HIGHEST_COST) as u16)
            }));
        }
        let whole = log2(members.iter().sum());
        let naming = |count: u32| ((whole - log2(count)) * UNITS_IN_BIT) as u64;
        Self { naming: members.map(naming), costs }
    }

    /// What a read with these cells costs under each selector.
    #[inline]
    fn costs_of(&self, cells: &[u32]) -> [u64; MOST_SELECTORS] {
        let mut totals = self.naming;
        for stretch in cells.chunks(1 << 16) {
            let mut wide = [0u32; MOST_SELECTORS];
            for few in stretch.chunks(SUMMED_AT_ONCE) {
                let mut sums = [0u16; MOST_SELECTORS];
                for &cell in few {
                    sums.iter_mut().zip(&self.costs[cell as usize]).for_each(|(sum, cost)| *sum += cost);
                }
                wide.iter_mut().zip(sums).for_each(|(wide, sum)| *wide += u32::from(sum));
            }
            totals.iter_mut().zip(wide).for_each(|(total, sum)| *total += u64::from(sum));
        }
        totals
    }
}
