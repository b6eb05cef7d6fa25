//! AVX2 kernels for 32-way rANS Nx16: four vectors of eight states.
//!
//! Tables are read with scalar loads, as gather instructions are slower than those on AMD's processors and on Intel's
//! with the Downfall microcode.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::decoder::{ContextSlots, Input, Slot};
use super::encoder::{BATCH, Span};
use super::{MAX_BITS, Renormalise, Wordwise};
use crate::codec::Error;
use crate::simd::Avx2;

/// A shuffle index that gives zero.
const ZERO: u8 = 0x80;

#[repr(align(32))]
struct Shuffles<const LEN: usize>([[u8; LEN]; 256]);

/// For each set of lanes, deals them the next words of the input (held in both halves), and zero to the others.
static DEAL_WORDS: Shuffles<32> = {
    let mut table = [[ZERO; 32]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let (lanes, lane): (usize, usize) = (i / 8, i % 8);
        if lanes >> lane & 1 == 1 {
            let word = (lanes & ((1 << lane) - 1)).count_ones() as u8;
            table[lanes][4 * lane] = 2 * word;
            table[lanes][4 * lane + 1] = 2 * word + 1;
        }
        i += 1;
    }
    Shuffles(table)
};

/// For each set of lanes, collects their words from eight, in the reverse of the stream's byte order.
static COLLECT_WORDS: Shuffles<16> = {
    let mut table = [[ZERO; 16]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let (lanes, lane): (usize, usize) = (i / 8, i % 8);
        if lanes >> lane & 1 == 1 {
            let place = (lanes >> (lane + 1)).count_ones() as usize;
            table[lanes][2 * place] = 2 * lane as u8 + 1;
            table[lanes][2 * place + 1] = 2 * lane as u8;
        }
        i += 1;
    }
    Shuffles(table)
};

/// Plain integers, which may be moved to and from vectors.
trait Plain: Copy {}
impl Plain for u8 {}
impl Plain for u32 {}
impl Plain for __m128i {}
impl Plain for __m256i {}

/// The first bytes of `from` as a vector.
#[inline(always)]
fn load<V: Plain, T: Plain>(from: &[T]) -> V {
    assert!(size_of_val(from) >= size_of::<V>());
    // SAFETY: the bytes are in bounds, the read is unaligned, and any bits are a valid `V`.
    unsafe { from.as_ptr().cast::<V>().read_unaligned() }
}

/// Writes `vector` over the first bytes of `to`.
#[inline(always)]
fn store<V: Plain, T: Plain>(to: &mut [T], vector: V) {
    assert!(size_of_val(to) >= size_of::<V>());
    // SAFETY: the bytes are in bounds, the write is unaligned, and any bits are a valid `T`.
    unsafe { to.as_mut_ptr().cast::<V>().write_unaligned(vector) }
}

#[inline(always)]
fn load_states(states: &[u32; 32]) -> [__m256i; 4] {
    [load(states), load(&states[8..]), load(&states[16..]), load(&states[24..])]
}

#[inline(always)]
fn store_states(states: &mut [u32; 32], vectors: [__m256i; 4]) {
    states.chunks_exact_mut(8).zip(vectors).for_each(|(states, vector)| store(states, vector));
}

/// Codes the rounds of `tile`, at most a batch of symbols, last first. Gives the number of bytes put in `reversed`.
pub(super) fn encode<const BITS: u32>(
    _: Avx2,
    states: &mut [u32; 32],
    tile: &[[Span; 32]],
    reversed: &mut [u8; 2 * BATCH + 32],
) -> usize {
    // SAFETY: the caller holds the proof of the features.
    unsafe { encode_tile::<BITS>(states, tile, reversed) }
}

