//! gzip, bzip2 and lzma.

use cramkit::codec::{Error, Level, bzip2, gzip, lzma};
use proptest::prelude::*;

use crate::support::{check_damage, generate, inputs, seeded, spec_streams};

type Encode = fn(&[u8], Level) -> Result<Vec<u8>, Error>;
type Decode = fn(&[u8], usize) -> Result<Vec<u8>, Error>;

const CODECS: &[(Encode, Decode)] = &[
    (gzip::encode, gzip::decode),
    (bzip2::encode, bzip2::decode),
    #[cfg(feature = "lzma")]
    (lzma::encode, lzma::decode),
];

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn any_input_round_trips(data in inputs(), level in 1..=9u8) {
        for (encode, decode) in CODECS {
            let stream = encode(&data, Level::new(level).unwrap())?;
            prop_assert_eq!(&decode(&stream, data.len())?, &data);
        }
    }
}

#[test]
fn ga4gh_data_round_trips() {
    for spec in spec_streams("rans4x8").iter().step_by(2) {
        let data = spec.data();
        for (encode, decode) in CODECS {
            assert!(decode(&encode(&data, Level::DEFAULT).unwrap(), data.len()).unwrap() == data, "{}", spec.name);
        }
    }
}

#[test]
fn concatenated_streams_are_read_whole_even_when_equal() {
    let data = generate(1, 500, 20, 100);
    for (encode, decode) in CODECS {
        let stream = encode(&data, Level::DEFAULT).unwrap();
        assert_eq!(decode(&stream.repeat(2), 1000), Ok(data.repeat(2)));
    }
}

#[test]
fn damage_is_an_error() {
    let data = generate(2, 600, 20, 100);
    for (encode, decode) in CODECS {
        let mut stream = encode(&data, Level::DEFAULT).unwrap();
        check_damage(&stream, data.len(), decode);
        assert!(decode(&[], 10).is_err());
        let middle = stream.len() / 2;
        stream[middle] ^= 0x10;
        assert!(decode(&stream, data.len()).is_err());
    }
}

#[test]
fn lzma_needs_its_feature() {
    assert_eq!(matches!(lzma::encode(b"A", Level::DEFAULT), Err(Error::Unsupported(_))), !cfg!(feature = "lzma"));
}

#[cfg(feature = "lzma")]
#[test]
fn lzma_finds_the_long_copies_in_a_large_block() {
    use cramkit::codec::{Level, lzma};
    let mut state = 1u32;
    let mut next = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 26) as u8
    };
    let data = (0..300_000).map(|_| next()).collect::<Vec<_>>().repeat(16);
    let stream = lzma::encode(&data, Level::new(7).unwrap()).unwrap();
    assert!(stream.len() < 300_000 && lzma::decode(&stream, data.len()).unwrap() == data);
}
