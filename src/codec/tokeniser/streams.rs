//! The byte streams of each token position, to and from their compressed form.

use super::{Entropy, KINDS, Kind, POSITIONS};
use crate::codec::histogram::{byte_counts, entropy_bits};
use crate::codec::varint::{Cursor, put_uint7, stored_len};
use crate::codec::{Error, Level, range, rans_nx16, stripe};
use crate::simd::Avx2;

const NEW_POSITION: u8 = 128;
const DUPLICATE: u8 = 64;

/// The streams of one position, by kind.
pub(super) type Position = [Vec<u8>; KINDS];

/// Appends the streams of all `positions`.
pub(super) fn write(positions: &[Position], entropy: Entropy, level: Level, out: &mut Vec<u8>) -> Result<(), Error> {
    let mut written: Vec<([u8; 2], &[u8])> = Vec::new();
    for (index, position) in positions.iter().enumerate() {
        let mut flags = NEW_POSITION;
        for (kind, bytes) in (0..).zip(position).skip(types_are_implied(position).into()) {
            if bytes.is_empty() {
                continue;
            }
            // htslib 1.16 takes a copy in the last three bytes for a truncated stream.
            let sources = if index + 1 < positions.len() { &written[..] } else { &[] };
            if let Some((source, _)) = sources.iter().find(|(_, earlier)| earlier == bytes) {
                out.push(flags | DUPLICATE | kind);
                out.extend(source);
            } else {
                let coded = compress(bytes, Kind::from_byte(kind)?, entropy, level)?;
                out.push(flags | kind);
                put_uint7(out, stored_len(&coded)?);
                out.extend(coded);
                // noodles cannot copy from a stream of widths.
                if kind != Kind::Width as u8 {
                    written.push(([index as u8, kind], bytes));
                }
            }
            flags = 0;
        }
    }
    Ok(())
}

/// Whether the types are that of the position's first stream of values, and then nothing but MATCH.
fn types_are_implied([types, values @ ..]: &Position) -> bool {
    let first_stream = values.iter().position(|bytes| !bytes.is_empty());
    first_stream.is_some_and(|stream| stream + 1 == usize::from(types[0]))
        && types[1..].iter().all(|&kind| kind == Kind::Match as u8)
}

fn compress(bytes: &[u8], kind: Kind, entropy: Entropy, level: Level) -> Result<Vec<u8>, Error> {
    /// With fewer bytes than this, a stripe's own header may cost more than it saves.
    const SURELY_STRIPED: usize = 1024;
    let whole = || match entropy {
        Entropy::Rans => rans_nx16::encode_best(bytes, level),
        Entropy::Range => range::encode_best(bytes, level),
    };
    // The range codec can hand its data to bzip2, whose sort finds whole values again.
    let sorted = || range::encode(bytes, range::Flags::EXT);
    if kind == Kind::String && entropy == Entropy::Range && level.get() >= 7 && bytes.len() >= SURELY_STRIPED {
        return Ok(std::cmp::min_by_key(whole()?, sorted()?, Vec::len));
    }
    if !matches!(kind, Kind::Digits | Kind::Padded | Kind::Dup | Kind::Diff) || bytes.len() <= 16 {
        return whole();
    }
    let sparse_saving = if entropy == Entropy::Range { sparse_saving(bytes) } else { 0.0 };
    if sparse_saving > 0.05 * bytes.len() as f64 {
        return sorted();
    }
    let striped = match entropy {
        Entropy::Rans => striped_rans(bytes, level)?,
        Entropy::Range => range::encode_striped(bytes, 4)?,
    };
    let mut best = striped;
    if sparse_saving > 0.0 {
        best = std::cmp::min_by_key(best, sorted()?, Vec::len);
    }
    if bytes.len() < SURELY_STRIPED || level.get() >= 8 {
        best = std::cmp::min_by_key(best, whole()?, Vec::len);
    }
    Ok(best)
}

