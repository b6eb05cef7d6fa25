//! The name tokeniser.

use cramkit::codec::tokeniser::{self, Entropy};
use cramkit::codec::{Error, Level};
use proptest::prelude::*;

use crate::support::{check_damage, generate, seeded, spec_streams};

const ENTROPIES: [Entropy; 2] = [Entropy::Rans, Entropy::Range];

fn terminated(lines: &[u8]) -> Vec<u8> {
    lines.iter().map(|&byte| if byte == b'\n' { 0 } else { byte }).collect()
}

/// The stream of `names`, which is checked to decode.
fn encode(names: &[u8], entropy: Entropy, level: u8) -> Vec<u8> {
    let stream = tokeniser::encode(names, entropy, Level::new(level).unwrap()).unwrap();
    assert!(tokeniser::decode(&stream, names.len()).unwrap() == names, "{entropy:?}, level {level}");
    stream
}

#[test]
fn spec_streams_decode() {
    for spec in spec_streams("tok3") {
        let names = terminated(&spec.original);
        assert!(tokeniser::decode(&spec.stream, names.len()).unwrap() == names, "{}", spec.name);
    }
}

#[test]
fn spec_names_survive_every_mode_and_are_smaller_than_published() {
    let streams = spec_streams("tok3");
    for (entropy, suffix) in [(Entropy::Rans, ".5"), (Entropy::Range, ".15")] {
        let (mut ours, mut theirs) = (0, 0);
        for spec in streams.iter().filter(|spec| spec.name.ends_with(suffix)) {
            let names = terminated(&spec.original);
            let lens: Vec<_> = (1..=9).map(|level| encode(&names, entropy, level).len()).collect();
            ours += lens[4];
            theirs += spec.stream.len();
        }
        assert!(ours <= theirs, "{entropy:?}: {ours} against {theirs}");
    }
}

#[test]
fn awkward_names_round_trip() {
    let many_tokens = "a1:".repeat(400) + "\n" + &"b2:".repeat(300) + "\n";
    let long_number = "7".repeat(2000) + "\n" + &"0".repeat(2000) + "\n";
    let cases = [
        "\n",
        "\n\n\na\n\n",
        "0\n00\n000\n1\n01\n0\n",
        "4294967295\n4294967296\n999999999\n1000000000\n",
        "r099\nr100\nr99\nr0100\nr354\nr355\nr611\n",
        "a\nab\nabc\nab\na\n",
        "é\u{7f}\t \né\u{1}\n",
        &many_tokens,
        &long_number,
    ];
    for (case, entropy) in cases.into_iter().flat_map(|case| ENTROPIES.map(|entropy| (case, entropy))) {
        encode(&terminated(case.as_bytes()), entropy, 5);
    }
}

#[test]
fn input_that_htslib_could_not_read_back_is_refused() {
    for names in [&b""[..], b"a\0b", &vec![0; 10_000_001]] {
        assert!(matches!(tokeniser::encode(names, Entropy::Rans, Level::DEFAULT), Err(Error::Unsupported(_))));
    }
}

#[test]
fn a_repeated_field_costs_next_to_nothing() {
    let numbers = generate(1, 3000, 256, 0);
    let once: String = numbers.iter().zip(0..).map(|(number, index)| format!("{index}:{number}\0")).collect();
    let twice: String = numbers.iter().zip(0..).map(|(number, index)| format!("{index}:{number}:{number}\0")).collect();
    for entropy in ENTROPIES {
        assert!(encode(twice.as_bytes(), entropy, 5).len() < encode(once.as_bytes(), entropy, 5).len() + 60);
    }
}

#[test]
fn damage_is_refused_or_contained() {
    let names: String =
        (0..200).map(|n| n * 2 / 3).map(|n| format!("m{}_x:{:04}:{}/ccs\0", n % 3, n * 7, n * n)).collect();
    for entropy in ENTROPIES {
        check_damage(&encode(names.as_bytes(), entropy, 5), names.len(), tokeniser::decode);
    }
}

/// Names that follow a pattern of fields, but for some that repeat an earlier one, stop early or skip a field.
fn patterned_names() -> impl Strategy<Value = Vec<u8>> {
    let fields = prop::collection::vec((0..10u8, 0..4usize), 1..9);
    let count = prop_oneof![1..20usize, 1..3000usize];
    (fields, count, any::<u64>(), 0..40u8).prop_map(|(fields, count, mut state, oddness)| {
        let mut random = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (state >> 32) as usize
        };
        let mut names: Vec<String> = Vec::new();
        for index in 0..count {
            let mut name = String::new();
            for &(kind, separator) in &fields {
                match (random() % 200 < oddness.saturating_sub(20).into(), random() % 2) {
                    (true, 0) => break,
                    (true, _) => continue,
                    _ => {}
                }
                let value = random();
                name += &match kind {
                    0 => "RUN07".to_owned(),
                    1 => index.to_string(),
                    2 => format!("{:05}", index * 90 + value % 90),
                    3 => (value % 30_000).to_string(),
                    4 => format!("{}{}{:02}", 1 + value % 2, 1 + value / 2 % 2, value / 4 % 70),
                    5 => format!("{value:08x}"),
                    6 => ["HXV2", "HXW71", "B"][value % 3].to_owned(),
                    7 => (value % 3).to_string(),
                    8 => (value as u64 * 977).to_string(),
                    _ => (0..10).map(|place| ['A', 'C', 'G', 'T'][value >> (2 * place) & 3]).collect(),
                };
                name += [":", "_", "", " #"][separator];
            }
            let repeat = index > 0 && random() % 100 < oddness.into();
            names.push(if repeat { names[index - 1 - random() % index.min(300)].clone() } else { name + "\0" });
        }
        names.concat().into_bytes()
    })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn patterned_names_round_trip(names in patterned_names(), entropy in 0..2usize, level in 1..=9u8) {
        encode(&names, ENTROPIES[entropy], level);
    }

    #[test]
    fn arbitrary_strings_round_trip(text in "[\\x00\\x000019aZ:é]{0,400}", entropy in 0..2usize, level in 1..=9u8) {
        encode((text + "\0").as_bytes(), ENTROPIES[entropy], level);
    }
}
