//! Draws symbols from rANS states.
//!
//! Frequency rows must add up to at most the precision in use. The tables kept by each thread are never cleared, so
//! every row that a stream can reach, even a damaged one, is written before decoding.

use std::cell::RefCell;

use super::{MAX_BITS, Renormalise};
use crate::codec::Error;
use crate::codec::histogram::{Cell, Histogram, total_weight};
use crate::codec::varint::Cursor;
use crate::codec::zeroed_table;
use crate::simd::Avx2;

/// All that one slot decodes to: `(frequency - 1) << 20 | place among the symbol's slots << 8 | symbol`.
pub(super) type Slot = u32;

/// The slots of every context, indexed by `context << bits | slot`.
pub(super) type ContextSlots = [Slot; 256 << MAX_BITS];

/// Order-1 tables in two steps. They are a quarter of the size of [`ContextSlots`], so they are quicker to fill and
/// stay in a nearer cache, which matters most when few states are in flight.
struct CompactTables {
    /// Indexed by `context << bits | slot`.
    symbols: Box<[u8; 256 << MAX_BITS]>,
    /// Frequency and first slot, indexed by `context << 8 | symbol`.
    spans: Box<[[u16; 2]; 1 << 16]>,
}

/// An order-0 table with the fields of a [`Slot`] apart, as scalar code loads them faster than it unpacks them.
struct SplitSlots {
    symbols: [u8; 1 << MAX_BITS],
    frequencies: [u16; 1 << MAX_BITS],
    places: [u16; 1 << MAX_BITS],
}

impl SplitSlots {
    fn fill(&mut self, row: &[Cell]) {
        static PLACES: [u16; 1 << MAX_BITS] = {
            let (mut places, mut place) = ([0; _], 0);
            while place < places.len() {
                places[place] = place as u16;
                place += 1;
            }
            places
        };
        let mut start = 0;
        for (symbol, frequency, symbols) in share_out(row, &mut self.symbols) {
            symbols.fill(symbol);
            self.frequencies[start..][..symbols.len()].fill(frequency as u16);
            self.places[start..][..symbols.len()].copy_from_slice(&PLACES[..symbols.len()]);
            start += symbols.len();
        }
    }

    #[inline(always)]
    fn draw(&self, state: u32) -> (u8, u32) {
        let slot = state as usize % (1 << MAX_BITS);
        (self.symbols[slot], u32::from(self.frequencies[slot]) * (state >> MAX_BITS) + u32::from(self.places[slot]))
    }

    #[inline(never)]
    fn decode<R: Renormalise, const N: usize>(
        &self,
        states: &mut [u32; N],
        input: &mut Input<'_>,
        rounds: &mut [[u8; N]],
    ) -> Result<(), Error> {
        input.rounds::<R, N>(states, 0..rounds.len(), |round, lane, state| {
            let (symbol, state) = self.draw(state);
            rounds[round][lane] = symbol;
            state
        })
    }
}

thread_local! {
    static SPLIT_SLOTS: RefCell<Box<SplitSlots>> =
        RefCell::new(Box::new(SplitSlots { symbols: [0; _], frequencies: [0; _], places: [0; _] }));
    static COMPACT_TABLES: RefCell<CompactTables> =
        RefCell::new(CompactTables { symbols: zeroed_table(), spans: zeroed_table() });
    static CONTEXT_SLOTS: RefCell<Box<ContextSlots>> = RefCell::new(zeroed_table());
}

/// Each symbol of a row with its frequency, doubled for as long as the row fits in `slots`, and its share of them.
/// The last symbol also gets the slots that are left over.
fn share_out<'a, T>(row: &'a [Cell], mut slots: &'a mut [T]) -> impl Iterator<Item = (u8, u32, &'a mut [T])> {
    let shift = slots.len().ilog2() - total_weight(row).next_power_of_two().ilog2();
    row.iter().enumerate().map(move |(i, cell)| {
        let frequency = cell.weight << shift;
        let len = if i + 1 == row.len() { slots.len() } else { frequency as usize };
        (cell.symbol, frequency, slots.split_off_mut(..len).expect("the row fits in its slots"))
    })
}

fn fill_slots(row: &[Cell], slots: &mut [Slot]) {
    for (symbol, frequency, slots) in share_out(row, slots) {
        let mut next = (frequency - 1) << 20 | u32::from(symbol);
        for slot in slots {
            *slot = next;
            next = next.wrapping_add(1 << 8);
        }
    }
}

