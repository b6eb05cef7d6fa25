//! rANS Nx16 (block method 5), the static entropy coder of CRAM 3.1, with its transforms.
//!
//! ```
//! use cramkit::codec::Level;
//! use cramkit::codec::rans_nx16::{self, Flags};
//!
//! let qualities = b"FFFFFFFF:FFFFFF,FFFFFFFFFF::FFFF".repeat(100);
//! let chosen = rans_nx16::encode_best(&qualities, Level::DEFAULT)?;
//! let forced = rans_nx16::encode(&qualities, Flags::ORDER_1 | Flags::X32)?;
//! assert!(chosen.len() < forced.len());
//! assert_eq!(rans_nx16::decode(&chosen, qualities.len())?, qualities);
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

mod entropy;
mod plan;
mod rle;

use std::borrow::Cow;

pub(crate) use self::plan::Plan;
use super::pack::Packing;
use super::varint::{Cursor, put_uint7, stored_len};
use super::{Error, Level, stripe};
use crate::simd::Avx2;

bitflags::bitflags! {
    /// The first byte of a stream: its transforms and its entropy coder.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
    pub struct Flags: u8 {
        /// A byte's probability depends on the byte before.
        const ORDER_1 = 0x01;
        /// 32 states take turns, not 4. It costs about 100 bytes, and lets SIMD be used.
        const X32 = 0x04;
        /// Every fourth byte goes to a sub-stream of its own, as suits 32-bit integers.
        const STRIPE = 0x08;
        /// The length is not stored, so the decoder must be told it.
        const NO_SIZE = 0x10;
        /// No entropy coding.
        const CAT = 0x20;
        /// Runs become a symbol and a length.
        const RLE = 0x40;
        /// Up to 16 distinct symbols are packed, several to a byte.
        const PACK = 0x80;
    }
}

/// Compresses `data` as `flags` say, leaving out those that cannot apply, and setting [`Flags::CAT`] if entropy coding
/// would gain nothing. With [`Flags::STRIPE`] it is [`encode_striped`] four ways, and the other flags are ignored.
pub fn encode(data: &[u8], flags: Flags) -> Result<Vec<u8>, Error> {
    if flags.contains(Flags::STRIPE) {
        return encode_striped(data, 4);
    }
    stored_len(data)?;
    Ok(Plan::with_flags(data, flags).encode(flags.contains(Flags::NO_SIZE), Avx2::detect()))
}

/// Compresses `data` as `n` interleaved sub-streams, each with the flags that suit it. Data shorter than `n` is not
/// striped.
pub fn encode_striped(data: &[u8], n: u8) -> Result<Vec<u8>, Error> {
    let len = stored_len(data)?;
    if data.len() < n.into() {
        return encode_best(data, Level::DEFAULT);
    }
    let mut out = vec![Flags::STRIPE.bits()];
    put_uint7(&mut out, len);
    stripe::encode(data, n, &mut out, |lane| Ok(Plan::best(lane, Level::DEFAULT).encode(true, Avx2::detect())))?;
    Ok(out)
}

/// The striped stream of `data`, from the plans for its sub-streams.
pub(crate) fn encode_lanes(data: &[u8], lanes: &[Plan<'_>]) -> Result<Vec<u8>, Error> {
    let mut out = vec![Flags::STRIPE.bits()];
    put_uint7(&mut out, stored_len(data)?);
    let streams: Vec<_> = lanes.iter().map(|lane| lane.encode(true, Avx2::detect())).collect();
    stripe::write(&streams, &mut out)?;
    Ok(out)
}

/// Compresses `data` with the order, PACK, RLE and number of states that its statistics favour. Higher levels weigh
/// more candidates and give up more speed for size. It never stripes: for that see [`encode_striped`].
pub fn encode_best(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    stored_len(data)?;
    Ok(Plan::best(data, level).encode(false, Avx2::detect()))
}

/// Decompresses a stream that holds at most `max_len` bytes, or exactly that many if it has [`Flags::NO_SIZE`].
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    decode_start(src, max_len, usize::MAX)
}

