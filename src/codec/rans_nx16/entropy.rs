//! The entropy-coded part of a rANS Nx16 stream: a frequency table, the states, and their bytes.

use std::hint::select_unpredictable;

use crate::codec::Error;
use crate::codec::histogram::{Cell, Histogram, log2, total_weight};
use crate::codec::rans::frequencies::{coded_bits, read_symbol_list, scale, write_symbol_list};
use crate::codec::rans::{MAX_BITS, Wordwise, decoder, encoder};
use crate::codec::varint::{Cursor, put_uint7, uint7_len};
use crate::simd::Avx2;

/// The lower of the two precisions of order 1. Its tables are a quarter of the size, so it decodes faster.
const LOW_BITS: u32 = 10;

/// The higher precision is used when it saves this share of the stream.
const HIGH_BITS_GAIN: f64 = 0.003;

/// An order-1 table cannot need more: three bytes a cell, and its alphabet.
const MAX_TABLE_LEN: usize = 3 * 256 * 256 + 1024;

/// The number of states.
pub(super) fn state_count(wide: bool) -> usize {
    if wide { 32 } else { 4 }
}

/// Frequencies fitted to some data, from which its compressed size is known before it is coded.
#[derive(Debug, Clone)]
pub(super) struct Model {
    /// The precision, if the order is 1.
    order_1_bits: Option<u32>,
    pub(super) wide: bool,
    frequencies: Histogram,
    table: Vec<u8>,
    /// The length of the table, the states and their bytes, to within a few bytes.
    pub(super) size: usize,
}

impl Model {
    /// From order-0 counts, which may not be empty.
    pub(super) fn order_0(counts: &Histogram, wide: bool) -> Self {
        let mut bits = 0.0;
        let stored_bits = |frequency| 8.0 * uint7_len(frequency) as f64;
        let frequencies = counts.map_rows(|counts, row| bits = fit(counts, MAX_BITS, stored_bits, row));
        let symbols: Vec<u8> = frequencies.cells().iter().map(|cell| cell.symbol).collect();
        let mut table = Vec::with_capacity(3 * symbols.len() + 2);
        write_symbol_list(&symbols, &mut table, |_, _| {});
        frequencies.cells().iter().for_each(|cell| put_uint7(&mut table, cell.weight));
        Self::new(None, wide, frequencies, table, bits)
    }

    /// From order-1 counts, taken with as many lanes as there are states.
    pub(super) fn order_1(counts: &Histogram, wide: bool) -> Self {
        // A table of any size is itself compressed, so small numbers are cheaper than large ones.
        let stored_bits = |frequency| 1.0 + 1.3 * log2(frequency);
        let mut precision = LOW_BITS;
        let mut bits = 0.0;
        let mut frequencies = counts.map_rows(|counts, row| bits += fit(counts, LOW_BITS, stored_bits, row));
        let to_beat = bits * (1.0 - HIGH_BITS_GAIN);
        let is_busy = |row: &[Cell]| total_weight(row) > 4 << LOW_BITS;
        if counts.rows().any(|(_, row)| is_busy(row)) && 8.0 * counts.entropy_bytes() < to_beat {
            let (mut coarse, mut finer_bits) = (frequencies.rows(), bits);
            let finer = counts.map_rows(|counts, row| {
                row.copy_from_slice(coarse.next().map_or(counts, |(_, row)| row));
                if is_busy(counts) {
                    finer_bits -= coded_bits(counts, row, total_weight(row));
                    finer_bits += fit(counts, MAX_BITS, stored_bits, row);
                }
            });
            drop(coarse);
            let table_bits = |table: &Histogram| table.cells().iter().map(|cell| stored_bits(cell.weight)).sum::<f64>();
            if finer_bits + table_bits(&finer) < to_beat + table_bits(&frequencies) {
                (precision, frequencies, bits) = (MAX_BITS, finer, finer_bits);
            }
        }
        let table = store_order_1_table(&write_order_1_table(&frequencies), precision);
        Self::new(Some(precision), wide, frequencies, table, bits)
    }

    /// About the size of [`Self::order_1`], in a tenth of its time.
    pub(super) fn order_1_estimate(counts: &Histogram, wide: bool) -> usize {
        /// Bytes of table, fitted on real blocks: for a row, a run of zeros, and each bit of a count.
        const ROW: f64 = 4.3;
        const GAP: f64 = 0.85;
        const COUNT_BIT: f64 = 0.15;
        /// The bytes lost when a rare symbol's one slot stands for a count that it lacks.
        const UNUSED: f64 = 0.2;
        let mut columns = [0u8; 256];
        counts.rows().zip(0..=255).for_each(|((context, _), column)| columns[usize::from(context)] = column);
        let row_bytes = |row: &[Cell]| {
            let total = total_weight(row);
            let (mut next, mut gaps, mut unused, mut credit, mut count_bits) = (0u8, 0u32, 0, 0.0, 0.0);
            for cell in row {
                let (column, bits) = (columns[usize::from(cell.symbol)], log2(cell.weight));
                gaps += u32::from(column != std::mem::replace(&mut next, column.wrapping_add(1)));
                unused += (total >> MAX_BITS).saturating_sub(cell.weight);
                credit += f64::from(cell.weight) * bits;
                count_bits += if bits < 8.0 { bits } else { 8.0 };
            }
            let table = ROW + GAP * f64::from(gaps) + COUNT_BIT * count_bits;
            table + UNUSED * f64::from(unused) + (f64::from(total) * log2(total) - credit) / 8.0
        };
        counts.rows().map(|(_, row)| row_bytes(row)).sum::<f64>() as usize + 4 * state_count(wide)
    }

