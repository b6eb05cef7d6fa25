//! Codes symbols into rANS states, last symbol first.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Range;

use super::{MAX_BITS, Renormalise};
use crate::bytes::prefetch;
use crate::codec::histogram::{Cell, Histogram, total_weight};
use crate::codec::zeroed_table;
use crate::simd::Avx2;

/// A symbol's slots: their number in the low half, and the first of them in the high half.
pub(super) type Span = u32;

/// Symbols coded between appends to the stream, so that the inner loops write to a small fixed buffer.
pub(super) const BATCH: usize = 2048;

thread_local! {
    /// Indexed by `symbol << 8 | context`. Never cleared: every pair in the data is set before it is coded.
    static PAIR_SPANS: RefCell<Box<[Span; 1 << 16]>> = RefCell::new(zeroed_table());
}

/// `state * RECIPROCALS[f] >> 43` is `state / f`, exactly and without overflow, for any renormalised state.
static RECIPROCALS: [u64; 2 << MAX_BITS] = {
    let mut table = [0; 2 << MAX_BITS];
    let mut frequency = 1;
    while frequency <= 1 << MAX_BITS {
        table[frequency] = (1u64 << 43).div_ceil(frequency as u64);
        frequency += 1;
    }
    table
};

/// A span in the form that the portable coder uses, so that a table of them leaves it the least to do.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Step {
    reciprocal: u64,
    /// A state must be under this to take the symbol.
    limit: u32,
    first_slot: u32,
    other_slots: u32,
}

impl Step {
    #[inline(always)]
    fn new(span: Span, bits: u32) -> Self {
        let frequency = span % (2 << MAX_BITS);
        Self {
            reciprocal: RECIPROCALS[frequency as usize],
            limit: span << (31 - bits),
            first_slot: span >> 16,
            other_slots: (1 << bits) - frequency,
        }
    }

    /// Gives the new state, and what [`Renormalise::shed`] had to write.
    #[inline(always)]
    fn apply<R: Renormalise>(self, state: u32) -> (u32, [u8; 2], usize) {
        let (state, bytes, count) = R::shed(state, self.limit);
        let quotient = ((u64::from(state) * self.reciprocal) >> 43) as u32;
        (state + self.first_slot + quotient * self.other_slots, bytes, count)
    }
}

/// Each symbol of a row with its span, the frequencies doubled for as long as they fit in `bits`.
fn spans(row: &[Cell], bits: u32) -> impl Iterator<Item = (usize, Span)> {
    let shift = bits - total_weight(row).next_power_of_two().ilog2();
    row.iter().scan(0, move |start, cell| {
        let span = *start << 16 | cell.weight << shift;
        *start += cell.weight << shift;
        Some((cell.symbol.into(), span))
    })
}

/// Appends the states and the stream for `data` at order 0. `simd` is for 32-way 16-bit streams alone.
pub(in crate::codec) fn order_0<R: Renormalise, const N: usize>(
    data: &[u8],
    frequencies: &Histogram,
    simd: Option<Avx2>,
    out: &mut Vec<u8>,
) {
    let mut table = [0; 256];
    spans(frequencies.cells(), MAX_BITS).for_each(|(symbol, span)| table[symbol] = span);
    let mut encoder = Encoder::<R, N, MAX_BITS>::new(data.len());
    let (rounds, tail) = data.as_chunks::<N>();
    for (lane, &symbol) in tail.iter().enumerate().rev() {
        encoder.put_one(lane, table[usize::from(symbol)]);
    }
    if let Some(proof) = simd {
        let mut tile = vec![[0; N]; BATCH / N];
        for batch in rounds.rchunks(BATCH / N) {
            for (span, &symbol) in tile.as_flattened_mut().iter_mut().zip(batch.as_flattened()) {
                *span = table[usize::from(symbol)];
            }
            encoder.put_tile(proof, &tile[..batch.len()]);
        }
    } else {
        let mut steps = [Step::default(); 256];
        for symbol in frequencies.cells().iter().map(|cell| usize::from(cell.symbol)) {
            steps[symbol] = Step::new(table[symbol], MAX_BITS);
        }
        rounds.rchunks(BATCH / N).for_each(|batch| encoder.put_bytes(batch, &steps));
    }
    encoder.finish(out);
}

