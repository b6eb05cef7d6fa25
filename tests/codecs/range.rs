//! The adaptive range coder.

use cramkit::codec::range::{self, Flags};
use cramkit::codec::{Error, Level};
use proptest::prelude::*;

use crate::support::{check_damage, generate, inputs, seeded, spec_streams};

const MODES: [u8; 14] = [0, 1, 4, 8, 9, 32, 64, 65, 128, 129, 132, 160, 192, 193];

fn modes() -> impl Iterator<Item = Flags> {
    MODES.into_iter().map(Flags::from_bits_retain)
}

#[test]
fn spec_streams_decode() {
    for spec in spec_streams("range") {
        let data = spec.data();
        assert!(range::decode(&spec.stream, data.len()).unwrap() == data, "{}", spec.name);
    }
}

#[test]
fn spec_data_survives_every_mode() {
    let mut streams = spec_streams("range");
    streams.dedup_by(|a, b| a.original == b.original);
    for spec in streams {
        let data = spec.data();
        for flags in modes() {
            let stream = range::encode(&data, flags).unwrap();
            assert!(range::decode(&stream, data.len()).unwrap() == data, "{} {flags:?}", spec.name);
        }
    }
}

/// Without STRIPE or EXT the format leaves the encoder no choice.
#[test]
fn the_same_flags_give_the_published_bytes() {
    for spec in spec_streams("range") {
        let flags = Flags::from_bits(spec.stream[0]).unwrap();
        if !flags.intersects(Flags::STRIPE | Flags::EXT) {
            assert!(range::encode(&spec.data(), flags).unwrap() == spec.stream, "{}", spec.name);
        }
    }
}

#[test]
fn chosen_flags_come_close_to_the_best() {
    for (symbols, stickiness) in [(1, 0), (4, 0), (4, 250), (40, 0), (40, 128), (256, 0), (256, 250)] {
        let data = generate(5, 30_000, symbols, stickiness);
        let plain = modes().filter(|flags| !flags.intersects(Flags::STRIPE | Flags::EXT));
        let best = plain.map(|flags| range::encode(&data, flags).unwrap().len()).min().unwrap();
        let chosen = range::encode_best(&data, Level::DEFAULT).unwrap().len();
        assert!(chosen <= best + best / 40, "{symbols} symbols, stickiness {stickiness}: {chosen} against {best}");
    }
}

#[test]
fn damage_is_refused_or_contained() {
    let data = generate(3, 1500, 4, 100);
    for flags in modes() {
        check_damage(&range::encode(&data, flags).unwrap(), data.len(), range::decode);
    }
    assert!(matches!(range::decode(&[2, 0], 10), Err(Error::Corrupt(_))));
    assert_eq!(range::decode(&[], 10), Err(Error::Truncated));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_flags_round_trip(data in inputs(), bits: u8) {
        let stream = range::encode(&data, Flags::from_bits_truncate(bits))?;
        prop_assert!(range::decode(&stream, data.len())? == data);
    }

    #[test]
    fn chosen_flags_round_trip_and_never_grow_much(data in inputs(), level in 1..=9u8) {
        let stream = range::encode_best(&data, Level::new(level).unwrap())?;
        prop_assert!(stream.len() <= data.len() + 4);
        prop_assert!(range::decode(&stream, data.len())? == data);
    }

    #[test]
    fn any_stripe_round_trips(data in inputs(), n in 1..=40u8) {
        prop_assert!(range::decode(&range::encode_striped(&data, n)?, data.len())? == data);
    }
}

#[test]
fn a_packed_stream_with_all_256_bytes_is_read_as_htscodecs_writes_it() {
    let data: Vec<u8> = (0..=255).collect();
    let (pack_and_cat, len) = (0xA0, [0x82, 0]);
    let stream = [&[pack_and_cat][..], &len, &[0], &len, &data].concat();
    assert_eq!(cramkit::codec::range::decode(&stream, 256).unwrap(), data);
    assert_eq!(cramkit::codec::rans_nx16::decode(&stream, 256).unwrap(), data);
}