    fn new(order_1_bits: Option<u32>, wide: bool, frequencies: Histogram, table: Vec<u8>, bits: f64) -> Self {
        // On average a final state holds one byte of the data.
        let states = state_count(wide);
        let size = table.len() + 4 * states + ((bits / 8.0) as usize).saturating_sub(states);
        Self { order_1_bits, wide, frequencies, table, size }
    }

    pub(super) fn is_order_1(&self) -> bool {
        self.order_1_bits.is_some()
    }

    /// Appends the table and the coded form of the data that the model was fitted to.
    pub(super) fn encode(&self, data: &[u8], simd: Option<Avx2>, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.table);
        let encode = match (self.order_1_bits, self.wide) {
            (None, false) => encoder::order_0::<Wordwise, 4>,
            (None, true) => encoder::order_0::<Wordwise, 32>,
            (Some(LOW_BITS), false) => encoder::order_1::<Wordwise, 4, LOW_BITS>,
            (Some(LOW_BITS), true) => encoder::order_1::<Wordwise, 32, LOW_BITS>,
            (Some(_), false) => encoder::order_1::<Wordwise, 4, MAX_BITS>,
            (Some(_), true) => encoder::order_1::<Wordwise, 32, MAX_BITS>,
        };
        encode(data, &self.frequencies, simd.filter(|_| self.wide), out);
    }
}

/// Weighs `best` to suit a row of `counts`, and gives the bits that the data then takes. A row may add up to any power
/// of two, so it is made as coarse as pays, given the bits that storing a frequency takes.
fn fit(counts: &[Cell], max_bits: u32, stored_bits: impl Fn(u32) -> f64, best: &mut [Cell]) -> f64 {
    let cost = |sum: u32, frequencies: &mut [Cell]| {
        scale(counts, sum, frequencies);
        let data = coded_bits(counts, frequencies, sum);
        (data, data + frequencies.iter().map(|cell| stored_bits(cell.weight)).sum::<f64>())
    };
    let total = total_weight(counts);
    let least = (counts.len() as u32).next_power_of_two();
    let mut sum = if counts.len() == 1 { 1 } else { (total / 2).clamp(least, 1 << max_bits).next_power_of_two() };
    let mut best_cost = cost(sum, best);
    let mut coarser = Vec::new();
    // With many counts to a slot, coarser frequencies lose more than any table takes.
    while sum > least && total / sum < 16 {
        sum /= 2;
        coarser.clear();
        coarser.extend_from_slice(counts);
        let coarser_cost = cost(sum, &mut coarser);
        if coarser_cost.1 >= best_cost.1 {
            break;
        }
        best.copy_from_slice(&coarser);
        best_cost = coarser_cost;
    }
    best_cost.0
}

/// The alphabet, then a frequency for each pair of its symbols, with runs of zeros cut short.
fn write_order_1_table(frequencies: &Histogram) -> Vec<u8> {
    let mut occurs = [false; 256];
    occurs[0] = true;
    frequencies.cells().iter().for_each(|cell| occurs[usize::from(cell.symbol)] = true);
    let alphabet: Vec<u8> = (0..=255).filter(|&symbol| occurs[usize::from(symbol)]).collect();
    let mut columns = [0; 256];
    alphabet.iter().enumerate().for_each(|(column, &symbol)| columns[usize::from(symbol)] = column);

    let mut table = Vec::with_capacity(3 * (frequencies.cells().len() + alphabet.len()));
    write_symbol_list(&alphabet, &mut table, |_, _| {});
    let put_zeros = |table: &mut Vec<u8>, count: usize| {
        if count > 0 {
            table.extend([0, (count - 1) as u8]);
        }
    };
    let mut rows = frequencies.rows().peekable();
    for &context in &alphabet {
        let mut next_column = 0;
        for cell in rows.next_if(|row| row.0 == context).map_or(&[][..], |row| row.1) {
            let column = columns[usize::from(cell.symbol)];
            put_zeros(&mut table, column - next_column);
            put_uint7(&mut table, cell.weight);
            next_column = column + 1;
        }
        put_zeros(&mut table, alphabet.len() - next_column);
    }
    table
}

