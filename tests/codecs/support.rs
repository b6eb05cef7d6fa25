//! What the codec tests share: the GA4GH streams, generated inputs, and damage.

use std::fs;

use cramkit::codec::{Error, gzip};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::specs::hts_specs;

/// One of GA4GH's compressed streams.
pub struct SpecStream {
    /// The file name, such as `q4.193`.
    pub name: String,
    pub stream: Vec<u8>,
    /// The data as published: lines of text, except for `u32`.
    pub original: Vec<u8>,
}

impl SpecStream {
    /// The bytes that a general-purpose codec holds: the first column, without line ends.
    pub fn data(&self) -> Vec<u8> {
        if self.name.starts_with("u32") {
            return self.original.clone();
        }
        let lines = self.original.split(|&byte| byte == b'\n');
        lines.flat_map(|line| line.iter().copied().take_while(|byte| !byte.is_ascii_whitespace())).collect()
    }
}

/// The streams in one folder of `test/cram/codecs`; none if the GA4GH files are missing.
pub fn spec_streams(folder: &str) -> Vec<SpecStream> {
    let Some(root) = hts_specs().map(|root| root.join("test/cram/codecs")) else { return Vec::new() };
    let load = |entry: std::io::Result<fs::DirEntry>| {
        let path = entry.unwrap().path();
        let original = root.join(format!("gzip/{}.gz", path.file_stem().unwrap().display()));
        SpecStream {
            name: path.file_name().unwrap().display().to_string(),
            stream: fs::read(&path).unwrap(),
            original: gzip::decode(&fs::read(original).unwrap(), usize::MAX).unwrap(),
        }
    };
    let mut streams: Vec<_> = fs::read_dir(root.join(folder)).unwrap().map(load).collect();
    assert!(!streams.is_empty(), "no streams in {folder}");
    streams.sort_by(|a, b| a.name.cmp(&b.name));
    streams
}

/// Property tests that try the same inputs on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(0x4352_414d), failure_persistence: None, ..Config::default() }
}

/// `len` bytes from `symbols` values, the low ones commoner, that repeat the last byte `stickiness` times in 256.
pub fn generate(seed: u64, len: usize, symbols: u32, stickiness: u8) -> Vec<u8> {
    let mut state = seed;
    let mut last = 0;
    let next = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let [.., keep, _, a, b] = state.to_le_bytes();
        if keep >= stickiness {
            last = ((u32::from(a.min(b)) * symbols / 256) as u8).wrapping_add(seed as u8);
        }
        last
    };
    (0..len).map(next).collect()
}

/// Inputs of many lengths, alphabets and run lengths.
pub fn inputs() -> impl Strategy<Value = Vec<u8>> {
    let len = prop_oneof![0..70usize, 0..3000usize, 0..40_000usize];
    let symbols = prop_oneof![1..=5u32, 1..=50u32, Just(256)];
    let stickiness = prop_oneof![Just(0), any::<u8>(), Just(255)];
    (any::<u64>(), len, symbols, stickiness)
        .prop_map(|(seed, len, symbols, sticky)| generate(seed, len, symbols, sticky))
}

/// Checks that `decode` respects its limit and refuses half of `stream`, which holds `len` bytes, and that no
/// changed byte or cut makes it panic or pass the limit.
pub fn check_damage(stream: &[u8], len: usize, decode: impl Fn(&[u8], usize) -> Result<Vec<u8>, Error>) {
    assert_eq!(decode(stream, len - 1), Err(Error::TooLong { max_len: len - 1 }));
    assert!(decode(&stream[..stream.len() / 2], len).is_err());
    let within_limit = |src: &[u8]| !decode(src, len).is_ok_and(|data| data.len() > len);
    for at in (0..stream.len()).filter(|at| *at < 150 || at % 37 == 0) {
        assert!(within_limit(&stream[..at]));
        for flip in [0x01, 0x08, 0x80, 0xff] {
            let mut damaged = stream.to_vec();
            damaged[at] ^= flip;
            assert!(within_limit(&damaged));
        }
    }
}
