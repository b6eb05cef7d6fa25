//! rANS Nx16.

use cramkit::codec::rans_nx16::{Flags, decode, encode, encode_best, encode_striped};
use cramkit::codec::{Error, Level};
use proptest::prelude::*;

use crate::support::{check_damage, generate, inputs, seeded, spec_streams};

/// Every mix of the order, the width, RLE and PACK; then STRIPE and CAT.
fn modes() -> impl Iterator<Item = Flags> {
    let mixed = Flags::ORDER_1 | Flags::X32 | Flags::RLE | Flags::PACK;
    let mixes = (0..=255).map(Flags::from_bits_retain).filter(move |&flags| mixed.contains(flags));
    mixes.chain([Flags::STRIPE, Flags::CAT])
}

#[test]
fn ga4gh_streams_decode_and_are_matched_in_size() {
    for spec in spec_streams("ransNx16") {
        let data = spec.data();
        assert!(decode(&spec.stream, data.len()).unwrap() == data, "{}", spec.name);
        let ours = encode(&data, Flags::from_bits(spec.stream[0]).unwrap()).unwrap().len();
        let theirs = spec.stream.len();
        assert!(ours <= theirs + theirs / 200, "{}: {ours} against {theirs}", spec.name);
    }
}

#[test]
fn ga4gh_data_survives_every_mode_and_the_choice_is_near_the_best() {
    for spec in spec_streams("ransNx16").iter().filter(|spec| spec.name.ends_with(".1")) {
        let data = spec.data();
        let mut smallest = usize::MAX;
        for flags in modes() {
            let stream = encode(&data, flags).unwrap();
            assert!(decode(&stream, data.len()).unwrap() == data, "{} {flags:?}", spec.name);
            if flags != Flags::STRIPE {
                smallest = smallest.min(stream.len());
            }
        }
        let chosen = encode_best(&data, Level::new(9).unwrap()).unwrap().len();
        assert!(chosen <= smallest + smallest / 200, "{}: {chosen} against {smallest}", spec.name);
    }
}

proptest! {
    #![proptest_config(seeded(192))]

    #[test]
    fn any_input_round_trips_in_every_mode(data in inputs(), no_size: bool) {
        for mut flags in modes() {
            flags.set(Flags::NO_SIZE, no_size);
            prop_assert!(decode(&encode(&data, flags)?, data.len())? == data, "{flags:?}");
        }
    }

    #[test]
    fn the_chosen_mode_round_trips_and_hardly_grows(data in inputs(), level in 1..=9u8) {
        let stream = encode_best(&data, Level::new(level).unwrap())?;
        prop_assert!(stream.len() <= data.len() + data.len() / 200 + 16);
        prop_assert!(decode(&stream, usize::MAX)? == data);
    }

    #[test]
    fn any_stripe_width_round_trips(data in inputs(), n in 1..=255u8) {
        prop_assert!(decode(&encode_striped(&data, n)?, data.len())? == data);
    }

    #[test]
    fn noise_is_refused_or_within_the_limit(stream in prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..200)) {
        prop_assert!(!decode(&stream, 1000).is_ok_and(|data| data.len() > 1000));
    }
}

#[test]
fn the_shortest_inputs_round_trip() {
    for len in 0..=66 {
        for data in [vec![9; len], generate(1, len, 3, 0)] {
            for flags in modes() {
                assert_eq!(decode(&encode(&data, flags).unwrap(), len).as_ref(), Ok(&data), "{flags:?}");
            }
        }
    }
}

#[test]
fn flags_are_kept_where_they_apply_and_dropped_elsewhere() {
    let runs = generate(4, 200_000, 4, 250);
    for flags in modes() {
        assert_eq!(encode(&runs, flags).unwrap()[0], flags.bits());
    }
    let varied = generate(4, 50_000, 40, 0);
    assert_eq!(encode(&varied, Flags::PACK | Flags::RLE).unwrap()[0], 0);
}

#[test]
fn a_constant_takes_a_few_bytes() {
    assert_eq!(encode_best(&[b'I'; 100_000], Level::DEFAULT).unwrap().len(), 7);
}

#[test]
fn damage_is_an_error() {
    let data = generate(5, 6001, 4, 230);
    for flags in modes() {
        check_damage(&encode(&data, flags).unwrap(), data.len(), decode);
    }
}

#[test]
fn stripes_need_a_lane_and_cannot_nest_without_end() {
    assert!(matches!(encode_striped(b"ACGT", 0), Err(Error::Unsupported(_))));
    let mut stream = encode(b"A", Flags::CAT).unwrap();
    for _ in 0..10 {
        stream.splice(0..0, [Flags::STRIPE.bits(), 1, 1, stream.len() as u8]);
    }
    assert!(matches!(decode(&stream, 1), Err(Error::Corrupt(_))));
}
