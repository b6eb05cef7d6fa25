//! An AVX2 kernel that hashes eight streams in each vector. A second vector fills the time that the first spends waiting.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;

use super::{Block, SINES, State, turn_of, with_steps, word_of};
use crate::simd::Avx2;

/// Two streams are quicker in plain registers.
pub(super) const FEWEST_LANES: usize = 3;
const WIDTH: usize = 8;

pub(super) fn compress(_: Avx2, states: &mut [State], blocks: &[&[Block]]) {
    // SAFETY: an `Avx2` exists only where the CPU has AVX2.
    unsafe { if states.len() <= WIDTH { compress_in::<1>(states, blocks) } else { compress_in::<2>(states, blocks) } }
}

#[target_feature(enable = "avx2")]
fn compress_in<const VECTORS: usize>(states: &mut [State], blocks: &[&[Block]]) {
    // Spare lanes repeat the last stream.
    let lanes: [[usize; WIDTH]; VECTORS] = from_fn(|vector| from_fn(|at| (vector * WIDTH + at).min(states.len() - 1)));
    let (sines, count) = (&*SINES, blocks[0].len());
    let blocks = lanes.map(|lanes| lanes.map(|lane| &blocks[lane][..count]));
    let mut sums: [[__m256i; 4]; VECTORS] =
        lanes.map(|lanes| from_fn(|word| bytemuck::cast(lanes.map(|lane| states[lane][word]))));
    let mut words = [[_mm256_setzero_si256(); 16]; VECTORS];
    for at in 0..count {
        for (words, blocks) in words.iter_mut().zip(&blocks) {
            for (half, words) in words.as_chunks_mut().0.iter_mut().enumerate() {
                for (row, blocks) in words.iter_mut().zip(blocks) {
                    *row = bytemuck::pod_read_unaligned(&blocks[at][32 * half..][..32]);
                }
                transpose(words);
            }
        }
        let mut mixed = sums;
        macro_rules! steps {
            ($($number:literal)*) => {
                $(for vector in 0..VECTORS {
                    const LEFT: i32 = turn_of($number) as i32;
                    let word = words[vector][const { word_of($number) }];
                    mixed[vector] = step::<$number, LEFT, { 32 - LEFT }>(mixed[vector], word, sines[$number]);
                })*
            };
        }
        with_steps!(steps);
        for (sum, &mixed) in sums.as_flattened_mut().iter_mut().zip(mixed.as_flattened()) {
            *sum = _mm256_add_epi32(*sum, mixed);
        }
    }
    for (lane, state) in states.iter_mut().enumerate() {
        *state = sums[lane / WIDTH].map(|sum| bytemuck::cast::<_, [u32; WIDTH]>(sum)[lane % WIDTH]);
    }
}

/// Turns eight words of each stream into each word of eight streams.
#[inline]
#[target_feature(enable = "avx2")]
fn transpose(rows: &mut [__m256i; WIDTH]) {
    let mut fours = *rows;
    for at in [0, 4] {
        let [a, b, c, d] = [rows[at], rows[at + 1], rows[at + 2], rows[at + 3]];
        let (low_ab, high_ab) = (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
        let (low_cd, high_cd) = (_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
        fours[at] = _mm256_unpacklo_epi64(low_ab, low_cd);
        fours[at + 1] = _mm256_unpackhi_epi64(low_ab, low_cd);
        fours[at + 2] = _mm256_unpacklo_epi64(high_ab, high_cd);
        fours[at + 3] = _mm256_unpackhi_epi64(high_ab, high_cd);
    }
    for at in 0..4 {
        rows[at] = _mm256_permute2x128_si256::<0x20>(fours[at], fours[at + 4]);
        rows[at + 4] = _mm256_permute2x128_si256::<0x31>(fours[at], fours[at + 4]);
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn step<const NUMBER: usize, const LEFT: i32, const RIGHT: i32>(
    [a, b, c, d]: [__m256i; 4],
    word: __m256i,
    sine: u32,
) -> [__m256i; 4] {
    let early = _mm256_add_epi32(_mm256_add_epi32(word, _mm256_set1_epi32(sine as i32)), a);
    let (early, late) = match NUMBER / 16 {
        0 => (early, _mm256_xor_si256(d, _mm256_and_si256(b, _mm256_xor_si256(c, d)))),
        1 => (_mm256_add_epi32(early, _mm256_andnot_si256(d, c)), _mm256_and_si256(b, d)),
        2 => (early, _mm256_xor_si256(b, _mm256_xor_si256(c, d))),
        _ => (early, _mm256_xor_si256(c, _mm256_or_si256(b, _mm256_xor_si256(d, _mm256_set1_epi32(-1))))),
    };
    let sum = _mm256_add_epi32(early, late);
    let turned = _mm256_or_si256(_mm256_slli_epi32::<LEFT>(sum), _mm256_srli_epi32::<RIGHT>(sum));
    [d, _mm256_add_epi32(turned, b), b, c]
}