/// Appends the states and the stream for `data`, at least `N` bytes, at order 1. `simd` is as for [`order_0`].
pub(in crate::codec) fn order_1<R: Renormalise, const N: usize, const BITS: u32>(
    data: &[u8],
    frequencies: &Histogram,
    simd: Option<Avx2>,
    out: &mut Vec<u8>,
) {
    PAIR_SPANS.with_borrow_mut(|table| {
        let table = &mut **table;
        for (context, row) in frequencies.rows() {
            spans(row, BITS).for_each(|(symbol, span)| table[symbol << 8 | usize::from(context)] = span);
        }
        let span_of = |pair: &[u8]| table[usize::from(u16::from_le_bytes([pair[0], pair[1]]))];

        let mut encoder = Encoder::<R, N, BITS>::new(data.len());
        let lane_len = data.len() / N;
        for pair in data[lane_len * N - 1..].windows(2).rev() {
            encoder.put_one(N - 1, span_of(pair));
        }
        let mut tile = simd.map(|proof| (proof, vec![[0; N]; BATCH / N]));
        let mut lanes = [[0; _]; N];
        let mut end = lane_len;
        while end > 1 {
            let rounds = (end - 1).min(BATCH / N);
            // Each lane's symbols for this batch, after the one that is the first's context.
            let lane = |lane: usize| &data[lane * lane_len + end - rounds - 1..][..rounds + 1];
            match &mut tile {
                Some((proof, tile)) => {
                    for index in 0..N {
                        // The CPU does not foresee so many streams, going backwards.
                        prefetch(lane(index).as_ptr().wrapping_sub(2 * BATCH / N));
                        fill_column(tile, index, lane(index), span_of);
                    }
                    encoder.put_tile(*proof, &tile[..rounds]);
                }
                None => {
                    (0..N).for_each(|index| lanes[index][..=rounds].copy_from_slice(lane(index)));
                    encoder.put_pairs(&lanes, rounds, table);
                }
            }
            end -= rounds;
        }
        encoder.put_rounds(0..1, |_, lane| Step::new(span_of(&[0, data[lane * lane_len]]), BITS));
        encoder.finish(out);
    });
}

/// Looks up the spans of one lane's overlapping pairs, a round for each.
#[inline(always)]
fn fill_column<const N: usize>(tile: &mut [[Span; N]], lane: usize, bytes: &[u8], span_of: impl Fn(&[u8]) -> Span) {
    let mut fill = |rounds: Range<usize>| {
        for (round, pair) in tile[rounds.clone()].iter_mut().zip(bytes[rounds.start..=rounds.end].windows(2)) {
            round[lane] = span_of(pair);
        }
    };
    // A fixed length gets the loop unrolled.
    let whole = (bytes.len() - 1) / 16 * 16;
    (0..whole).step_by(16).for_each(|start| fill(start..start + 16));
    fill(whole..bytes.len() - 1);
}

struct Encoder<R, const N: usize, const BITS: u32> {
    states: [u32; N],
    /// The stream so far, last byte first.
    reversed: Vec<u8>,
    batch: [u8; 2 * BATCH + 32],
    renormalise: PhantomData<R>,
}

impl<R: Renormalise, const N: usize, const BITS: u32> Encoder<R, N, BITS> {
    fn new(len: usize) -> Self {
        let reversed = Vec::with_capacity(len / 2 + 16);
        Self { states: [R::LOW; N], reversed, batch: [0; _], renormalise: PhantomData }
    }

    fn put_one(&mut self, lane: usize, span: Span) {
        let (state, bytes, count) = Step::new(span, BITS).apply::<R>(self.states[lane]);
        self.states[lane] = state;
        self.reversed.extend_from_slice(&bytes[..count]);
    }

    /// Codes up to a batch of rounds at order 0. Alone in a function, the loop has the registers to itself.
    #[inline(never)]
    fn put_bytes(&mut self, rounds: &[[u8; N]], steps: &[Step; 256]) {
        self.put_rounds(0..rounds.len(), |round, lane| steps[usize::from(rounds[round][lane])]);
    }

    /// As [`Self::put_bytes`], at order 1. With the lanes copied side by side, one register points to them all.
    #[inline(never)]
    fn put_pairs(&mut self, lanes: &[[u8; BATCH / 4 + 1]; N], rounds: usize, spans: &[Span; 1 << 16]) {
        self.put_rounds(0..rounds.min(BATCH / 4), |round, lane| {
            let pair = u16::from_le_bytes([lanes[lane][round], lanes[lane][round + 1]]);
            Step::new(spans[usize::from(pair)], BITS)
        });
    }

    /// Codes up to a batch of rounds, given the step for each round and lane.
    #[inline(always)]
    fn put_rounds(&mut self, rounds: Range<usize>, step_at: impl Fn(usize, usize) -> Step) {
        let mut states = self.states;
        let mut used = 0;
        for round in rounds.rev() {
            for group in (0..N / 4).rev() {
                // Changes nothing, but shows the compiler that the four writes are in bounds.
                used %= 2 * BATCH;
                for lane in (4 * group..4 * group + 4).rev() {
                    let (state, bytes, count) = step_at(round, lane).apply::<R>(states[lane]);
                    states[lane] = state;
                    self.batch[used..used + 2].copy_from_slice(&bytes);
                    used += count;
                }
            }
        }
        self.states = states;
        self.reversed.extend_from_slice(&self.batch[..used]);
    }

    /// As [`Self::put_rounds`], with the AVX2 kernel.
    #[cfg(target_arch = "x86_64")]
    fn put_tile(&mut self, proof: Avx2, tile: &[[Span; N]]) {
        let states = self.states.as_mut_slice().try_into().expect("SIMD is for 32 states");
        let used = super::avx2::encode::<BITS>(proof, states, tile.as_flattened().as_chunks().0, &mut self.batch);
        self.reversed.extend_from_slice(&self.batch[..used]);
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn put_tile(&mut self, _: Avx2, tile: &[[Span; N]]) {
        self.put_rounds(0..tile.len(), |round, lane| Step::new(tile[round][lane], BITS));
    }

    fn finish(self, out: &mut Vec<u8>) {
        out.reserve(4 * N + self.reversed.len());
        out.extend(self.states.iter().flat_map(|state| state.to_le_bytes()));
        out.extend(self.reversed.iter().rev());
    }
}
