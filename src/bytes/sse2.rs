//! A kernel that finds a byte with no branch on where it is. Every x86-64 CPU has SSE2.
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
