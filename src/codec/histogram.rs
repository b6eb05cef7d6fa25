//! Counts bytes, alone or by the byte before, and turns counts into entropy.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;

/// How often each byte value occurs.
pub(crate) fn byte_counts(data: &[u8]) -> [u32; 256] {
    let mut counts = [0; 256];
    let mut rest = data;
    if data.len() >= 2048 {
        // Adding to one counter again and again waits on memory, so neighbours count in tables of their own.
        let mut copies = [[0u32; 256 + 8]; 8];
        let groups;
        (groups, rest) = data.as_chunks::<8>();
        for group in groups {
            copies.iter_mut().zip(group).for_each(|(copy, &byte)| copy[usize::from(byte)] += 1);
        }
        for copy in &copies {
            counts.iter_mut().zip(copy).for_each(|(count, part)| *count += part);
        }
    }
    rest.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    counts
}

/// About `len` bytes in evenly spread pieces, or all of `data` if it is not much longer.
pub(crate) fn spread_sample(data: &[u8], len: usize) -> Cow<'_, [u8]> {
    const PIECES: usize = 16;
    if data.len() < 2 * len.max(PIECES) {
        return data.into();
    }
    let pieces = data.chunks_exact(data.len() / PIECES).map(|part| &part[..len / PIECES]);
    pieces.collect::<Vec<_>>().concat().into()
}

/// A base-2 logarithm that is the same on every platform, unlike the C library's, so that choices made from it are.
/// Zero gives zero.
#[inline]
pub(crate) fn log2(value: u32) -> f64 {
    static SMALL: [f32; 4097] = {
        let mut table = [0.0; 4097];
        let mut value = 1;
        while value < table.len() {
            table[value] = log2_by_series(value as u32) as f32;
            value += 1;
        }
        table
    };
    SMALL.get(value as usize).map_or_else(|| log2_by_series(value), |&log| log.into())
}

const fn log2_by_series(value: u32) -> f64 {
    let whole = value.ilog2();
    let unit = (1u32 << whole) as f64;
    // ln(x) = 2 atanh((x - 1) / (x + 1))
    let t = (value as f64 - unit) / (value as f64 + unit);
    let s = t * t;
    let series =
        1.0 + s * (1.0 / 3.0 + s * (1.0 / 5.0 + s * (1.0 / 7.0 + s * (1.0 / 9.0 + s * (1.0 / 11.0 + s / 13.0)))));
    whole as f64 + 2.0 * std::f64::consts::LOG2_E * t * series
}

/// The bits that an ideal coder needs for symbols with these counts.
pub(crate) fn entropy_bits(counts: impl IntoIterator<Item = u32>) -> f64 {
    let (total, sum) = counts.into_iter().fold((0, 0.0), |(total, sum), n| (total + n, sum + f64::from(n) * log2(n)));
    (f64::from(total) * log2(total) - sum).max(0.0)
}

/// A symbol with its count or frequency.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cell {
    pub(crate) symbol: u8,
    pub(crate) weight: u32,
}

/// The symbols that occur in each context, both in ascending order. Order-0 statistics have the one context 0.
#[derive(Debug, Clone, Default)]
pub(crate) struct Histogram {
    rows: Vec<(u8, Range<usize>)>,
    cells: Vec<Cell>,
}

/// Pair counters, indexed by `context << 8 | symbol`. The odd length keeps the copies in different cache sets.
type PairTable = [u32; (1 << 16) + 80];

thread_local! {
    /// All zero between uses: clearing only the cells used is much quicker than clearing them all.
    static PAIR_TABLES: RefCell<Vec<u32>> = RefCell::new(vec![0; 4 * size_of::<PairTable>() / 4]);
}

impl Histogram {
    /// The order-0 statistics of `data`.
    pub(crate) fn of_bytes(data: &[u8]) -> Self {
        Self::from_counts(&byte_counts(data))
    }

    fn from_counts(counts: &[u32; 256]) -> Self {
        let mut histogram = Self::default();
        histogram.cells.reserve(256 + 8);
        histogram.drain_row(0, 0, &mut counts.clone());
        histogram
    }

