//! A model's searches and updates with AVX2, sixteen frequencies to a vector.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernel::{Kernel, STRIDE};
use crate::simd::Avx2;

impl Kernel for Avx2 {
    #[inline(always)]
    fn slot_of<const WIDTH: usize>(self, symbols: &[u8; WIDTH], symbol: u8) -> usize {
        let (strides, short) = symbols.as_chunks::<STRIDE>();
        if let Some(group) = short.first_chunk::<16>() {
            // SAFETY: SSE2 is part of x86-64, and the unaligned load reads the 16 bytes of `group`.
            let hits = unsafe {
                _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_loadu_si128(group.as_ptr().cast()), _mm_set1_epi8(symbol as i8)))
            };
            return hits.trailing_zeros() as usize;
        }
        for (index, stride) in strides.iter().enumerate() {
            // SAFETY: `self` proves AVX2, and the unaligned load reads the 32 bytes of `stride`.
            let hits = unsafe {
                let stride = _mm256_loadu_si256(stride.as_ptr().cast());
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(stride, _mm256_set1_epi8(symbol as i8)))
            };
            if hits != 0 {
                return index * STRIDE + hits.trailing_zeros() as usize;
            }
        }
        WIDTH
    }

    #[inline(always)]
    fn count_above<const WIDTH: usize>(self, tails: &[u16; WIDTH], share: u16) -> usize {
        // SAFETY: `self` proves AVX2, and each unaligned load reads the 32 bytes of one array of sixteen tails.
        unsafe {
            let limit = _mm256_mulhi_epu16(_mm256_set1_epi16(tails[0] as i16), _mm256_set1_epi16(share as i16));
            let groups = tails.as_chunks::<16>().0;
            if let [only] = groups {
                return _mm256_movemask_epi8(within(only, limit)).trailing_zeros() as usize / 2;
            }
            for (index, [low, high]) in groups.as_chunks().0.iter().enumerate() {
                // Packing shuffles the slots, which does not change their count.
                let above = !_mm256_movemask_epi8(_mm256_packs_epi16(within(low, limit), within(high, limit)));
                if above != -1 {
                    return index * STRIDE + above.count_ones() as usize;
                }
                crate::simd::cold_path();
            }
            WIDTH
        }
    }

    #[inline(always)]
    fn add(self, tails: &mut [u16; 16], steps: &[u16; 16]) {
        // SAFETY: `self` proves AVX2, and each unaligned access covers the 32 bytes of `tails` or of `steps`.
        unsafe {
            let steps = _mm256_loadu_si256(steps.as_ptr().cast());
            let sums = _mm256_add_epi16(_mm256_loadu_si256(tails.as_ptr().cast()), steps);
            _mm256_storeu_si256(tails.as_mut_ptr().cast(), sums);
        }
    }

    // The attribute is here because it has no effect on a function with target features.
    #[inline(never)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_features<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: an `Avx2` exists only where the CPU has these four features.
        unsafe { with_features(work) }
    }
}

/// All ones in the lanes of `tails` that are at most `limit`.
#[inline]
#[target_feature(enable = "avx2")]
fn within(tails: &[u16; 16], limit: __m256i) -> __m256i {
    // SAFETY: the unaligned load reads the 32 bytes of `tails`.
    let tails = unsafe { _mm256_loadu_si256(tails.as_ptr().cast()) };
    _mm256_cmpeq_epi16(_mm256_max_epu16(tails, limit), limit)
}

#[cfg(test)]
mod tests {
    use super::super::Portable;
    use super::super::kernel::{STEP, step_through};
    use super::*;

    fn check<const WIDTH: usize>(kernel: impl Kernel) {
        for used in 1..WIDTH.min(257) {
            let symbols: [u8; WIDTH] = std::array::from_fn(|slot| if slot < used { (slot * 77 + 3) as u8 } else { 0 });
            let tails: [u16; WIDTH] = std::array::from_fn(|slot| (used.saturating_sub(slot) * (65500 / used)) as u16);
            for slot in 0..used {
                assert_eq!(kernel.slot_of(&symbols, symbols[slot]), slot);
                let reaches = (u32::from(tails[slot]) << 16).div_ceil(tails[0].into());
                assert_eq!(kernel.count_above(&tails, (reaches - 1) as u16), slot + 1);
                assert!(slot == 0 || kernel.count_above(&tails, reaches as u16) == slot);
                let mut stepped = tails;
                step_through(&mut stepped, slot, kernel);
                assert_eq!(stepped, std::array::from_fn(|at| tails[at] + STEP * u16::from(at <= slot)));
            }
        }
    }

    fn check_every_width(kernel: impl Kernel) {
        check::<16>(kernel);
        check::<64>(kernel);
        check::<128>(kernel);
        check::<288>(kernel);
    }

    #[test]
    fn the_kernel_and_its_portable_twin_give_the_same_answers() {
        check_every_width(Portable);
        let Some(avx2) = Avx2::if_supported() else { return eprintln!("SKIPPED: this CPU has no AVX2") };
        check_every_width(avx2);
    }
}
