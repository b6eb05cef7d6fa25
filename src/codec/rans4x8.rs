//! rANS 4x8 (block method 4), the static entropy coder of CRAM 3.0.
//!
//! ```
//! use cramkit::codec::rans4x8::{self, Order};
//!
//! let stream = rans4x8::encode(b"abracadabra", Order::Zero)?;
//! assert_eq!(rans4x8::decode(&stream, 11)?, b"abracadabra");
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

use super::Error;
use super::histogram::{Cell, Histogram, total_weight};
use super::rans::frequencies::{coded_bits, read_symbol_list, scale, write_symbol_list};
use super::rans::{Bytewise, MAX_BITS, decoder, encoder};
use super::varint::{Cursor, stored_len};

const STATES: usize = 4;

/// The order, the length of the rest, and the length of the data.
const HEADER_LEN: usize = 9;

/// What a row of frequencies adds up to. The format has room for one more, which old decoders refuse.
const FREQUENCY_SUM: u32 = (1 << MAX_BITS) - 1;

/// How many earlier bytes a byte's probability depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Order {
    /// None.
    Zero,
    /// The byte before. Data under four bytes long is written at order 0.
    One,
}

/// Compresses `data`.
pub fn encode(data: &[u8], order: Order) -> Result<Vec<u8>, Error> {
    stored_len(data)?;
    let model = match order {
        Order::One if data.len() >= STATES => Model::new(Order::One, &Histogram::of_pairs(data, STATES)),
        // A table cannot be empty.
        _ => Model::new(Order::Zero, &Histogram::of_bytes(if data.is_empty() { &[0] } else { data })),
    };
    model.encode(data)
}

/// Frequencies fitted to some data, from which its compressed size is known before it is coded.
pub(crate) struct Model {
    order: Order,
    frequencies: Histogram,
    table: Vec<u8>,
    /// The length of the whole stream, to within a few bytes.
    pub(crate) size: usize,
}

impl Model {
    /// The model of the order that gives `data`, which may not be empty, the smaller stream.
    pub(crate) fn best(data: &[u8]) -> Self {
        if data.len() < 64 {
            return Self::new(Order::Zero, &Histogram::of_bytes(data));
        }
        let pairs = Histogram::of_pairs(data, STATES);
        let order_0 = Self::new(Order::Zero, &pairs.without_contexts());
        // Order 1 is slower in both directions, so it has to gain something. Each cell takes a byte or more.
        let to_beat = order_0.size - order_0.size / 200;
        if pairs.entropy_bytes() as usize + pairs.cells().len() >= to_beat {
            return order_0;
        }
        Some(Self::new(Order::One, &pairs)).filter(|order_1| order_1.size < to_beat).unwrap_or(order_0)
    }

    fn new(order: Order, counts: &Histogram) -> Self {
        let mut bits = 0.0;
        let frequencies = counts.map_rows(|counts, frequencies| {
            scale(counts, FREQUENCY_SUM, frequencies);
            bits += coded_bits(counts, frequencies, 1 << MAX_BITS);
        });
        let mut table = Vec::new();
        match order {
            Order::Zero => write_row(frequencies.cells(), &mut table),
            Order::One => {
                let (contexts, rows): (Vec<u8>, Vec<&[Cell]>) = frequencies.rows().unzip();
                write_symbol_list(&contexts, &mut table, |index, out| write_row(rows[index], out));
            }
        }
        let size = HEADER_LEN + table.len() + 4 * STATES + (bits / 8.0) as usize;
        Self { order, frequencies, table, size }
    }

    /// Compresses the data that the model was fitted to.
    pub(crate) fn encode(&self, data: &[u8]) -> Result<Vec<u8>, Error> {
        let mut out = vec![u8::from(self.order == Order::One), 0, 0, 0, 0];
        out.extend(stored_len(data)?.to_le_bytes());
        out.extend_from_slice(&self.table);
        match self.order {
            Order::Zero => encoder::order_0::<Bytewise, STATES>(data, &self.frequencies, None, &mut out),
            Order::One => encoder::order_1::<Bytewise, STATES, MAX_BITS>(data, &self.frequencies, None, &mut out),
        }
        let body_len = stored_len(&out[HEADER_LEN..])?;
        out[1..5].copy_from_slice(&body_len.to_le_bytes());
        Ok(out)
    }
}

fn write_row(row: &[Cell], out: &mut Vec<u8>) {
    let symbols: Vec<u8> = row.iter().map(|cell| cell.symbol).collect();
    write_symbol_list(&symbols, out, |index, out| match row[index].weight {
        // ITF8, which needs at most two bytes here.
        short @ ..0x80 => out.push(short as u8),
        long => out.extend((0x8000 | long as u16).to_be_bytes()),
    });
}

/// Decompresses a stream that holds at most `max_len` bytes.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let order = src.u8()?;
    let body_len = src.u32_le()? as usize;
    let len = src.u32_le()? as usize;
    if order > 1 {
        return Err(Error::Corrupt("the rANS order is neither 0 nor 1"));
    }
    if len > max_len {
        return Err(Error::TooLong { max_len });
    }
    let mut src = Cursor::new(src.take(body_len)?);
    if len == 0 {
        return Ok(Vec::new());
    }
    let mut frequencies = Histogram::default();
    if order == 0 {
        read_row(&mut src, 0, &mut frequencies)?;
    } else {
        read_symbol_list(&mut src, |context, src| read_row(src, context, &mut frequencies))?;
    }
    let mut out = vec![0; len];
    if order == 0 {
        decoder::order_0::<Bytewise, STATES>(src.rest(), frequencies.cells(), None, &mut out)?;
    } else {
        decoder::order_1::<Bytewise, STATES, MAX_BITS>(src.rest(), &frequencies, None, &mut out)?;
    }
    Ok(out)
}

fn read_row(src: &mut Cursor<'_>, context: u8, frequencies: &mut Histogram) -> Result<(), Error> {
    let mut row = Vec::new();
    read_symbol_list(src, |symbol, src| {
        let weight = match src.u8()? {
            short @ ..0x80 => short.into(),
            high => u32::from(high & 0x7f) << 8 | u32::from(src.u8()?),
        };
        row.push(Cell { symbol, weight });
        Ok(())
    })?;
    let sum = total_weight(&row);
    if sum != 0 && sum.next_power_of_two() != 1 << MAX_BITS {
        return Err(Error::Corrupt("frequencies do not add up to 4095"));
    }
    frequencies.push_row(context, row);
    Ok(())
}