    /// The order-1 statistics of `data` cut into `lanes` equal parts that each start in context 0; the last part
    /// takes the remainder. `data` must have at least `lanes` bytes.
    pub(crate) fn of_pairs(data: &[u8], lanes: usize) -> Self {
        let (low, high) = data.iter().fold((255, 0), |(low, high), &byte| (byte.min(low), byte.max(high)));
        let columns = usize::from(low) & !7..(usize::from(high) | 7) + 1;
        if data.len() < columns.len() * columns.len() / 4 {
            return Self::of_sparse_pairs(data, lanes);
        }
        PAIR_TABLES.with_borrow_mut(|tables| {
            let tables: &mut [PairTable] = tables.as_chunks_mut().0;
            let copies = if data.len() > 4 * columns.len() * columns.len() && has_few_in_middle(data) { 4 } else { 1 };
            if copies == 4 {
                count_pairs::<4>(data, tables)
            } else {
                count_pairs::<1>(data, tables)
            }
            let (sums, others) = tables[..copies].split_first_mut().expect("there is at least one copy");
            for start in (0..lanes).map(|lane| lane * (data.len() / lanes)) {
                sums[usize::from(data[start])] += 1;
                if start > 0 {
                    // This pair may have been counted in another copy, so the cell can wrap until they are summed.
                    let cell = &mut sums[pair_index(data[start - 1], data[start])];
                    *cell = cell.wrapping_sub(1);
                }
            }

            let mut histogram = Self::default();
            for context in (low > 0).then_some(0).into_iter().chain(low..=high) {
                let cells = pair_index(context, 0) + columns.start..pair_index(context, 0) + columns.end;
                let row = &mut sums[cells.clone()];
                for other in others.iter_mut() {
                    for (sum, part) in row.iter_mut().zip(&mut other[cells.clone()]) {
                        *sum = sum.wrapping_add(std::mem::take(part));
                    }
                }
                histogram.drain_row(context, columns.start, row);
            }
            histogram
        })
    }

    /// As [`Self::of_pairs`], for data that leaves most cells empty: a bit for each says which to visit.
    fn of_sparse_pairs(data: &[u8], lanes: usize) -> Self {
        PAIR_TABLES.with_borrow_mut(|tables| {
            let counts: &mut PairTable = tables.first_chunk_mut().expect("there is at least one copy");
            let (mut seen, mut distinct) = (vec![0u16; data.len() + 1], 0);
            let lane_len = data.len() / lanes;
            for lane in 0..lanes {
                let end = if lane + 1 == lanes { data.len() } else { (lane + 1) * lane_len };
                let mut pair = 0u16;
                for &symbol in &data[lane * lane_len..end] {
                    pair = pair << 8 | u16::from(symbol);
                    let count = counts[usize::from(pair)];
                    (seen[distinct], counts[usize::from(pair)]) = (pair, count + 1);
                    distinct += usize::from(count == 0);
                }
            }
            let mut used = [0u64; 1 << 10];
            seen[..distinct].iter().for_each(|&pair| used[usize::from(pair) / 64] |= 1 << (pair % 64));
            let mut histogram = Self { rows: Vec::with_capacity(256), cells: Vec::with_capacity(distinct) };
            for (context, words) in (0..=255).zip(used.as_chunks::<4>().0).filter(|(_, words)| **words != [0; 4]) {
                let start = histogram.cells.len();
                for (first, mut word) in [0, 64, 128, 192].into_iter().zip(*words) {
                    histogram.cells.extend((0..word.count_ones()).map(|_| {
                        let symbol = first + word.trailing_zeros() as u8;
                        word &= word - 1;
                        Cell { symbol, weight: std::mem::take(&mut counts[pair_index(context, symbol)]) }
                    }));
                }
                histogram.close_row(context, start);
            }
            histogram
        })
    }

    /// Moves the counts of the symbols from `first_symbol` on into a new row, leaving zeros.
    fn drain_row(&mut self, context: u8, first_symbol: usize, counts: &mut [u32]) {
        let start = self.cells.len();
        for (group, first) in counts.as_chunks_mut::<8>().0.iter_mut().zip((first_symbol..).step_by(8)) {
            if group.iter().fold(0, |any, count| any | count) == 0 {
                continue;
            }
            // Which cells are empty is unpredictable, so write them all and step over the full ones.
            let mut end = self.cells.len();
            self.cells.extend([Cell { symbol: 0, weight: 0 }; 8]);
            for (i, weight) in std::mem::take(group).into_iter().enumerate() {
                self.cells[end] = Cell { symbol: (first + i) as u8, weight };
                end += usize::from(weight != 0);
            }
            self.cells.truncate(end);
        }
        self.close_row(context, start);
    }

    /// Adds the cells that have weight, if any do, as the row of `context`.
    pub(crate) fn push_row(&mut self, context: u8, cells: impl IntoIterator<Item = Cell>) {
        let start = self.cells.len();
        self.cells.extend(cells.into_iter().filter(|cell| cell.weight != 0));
        self.close_row(context, start);
    }

