//! The STRIPE transform of rANS Nx16 and the range coder: byte `i` goes to sub-stream `i % n`.

use super::Error;
use super::varint::{Cursor, put_uint7, stored_len};

/// How deep stripes may nest. No encoder nests them at all, and each level costs a copy of the data.
const MAX_DEPTH: u8 = 2;

/// The `n` sub-streams of `data`.
pub(crate) fn split(data: &[u8], n: u8) -> Vec<Vec<u8>> {
    match n {
        2 => split_by::<2>(data),
        4 => split_by::<4>(data),
        _ => (0..n).map(|lane| data.iter().skip(lane.into()).step_by(n.into()).copied().collect()).collect(),
    }
}

/// A known width lets the compiler vectorise.
fn split_by<const N: usize>(data: &[u8]) -> Vec<Vec<u8>> {
    let (rows, tail) = data.as_chunks::<N>();
    let lane = |lane: usize| {
        let mut bytes = Vec::with_capacity(rows.len() + 1);
        bytes.extend(rows.iter().map(|row| {
            let word = row.iter().rev().fold(0u32, |word, &byte| word << 8 | u32::from(byte));
            (word >> (8 * lane)) as u8
        }));
        bytes.extend(tail.get(lane));
        bytes
    };
    (0..N).map(lane).collect()
}

/// Appends `n` and the sub-streams of `data`, each coded by `encode_lane` (which should set NO_SIZE).
pub(crate) fn encode(
    data: &[u8],
    n: u8,
    out: &mut Vec<u8>,
    mut encode_lane: impl FnMut(&[u8]) -> Result<Vec<u8>, Error>,
) -> Result<(), Error> {
    if n == 0 {
        return Err(Error::Unsupported("a stripe needs at least one sub-stream"));
    }
    let streams = split(data, n).iter().map(|lane| encode_lane(lane)).collect::<Result<Vec<_>, _>>()?;
    write(&streams, out)
}

/// Appends sub-streams that are already coded, at most 255 of them.
pub(crate) fn write(streams: &[Vec<u8>], out: &mut Vec<u8>) -> Result<(), Error> {
    out.push(streams.len() as u8);
    for stream in streams {
        put_uint7(out, stored_len(stream)?);
    }
    streams.iter().for_each(|stream| out.extend_from_slice(stream));
    Ok(())
}

/// Decodes `len` striped bytes. `depth` is 0 for a top-level stream, and `decode_lane` is given a sub-stream, its
/// length and its depth.
pub(crate) fn decode(
    src: &mut Cursor<'_>,
    len: usize,
    depth: u8,
    mut decode_lane: impl FnMut(&[u8], usize, u8) -> Result<Vec<u8>, Error>,
) -> Result<Vec<u8>, Error> {
    if depth >= MAX_DEPTH {
        return Err(Error::Corrupt("stripes are nested too deeply"));
    }
    let n = usize::from(src.u8()?);
    if n == 0 {
        return Err(Error::Corrupt("a stripe has no sub-streams"));
    }
    let stream_lens = (0..n).map(|_| src.uint7()).collect::<Result<Vec<_>, _>>()?;
    let mut lanes = Vec::with_capacity(n);
    for (lane, stream_len) in stream_lens.into_iter().enumerate() {
        let lane_len = len / n + usize::from(lane < len % n);
        match decode_lane(src.take(stream_len as usize)?, lane_len, depth + 1) {
            Ok(bytes) if bytes.len() == lane_len => lanes.push(bytes),
            Ok(_) | Err(Error::TooLong { .. }) => return Err(Error::Corrupt("a sub-stream has the wrong length")),
            Err(error) => return Err(error),
        }
    }
    Ok(join(&lanes, len))
}

fn join(lanes: &[Vec<u8>], len: usize) -> Vec<u8> {
    let mut out = vec![0; len];
    let whole_rows = match lanes {
        [a, b] => {
            for ((row, &a), &b) in out.as_chunks_mut().0.iter_mut().zip(a).zip(b) {
                *row = [a, b];
            }
            len / 2
        }
        [a, b, c, d] => {
            for ((((row, &a), &b), &c), &d) in out.as_chunks_mut().0.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *row = [a, b, c, d];
            }
            len / 4
        }
        _ => 0,
    };
    for (lane, bytes) in lanes.iter().enumerate() {
        let places = out[whole_rows * lanes.len()..].iter_mut().skip(lane).step_by(lanes.len());
        places.zip(&bytes[whole_rows..]).for_each(|(place, &byte)| *place = byte);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_lanes_are_the_short_ones() {
        assert_eq!(split(b"aA1bB2cC3d", 3), [&b"abcd"[..], b"ABC", b"123"]);
        assert_eq!(split(b"abcdef", 4), [&b"ae"[..], b"bf", b"c", b"d"]);
    }

    #[test]
    fn every_width_and_tail_round_trips() {
        for n in [1, 2, 3, 4, 5, 255] {
            for len in 0..20 {
                let data: Vec<u8> = (0..len).collect();
                let mut stream = Vec::new();
                encode(&data, n, &mut stream, |lane| Ok(lane.to_vec())).unwrap();
                let decoded = decode(&mut Cursor::new(&stream), data.len(), 0, |lane, _, _| Ok(lane.to_vec()));
                assert_eq!(decoded, Ok(data));
            }
        }
    }
}
