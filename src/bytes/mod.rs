//! Small questions about bytes that every format asks.

mod append;
#[cfg(target_arch = "x86_64")]
mod sse2;

pub(crate) use self::append::{Append, Filler};
#[cfg(target_arch = "x86_64")]
pub(crate) use self::sse2::find_among;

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
pub(crate) use self::find_among_portably as find_among;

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
        }
    }
}