/// Visits the row of every context that decoding can reach, making one up where the stream has none.
fn for_each_reachable_row(frequencies: &Histogram, mut visit: impl FnMut(usize, &[Cell])) {
    let mut lacks_row = [false; 256];
    lacks_row[0] = true;
    frequencies.cells().iter().for_each(|cell| lacks_row[usize::from(cell.symbol)] = true);
    for (context, row) in frequencies.rows() {
        lacks_row[usize::from(context)] = false;
        visit(context.into(), row);
    }
    (0..256).filter(|&context| lacks_row[context]).for_each(|context| visit(context, &[Cell { symbol: 0, weight: 1 }]));
}

#[inline(always)]
fn advance<const BITS: u32>(state: u32, slot: Slot) -> (u8, u32) {
    (slot as u8, ((slot >> 20) + 1) * (state >> BITS) + (slot >> 8 & 0xfff))
}

/// Fills `out` from an order-0 stream: `N` states, then their bytes. `simd` is for 32-way 16-bit streams alone.
pub(in crate::codec) fn order_0<R: Renormalise, const N: usize>(
    src: &[u8],
    frequencies: &[Cell],
    simd: Option<Avx2>,
    out: &mut [u8],
) -> Result<(), Error> {
    if frequencies.is_empty() {
        return Err(Error::Corrupt("a frequency table is empty"));
    }
    let (mut states, mut input) = read_states::<R, N>(src)?;
    let (rounds, tail) = out.as_chunks_mut::<N>();
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = simd {
        let mut slots = [0; 1 << MAX_BITS];
        fill_slots(frequencies, &mut slots);
        let wide = states.as_mut_slice().try_into().expect("SIMD is for 32 states");
        super::avx2::decode_order_0(proof, wide, &mut input, &slots, rounds.as_flattened_mut())?;
        return input.tail::<R>(&states, |state| advance::<MAX_BITS>(state, slots[state as usize % slots.len()]), tail);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = simd;
    SPLIT_SLOTS.with_borrow_mut(|slots| {
        slots.fill(frequencies);
        slots.decode::<R, N>(&mut states, &mut input, rounds)?;
        input.tail::<R>(&states, |state| slots.draw(state), tail)
    })
}

/// Fills `out` from an order-1 stream. `simd` is as for [`order_0`].
pub(in crate::codec) fn order_1<R: Renormalise, const N: usize, const BITS: u32>(
    src: &[u8],
    frequencies: &Histogram,
    simd: Option<Avx2>,
    out: &mut [u8],
) -> Result<(), Error> {
    let (mut states, mut input) = read_states::<R, N>(src)?;
    let index = |context: u8, state: u32| usize::from(context) << BITS | state as usize & ((1 << BITS) - 1);
    match simd {
        #[cfg(target_arch = "x86_64")]
        Some(proof) => CONTEXT_SLOTS.with_borrow_mut(|slots| {
            for_each_reachable_row(frequencies, |context, row| {
                fill_slots(row, &mut slots[context << BITS..][..1 << BITS]);
            });
            let wide = states.as_mut_slice().try_into().expect("SIMD is for 32 states");
            let done = super::avx2::decode_order_1::<BITS>(proof, wide, &mut input, slots, out)?;
            let draw = |context, state| advance::<BITS>(state, slots[index(context, state)]);
            finish_lanes::<R, N>(states, input, done, draw, out)
        }),
        _ => COMPACT_TABLES.with_borrow_mut(|tables| {
            let (symbols, spans) = (&mut *tables.symbols, &mut *tables.spans);
            for_each_reachable_row(frequencies, |context, row| {
                let (slots, mut start) = (&mut symbols[context << BITS..][..1 << BITS], 0);
                let shift = BITS - total_weight(row).next_power_of_two().ilog2();
                for &Cell { symbol, weight } in row {
                    // Most symbols have few slots. The next symbol overwrites what is too many.
                    match (slots[start..].first_chunk_mut::<64>(), (weight << shift) as usize) {
                        (Some(some), ..=64) => some.fill(symbol),
                        (_, len) => slots[start..][..len].fill(symbol),
                    }
                    spans[context << 8 | usize::from(symbol)] = [(weight << shift) as u16, start as u16];
                    start += (weight << shift) as usize;
                }
                slots[start..].fill(row.last().map_or(0, |last| last.symbol));
            });
            let draw = |context, state| {
                let symbol = symbols[index(context, state)];
                let span = &spans[usize::from(context) << 8 | usize::from(symbol)];
                (symbol, u32::from(span[0]) * (state >> BITS) + ((state & ((1 << BITS) - 1)) - u32::from(span[1])))
            };
            finish_lanes::<R, N>(states, input, 0, draw, out)
        }),
    }
}

/// Decodes the order-1 lanes from round `done` on, then the remainder. `draw` takes a context and a state, and gives
/// a symbol and the state before its refill.
#[inline(never)]
fn finish_lanes<R: Renormalise, const N: usize>(
    mut states: [u32; N],
    mut input: Input<'_>,
    done: usize,
    draw: impl Fn(u8, u32) -> (u8, u32),
    out: &mut [u8],
) -> Result<(), Error> {
    /// Rounds gathered in one place before they are dealt to the lanes, to spare the inner loop a pointer for each.
    const TILE: usize = 64;
    let lane_len = out.len() / N;
    let mut contexts: [u8; N] = std::array::from_fn(|lane| if done == 0 { 0 } else { out[lane * lane_len + done - 1] });
    let mut tile = [[0; TILE]; N];
    for first in (done..lane_len).step_by(TILE) {
        let rounds = TILE.min(lane_len - first);
        input.rounds::<R, N>(&mut states, 0..rounds, |round, lane, state| {
            let (symbol, state) = draw(contexts[lane], state);
            contexts[lane] = symbol;
            tile[lane][round] = symbol;
            state
        })?;
        for (lane, symbols) in tile.iter().enumerate() {
            let places = &mut out[lane * lane_len + first..][..rounds];
            match places.first_chunk_mut() {
                Some(whole) => *whole = *symbols,
                None => places.copy_from_slice(&symbols[..rounds]),
            }
        }
    }
    let (mut context, mut state) = (contexts[N - 1], states[N - 1]);
    for symbol in &mut out[lane_len * N..] {
        (context, state) = draw(context, state);
        state = input.refill::<R>(state)?;
        *symbol = context;
    }
    Ok(())
}

fn read_states<R: Renormalise, const N: usize>(src: &[u8]) -> Result<([u32; N], Input<'_>), Error> {
    let mut src = Cursor::new(src);
    let mut states = [0; N];
    for state in &mut states {
        *state = src.u32_le()?;
        if !(R::LOW..1 << 31).contains(state) {
            return Err(Error::Corrupt("a rANS state is out of range"));
        }
    }
    Ok((states, Input { rest: src.rest() }))
}

/// The bytes that states are refilled from.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    rest: &'a [u8],
}

