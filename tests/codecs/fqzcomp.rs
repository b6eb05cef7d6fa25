//! fqzcomp.

use cramkit::codec::fqzcomp::{self, Record};
use cramkit::codec::{Error, Level};
use proptest::prelude::*;

use crate::support::{check_damage, generate, seeded, spec_streams};

#[derive(Debug, Default)]
struct Block {
    data: Vec<u8>,
    records: Vec<Record>,
}

impl Block {
    fn push(&mut self, values: &[u8], reverse: bool, second: bool) {
        self.data.extend(values);
        self.records.push(Record::new(values.len() as u32, reverse, second));
    }

    /// Lines of Phred+33 text, each perhaps followed by a field that is 1 for read 2.
    fn from_lines(text: &[u8]) -> Self {
        let mut block = Self::default();
        for line in text.split(|&byte| byte == b'\n') {
            let mut fields = line.split(u8::is_ascii_whitespace);
            let values: Vec<u8> = fields.next().unwrap().iter().map(|value| value - 33).collect();
            block.push(&values, false, fields.next() == Some(b"1"));
        }
        block
    }

    /// The block's stream, which is checked to decode.
    fn encode(&self, level: u8) -> Vec<u8> {
        let stream = fqzcomp::encode(&self.data, &self.records, Level::new(level).unwrap()).unwrap();
        assert!(fqzcomp::decode(&stream, self.data.len()).unwrap() == self.data);
        stream
    }
}

/// A noisy read whose values fall along its length.
fn falling_read(seed: u64) -> Vec<u8> {
    generate(seed << 8, 100, 4, 0).iter().zip(0..).map(|(noise, at)| 40 - at / 4 + noise).collect()
}

#[test]
fn spec_streams_decode() {
    for spec in spec_streams("fqzcomp") {
        let data = Block::from_lines(&spec.original).data;
        assert!(fqzcomp::decode(&spec.stream, data.len()).unwrap() == data, "{}", spec.name);
    }
}

#[test]
fn spec_data_survives_every_level_and_is_about_as_small_as_the_best_published() {
    for published in spec_streams("fqzcomp").chunk_by(|a, b| a.original == b.original) {
        let block = Block::from_lines(&published[0].original);
        let best = published.iter().map(|spec| spec.stream.len()).min().unwrap();
        for level in 1..=9 {
            let len = block.encode(level).len();
            assert!(level < 5 || len <= best + best / 100, "{} level {level}: {len} against {best}", published[0].name);
        }
    }
}

#[test]
fn reversed_and_repeated_reads_cost_little_more() {
    let (mut plain, mut turned, mut repeated) = (Block::default(), Block::default(), Block::default());
    for seed in 0..500 {
        let mut read = falling_read(seed);
        plain.push(&read, false, false);
        repeated.push(&read, false, false);
        let reverse = seed % 3 == 0;
        if reverse {
            read.reverse();
        }
        turned.push(&read, reverse, false);
        repeated.push(&read, reverse, false);
    }
    let base = plain.encode(5).len();
    assert!(turned.encode(5).len() < base + 150);
    assert!(repeated.encode(5).len() < base + 400);
}

#[test]
fn lengths_must_add_up() {
    for len in [2, 4] {
        let result = fqzcomp::encode(&[1, 2, 3], &[Record::new(len, false, false)], Level::DEFAULT);
        assert!(matches!(result, Err(Error::Unsupported(_))));
    }
}

#[test]
fn damage_is_refused_or_contained() {
    let mut block = Block::default();
    for seed in 0..40 {
        block.push(&falling_read(seed / 2)[seed as usize % 3..], seed % 5 == 0, seed % 2 == 0);
    }
    check_damage(&block.encode(5), block.data.len(), fqzcomp::decode);
}

fn blocks() -> impl Strategy<Value = Block> {
    let lens = prop_oneof![Just(0..4usize), Just(50..51), Just(0..300), Just(900..1400)];
    let reads = lens.prop_flat_map(|lens| prop::collection::vec((lens, 0..20u64, any::<[bool; 3]>()), 0..80));
    let symbols = prop_oneof![1..=17u32, 1..=100u32, Just(256)];
    (reads, symbols, any::<u8>()).prop_map(|(reads, symbols, stickiness)| {
        let (mut block, mut values) = (Block::default(), Vec::new());
        for (len, seed, [reverse, second, repeat]) in reads {
            if !repeat {
                values = generate(seed << 8 | u64::from(second), len, symbols, stickiness);
            }
            block.push(&values, reverse, second);
        }
        block
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_block_round_trips(block in blocks(), level in 1..=9u8) {
        block.encode(level);
    }
}