    /// As [`Self::push_row`], for cells that all have weight.
    pub(crate) fn push_full_row(&mut self, context: u8, cells: &[Cell]) {
        self.cells.extend_from_slice(cells);
        self.close_row(context, self.cells.len() - cells.len());
    }

    fn close_row(&mut self, context: u8, start: usize) {
        if self.cells.len() > start {
            self.rows.push((context, start..self.cells.len()));
        }
    }

    /// Each context with its symbols.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (u8, &[Cell])> {
        self.rows.iter().map(|(context, range)| (*context, &self.cells[range.clone()]))
    }

    /// The cells of all rows.
    pub(crate) fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// A histogram of the same shape, whose weights `reweigh` sets from each row of this one.
    pub(crate) fn map_rows(&self, mut reweigh: impl FnMut(&[Cell], &mut [Cell])) -> Self {
        let mut mapped = self.clone();
        for (_, range) in &self.rows {
            reweigh(&self.cells[range.clone()], &mut mapped.cells[range.clone()]);
        }
        mapped
    }

    /// The counts with their contexts forgotten.
    pub(crate) fn without_contexts(&self) -> Self {
        let mut counts = [0; 256];
        self.cells.iter().for_each(|cell| counts[usize::from(cell.symbol)] += cell.weight);
        Self::from_counts(&counts)
    }

    /// The bytes that an ideal coder needs for the symbols counted, given their contexts.
    pub(crate) fn entropy_bytes(&self) -> f64 {
        self.rows().map(|(_, row)| entropy_bits(row.iter().map(|cell| cell.weight))).sum::<f64>() / 8.0
    }
}

/// The sum of a row's weights.
pub(crate) fn total_weight(row: &[Cell]) -> u32 {
    row.iter().map(|cell| cell.weight).sum()
}

#[inline(always)]
fn pair_index(context: u8, symbol: u8) -> usize {
    usize::from(u16::from_be_bytes([context, symbol]))
}

/// Whether a few symbols make up most of `data`. Then its pairs repeat at once, so neighbours should count in tables of
/// their own, and the cells used fit in the cache.
fn has_few_in_middle(data: &[u8]) -> bool {
    let mut seen = [false; 256];
    data[data.len() / 2..].iter().take(256).for_each(|&byte| seen[usize::from(byte)] = true);
    seen.iter().filter(|&&seen| seen).count() <= 64
}

fn count_pairs<const COPIES: usize>(data: &[u8], tables: &mut [PairTable]) {
    let tables = tables.first_chunk_mut::<COPIES>().expect("there is a table for each copy");
    let mut rest = data;
    while let Some(window) = rest.first_chunk::<9>() {
        let ([even @ .., _], [_, odd @ ..]) = (window, window);
        // One load gives four pairs.
        for (half, word) in [even, odd].map(|bytes| u64::from_be_bytes(*bytes)).into_iter().enumerate() {
            for i in 0..4 {
                tables[(2 * i + half) % COPIES][usize::from((word >> (16 * i)) as u16)] += 1;
            }
        }
        rest = &rest[8..];
    }
    rest.windows(2).for_each(|pair| tables[0][pair_index(pair[0], pair[1])] += 1);
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn log2_is_close_to_the_true_one() {
        for value in [1, 2, 3, 1000, 4096, 4097, 8191, 1_000_000, u32::MAX] {
            assert!((log2(value) - f64::from(value).log2()).abs() < 1e-6, "{value}");
        }
    }

    #[test]
    fn pairs_are_counted_as_the_lanes_see_them() {
        for (len, symbols, lanes) in [(4, 3, 4), (45, 256, 4), (5003, 7, 32), (300_001, 61, 4), (300_001, 256, 32)] {
            let data: Vec<u8> = (0..len as u64).map(|i| (255 - i * i / 3 % symbols) as u8).collect();
            let mut expected = BTreeMap::new();
            for (i, &symbol) in data.iter().enumerate() {
                let starts_lane = i % (len / lanes) == 0 && i / (len / lanes) < lanes;
                *expected.entry((if starts_lane { 0 } else { data[i - 1] }, symbol)).or_insert(0) += 1;
            }
            let pairs = Histogram::of_pairs(&data, lanes);
            let found =
                pairs.rows().flat_map(|(context, row)| row.iter().map(move |c| ((context, c.symbol), c.weight)));
            assert!(found.eq(expected));
            assert_eq!(pairs.without_contexts().cells(), Histogram::of_bytes(&data).cells());
        }
    }
}
