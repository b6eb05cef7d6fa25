//! The adaptive range coder (CRAM 3.1 block method 6): slower than rANS, but with no frequency tables to store.
//!
//! ```
//! use cramkit::codec::range::{self, Flags};
//!
//! let data = b"FFFFFFFF:FFFFF,FFFFFFFFFFF::FFFF".repeat(20);
//! let stream = range::encode(&data, Flags::ORDER_1 | Flags::RLE)?;
//! assert!(stream.len() < data.len() / 4);
//! assert_eq!(range::decode(&stream, data.len())?, data);
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

mod choice;
mod symbols;

use super::pack::Packing;
use super::varint::{Cursor, put_uint7, stored_len};
use super::{Error, Level, bzip2, stripe};

bitflags::bitflags! {
    /// The first byte of a stream: its model and its transforms.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
    pub struct Flags: u8 {
        /// Predict each byte from the one before it.
        const ORDER_1 = 1;
        /// Use bzip2 in place of the range coder.
        const EXT = 4;
        /// Code the bytes of fixed-width values as separate streams.
        const STRIPE = 8;
        /// Leave out the length, which the reader must then know.
        const NO_SIZE = 16;
        /// Store the bytes as they are.
        const CAT = 32;
        /// Code a run as one byte and a length.
        const RLE = 64;
        /// Put 2, 4 or 8 symbols of a small alphabet in each byte.
        const PACK = 128;
    }
}

/// Compresses `data` as `flags` say, dropping those that do not apply (PACK with over 16 distinct bytes, say).
///
/// STRIPE makes four sub-streams, each coded with the other flags.
pub fn encode(data: &[u8], flags: Flags) -> Result<Vec<u8>, Error> {
    if flags.contains(Flags::STRIPE) {
        let lane_flags = (flags - Flags::STRIPE) | Flags::NO_SIZE;
        return striped(data, 4, flags & Flags::NO_SIZE, |lane| encode(lane, lane_flags));
    }
    encode_whole(data, flags, choice::mostly_repeats(data))
}

/// Compresses values `n` bytes wide as `n` sub-streams, each with the flags that suit it.
pub fn encode_striped(data: &[u8], n: u8) -> Result<Vec<u8>, Error> {
    striped(data, n, Flags::empty(), |lane| encode_chosen(lane, choice::choose(lane, Level::DEFAULT), Flags::NO_SIZE))
}

/// Compresses `data` with the flags that are estimated to make it smallest. It does not try STRIPE or EXT.
pub fn encode_best(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    encode_chosen(data, choice::choose(data, level), Flags::empty())
}

/// As [`encode_best`], or in `n` sub-streams if that is estimated to be smaller.
pub(super) fn encode_best_or_striped(data: &[u8], n: u8, level: Level) -> Result<Vec<u8>, Error> {
    let whole = choice::choose(data, level);
    let lanes: Vec<_> = stripe::split(data, n).iter().map(|lane| choice::choose(lane, level)).collect();
    if whole.bytes <= lanes.iter().map(|lane| lane.bytes + 3.0).sum() {
        return encode_chosen(data, whole, Flags::empty());
    }
    let mut lanes = lanes.into_iter();
    striped(data, n, Flags::empty(), |lane| encode_chosen(lane, lanes.next().unwrap_or(whole), Flags::NO_SIZE))
}

fn encode_chosen(data: &[u8], choice: choice::Choice, size_flag: Flags) -> Result<Vec<u8>, Error> {
    let stream = encode_whole(data, choice.flags | size_flag, choice.skewed)?;
    let stored = header(data, Flags::CAT | size_flag)?;
    Ok(if stream.len() <= stored.len() + data.len() { stream } else { [&stored, data].concat() })
}

fn header(data: &[u8], flags: Flags) -> Result<Vec<u8>, Error> {
    let len = stored_len(data)?;
    let mut out = vec![flags.bits()];
    if !flags.contains(Flags::NO_SIZE) {
        put_uint7(&mut out, len);
    }
    Ok(out)
}

fn striped(
    data: &[u8],
    n: u8,
    size_flag: Flags,
    encode_lane: impl FnMut(&[u8]) -> Result<Vec<u8>, Error>,
) -> Result<Vec<u8>, Error> {
    let mut out = header(data, Flags::STRIPE | size_flag)?;
    stripe::encode(data, n, &mut out, encode_lane)?;
    Ok(out)
}

fn encode_whole(data: &[u8], flags: Flags, skewed: bool) -> Result<Vec<u8>, Error> {
    let mut flags = flags & Flags::all();
    let packing = if flags.contains(Flags::PACK) { Packing::for_data(data) } else { None };
    flags.set(Flags::PACK, packing.is_some());
    let packed = packing.map(|packing| packing.pack(data));
    let body = packed.as_deref().unwrap_or(data);
    if body.is_empty() || flags.contains(Flags::CAT) {
        flags = (flags & (Flags::PACK | Flags::NO_SIZE)) | Flags::CAT;
    } else if flags.contains(Flags::EXT) {
        flags -= Flags::ORDER_1 | Flags::RLE;
    }

    let mut out = header(data, flags)?;
    if let Some(packing) = packing {
        packing.write(data.len(), &mut out);
    }
    if flags.contains(Flags::CAT) {
        out.extend_from_slice(body);
    } else if flags.contains(Flags::EXT) {
        out.extend(bzip2::encode(body, Level(9))?);
    } else {
        out = symbols::encode(body, flags, skewed, out);
    }
    Ok(out)
}

/// Decompresses a stream of at most `max_len` bytes; one that has NO_SIZE is taken to hold exactly that many.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    decode_nested(src, max_len, 0)
}

fn decode_nested(src: &[u8], max_len: usize, depth: u8) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let flags = Flags::from_bits(src.u8()?).ok_or(Error::Corrupt("the range coder's reserved flag is set"))?;
    let len = if flags.contains(Flags::NO_SIZE) { max_len } else { src.decoded_len(max_len)? };
    if i32::try_from(len).is_err() {
        return Err(Error::Corrupt("a stream cannot hold 2 GiB"));
    }
    if flags.contains(Flags::STRIPE) {
        return stripe::decode(&mut src, len, depth, decode_nested);
    }
    if !flags.contains(Flags::PACK) || len == 0 {
        return decode_body(src, flags, len);
    }
    let (packing, packed_len) = Packing::read(&mut src, len)?;
    Ok(packing.unpack(&decode_body(src, flags, packed_len)?, len))
}

fn decode_body(mut src: Cursor<'_>, flags: Flags, len: usize) -> Result<Vec<u8>, Error> {
    if len == 0 || flags.contains(Flags::CAT) {
        Ok(src.take(len)?.to_vec())
    } else if flags.contains(Flags::EXT) {
        match bzip2::decode(src.rest(), len) {
            Ok(data) if data.len() == len => Ok(data),
            Ok(_) | Err(Error::TooLong { .. }) => Err(Error::Corrupt("the bzip2 data has the wrong length")),
            Err(error) => Err(error),
        }
    } else {
        symbols::decode(src, flags, len)
    }
}
