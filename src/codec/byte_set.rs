//! A set of bytes that AVX2 kernels test 32 bytes against at once.

use std::arch::x86_64::*;

use bytemuck::cast;

#[derive(Clone, Copy)]
pub(super) struct ByteSet {
    /// For bytes under 128, and for the others: at each low nibble, a bit for each high one.
    halves: [__m256i; 2],
}

impl ByteSet {
    pub(super) fn new(has: &[bool; 256]) -> Self {
        let mut halves = [[0u8; 16]; 2];
        for (byte, &has) in has.iter().enumerate() {
            halves[byte / 128][byte % 16] |= u8::from(has) << (byte / 16 % 8);
        }
        Self { halves: halves.map(|half| cast([half; 2])) }
    }

    /// A bit for each of `bytes` that is in the set.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn members(self, bytes: [u8; 32]) -> u32 {
        let bytes: __m256i = cast(bytes);
        // A shuffle gives zero where its index has the top bit.
        let rows = _mm256_or_si256(
            _mm256_shuffle_epi8(self.halves[0], bytes),
            _mm256_shuffle_epi8(self.halves[1], _mm256_xor_si256(bytes, _mm256_set1_epi8(i8::MIN))),
        );
        let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), _mm256_set1_epi8(7));
        let bits = _mm256_shuffle_epi8(cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 4]), high);
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_and_si256(rows, bits), bits)) as u32
    }
}
