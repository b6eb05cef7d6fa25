//! AVX2 kernels that pack and unpack 32 bases at a time. The last step overlaps the one before it.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{CODES, LETTERS};
use crate::simd::Avx2;

pub(super) const PAIRS_AT_ONCE: usize = 16;

pub(super) fn pack(_: Avx2, pairs: &[[u8; 2]], out: &mut [u8]) {
    // SAFETY: an `Avx2` exists only where the CPU has AVX2.
    unsafe { pack_all(pairs, out) }
}

pub(super) fn unpack(_: Avx2, packed: &[u8], out: &mut [[u8; 2]]) {
    // SAFETY: an `Avx2` exists only where the CPU has AVX2.
    unsafe { unpack_all(packed, out) }
}

#[inline]
fn steps(len: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(PAIRS_AT_ONCE)).map(move |step| (step * PAIRS_AT_ONCE).min(len - PAIRS_AT_ONCE))
}

#[inline]
#[target_feature(enable = "avx2")]
fn load_16(bytes: &[u8]) -> __m128i {
    // SAFETY: the slicing proves that 16 bytes can be read, and the load needs no alignment.
    unsafe { _mm_loadu_si128(bytes[..16].as_ptr().cast()) }
}

#[target_feature(enable = "avx2")]
fn pack_all(pairs: &[[u8; 2]], out: &mut [u8]) {
    let from_a = _mm256_broadcastsi128_si256(load_16(&CODES[0x40..]));
    let from_p = _mm256_broadcastsi128_si256(load_16(&CODES[0x50..]));
    for at in steps(pairs.len()) {
        // SAFETY: the slicing proves that 16 pairs, 32 bytes, can be read.
        let letters = unsafe { _mm256_loadu_si256(pairs[at..at + PAIRS_AT_ONCE].as_ptr().cast()) };
        let codes = _mm256_blendv_epi8(
            _mm256_shuffle_epi8(from_a, letters),
            _mm256_shuffle_epi8(from_p, letters),
            _mm256_slli_epi16::<3>(letters),
        );
        let is_letter = _mm256_cmpgt_epi8(letters, _mm256_set1_epi8(0x3F));
        let other = _mm256_andnot_si256(_mm256_cmpeq_epi8(letters, _mm256_set1_epi8(b'=' as i8)), _mm256_set1_epi8(15));
        let joined = _mm256_maddubs_epi16(_mm256_blendv_epi8(other, codes, is_letter), _mm256_set1_epi16(0x0110));
        let packed = _mm_packus_epi16(_mm256_castsi256_si128(joined), _mm256_extracti128_si256::<1>(joined));
        // SAFETY: the slicing proves that 16 bytes can be written.
        unsafe { _mm_storeu_si128(out[at..at + PAIRS_AT_ONCE].as_mut_ptr().cast(), packed) };
    }
}

#[target_feature(enable = "avx2")]
fn unpack_all(packed: &[u8], out: &mut [[u8; 2]]) {
    let letters = _mm256_broadcastsi128_si256(load_16(LETTERS));
    for at in steps(packed.len()) {
        let wide = _mm256_cvtepu8_epi16(load_16(&packed[at..]));
        let spread = _mm256_or_si256(_mm256_srli_epi16::<4>(wide), _mm256_slli_epi16::<8>(wide));
        let pairs = _mm256_shuffle_epi8(letters, _mm256_and_si256(spread, _mm256_set1_epi8(15)));
        // SAFETY: the slicing proves that 16 pairs, 32 bytes, can be written.
        unsafe { _mm256_storeu_si256(out[at..at + PAIRS_AT_ONCE].as_mut_ptr().cast(), pairs) };
    }
}