/// The byte that gives the precision, then the table, compressed if that is smaller.
fn store_order_1_table(table: &[u8], precision: u32) -> Vec<u8> {
    let mut out = vec![(precision << 4) as u8];
    if let Some(compressed) = compress_metadata(table, false, 4, None) {
        out[0] |= 1;
        put_uint7(&mut out, table.len() as u32);
        put_uint7(&mut out, compressed.len() as u32);
        out.extend_from_slice(&compressed);
    } else {
        out.extend_from_slice(table);
    }
    out
}

/// `bytes` coded at order 0, if that saves more than the `overhead` of saying so.
pub(super) fn compress_metadata(bytes: &[u8], wide: bool, overhead: usize, simd: Option<Avx2>) -> Option<Vec<u8>> {
    if bytes.len() < 8 * state_count(wide) {
        return None;
    }
    let model = Model::order_0(&Histogram::of_bytes(bytes), wide);
    (model.size + overhead < bytes.len()).then(|| {
        let mut out = Vec::new();
        model.encode(bytes, simd, &mut out);
        out
    })
}

fn read_alphabet(src: &mut Cursor<'_>) -> Result<Vec<u8>, Error> {
    let mut alphabet = Vec::with_capacity(256);
    read_symbol_list(src, |symbol, _| {
        alphabet.push(symbol);
        Ok(())
    })?;
    Ok(alphabet)
}

/// Checks that the frequencies of a row can be doubled until they fill `bits`.
fn check_row(row: &[Cell], bits: u32) -> Result<(), Error> {
    let sum: u64 = row.iter().map(|cell| u64::from(cell.weight)).sum();
    if sum == 0 || (sum.is_power_of_two() && sum <= 1 << bits) {
        Ok(())
    } else {
        Err(Error::Corrupt("frequencies do not add up to a power of two"))
    }
}

/// Decodes `len` bytes at order 0.
pub(super) fn decode_order_0(src: &[u8], len: usize, wide: bool, simd: Option<Avx2>) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let alphabet = read_alphabet(&mut src)?;
    let mut row = Vec::with_capacity(alphabet.len());
    for symbol in alphabet {
        row.push(Cell { symbol, weight: src.uint7()? });
    }
    row.retain(|cell| cell.weight != 0);
    check_row(&row, MAX_BITS)?;
    let decode = if wide { decoder::order_0::<Wordwise, 32> } else { decoder::order_0::<Wordwise, 4> };
    let mut out = vec![0; len];
    decode(src.rest(), &row, simd.filter(|_| wide), &mut out)?;
    Ok(out)
}

/// Decodes `len` bytes at order 1.
pub(super) fn decode_order_1(src: &[u8], len: usize, wide: bool, simd: Option<Avx2>) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let form = src.u8()?;
    let bits = u32::from(form >> 4);
    let decode = match (bits, wide) {
        (LOW_BITS, false) => decoder::order_1::<Wordwise, 4, LOW_BITS>,
        (LOW_BITS, true) => decoder::order_1::<Wordwise, 32, LOW_BITS>,
        (MAX_BITS, false) => decoder::order_1::<Wordwise, 4, MAX_BITS>,
        (MAX_BITS, true) => decoder::order_1::<Wordwise, 32, MAX_BITS>,
        _ => return Err(Error::Corrupt("order-1 frequencies have neither 10 nor 12 bits")),
    };
    let frequencies = if form & 1 == 0 {
        read_order_1_table(&mut src, bits)?
    } else {
        let table_len = src.uint7()? as usize;
        if table_len > MAX_TABLE_LEN {
            return Err(Error::Corrupt("a frequency table is too long"));
        }
        let table = decode_order_0(src.sized_bytes()?, table_len, false, None)?;
        read_order_1_table(&mut Cursor::new(&table), bits)?
    };
    let mut out = vec![0; len];
    decode(src.rest(), &frequencies, simd.filter(|_| wide), &mut out)?;
    Ok(out)
}

fn read_order_1_table(src: &mut Cursor<'_>, bits: u32) -> Result<Histogram, Error> {
    let alphabet = read_alphabet(src)?;
    let mut frequencies = Histogram::default();
    let mut row = [Cell { symbol: 0, weight: 0 }; 256];
    for &context in &alphabet {
        let (mut column, mut count) = (0, 0);
        while let Some(&symbol) = alphabet.get(column) {
            let (weight, skipped) = match *src.rest() {
                // Which cells are empty is unpredictable, so the usual case has no branch on it.
                [weight @ ..0x80, next, ..] => {
                    src.take(1 + usize::from(weight == 0))?;
                    (weight.into(), select_unpredictable(weight == 0, next, 0))
                }
                _ => match src.uint7()? {
                    0 => (0, src.u8()?),
                    weight => (weight, 0),
                },
            };
            row[count] = Cell { symbol, weight };
            (column, count) = (column + 1 + usize::from(skipped), count + usize::from(weight != 0));
        }
        check_row(&row[..count], bits)?;
        frequencies.push_full_row(context, &row[..count]);
    }
    Ok(frequencies)
}