#[target_feature(enable = "avx2,popcnt")]
fn encode_tile<const BITS: u32>(
    states: &mut [u32; 32],
    tile: &[[Span; 32]],
    reversed: &mut [u8; 2 * BATCH + 32],
) -> usize {
    let low_half = _mm256_set1_epi32(0xffff);
    let slots = _mm256_set1_epi32(1 << BITS);
    let mut vectors = load_states(states);
    let mut used = 0;
    for round in tile.iter().rev() {
        for (vector, spans) in vectors.iter_mut().zip(round.as_chunks::<8>().0).rev() {
            let spans: __m256i = load(spans);
            let frequency = _mm256_and_si256(spans, low_half);

            let keeps = _mm256_cmpgt_epi32(frequency, _mm256_srl_epi32(*vector, _mm_cvtsi32_si128(31 - BITS as i32)));
            let shedding = !_mm256_movemask_ps(_mm256_castsi256_ps(keeps)) as u8;
            let words = _mm256_and_si256(*vector, low_half);
            let words = _mm_packus_epi32(_mm256_castsi256_si128(words), _mm256_extracti128_si256::<1>(words));
            let words = _mm_shuffle_epi8(words, load(&COLLECT_WORDS.0[usize::from(shedding)]));
            store(&mut reversed[used % (2 * BATCH)..], words);
            used += 2 * shedding.count_ones() as usize;
            let state = _mm256_blendv_epi8(_mm256_srli_epi32::<16>(*vector), *vector, keeps);

            // The quotient is under 2^21, so single precision is within a quarter of it, and rounding to the nearest
            // gives its floor or one more. In the second case the remainder is negative.
            let quotient = _mm256_cvtps_epi32(_mm256_div_ps(_mm256_cvtepi32_ps(state), _mm256_cvtepi32_ps(frequency)));
            let remainder = _mm256_sub_epi32(state, _mm256_mullo_epi32(quotient, frequency));
            let excess = _mm256_and_si256(_mm256_srai_epi32::<31>(remainder), _mm256_sub_epi32(slots, frequency));
            let first_slot = _mm256_add_epi32(
                _mm256_sll_epi32(quotient, _mm_cvtsi32_si128(BITS as i32)),
                _mm256_srli_epi32::<16>(spans),
            );
            *vector = _mm256_sub_epi32(_mm256_add_epi32(first_slot, remainder), excess);
        }
    }
    store_states(states, vectors);
    used
}

/// Fills `out`, whole rounds of an order-0 stream.
pub(super) fn decode_order_0(
    _: Avx2,
    states: &mut [u32; 32],
    input: &mut Input<'_>,
    slots: &[Slot; 1 << MAX_BITS],
    out: &mut [u8],
) -> Result<(), Error> {
    // SAFETY: the caller holds the proof of the features.
    unsafe { decode_rounds::<MAX_BITS, false>(states, &mut [0; 32], input, slots, out.as_chunks_mut().0) }
}

/// Decodes the lanes of an order-1 stream, all but their last few rounds. Gives the number of rounds done.
pub(super) fn decode_order_1<const BITS: u32>(
    _: Avx2,
    states: &mut [u32; 32],
    input: &mut Input<'_>,
    slots: &ContextSlots,
    out: &mut [u8],
) -> Result<usize, Error> {
    let lane_len = out.len() / 32;
    let rounds = lane_len / 16 * 16;
    let mut contexts = [0; 32];
    let mut tile = [[0; 32]; 128];
    for first in (0..rounds).step_by(tile.len()) {
        let tile = &mut tile[..128.min(rounds - first)];
        // SAFETY: the caller holds the proof of the features.
        unsafe {
            decode_rounds::<BITS, true>(states, &mut contexts, input, slots, tile)?;
            deal_to_lanes(tile.as_chunks().0, lane_len, &mut out[first..]);
        }
    }
    Ok(rounds)
}