impl<'a> Input<'a> {
    /// The next `LEN` bytes, to be read without further checks. Near the end they are a copy in `spare`.
    #[inline(always)]
    pub(super) fn window<'b, const LEN: usize>(&self, spare: &'b mut [u8; LEN]) -> &'b [u8; LEN]
    where
        'a: 'b,
    {
        if let Some(window) = self.rest.first_chunk() {
            return window;
        }
        crate::simd::cold_path();
        spare[..self.rest.len()].copy_from_slice(self.rest);
        spare
    }

    /// Moves past the bytes of a window that were used.
    #[inline(always)]
    pub(super) fn consume(&mut self, len: usize) -> Result<(), Error> {
        self.rest = self.rest.get(len..).ok_or(Error::Truncated)?;
        Ok(())
    }

    fn refill<R: Renormalise>(&mut self, state: u32) -> Result<u32, Error> {
        let (state, used) = R::refill(state, *self.window(&mut [0; 2]));
        self.consume(used).map(|()| state)
    }

    /// Fills `out`, which is less than a round at order 0.
    fn tail<R: Renormalise>(
        mut self,
        states: &[u32],
        draw: impl Fn(u32) -> (u8, u32),
        out: &mut [u8],
    ) -> Result<(), Error> {
        for (symbol, &state) in out.iter_mut().zip(states) {
            let (drawn, state) = draw(state);
            *symbol = drawn;
            self.refill::<R>(state)?;
        }
        Ok(())
    }

    /// Runs `step` on each round, lane and state, and refills the state that it gives.
    #[inline(always)]
    fn rounds<R: Renormalise, const N: usize>(
        &mut self,
        states: &mut [u32; N],
        rounds: std::ops::Range<usize>,
        mut step: impl FnMut(usize, usize, u32) -> u32,
    ) -> Result<(), Error> {
        let (mut input, mut local) = (*self, *states);
        let mut spare = [0; 8];
        for round in rounds {
            for group in 0..N / 4 {
                let window = input.window(&mut spare);
                let mut used = 0;
                #[expect(clippy::needless_range_loop, reason = "constant indices keep the states in registers")]
                for lane in 4 * group..4 * group + 4 {
                    let (state, count) = R::refill(step(round, lane, local[lane]), [window[used], window[used + 1]]);
                    local[lane] = state;
                    used += count;
                }
                input.consume(used)?;
            }
        }
        (*self, *states) = (input, local);
        Ok(())
    }
}
