//! The model searches with x86 vectors, sixteen slots at a time.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::Job;
use super::search::{STRIDE, Search};
use crate::simd::Avx2;

/// Runs `job`, compiled for the instructions that `avx2` vouches for.
pub(super) fn run<const WIDTH: usize, J: Job>(avx2: Avx2, job: J) -> J::Output {
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    fn with_features<const WIDTH: usize, J: Job>(avx2: Avx2, job: J) -> J::Output {
        job.run::<WIDTH>(avx2)
    }
    // SAFETY: an `Avx2` exists only where the CPU has these four features.
    unsafe { with_features::<WIDTH, J>(avx2, job) }
}

/// The first slot whose bit `hits` sets; it is given sixteen slots and answers in the low sixteen bits.
#[inline(always)]
fn first_hit<T, const WIDTH: usize>(slots: &[T; WIDTH], hits: impl Fn(&[T; 16]) -> i32) -> usize {
    for (index, stride) in slots.chunks_exact(STRIDE.min(WIDTH)).enumerate() {
        let mut mask = 0u64;
        for (group, sixteen) in stride.as_chunks().0.iter().enumerate() {
            mask |= u64::from(hits(sixteen) as u32) << (16 * group);
        }
        if mask != 0 || WIDTH <= STRIDE {
            return index * STRIDE + mask.trailing_zeros() as usize;
        }
    }
    WIDTH
}

impl Search for Avx2 {
    #[inline(always)]
    fn slot_of<const WIDTH: usize>(self, symbols: &[u8; WIDTH], symbol: u8) -> usize {
        first_hit(symbols, |group| {
            // SAFETY: SSE2 is part of x86-64, and the unaligned load reads the 16 bytes of `group`.
            unsafe {
                _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_loadu_si128(group.as_ptr().cast()), _mm_set1_epi8(symbol as i8)))
            }
        })
    }

    #[inline(always)]
    fn count_above<const WIDTH: usize>(self, tails: &[u16; WIDTH], limit: u16) -> usize {
        first_hit(tails, |group| {
            // SAFETY: SSE2 is part of x86-64, and each unaligned load reads one half of the 32 bytes of `group`.
            unsafe {
                let within = |half: &[u16]| {
                    let excess = _mm_subs_epu16(_mm_loadu_si128(half.as_ptr().cast()), _mm_set1_epi16(limit as i16));
                    _mm_cmpeq_epi16(excess, _mm_setzero_si128())
                };
                _mm_movemask_epi8(_mm_packs_epi16(within(&group[..8]), within(&group[8..])))
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::Portable;
    use super::*;

    fn agree<const WIDTH: usize>(avx2: Avx2) {
        for used in 1..WIDTH.min(257) {
            let symbols: [u8; WIDTH] = std::array::from_fn(|slot| if slot < used { (slot * 77 + 3) as u8 } else { 0 });
            let tails: [u16; WIDTH] = std::array::from_fn(|slot| (used.saturating_sub(slot) * (65535 / used)) as u16);
            for slot in 0..used {
                assert_eq!(avx2.slot_of(&symbols, symbols[slot]), slot);
                assert_eq!(Portable.slot_of(&symbols, symbols[slot]), slot);
                for (limit, above) in [(tails[slot], slot), (tails[slot] - 1, slot + 1)] {
                    assert_eq!(avx2.count_above(&tails, limit), above);
                    assert_eq!(Portable.count_above(&tails, limit), above);
                }
            }
        }
    }

    #[test]
    fn searches_agree_with_their_portable_twins() {
        let Some(avx2) = Avx2::if_supported() else { return eprintln!("SKIPPED: this CPU has no AVX2") };
        agree::<16>(avx2);
        agree::<48>(avx2);
        agree::<96>(avx2);
        agree::<288>(avx2);
    }
}
