//! Kernels that compare bytes with no branch on where they differ, and a hint for the cache. Every x86-64 CPU has SSE2.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

/// Where `byte` first is among `N` bytes, which is 16, 32, 48 or 64.
#[inline(always)]
pub(crate) fn find_among<const N: usize>(byte: u8, bytes: &[u8; N]) -> Option<usize> {
    let mut found = 0u64;
    for (index, &part) in bytes.as_chunks::<16>().0.iter().enumerate() {
        // SAFETY: these need only SSE2, which is part of x86-64, and touch no memory.
        let equal = unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(bytemuck::cast(part), _mm_set1_epi8(byte as i8))) };
        found |= u64::from(equal as u16) << (16 * index);
    }
    (found != 0).then(|| found.trailing_zeros() as usize)
}

/// A bit for each place where the two are equal.
#[inline(always)]
pub(crate) fn equal_bits(first: &[u8; 64], second: &[u8; 64]) -> u64 {
    let parts = first.as_chunks::<16>().0.iter().zip(second.as_chunks::<16>().0);
    parts.enumerate().fold(0, |bits, (index, (&first, &second))| {
        // SAFETY: these need only SSE2, which is part of x86-64, and touch no memory.
        let equal = unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(bytemuck::cast(first), bytemuck::cast(second))) };
        bits | u64::from(equal as u16) << (16 * index)
    })
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch(address: *const u8) {
    // SAFETY: SSE is part of x86-64, and a prefetch neither reads nor faults.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}
