//! AVX2 kernels for PACK. Each does the start of the work, in whole steps, and leaves the rest to the portable code.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Packing;
use crate::codec::byte_set::ByteSet;
use crate::simd::Avx2;

/// How many bytes at the start of `data` are sure to be among those `seen`.
pub(super) fn known_len(_: Avx2, data: &[u8], seen: &[bool; 256]) -> usize {
    // SAFETY: an `Avx2` exists only where the CPU has AVX2.
    unsafe { known_steps(data, ByteSet::new(seen)) }
}

/// Appends the packed form of the start of `data`, and says how many bytes of it that was.
pub(super) fn pack(_: Avx2, packing: &Packing, data: &[u8], out: &mut Vec<u8>) -> usize {
    // SAFETY: an `Avx2` exists only where the CPU has AVX2.
    unsafe { pack_steps(packing, data, out) }
}

/// The first symbols of `packed`, no more than `len`, with room for the rest.
pub(super) fn unpack(_: Avx2, packing: &Packing, packed: &[u8], len: usize) -> Vec<u8> {
    // SAFETY: an `Avx2` exists only where the CPU has AVX2.
    unsafe { unpack_steps(packing, packed, len) }
}

#[target_feature(enable = "avx2")]
fn known_steps(data: &[u8], seen: ByteSet) -> usize {
    32 * data.as_chunks().0.iter().take_while(|&&step| seen.members(step) == u32::MAX).count()
}

#[target_feature(enable = "avx2")]
fn pack_steps(packing: &Packing, data: &[u8], out: &mut Vec<u8>) -> usize {
    let symbols = packing.symbols.map(|symbol| _mm256_set1_epi8(symbol as i8));
    let steps = data.as_chunks::<128>().0;
    for &step in steps {
        let (bytes, mut codes) = (cast::<_, [__m256i; 4]>(step), [_mm256_setzero_si256(); 4]);
        for (code, &symbol) in (1..).zip(&symbols[1..packing.count]) {
            for (codes, bytes) in codes.iter_mut().zip(bytes) {
                let placed = _mm256_and_si256(_mm256_cmpeq_epi8(bytes, symbol), _mm256_set1_epi8(code));
                *codes = _mm256_or_si256(*codes, placed);
            }
        }
        // Joins neighbouring codes, of which the second is worth `factor` times the first.
        let join = |first: __m256i, second: __m256i, factor: i16| {
            let weights = _mm256_set1_epi16(factor << 8 | 1);
            let bytes =
                _mm256_packus_epi16(_mm256_maddubs_epi16(first, weights), _mm256_maddubs_epi16(second, weights));
            _mm256_permute4x64_epi64::<0b11_01_10_00>(bytes)
        };
        let [a, b, c, d] = codes;
        match packing.count {
            2 => {
                let bit_of = |codes| _mm256_movemask_epi8(_mm256_slli_epi16::<7>(codes));
                out.extend_from_slice(&cast::<_, [u8; 16]>([bit_of(a), bit_of(b), bit_of(c), bit_of(d)]));
            }
            3..=4 => out.extend_from_slice(&cast::<_, [u8; 32]>(join(join(a, b, 4), join(c, d, 4), 16))),
            _ => out.extend_from_slice(&cast::<_, [u8; 64]>([join(a, b, 16), join(c, d, 16)])),
        }
    }
    128 * steps.len()
}

#[target_feature(enable = "avx2")]
fn unpack_steps(packing: &Packing, packed: &[u8], len: usize) -> Vec<u8> {
    let symbols: __m256i = cast([packing.symbols; 2]);
    let symbols_of = |codes: __m256i, mask: i8| -> [u8; 32] {
        cast(_mm256_shuffle_epi8(symbols, _mm256_and_si256(codes, _mm256_set1_epi8(mask))))
    };
    let mut steps = Vec::with_capacity(len / 32 + 1);
    match packing.count {
        3..=4 => steps.extend(packed[..len / 4].as_chunks::<8>().0.iter().map(|&step| {
            let bytes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(step)));
            let halves = _mm256_or_si256(bytes, _mm256_slli_epi32::<12>(bytes));
            symbols_of(_mm256_or_si256(halves, _mm256_slli_epi32::<6>(halves)), 3)
        })),
        5..=16 => steps.extend(packed[..len / 2].as_chunks::<16>().0.iter().map(|&step| {
            let bytes = _mm256_cvtepu8_epi16(cast(step));
            symbols_of(_mm256_or_si256(bytes, _mm256_slli_epi16::<4>(bytes)), 15)
        })),
        _ => {}
    }
    steps.into_flattened()
}
