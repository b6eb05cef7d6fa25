//! AVX2 kernels for RLE. They visit only the runs that have lengths, and move the bytes between those in bulk.
//! Each does the start of the work, and leaves the rest to the portable code.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Progress, put_length};
use crate::bytes::{Append, Filler};
use crate::codec::byte_set::ByteSet;
use crate::codec::compare::equal_to_next;
use crate::codec::varint::Cursor;
use crate::simd::Avx2;

/// For each choice among eight bytes, the shuffle that brings the chosen ones to the front.
static CHOSEN_FIRST: [i64; 256] = {
    let mut table = [0; 256];
    let mut i = 256 * 8;
    while i > 0 {
        i -= 1;
        if (i / 8) >> (i % 8) & 1 == 1 {
            table[i / 8] = table[i / 8] << 8 | (i % 8) as i64;
        }
    }
    table
};

/// Collapses the start of `data`, and says how many bytes that was. They end with a literal.
pub(super) fn collapse(
    _: Avx2,
    data: &[u8],
    has_lengths: &[bool; 256],
    literals: &mut Filler,
    lengths: &mut Filler,
) -> usize {
    // SAFETY: an `Avx2` exists only where the CPU has these features.
    unsafe { collapse_steps(data, ByteSet::new(has_lengths), literals, lengths) }
}

/// Expands the first of `literals` into `out`. It stops short of any fault in them.
pub(super) fn expand(_: Avx2, literals: &[u8], has_lengths: &[bool; 256], lengths: &[u8], out: &mut [u8]) -> Progress {
    // SAFETY: an `Avx2` exists only where the CPU has these features.
    unsafe { expand_steps(literals, ByteSet::new(has_lengths), lengths, out) }
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn collapse_steps(data: &[u8], has_lengths: ByteSet, literals: &mut Filler, lengths: &mut Filler) -> usize {
    // The last byte of a run is kept as its literal. `dropped` counts the bytes since one was kept.
    let (mut done, mut dropped) = (0, 0);
    while let Some(window @ [step @ .., _]) = data[done..].first_chunk::<65>() {
        let [first, second] = cast(*step);
        let in_runs = u64::from(has_lengths.members(first)) | u64::from(has_lengths.members(second)) << 32;
        let kept = !(in_runs & equal_to_next(window));

        let (room, mut count) = (literals.grow(64), 0);
        for (&bytes, chosen) in step.as_chunks().0.iter().zip(kept.to_le_bytes()) {
            let shuffle = _mm_cvtsi64_si128(CHOSEN_FIRST[usize::from(chosen)]);
            let moved = _mm_cvtsi128_si64(_mm_shuffle_epi8(_mm_cvtsi64_si128(i64::from_le_bytes(bytes)), shuffle));
            room[count..][..8].copy_from_slice(&moved.to_le_bytes());
            count += chosen.count_ones() as usize;
        }
        literals.cut(64 - count);

        let mut ends = kept & in_runs;
        // Only the run of the first literal can have begun in an earlier step.
        if ends & kept & kept.wrapping_neg() != 0 {
            put_length(dropped + ends.trailing_zeros() as usize, lengths);
            ends &= ends - 1;
        }
        for length in lengths.grow(ends.count_ones() as usize) {
            *length = (kept << (63 - ends.trailing_zeros()) << 1).leading_zeros() as u8;
            ends &= ends - 1;
        }
        (done, dropped) = (done + 64, kept.leading_zeros() as usize + if kept == 0 { dropped } else { 0 });
    }
    done - dropped
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn expand_steps(literals: &[u8], has_lengths: ByteSet, lengths: &[u8], out: &mut [u8]) -> Progress {
    /// Short runs are written as this many bytes.
    const SPLAT: usize = 64;
    let (mut done, mut unread) = (Progress::default(), Cursor::new(lengths));
    while let Some(window) = literals[done.literals..].first_chunk::<64>() {
        let from = |at: usize| -> [u8; 32] { *window[at..].first_chunk().expect("a step is half of the window") };
        let (mut runs, mut at, mut len) = (has_lengths.members(from(0)), 0, done.bytes);
        while runs != 0 {
            let (place, Ok(extra)) = (runs.trailing_zeros() as usize, unread.uint7()) else { return done };
            let Some(room) = out[len..].get_mut(..32 + SPLAT.max(extra as usize + 1)) else { return done };
            room[..32].copy_from_slice(&from(at));
            let run = &mut room[place - at..];
            match extra as usize {
                ..SPLAT => run[..SPLAT].fill(window[place]),
                extra => run[..=extra].fill(window[place]),
            }
            (len, at, runs) = (len + place - at + extra as usize + 1, place + 1, runs & (runs - 1));
        }
        let Some(room) = out[len..].first_chunk_mut() else { return done };
        *room = from(at);
        done = Progress {
            literals: done.literals + 32,
            lengths: lengths.len() - unread.rest().len(),
            bytes: len + 32 - at,
        };
    }
    done
}
