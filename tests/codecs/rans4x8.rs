//! rANS 4x8.

use cramkit::codec::rans4x8::{Order, decode, encode};
use proptest::prelude::*;

use crate::support::{check_damage, generate, inputs, seeded, spec_streams};

const ORDERS: [Order; 2] = [Order::Zero, Order::One];

#[test]
fn ga4gh_streams_decode_and_are_matched_in_size() {
    for spec in spec_streams("rans4x8") {
        let data = spec.data();
        assert!(decode(&spec.stream, data.len()).unwrap() == data, "{}", spec.name);
        let ours = encode(&data, ORDERS[usize::from(spec.stream[0])]).unwrap();
        assert!(decode(&ours, data.len()).unwrap() == data, "{}", spec.name);
        assert!(ours.len() <= spec.stream.len() + 8, "{}: {} against {}", spec.name, ours.len(), spec.stream.len());
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn any_input_round_trips(data in inputs()) {
        for order in ORDERS {
            prop_assert!(decode(&encode(&data, order)?, data.len())? == data);
        }
    }
}

#[test]
fn order_1_needs_four_bytes() {
    for len in 0..=4 {
        let stream = encode(&b"ACGT"[..len], Order::One).unwrap();
        assert_eq!(stream[0], u8::from(len == 4));
        assert_eq!(decode(&stream, len).unwrap(), b"ACGT"[..len]);
    }
}

#[test]
fn damage_is_an_error() {
    let data = generate(3, 2001, 12, 100);
    for order in ORDERS {
        check_damage(&encode(&data, order).unwrap(), data.len(), decode);
    }
}