/// The range codec if bzip2 would save much of a stream of numbers, and else rANS, which is quicker.
pub(super) fn entropy_for(positions: &[Position]) -> Entropy {
    let mut numbers =
        positions.iter().flat_map(|position| [Kind::Digits, Kind::Padded].map(|kind| &position[kind as usize]));
    if numbers.any(|bytes| sparse_saving(bytes) > 500.0) { Entropy::Range } else { Entropy::Rans }
}

/// About how many bytes a sort of these 32-bit numbers saves, over coding each of their bytes apart. It gains if they
/// take few of the values in their range, as x and y do on a patterned flow cell, whose wells lie on a lattice.
fn sparse_saving(bytes: &[u8]) -> f64 {
    /// What bzip2 spends beyond the values' entropy: on each number, and on the first sight of each value.
    const BITS_EACH: f64 = 0.3;
    const BITS_WHEN_NEW: f64 = 3.5;
    let numbers = || bytes.as_chunks().0.iter().map(|&number| u32::from_le_bytes(number));
    let highest = numbers().max().unwrap_or(0) as usize;
    if numbers().len() < 2048 || !(1024..1 << 18).contains(&highest) {
        return 0.0;
    }
    let mut counts = vec![0u32; highest + 1];
    numbers().for_each(|number| counts[number as usize] += 1);
    let mut lows = [0; 256];
    counts.chunks(256).for_each(|row| lows.iter_mut().zip(row).for_each(|(low, count)| *low += count));
    let apart = entropy_bits(lows) + entropy_bits(counts.chunks(256).map(|row| row.iter().sum()));
    counts.retain(|&count| count > 0);
    let sorted = BITS_EACH * numbers().len() as f64 + BITS_WHEN_NEW * counts.len() as f64 + entropy_bits(counts);
    ((apart - sorted) / 8.0).max(0.0)
}

/// Codes each byte of 32-bit numbers as a stream of its own.
fn striped_rans(bytes: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    use rans_nx16::Flags;

    let mut out = vec![Flags::STRIPE.bits()];
    put_uint7(&mut out, stored_len(bytes)?);
    stripe::encode(bytes, 4, &mut out, |lane| {
        if lane.iter().fold(0, |differences, &byte| differences | (byte ^ lane[0])) == 0 {
            return rans_nx16::encode(lane, Flags::PACK | Flags::NO_SIZE);
        }
        // Counting pairs takes long, and is in vain where a table of them would outweigh the data.
        let distinct = byte_counts(lane).iter().filter(|&&count| count > 0).count();
        if level <= Level::DEFAULT && distinct > 16 && distinct * distinct > lane.len() && !drifts(lane) {
            return rans_nx16::encode(lane, Flags::NO_SIZE);
        }
        Ok(rans_nx16::Plan::best(lane, level).encode(true, Avx2::detect()))
    })?;
    Ok(out)
}

/// Whether bytes are often near the one before, as those of sorted numbers are.
fn drifts(lane: &[u8]) -> bool {
    lane.array_windows().map(|[a, b]| u32::from(a.abs_diff(*b) < 3)).sum::<u32>() as usize > lane.len() / 12
}

/// The decompressed streams.
pub(super) struct Streams {
    /// The first is empty, and stands for every stream that is absent.
    buffers: Vec<Vec<u8>>,
    /// For each position, the buffer of each kind, and whether MATCH follows the types for ever.
    positions: Vec<([usize; KINDS], bool)>,
}

/// What is left of the streams of one position.
pub(super) struct Unread<'a> {
    streams: [Cursor<'a>; KINDS],
    then_matches: bool,
}

