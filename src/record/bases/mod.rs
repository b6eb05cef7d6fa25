//! Bases as letters, and as BAM's four-bit codes.

#[cfg(target_arch = "x86_64")]
mod avx2;

use crate::bytes::Append;

pub(crate) const LETTERS: &[u8; 16] = b"=ACMGRSVTWYHKDBN";

/// Each byte's code. U is T, and what is not a base in either case is N.
pub(crate) const CODES: [u8; 256] = {
    let mut codes = [15; 256];
    let mut code = 0;
    while code < 16 {
        codes[LETTERS[code] as usize] = code as u8;
        codes[LETTERS[code].to_ascii_lowercase() as usize] = code as u8;
        code += 1;
    }
    (codes[b'U' as usize], codes[b'u' as usize]) = (codes[b'T' as usize], codes[b'T' as usize]);
    codes
};

const PAIRS: [[u8; 2]; 256] = {
    let mut pairs = [[0; 2]; 256];
    let mut byte = 0;
    while byte < 256 {
        pairs[byte] = [LETTERS[byte >> 4], LETTERS[byte & 15]];
        byte += 1;
    }
    pairs
};

/// Appends the codes of `letters`, two to a byte.
#[inline(always)]
pub(crate) fn pack(letters: &[u8], out: &mut impl Append) {
    let (pairs, last) = letters.as_chunks::<2>();
    pack_pairs(pairs, out.grow(pairs.len()));
    if let [last] = last {
        out.put_byte(CODES[usize::from(*last)] << 4);
    }
}

#[inline]
pub(crate) fn letter_at(packed: &[u8], offset: usize) -> u8 {
    PAIRS[usize::from(packed[offset / 2])][offset % 2]
}

/// Appends the first `len` letters of `packed`.
#[inline]
pub(crate) fn unpack(packed: &[u8], len: usize, out: &mut impl Append) {
    unpack_pairs(packed, out.grow(packed.len() * 2).as_chunks_mut().0);
    out.cut((packed.len() * 2).saturating_sub(len));
}

#[inline]
fn pack_pairs(pairs: &[[u8; 2]], out: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = crate::simd::Avx2::detect().filter(|_| pairs.len() >= avx2::PAIRS_AT_ONCE) {
        return avx2::pack(proof, pairs, out);
    }
    pack_portably(pairs, out);
}

#[inline]
fn unpack_pairs(packed: &[u8], out: &mut [[u8; 2]]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = crate::simd::Avx2::detect().filter(|_| packed.len() >= avx2::PAIRS_AT_ONCE) {
        return avx2::unpack(proof, packed, out);
    }
    unpack_portably(packed, out);
}

fn pack_portably(pairs: &[[u8; 2]], out: &mut [u8]) {
    for (byte, &[high, low]) in out.iter_mut().zip(pairs) {
        *byte = CODES[usize::from(high)] << 4 | CODES[usize::from(low)];
    }
}

fn unpack_portably(packed: &[u8], out: &mut [[u8; 2]]) {
    for (pair, &byte) in out.iter_mut().zip(packed) {
        *pair = PAIRS[usize::from(byte)];
    }
}

/// Whether every letter is A, C, G or T.
#[inline]
pub(crate) fn all_acgt(letters: &[u8]) -> bool {
    let plain = |base: u8| (base == b'A') | (base == b'C') | (base == b'G') | (base == b'T');
    let all = |block: &[u8; 16]| block.iter().fold(true, |all, &base| all & plain(base));
    match letters.last_chunk() {
        Some(last) => all(last) && letters.as_chunks().0.iter().all(all),
        None => letters.iter().all(|&base| plain(base)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_survive_at_every_length() {
        let letters: Vec<u8> = (0..200).map(|at| LETTERS[at * at / 3 % 16]).collect();
        for len in 0..letters.len() {
            let (mut packed, mut back) = (Vec::new(), Vec::new());
            pack(&letters[..len].to_ascii_lowercase(), &mut packed);
            unpack(&packed, len, &mut back);
            assert_eq!((packed.len(), &back[..]), (len.div_ceil(2), &letters[..len]));
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[test]
    fn the_kernels_match_their_twins_on_every_byte() {
        let Some(proof) = crate::simd::Avx2::if_supported() else { return };
        let bytes: Vec<u8> = (0..=255).chain([0]).chain(0..=255).chain([0]).collect();
        for len in avx2::PAIRS_AT_ONCE..=bytes.len() / 2 {
            let pairs = &bytes.as_chunks().0[..len];
            let (mut fast, mut plain) = (vec![0; len], vec![0; len]);
            avx2::pack(proof, pairs, &mut fast);
            pack_portably(pairs, &mut plain);
            assert_eq!(fast, plain);

            let (mut fast, mut plain) = (vec![[0; 2]; len], vec![[0; 2]; len]);
            avx2::unpack(proof, &bytes[..len], &mut fast);
            unpack_portably(&bytes[..len], &mut plain);
            assert_eq!(fast, plain);
        }
    }
}
