//! The RLE transform: each run of certain symbols becomes one literal, and its length goes to the metadata.

use std::borrow::Cow;

use super::entropy::{compress_metadata, decode_order_0};
use crate::codec::Error;
use crate::codec::compare::{equal_at, equal_to_next};
use crate::codec::histogram::spread_sample;
use crate::codec::varint::{Cursor, put_uint7};
use crate::simd::Avx2;

/// Short runs are written as this many bytes, whatever their length, and the next one overwrites the excess.
const SPLAT: usize = 32;

/// The count of symbols, at most 256 symbols, and then the lengths, none of which takes more bytes than its run.
const SYMBOL_LIST_MAX: usize = 257;

/// The metadata of the transform.
#[derive(Debug, Clone)]
pub(super) struct Runs<'a> {
    /// The symbols that have lengths, then the lengths less one.
    pub(super) metadata: Cow<'a, [u8]>,
    pub(super) literal_count: usize,
}

impl<'a> Runs<'a> {
    /// Splits `data` into metadata and literals, unless no symbol's runs are long enough to save bytes.
    pub(super) fn collapse(data: &[u8]) -> Option<(Self, Vec<u8>)> {
        let mut bytes_saved = [0i32; 256];
        for_each_run(&spread_sample(data, 1 << 14), |symbol, len| bytes_saved[usize::from(symbol)] += len as i32 - 2);
        let run_count = data.len() - equal_at(data, 1);
        let has_lengths = bytes_saved.map(|saved| saved > 0);
        let mut metadata = vec![0];
        metadata.extend((0..=255).filter(|&symbol| has_lengths[usize::from(symbol)]));
        if metadata.len() == 1 {
            return None;
        }
        // 256 is stored as 0.
        metadata[0] = (metadata.len() - 1) as u8;

        // Whether a symbol has lengths is unpredictable, so both outputs are written ahead and then stepped over.
        let mut metadata_len = metadata.len();
        metadata.resize(metadata_len + run_count + data.len() / 128 + 1, 0);
        let mut literals = vec![0; data.len().min(run_count + run_count / 4) + SPLAT];
        let mut literal_count = 0;
        let mut long_length = Vec::new();
        for_each_run(data, |symbol, len| {
            let has_length = has_lengths[usize::from(symbol)];
            let repeats = std::hint::select_unpredictable(has_length, 1, len);
            if literal_count + repeats + SPLAT > literals.len() {
                crate::simd::cold_path();
                literals.resize(data.len() + SPLAT, 0);
            }
            splat(&mut literals[literal_count..], symbol, repeats);
            literal_count += repeats;
            if len <= 128 {
                metadata[metadata_len] = (len - 1) as u8;
                metadata_len += usize::from(has_length);
            } else if has_length {
                long_length.clear();
                put_uint7(&mut long_length, len as u32 - 1);
                metadata[metadata_len..][..long_length.len()].copy_from_slice(&long_length);
                metadata_len += long_length.len();
            }
        });
        metadata.truncate(metadata_len);
        literals.truncate(literal_count);
        Some((Self { metadata: metadata.into(), literal_count }, literals))
    }

    /// Appends the metadata, compressed if that is smaller.
    pub(super) fn write(&self, wide: bool, simd: Option<Avx2>, out: &mut Vec<u8>) {
        let compressed = compress_metadata(&self.metadata, wide, 2, simd);
        put_uint7(out, (self.metadata.len() as u32) << 1 | u32::from(compressed.is_none()));
        put_uint7(out, self.literal_count as u32);
        if let Some(compressed) = &compressed {
            put_uint7(out, compressed.len() as u32);
        }
        out.extend_from_slice(compressed.as_deref().unwrap_or(&self.metadata));
    }

    /// Reads the metadata of a stream that expands to `len` bytes.
    pub(super) fn read(src: &mut Cursor<'a>, len: usize, wide: bool, simd: Option<Avx2>) -> Result<Self, Error> {
        let form = src.uint7()? as usize;
        let metadata_len = form >> 1;
        let literal_count = src.uint7()? as usize;
        if literal_count > len || metadata_len > len + SYMBOL_LIST_MAX {
            return Err(Error::Corrupt("there are more runs than bytes"));
        }
        let metadata = match form & 1 {
            1 => Cow::Borrowed(src.take(metadata_len)?),
            _ => Cow::Owned(decode_order_0(src.sized_bytes()?, metadata_len, wide, simd)?),
        };
        Ok(Self { metadata, literal_count })
    }

    /// The first `len` bytes that `literals` stand for, which must be all of them if `is_whole`.
    pub(super) fn expand(&self, literals: &[u8], len: usize, is_whole: bool) -> Result<Vec<u8>, Error> {
        const MISMATCH: Error = Error::Corrupt("the runs do not add up to the data's length");
        let mut metadata = Cursor::new(&self.metadata);
        let symbol_count = usize::from(metadata.u8()?.wrapping_sub(1)) + 1;
        let mut length_masks = [0u8; 256];
        metadata.take(symbol_count)?.iter().for_each(|&symbol| length_masks[usize::from(symbol)] = 0xff);

        let lengths = metadata.rest();
        let mut next_length = 0;
        let mut out = vec![0; len];
        let mut rest = out.as_mut_slice();
        for &symbol in literals {
            let mask = length_masks[usize::from(symbol)];
            let extra = usize::from(lengths.get(next_length).unwrap_or(&0xff) & mask);
            if extra < SPLAT && rest.len() >= SPLAT {
                rest[..SPLAT].fill(symbol);
                rest = &mut rest[extra + 1..];
                next_length += usize::from(mask & 1);
            } else {
                let mut unread = Cursor::new(&lengths[next_length..]);
                let extra = if mask == 0 { 0 } else { unread.uint7()? as usize };
                next_length = lengths.len() - unread.rest().len();
                if !is_whole && extra >= rest.len() {
                    rest.fill(symbol);
                    return Ok(out);
                }
                rest.split_off_mut(..extra.saturating_add(1)).ok_or(MISMATCH)?.fill(symbol);
            }
        }
        if rest.is_empty() { Ok(out) } else { Err(MISMATCH) }
    }
}

#[inline(always)]
fn splat(out: &mut [u8], symbol: u8, len: usize) {
    if len <= SPLAT { out[..SPLAT].fill(symbol) } else { out[..len].fill(symbol) }
}

/// Calls `visit` with the symbol and length of each run.
#[inline(always)]
fn for_each_run(data: &[u8], mut visit: impl FnMut(u8, usize)) {
    let mut start = 0;
    for first in (0..data.len()).step_by(64) {
        let mut ends = !equal_to_next(&data[first..]) & u64::MAX >> 64usize.saturating_sub(data.len() - first);
        while ends != 0 {
            let last = first + ends.trailing_zeros() as usize;
            visit(data[last], last + 1 - start);
            start = last + 1;
            ends &= ends - 1;
        }
    }
}
