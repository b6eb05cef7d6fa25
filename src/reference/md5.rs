//! MD5 (RFC 1321), of one stream or of two at once.
//!
//! Hashing the reference is the largest cost on sparse data. Each step of MD5 waits for the one before, which leaves a
//! core room for a second stream; the `md-5` crate, which the tests compare with, has no way to use it.

use std::sync::LazyLock;

const BLOCK: usize = 64;

type State = [u32; 4];

/// Not constants on purpose: the compiler would add those last, where they lengthen each step.
static SINES: LazyLock<[u32; 64]> =
    LazyLock::new(|| std::array::from_fn(|step| ((step as f64 + 1.0).sin().abs() * (1u64 << 32) as f64) as u32));

pub(crate) fn md5(bytes: &[u8]) -> [u8; 16] {
    let mut hasher = Md5::new();
    hasher.update(bytes);
    hasher.finish()
}

pub(crate) fn hex(md5: [u8; 16]) -> String {
    format!("{:032x}", u128::from_be_bytes(md5))
}

#[derive(Clone)]
pub(super) struct Md5 {
    state: State,
    len: u64,
    /// Starts with the bytes after the last whole block.
    partial: [u8; BLOCK],
}

impl Md5 {
    pub fn new() -> Self {
        Self { state: [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476], len: 0, partial: [0; BLOCK] }
    }

    /// The bytes taken so far.
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn update(&mut self, bytes: &[u8]) {
        let (blocks, rest) = self.fill_partial(bytes).as_chunks();
        [self.state] = compress([self.state], [blocks]);
        self.len += size_of_val(blocks) as u64;
        self.keep(rest);
    }

    /// Updates both hashers, in little more time than one takes.
    pub fn update_with(&mut self, bytes: &[u8], other: &mut Self, other_bytes: &[u8]) {
        let (bytes, other_bytes) = (self.fill_partial(bytes), other.fill_partial(other_bytes));
        let shared = bytes.len().min(other_bytes.len()) / BLOCK * BLOCK;
        let blocks = [bytes, other_bytes].map(|bytes| bytes[..shared].as_chunks().0);
        [self.state, other.state] = compress([self.state, other.state], blocks);
        for (hasher, bytes) in [(self, bytes), (other, other_bytes)] {
            hasher.len += shared as u64;
            hasher.update(&bytes[shared..]);
        }
    }

    pub fn finish(mut self) -> [u8; 16] {
        let bits = self.len.wrapping_mul(8).to_le_bytes();
        self.update(&[0x80]);
        self.update(&[0; BLOCK][..(2 * BLOCK - bits.len() - self.partial_len()) % BLOCK]);
        self.update(&bits);
        std::array::from_fn(|i| self.state[i / 4].to_le_bytes()[i % 4])
    }

    fn partial_len(&self) -> usize {
        (self.len % BLOCK as u64) as usize
    }

    fn keep(&mut self, bytes: &[u8]) {
        let start = self.partial_len();
        self.partial[start..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u64;
    }

    /// Takes bytes up to the next block's start, and gives the others.
    fn fill_partial<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let (taken, rest) = bytes.split_at(bytes.len().min((BLOCK - self.partial_len()) % BLOCK));
        self.keep(taken);
        if !taken.is_empty() && self.partial_len() == 0 {
            [self.state] = compress([self.state], [&[self.partial]]);
        }
        rest
    }
}

/// Advances each state by its own blocks, of which all have as many.
#[inline(never)]
fn compress<const N: usize>(mut states: [State; N], blocks: [&[[u8; BLOCK]]; N]) -> [State; N] {
    let sines = &*SINES;
    for at in 0..blocks[0].len() {
        let (mut mixed, block) = (states, blocks.map(|blocks| &blocks[at]));
        // Spelt out, since the compiler does not unroll a loop this long.
        macro_rules! steps {
            ($($number:literal)*) => {
                $((0..N).for_each(|lane| mixed[lane] = step::<$number>(mixed[lane], block[lane], sines));)*
            };
        }
        steps!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31);
        steps!(32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63);
        for (word, &mixed) in states.as_flattened_mut().iter_mut().zip(mixed.as_flattened()) {
            *word = word.wrapping_add(mixed);
        }
    }
    states
}

#[inline(always)]
fn step<const NUMBER: usize>([a, b, c, d]: State, block: &[u8; BLOCK], sines: &[u32; 64]) -> State {
    // `b` is the word that the last step made, so as little as possible waits for it.
    let (word, turns, early, late) = match NUMBER / 16 {
        0 => (NUMBER, [7, 12, 17, 22], 0, d ^ (b & (c ^ d))),
        1 => (5 * NUMBER + 1, [5, 9, 14, 20], c & !d, b & d),
        2 => (3 * NUMBER + 5, [4, 11, 16, 23], 0, b ^ (c ^ d)),
        _ => (7 * NUMBER, [6, 10, 15, 21], 0, c ^ (b | !d)),
    };
    let word = u32::from_le_bytes(block.as_chunks().0[word % 16]);
    let sum = word.wrapping_add(sines[NUMBER]).wrapping_add(a).wrapping_add(early).wrapping_add(late);
    [d, sum.rotate_left(turns[NUMBER % 4]).wrapping_add(b), b, c]
}

#[cfg(test)]
mod tests {
    use ::md5::Digest;
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn expected(bytes: &[u8]) -> [u8; 16] {
        ::md5::Md5::digest(bytes).into()
    }

    #[test]
    fn every_length_of_padding_is_right() {
        assert_eq!(hex(md5(b"abc")), "900150983cd24fb0d6963f7d28e17f72");
        let bytes: Vec<u8> = (0..=255).collect();
        (0..bytes.len()).for_each(|len| assert_eq!(md5(&bytes[..len]), expected(&bytes[..len]), "{len}"));
    }

    proptest! {
        #[test]
        fn two_streams_cut_anywhere_hash_as_each_does_alone(
            parts in vec((vec(any::<u8>(), 0..300), vec(any::<u8>(), 0..300)), 0..8),
        ) {
            let (mut first, mut second) = (Md5::new(), Md5::new());
            parts.iter().for_each(|(one, other)| first.update_with(one, &mut second, other));
            let (ones, others): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
            prop_assert_eq!(first.finish(), expected(&ones.concat()));
            prop_assert_eq!(second.finish(), expected(&others.concat()));
        }
    }
}
