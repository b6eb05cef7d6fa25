//! Quick looks at data for what byte counts do not show: repeated strings, and a period.

/// How far back deflate can refer.
const DEFLATE_WINDOW: usize = 1 << 15;

/// The bits of a match apart from its distance: its length, and marking it among the literals.
const MATCH_BITS: f32 = 7.0;

/// The shares of an entropy coder's output that references to earlier strings would save.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Repeats {
    /// With those in deflate's reach.
    pub(super) near: f64,
    /// With all of them.
    pub(super) all: f64,
}

/// Parses `data` greedily into matches, given the bits that an entropy coder spends on its average byte.
///
/// The bits are taken to lie in the bytes that differ from the one before, as runs cost an order-1 coder little.
pub(super) fn repeats(data: &[u8], bits_per_byte: f64) -> Repeats {
    let bits = bits_per_byte * data.len() as f64;
    let bits_per_change = (bits / (1 + changes(data)) as f64) as f32;
    // A key long enough to be unlikely by chance, so that most look-ups fail at once.
    let key_len = ((20.0 / bits_per_byte) as usize).clamp(3, 16);
    let mask = u128::MAX >> (128 - 8 * key_len);
    let key_at = |at: usize| data.get(at..)?.first_chunk().map(|&bytes| u128::from_le_bytes(bytes) & mask);

    let table_bits = (data.len().max(256).ilog2()).min(20);
    let mut latest = vec![0u32; 1 << table_bits];
    let slot = |key: u128| {
        let folded = key as u64 ^ ((key >> 64) as u64).wrapping_mul(0xc2b2_ae3d_27d4_eb4f);
        (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - table_bits)) as usize
    };
    let (mut near, mut far) = (0.0, 0.0);
    let mut at = 1;
    while let Some(key) = key_at(at) {
        let earlier = std::mem::replace(&mut latest[slot(key)], at as u32) as usize;
        if key_at(earlier) != Some(key) {
            at += 1;
            continue;
        }
        let len = key_len + common_prefix(&data[earlier + key_len..], &data[at + key_len..]);
        let distance = at - earlier;
        let saved = changes(&data[at - 1..at + len]) as f32 * bits_per_change - MATCH_BITS - distance.ilog2() as f32;
        *if distance <= DEFLATE_WINDOW { &mut near } else { &mut far } += f64::from(saved.max(0.0));
        at += len;
    }
    Repeats { near: near / bits, all: (near + far) / bits }
}

#[inline]
fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        len += difference.trailing_zeros() as usize / 8;
        if difference != 0 {
            break;
        }
    }
    len
}

#[inline]
fn changes(data: &[u8]) -> usize {
    data.len().saturating_sub(1) - equal_at(data, 1)
}

/// How many bytes equal the one `lag` before.
#[inline]
fn equal_at(data: &[u8], lag: usize) -> usize {
    // Sums that fit in a byte vectorise best.
    let equal = |(a, b): (&[u8], &[u8])| a.iter().zip(b).map(|(a, b)| u8::from(a == b)).sum::<u8>();
    data.chunks(128).zip(data.get(lag..).unwrap_or_default().chunks(128)).map(equal).map(usize::from).sum()
}

/// The width of the values in `data`, up to ITF8's five bytes, if bytes that far apart agree much more than others.
pub(super) fn period(data: &[u8]) -> Option<u8> {
    let (mut best, mut to_beat) = (None, equal_at(data, 1) + data.len() / 8);
    for lag in 2..=5 {
        let equal = equal_at(data, lag.into());
        if equal > to_beat {
            (best, to_beat) = (Some(lag), equal + data.len() / 8);
        }
    }
    best
}

/// The bytes that each string of `data` takes with its NUL, if they are all alike and short.
pub(super) fn string_width(data: &[u8]) -> Option<u8> {
    let width = data.iter().take(32).position(|&byte| byte == 0).filter(|&len| len > 0)? + 1;
    data.chunks(width).all(|string| string.get(width - 1) == Some(&0)).then_some(width as u8)
}