/// Decodes a round into each element of `out`. `contexts` holds each lane's last symbol, from call to call.
#[target_feature(enable = "avx2,popcnt")]
fn decode_rounds<const BITS: u32, const ORDER_1: bool>(
    states: &mut [u32; 32],
    contexts: &mut [u32; 32],
    input: &mut Input<'_>,
    slots: &[Slot],
    out: &mut [[u8; 32]],
) -> Result<(), Error> {
    assert!(slots.len() >= if ORDER_1 { 256 << BITS } else { 1 << BITS });
    let bits = _mm_cvtsi32_si128(BITS as i32);
    let low_byte = _mm256_set1_epi32(0xff);
    let index_of = |state: __m256i, context: __m256i| {
        let slot = _mm256_and_si256(state, _mm256_set1_epi32((1 << BITS) - 1));
        if ORDER_1 { _mm256_or_si256(slot, _mm256_sll_epi32(context, bits)) } else { slot }
    };

    let mut vectors = load_states(states);
    let mut symbols = load_states(contexts).map(|context| _mm256_and_si256(context, low_byte));
    let mut indices = [0; 32];
    store_states(&mut indices, std::array::from_fn(|i| index_of(vectors[i], symbols[i])));
    let mut rest = *input;
    let mut spare = [0; 64];
    for round in out {
        let window = rest.window(&mut spare);
        let mut used = 0;
        for (i, indices) in indices.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            // SAFETY: `index_of` made the indices from a slot under 2^BITS and, at order 1, a context under 256, and
            // the table's length was checked above.
            let slot = unsafe { look_up(slots, indices) };
            symbols[i] = _mm256_and_si256(slot, low_byte);
            let quotient = _mm256_srl_epi32(vectors[i], bits);
            let place = _mm256_and_si256(_mm256_srli_epi32::<8>(slot), _mm256_set1_epi32(0xfff));
            let product = _mm256_mullo_epi32(_mm256_srli_epi32::<20>(slot), quotient);
            let state = _mm256_add_epi32(product, _mm256_add_epi32(quotient, place));

            let is_low = _mm256_cmpgt_epi32(_mm256_set1_epi32(Wordwise::LOW as i32), state);
            let lanes = _mm256_movemask_ps(_mm256_castsi256_ps(is_low)) as u8;
            let next = _mm256_broadcastsi128_si256(load(&window[used..]));
            let words = _mm256_shuffle_epi8(next, load(&DEAL_WORDS.0[usize::from(lanes)]));
            used += 2 * lanes.count_ones() as usize;
            vectors[i] = _mm256_or_si256(_mm256_blendv_epi8(state, _mm256_slli_epi32::<16>(state), is_low), words);
            store(indices, index_of(vectors[i], symbols[i]));
        }
        rest.consume(used)?;
        let [a, b, c, d] = symbols;
        let bytes = _mm256_packus_epi16(_mm256_packus_epi32(a, b), _mm256_packus_epi32(c, d));
        store(round, _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
    }
    store_states(states, vectors);
    store_states(contexts, symbols);
    *input = rest;
    Ok(())
}

/// The slots at eight indices.
///
/// # Safety
/// Every index must be within `slots`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn look_up(slots: &[Slot], indices: &[u32; 8]) -> __m256i {
    // SAFETY: the caller vouches for the index. The read is volatile only to keep it a load: the compiler would
    // otherwise extract each index from its vector, which is slower.
    let at = |i: usize| unsafe { *slots.get_unchecked((&raw const indices[i]).read_volatile() as usize) as i32 };
    _mm256_setr_epi32(at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7))
}

/// Transposes blocks of 16 rounds into 16 more bytes for each lane. `out` starts at the first lane's next byte.
#[target_feature(enable = "avx2")]
fn deal_to_lanes(blocks: &[[[u8; 32]; 16]], lane_len: usize, out: &mut [u8]) {
    for (block, first) in blocks.iter().zip((0..).step_by(16)) {
        let mut rows: [__m256i; 16] = std::array::from_fn(|row| load(&block[row]));
        // Four perfect shuffles transpose the 16 by 16 bytes in each half of the vectors.
        for _ in 0..4 {
            let before = rows;
            for i in 0..8 {
                rows[2 * i] = _mm256_unpacklo_epi8(before[i], before[i + 8]);
                rows[2 * i + 1] = _mm256_unpackhi_epi8(before[i], before[i + 8]);
            }
        }
        for (lane, row) in rows.into_iter().enumerate() {
            store(&mut out[lane * lane_len + first..], _mm256_castsi256_si128(row));
            store(&mut out[(lane + 16) * lane_len + first..], _mm256_extracti128_si256::<1>(row));
        }
    }
}
