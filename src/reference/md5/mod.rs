//! MD5 (RFC 1321), of one stream or of many at once.
//!
//! Hashing the reference is the largest cost on sparse data. Each step of MD5 waits for the one before, which leaves a
//! core room for other streams; the `md-5` crate, which the tests compare with, has no way to use it. On Zen 3
//! it hashes 0.55 GB/s, this code 0.69 GB/s of one stream, and 6.9 GB/s of sixteen.

#[cfg(target_arch = "x86_64")]
mod avx2;

use std::sync::LazyLock;

const BLOCK: usize = 64;

/// The most streams that gain from being hashed together.
pub(crate) const LANES: usize = 16;

type Block = [u8; BLOCK];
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

    /// Updates each hasher with its bytes. Up to [`LANES`] take little longer than two do.
    pub fn update_all(streams: &mut [(&mut Self, &[u8])]) {
        streams.iter_mut().for_each(|(hasher, bytes)| *bytes = hasher.fill_partial(bytes));
        streams.sort_unstable_by_key(|(_, bytes)| bytes.len());
        // Each round hashes as much of the others as is left of the shortest.
        for shortest in 0..streams.len() {
            let shared = streams[shortest].1.len() / BLOCK * BLOCK;
            for lanes in streams[shortest..].chunks_mut(LANES).filter(|_| shared > 0) {
                let mut states: Vec<State> = lanes.iter().map(|(hasher, _)| hasher.state).collect();
                let blocks: Vec<&[Block]> = lanes.iter().map(|(_, bytes)| bytes[..shared].as_chunks().0).collect();
                compress_lanes(&mut states, &blocks);
                for ((hasher, bytes), state) in lanes.iter_mut().zip(states) {
                    (hasher.state, hasher.len, *bytes) = (state, hasher.len + shared as u64, &bytes[shared..]);
                }
            }
            let (hasher, rest) = &mut streams[shortest];
            hasher.keep(rest);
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

/// Advances up to [`LANES`] states, each by its own blocks, of which all have as many.
fn compress_lanes(states: &mut [State], blocks: &[&[Block]]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = crate::simd::Avx2::detect().filter(|_| states.len() >= avx2::FEWEST_LANES) {
        return avx2::compress(proof, states, blocks);
    }
    compress_in_pairs(states, blocks);
}

fn compress_in_pairs(states: &mut [State], blocks: &[&[Block]]) {
    for (states, blocks) in states.chunks_mut(2).zip(blocks.chunks(2)) {
        match (states, blocks) {
            ([one, other], &[first, second]) => [*one, *other] = compress([*one, *other], [first, second]),
            (states, blocks) => [states[0]] = compress([states[0]], [blocks[0]]),
        }
    }
}

/// Which of a block's words a step takes.
const fn word_of(step: usize) -> usize {
    [step, 5 * step + 1, 3 * step + 5, 7 * step][step / 16] % 16
}

/// How far a step rotates.
const fn turn_of(step: usize) -> u32 {
    [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]][step / 16][step % 4]
}

/// Calls a macro with the numbers of all the steps, since the compiler does not unroll a loop this long.
macro_rules! with_steps {
    ($steps:ident) => {
        $steps!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31);
        $steps!(32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63);
    };
}
use with_steps;

#[inline(never)]
fn compress<const N: usize>(mut states: [State; N], blocks: [&[Block]; N]) -> [State; N] {
    let sines = &*SINES;
    for at in 0..blocks[0].len() {
        let (mut mixed, block) = (states, blocks.map(|blocks| &blocks[at]));
        macro_rules! steps {
            ($($number:literal)*) => {
                $((0..N).for_each(|lane| mixed[lane] = step::<$number>(mixed[lane], block[lane], sines));)*
            };
        }
        with_steps!(steps);
        for (word, &mixed) in states.as_flattened_mut().iter_mut().zip(mixed.as_flattened()) {
            *word = word.wrapping_add(mixed);
        }
    }
    states
}

#[inline(always)]
fn step<const NUMBER: usize>([a, b, c, d]: State, block: &Block, sines: &[u32; 64]) -> State {
    // `b` is the word that the last step made, so as little as possible waits for it.
    let (early, late) = match NUMBER / 16 {
        0 => (0, d ^ (b & (c ^ d))),
        1 => (c & !d, b & d),
        2 => (0, b ^ (c ^ d)),
        _ => (0, c ^ (b | !d)),
    };
    let word = u32::from_le_bytes(block.as_chunks().0[const { word_of(NUMBER) }]);
    let sum = word.wrapping_add(sines[NUMBER]).wrapping_add(a).wrapping_add(early).wrapping_add(late);
    [d, sum.rotate_left(const { turn_of(NUMBER) }).wrapping_add(b), b, c]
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

    #[cfg(target_arch = "x86_64")]
    #[test]
    fn the_kernel_matches_its_twin_in_every_number_of_lanes() {
        let Some(proof) = crate::simd::Avx2::if_supported() else { return };
        let bytes: Vec<u8> = (0..4000u32).map(|at| (at * at / 7) as u8).collect();
        for lanes in 1..=LANES {
            let blocks: Vec<&[Block]> = (0..lanes).map(|lane| bytes[lane * 101..][..3 * BLOCK].as_chunks().0).collect();
            let mut fast: Vec<State> = (0..lanes as u32).map(|lane| [lane, !lane, lane << 20, 7]).collect();
            let mut plain = fast.clone();
            avx2::compress(proof, &mut fast, &blocks);
            compress_in_pairs(&mut plain, &blocks);
            assert_eq!(fast, plain);
        }
    }

    proptest! {
        #[test]
        fn streams_cut_anywhere_hash_as_each_does_alone(streams in vec(vec(vec(any::<u8>(), 0..300), 3), 0..LANES + 3)) {
            let mut hashers = vec![Md5::new(); streams.len()];
            for part in 0..3 {
                let parts = streams.iter().map(|parts| &parts[part][..]);
                Md5::update_all(&mut hashers.iter_mut().zip(parts).collect::<Vec<_>>());
            }
            for (hasher, parts) in hashers.into_iter().zip(streams) {
                prop_assert_eq!(hasher.finish(), expected(&parts.concat()));
            }
        }
    }
}
