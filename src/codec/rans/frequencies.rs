//! Scales counts to frequencies with a given sum, and stores lists of symbols as both rANS formats do.

use std::hint::select_unpredictable;

use crate::codec::Error;
use crate::codec::histogram::{Cell, log2, total_weight};
use crate::codec::varint::Cursor;

/// Sets the weights of `frequencies` in proportion to `counts`: each at least 1, and `sum` in all, which must be at
/// least the number of cells.
pub(in crate::codec) fn scale(counts: &[Cell], sum: u32, frequencies: &mut [Cell]) {
    let total = total_weight(counts);
    let commonest = (0..counts.len()).max_by_key(|&i| counts[i].weight).expect("a row is never empty");
    // Symbols worth less than one slot are served first, so that the others share what they take in excess.
    let rare_up_to = total / sum;
    let (mut rare_cells, mut rare_total) = (0, 0);
    for count in counts {
        let is_rare = u32::from(count.weight <= rare_up_to);
        rare_cells += is_rare;
        rare_total += is_rare * count.weight;
    }
    // Rounding each to the nearest, and carrying the error on, leaves little for the commonest symbol to absorb.
    let slots_per_count = (i64::from(sum - rare_cells) << FRACTION_BITS) / i64::from((total - rare_total).max(1));
    let mut spare = sum - counts.len() as u32;
    let mut carry = 0;
    for (i, (count, frequency)) in counts.iter().zip(frequencies.iter_mut()).enumerate() {
        let takes_share = (count.weight > rare_up_to) & (i != commonest);
        let share = select_unpredictable(takes_share, i64::from(count.weight).wrapping_mul(slots_per_count), ONE);
        let extra = ((share - ONE / 2 + (carry >> CARRY_SHIFT)) >> FRACTION_BITS).max(0) as u32;
        let extra = select_unpredictable(takes_share, extra.min(spare), 0);
        carry += share - ONE - (i64::from(extra) << FRACTION_BITS);
        spare -= extra;
        frequency.weight = 1 + extra;
    }
    frequencies[commonest].weight += spare;
}

/// Shares of slots are fixed-point numbers.
const FRACTION_BITS: u32 = 46;
const ONE: i64 = 1 << FRACTION_BITS;

/// An eighth of the rounding error so far sways the next rounding. All of it would distort small frequencies.
const CARRY_SHIFT: u32 = 3;

/// The bits that symbols with these `counts` take when coded with `frequencies` that add up to `sum`.
pub(in crate::codec) fn coded_bits(counts: &[Cell], frequencies: &[Cell], sum: u32) -> f64 {
    let whole = log2(sum);
    counts.iter().zip(frequencies).map(|(count, freq)| f64::from(count.weight) * (whole - log2(freq.weight))).sum()
}

/// Writes an ascending, non-empty list of symbols, in which a run of consecutive ones is cut to its first two and a
/// count. `write_entry` adds whatever follows the symbol at each index.
pub(in crate::codec) fn write_symbol_list(
    symbols: &[u8],
    out: &mut Vec<u8>,
    mut write_entry: impl FnMut(usize, &mut Vec<u8>),
) {
    let mut index = 0;
    for run in symbols.chunk_by(|a, b| b - a == 1) {
        for (place, &symbol) in run.iter().enumerate() {
            match place {
                0 => out.push(symbol),
                1 => out.extend([symbol, (run.len() - 2) as u8]),
                _ => {}
            }
            write_entry(index, out);
            index += 1;
        }
    }
    out.push(0);
}

/// Reads what [`write_symbol_list`] wrote, calling `read_entry` after each symbol.
pub(in crate::codec) fn read_symbol_list<'a>(
    src: &mut Cursor<'a>,
    mut read_entry: impl FnMut(u8, &mut Cursor<'a>) -> Result<(), Error>,
) -> Result<(), Error> {
    const DISORDER: Error = Error::Corrupt("the symbols of a frequency table are out of order");
    let mut symbol = src.u8()?;
    let mut implied = 0;
    loop {
        read_entry(symbol, src)?;
        if implied > 0 {
            implied -= 1;
            symbol = symbol.checked_add(1).ok_or(DISORDER)?;
            continue;
        }
        match src.u8()? {
            0 => return Ok(()),
            next if next <= symbol => return Err(DISORDER),
            next => {
                if next - symbol == 1 {
                    implied = src.u8()?;
                }
                symbol = next;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scaled_frequencies_are_positive_and_add_up() {
        let skewed: Vec<u32> = (0..256).map(|i| if i == 9 { 2_000_000_000 } else { 1 }).collect();
        let falling: Vec<u32> = (0..256).map(|i| 100_000 / (i * i + 1)).collect();
        for weights in [vec![1], vec![5, 2, 1, 1, 2], vec![7; 256], skewed, falling] {
            let counts: Vec<Cell> = weights.iter().map(|&weight| Cell { symbol: 0, weight }).collect();
            for sum in [256, 1024, 4095, 4096] {
                let mut frequencies = counts.clone();
                scale(&counts, sum, &mut frequencies);
                assert_eq!(total_weight(&frequencies), sum);
                assert!(frequencies.iter().all(|cell| cell.weight > 0));
            }
        }
    }

    #[test]
    fn symbol_lists_shorten_runs() {
        let all: Vec<u8> = (0..=255).collect();
        for (symbols, stored) in [(&b"abcdr"[..], &b"ab\x02r\0"[..]), (&[0], &[0, 0]), (&all, &[0, 1, 254, 0])] {
            let mut out = Vec::new();
            write_symbol_list(symbols, &mut out, |_, _| {});
            assert_eq!(out, stored);
            let mut read = Vec::new();
            let collect = |symbol, _: &mut Cursor<'_>| {
                read.push(symbol);
                Ok(())
            };
            read_symbol_list(&mut Cursor::new(&out), collect).unwrap();
            assert_eq!(read, symbols);
        }
    }
}