impl Streams {
    /// Reads streams that may hold `budget` bytes between them.
    pub(super) fn read(mut src: Cursor<'_>, entropy: Entropy, mut budget: usize) -> Result<Self, Error> {
        let (mut buffers, mut positions) = (vec![Vec::new()], Vec::new());
        while let Ok(head) = src.u8() {
            let kind = Kind::from_byte(head & !(NEW_POSITION | DUPLICATE))?;
            if head & NEW_POSITION != 0 {
                let mut slots = [0; KINDS];
                if kind != Kind::Type {
                    slots[Kind::Type as usize] = buffers.len();
                    buffers.push(vec![kind as u8]);
                }
                positions.push((slots, kind != Kind::Type));
            }
            if positions.len() > POSITIONS || buffers.len() > POSITIONS * KINDS {
                return Err(Error::Corrupt("there are too many token streams"));
            }
            let (buffer, source_implied) = if head & DUPLICATE != 0 {
                let [position, source_kind] = src.array()?.map(usize::from);
                let source =
                    positions.get(position).and_then(|(slots, implied)| Some((*slots.get(source_kind)?, *implied)));
                let (buffer, implied) = source.ok_or(Error::Corrupt("a token stream copies one that is not there"))?;
                (buffer, implied && source_kind == Kind::Type as usize)
            } else {
                let bytes = decompress(src.sized_bytes()?, entropy, budget)?;
                budget -= bytes.len();
                buffers.push(bytes);
                (buffers.len() - 1, false)
            };
            let (slots, implied) = positions.last_mut().ok_or(Error::Corrupt("a token stream has no position"))?;
            slots[kind as usize] = buffer;
            if kind == Kind::Type {
                *implied = source_implied;
            }
        }
        Ok(Self { buffers, positions })
    }

    pub(super) fn unread(&self) -> Vec<Unread<'_>> {
        let unread = |&(slots, then_matches): &([usize; KINDS], bool)| Unread {
            streams: slots.map(|buffer| Cursor::new(&self.buffers[buffer])),
            then_matches,
        };
        self.positions.iter().map(unread).collect()
    }
}

fn decompress(src: &[u8], entropy: Entropy, max_len: usize) -> Result<Vec<u8>, Error> {
    // Both codecs have this flag in the same place.
    if src.first().is_some_and(|flags| flags & range::Flags::NO_SIZE.bits() != 0) {
        return Err(Error::Corrupt("a token stream has no length"));
    }
    let decoded = match entropy {
        Entropy::Rans => rans_nx16::decode(src, max_len),
        Entropy::Range => range::decode(src, max_len),
    };
    decoded.map_err(|error| match error {
        Error::TooLong { .. } => Error::Corrupt("the token streams are longer than their names can need"),
        other => other,
    })
}

impl<'a> Unread<'a> {
    /// The text of a character or string that the first name spells out and all others match.
    pub(super) fn constant_text(&self) -> Option<&'a [u8]> {
        let rest = |kind: Kind| self.streams[kind as usize].rest();
        let (&first, others) = rest(Kind::Type).split_first()?;
        if !self.then_matches || !others.is_empty() {
            return None;
        }
        match Kind::from_byte(first).ok()? {
            Kind::Char => rest(Kind::Char).get(..1),
            Kind::String => rest(Kind::String).get(..memchr::memchr(0, rest(Kind::String))?),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn kind(&mut self) -> Result<Kind, Error> {
        match self.of(Kind::Type).u8() {
            Ok(byte) => Kind::from_byte(byte),
            Err(_) if self.then_matches => Ok(Kind::Match),
            Err(error) => Err(error),
        }
    }

    #[inline]
    pub(super) fn of(&mut self, kind: Kind) -> &mut Cursor<'a> {
        &mut self.streams[kind as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_is_shared_unless_it_comes_last() {
        let mut position = Position::default();
        position[Kind::Type as usize] = vec![Kind::End as u8];
        let written = |count: usize| {
            let mut out = Vec::new();
            write(&vec![position.clone(); count], Entropy::Rans, Level::DEFAULT, &mut out).unwrap();
            out
        };
        let spelled = written(1);
        assert_eq!(written(3), [&spelled[..], &[NEW_POSITION | DUPLICATE, 0, 0], &spelled].concat());
    }
}
