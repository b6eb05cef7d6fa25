//! Small questions about bytes that every format asks.

pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

pub(crate) fn is_utf16(start: &[u8]) -> bool {
    start.starts_with(b"\xFF\xFE") || start.starts_with(b"\xFE\xFF")
}

/// `memchr`, quicker when the byte is among the first few, as it is in most tags.
#[inline]
pub(crate) fn find_byte(byte: u8, bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let Some(head) = bytes.first_chunk::<24>() else {
        return bytes.iter().position(|&candidate| candidate == byte);
    };
    for (index, word) in head.as_chunks::<8>().0.iter().enumerate() {
        let word = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
        let zeros = word.wrapping_sub(ONES) & !word & (ONES << 7);
        if zeros != 0 {
            return Some(index * 8 + zeros.trailing_zeros() as usize / 8);
        }
    }
    memchr::memchr(byte, &bytes[24..]).map(|found| found + 24)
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
        }
    }
}