/// As [`decode`], but may stop once it has `wanted` bytes.
pub(crate) fn decode_start(src: &[u8], max_len: usize, wanted: usize) -> Result<Vec<u8>, Error> {
    decode_nested(src, max_len, wanted, 0, Avx2::detect())
}

fn decode_nested(src: &[u8], max_len: usize, wanted: usize, depth: u8, simd: Option<Avx2>) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let flags = Flags::from_bits(src.u8()?).ok_or(Error::Corrupt("a reserved rANS flag is set"))?;
    let len = if flags.contains(Flags::NO_SIZE) { max_len } else { src.decoded_len(max_len)? };
    if i32::try_from(len).is_err() {
        return Err(Error::Corrupt("the length is 2 GiB or more"));
    }
    if flags.contains(Flags::STRIPE) {
        return stripe::decode(&mut src, len, depth, |lane, len, depth| decode_nested(lane, len, len, depth, simd));
    }

    let wide = flags.contains(Flags::X32);
    let packing = flags.contains(Flags::PACK).then(|| Packing::read(&mut src, len)).transpose()?;
    let packed_len = packing.map_or(len, |(_, packed_len)| packed_len);
    let runs = flags.contains(Flags::RLE).then(|| rle::Runs::read(&mut src, packed_len, wide, simd)).transpose()?;
    let coded_len = runs.as_ref().map_or(packed_len, |runs| runs.literal_count);

    let wanted = wanted.min(len);
    let packed_wanted = match packing {
        _ if wanted == len => packed_len,
        Some((packing, _)) => packing.packed_len(wanted),
        None => wanted,
    };

    let mut data = if flags.contains(Flags::CAT) || coded_len == 0 {
        Cow::Borrowed(src.take(coded_len)?)
    } else if flags.contains(Flags::ORDER_1) {
        // Each state has its own stretch of the data, so the start comes no sooner than the rest.
        Cow::Owned(entropy::decode_order_1(src.rest(), coded_len, wide, simd)?)
    } else {
        Cow::Owned(entropy::decode_order_0(src.rest(), coded_len.min(packed_wanted), wide, simd)?)
    };
    if let Some(runs) = runs {
        data = Cow::Owned(runs.expand(&data, packed_wanted, packed_wanted == packed_len, simd)?);
    }
    Ok(match packing {
        Some((packing, _)) => packing.unpack(&data, wanted),
        None => data.into_owned(),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    /// Bytes made uneven by `skew`, which reaches the highest and lowest frequencies and both precisions.
    fn skewed_bytes() -> impl Strategy<Value = Vec<u8>> {
        (any::<u64>(), 32..60_000usize, 0..64u32, 0..8u32).prop_map(|(mut state, len, skew, narrow)| {
            let next = |_| {
                state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                if (state >> 24).trailing_zeros() >= skew / 5 { (state >> (56 + narrow)) as u8 } else { 7 }
            };
            (0..len).map(next).collect()
        })
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(32), failure_persistence: None, ..Config::default() })]

        #[test]
        fn kernels_agree_with_their_portable_twins(data in skewed_bytes(), order_1: bool, damage: (usize, u8)) {
            let plan = Plan::with_flags(&data, if order_1 { Flags::X32 | Flags::ORDER_1 } else { Flags::X32 });
            let simd = Avx2::if_supported();
            let mut stream = plan.encode(false, None);
            prop_assert!(plan.encode(false, simd) == stream);
            for backend in [None, simd] {
                prop_assert!(decode_nested(&stream, data.len(), usize::MAX, 0, backend)? == data);
            }
            let at = damage.0 % stream.len();
            stream[at] ^= damage.1;
            let [fast, plain] = [simd, None].map(|backend| decode_nested(&stream, data.len(), usize::MAX, 0, backend));
            prop_assert!(fast == plain);
        }

        #[test]
        fn a_start_is_the_start_of_the_whole(data in skewed_bytes(), flags: u8, wanted in 0..70_000usize) {
            let stream = encode(&data, Flags::from_bits_truncate(flags) - Flags::STRIPE)?;
            let start = decode_start(&stream, data.len(), wanted)?;
            prop_assert!(start.len() >= wanted.min(data.len()) && data.starts_with(&start));
        }
    }
}
