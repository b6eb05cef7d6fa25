//! Small questions about bytes that every format asks.

mod append;
#[cfg(target_arch = "x86_64")]
mod sse2;

pub(crate) use self::append::{Append, Filler};
#[cfg(target_arch = "x86_64")]
pub(crate) use self::sse2::{equal_bits, find_among, prefetch};

pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

pub(crate) fn is_utf16(start: &[u8]) -> bool {
    start.starts_with(b"\xFF\xFE") || start.starts_with(b"\xFE\xFF")
}

/// `memchr`, quicker when the byte is among the first few, as it is in most names and tags.
#[inline(always)]
pub(crate) fn find_byte(byte: u8, bytes: &[u8]) -> Option<usize> {
    bytes.first_chunk::<48>().and_then(|head| find_among(byte, head)).or_else(|| memchr::memchr(byte, bytes))
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) use self::{equal_bits_portably as equal_bits, find_among_portably as find_among};

/// Where `byte` first is among `N` bytes, which is 16, 32, 48 or 64.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
pub(crate) fn find_among_portably<const N: usize>(byte: u8, bytes: &[u8; N]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    bytes.as_chunks::<8>().0.iter().enumerate().find_map(|(index, word)| {
        let word = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
        let zeros = word.wrapping_sub(ONES) & !word & (ONES << 7);
        (zeros != 0).then(|| index * 8 + zeros.trailing_zeros() as usize / 8)
    })
}

/// A bit for each place where the two are equal.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
pub(crate) fn equal_bits_portably(first: &[u8; 64], second: &[u8; 64]) -> u64 {
    let equal: [u8; 64] = std::array::from_fn(|i| u8::from(first[i] == second[i]));
    // The product has the lowest bits of eight bytes side by side in its top byte.
    let gather = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    equal.as_chunks().0.iter().enumerate().fold(0, |bits, (i, bytes)| bits | gather(bytes) << (8 * i))
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
pub(crate) fn prefetch(_: *const u8) {}

/// Asks for the `LINES` cache lines from `address` on.
#[inline(always)]
pub(crate) fn prefetch_lines<const LINES: usize>(address: *const u8) {
    (0..LINES).for_each(|line| prefetch(address.wrapping_add(64 * line)));
}

/// Whether `bytes` have this CRC. Fuzzers could never get past the checksums, so their builds skip them.
pub(crate) fn crc_matches(bytes: &[u8], stored: [u8; 4]) -> bool {
    cfg!(fuzzing) || crc32fast::hash(bytes).to_le_bytes() == stored
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn find_byte_finds_the_first() {
        for at in 0..60 {
            let mut bytes = vec![0x80; 60];
            assert_eq!(find_byte(9, &bytes[at..]), None);
            bytes[at..].fill(9);
            assert_eq!(find_byte(9, &bytes), Some(at));
            let head = bytes.first_chunk::<48>().unwrap();
            assert_eq!(find_among(9, head), find_among_portably(9, head));
            let (nines, mixed) = ([9; 64], std::array::from_fn(|i| bytes[i * 7 % 60]));
            assert_eq!(equal_bits(&nines, &mixed), equal_bits_portably(&nines, &mixed));
        }
    }
}
