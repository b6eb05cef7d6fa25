//! Compares bytes many at a time, in forms that the compiler vectorises.

use crate::bytes::equal_bits;

/// How many bytes two slices of one length start alike with.
#[inline(always)]
pub(crate) fn common_prefix(first: &[u8], second: &[u8]) -> usize {
    let differing = |a: &[u8; 16], b: &[u8; 16]| u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
    let Some((first_end, second_end)) = first.last_chunk().zip(second.last_chunk()) else {
        return first.iter().zip(second).take_while(|(a, b)| a == b).count();
    };
    for (index, (a, b)) in first.as_chunks().0.iter().zip(second.as_chunks().0).enumerate() {
        if a != b {
            return 16 * index + differing(a, b).trailing_zeros() as usize / 8;
        }
    }
    first.len() - 16 + differing(first_end, second_end).trailing_zeros() as usize / 8
}

/// `first == second`, without the call that costs more than comparing short strings does.
#[inline(always)]
pub(crate) fn are_equal(first: &[u8], second: &[u8]) -> bool {
    #[inline(always)]
    fn by_ends<const N: usize>(first: &[u8], second: &[u8]) -> bool {
        (first.first_chunk::<N>() == second.first_chunk()) & (first.last_chunk::<N>() == second.last_chunk())
    }
    match first.len() {
        len if len != second.len() => false,
        2..4 => by_ends::<2>(first, second),
        4..8 => by_ends::<4>(first, second),
        8..16 => by_ends::<8>(first, second),
        16..32 => by_ends::<16>(first, second),
        32..=64 => by_ends::<32>(first, second),
        _ => first == second,
    }
}

/// How many bytes equal the one `lag` before.
#[inline]
pub(super) fn equal_at(data: &[u8], lag: usize) -> usize {
    // Sums that fit in a byte vectorise best.
    let equal = |(a, b): (&[u8], &[u8])| a.iter().zip(b).map(|(a, b)| u8::from(a == b)).sum::<u8>();
    data.chunks(128).zip(data.get(lag..).unwrap_or_default().chunks(128)).map(equal).map(usize::from).sum()
}

/// A bit for each of the first 64 bytes that equals the byte after it.
#[inline(always)]
pub(super) fn equal_to_next(data: &[u8]) -> u64 {
    match data.first_chunk::<65>() {
        Some(window @ [bytes @ .., _]) => equal_bits(bytes, window.last_chunk().expect("the window is longer")),
        None => data.windows(2).enumerate().fold(0, |bits, (i, pair)| bits | u64::from(pair[0] == pair[1]) << i),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_seen_at_every_place_and_length() {
        for len in 0..70 {
            let plain = vec![7; len];
            assert!(are_equal(&plain, &plain.clone()) && !are_equal(&plain, &vec![7; len + 1]));
            for at in 0..len {
                let mut other = plain.clone();
                other[at] = 8;
                assert!(!are_equal(&plain, &other) && common_prefix(&plain, &other) == at, "{at} of {len}");
            }
        }
    }
}
