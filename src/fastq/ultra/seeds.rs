//! Picks the k-mers by which overlaps are found: those whose hash is among the least, on either strand.
//!
//! Unlike the minimum of a window, the choice does not depend on a k-mer's neighbours, so an error beside it or the
//! end of a read does not lose it.

/// The code of what is not A, C, G or T.
pub(super) const UNKNOWN: u8 = 4;

pub(super) const CODES: [u8; 256] = {
    let mut codes = [UNKNOWN; 256];
    let mut code = 0;
    while code < 4 {
        codes[b"ACGT"[code] as usize] = code as u8;
        codes[b"acgt"[code] as usize] = code as u8;
        code += 1;
    }
    codes[b'U' as usize] = 3;
    codes
};

/// Turns bases, which are A, C, G, T or N, into those of the other strand.
pub(super) fn reverse_complement(bases: &mut [u8]) {
    bases.reverse();
    // C and G differ in one bit and A and T in three; this form becomes vector code.
    let flip = |base: u8| if base & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' };
    bases.iter_mut().for_each(|base| *base ^= if *base == b'N' { 0 } else { flip(*base) });
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Seed {
    /// The same for a k-mer and its reverse complement.
    pub hash: u64,
    pub offset: usize,
    /// Whether the reverse complement is the one that was hashed.
    pub is_reverse: bool,
}

impl Seed {
    /// Twice the offset, and one for the reverse strand.
    pub fn spot(self) -> u32 {
        2 * self.offset as u32 + u32::from(self.is_reverse)
    }
}

/// Gives `take` about one in `SPACING` of the k-mers of `K` bases, which is odd so that strands always differ.
#[inline]
pub(super) fn for_each<const K: usize, const SPACING: u64>(bases: &[u8], mut take: impl FnMut(Seed)) {
    let (mut forward, mut reverse, mut known) = (0u64, 0u64, 0);
    // A short repeat could otherwise be picked at every base.
    let mut left = 3 * bases.len() / SPACING as usize + 4;
    for (at, &base) in bases.iter().enumerate() {
        let code = CODES[usize::from(base)];
        known = if code == UNKNOWN { 0 } else { known + 1 };
        forward = (forward << 2 | u64::from(code & 3)) & ((1 << (2 * K)) - 1);
        reverse = reverse >> 2 | u64::from(!code & 3) << (2 * K - 2);
        let hash = (forward.min(reverse) ^ 0x2D35_8DCC_AA6C_78A5).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        if hash < u64::MAX / SPACING && known >= K && left > 0 {
            left -= 1;
            let hash = (hash ^ hash >> 29).wrapping_mul(0xD6E8_FEB8_6659_FD93);
            take(Seed { hash, offset: at + 1 - K, is_reverse: reverse < forward });
        }
    }
}
