//! The RLE transform: each run of certain symbols becomes one literal, and its length goes to the metadata.

#[cfg(target_arch = "x86_64")]
mod avx2;

use std::borrow::Cow;
use std::hint::select_unpredictable;

use super::entropy::{compress_metadata, decode_order_0};
use crate::bytes::{Append, Filler};
use crate::codec::Error;
use crate::codec::compare::equal_to_next;
use crate::codec::histogram::spread_sample;
use crate::codec::varint::{Cursor, put_uint7, uint7_len};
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

/// How far an expansion has come.
#[derive(Debug, Clone, Copy, Default)]
struct Progress {
    literals: usize,
    lengths: usize,
    bytes: usize,
}

impl<'a> Runs<'a> {
    /// Splits `data` into metadata and literals, unless no symbol's runs are long enough to save bytes.
    pub(super) fn collapse(data: &[u8], simd: Option<Avx2>) -> Option<(Self, Vec<u8>)> {
        let mut bytes_saved = [0i32; 256];
        for_each_run(&spread_sample(data, 1 << 14), |symbol, len| bytes_saved[usize::from(symbol)] += len as i32 - 2);
        let has_lengths = bytes_saved.map(|saved| saved > 0);
        let symbols: Vec<u8> = (0..=255).filter(|&symbol| has_lengths[usize::from(symbol)]).collect();
        if symbols.is_empty() {
            return None;
        }
        let (mut metadata, mut literals) = (Filler::with_capacity(data.len() / 4), Filler::with_capacity(data.len()));
        // 256 is stored as 0.
        metadata.put_byte(symbols.len() as u8);
        metadata.put(&symbols);
        let done = match simd {
            #[cfg(target_arch = "x86_64")]
            Some(proof) => avx2::collapse(proof, data, &has_lengths, &mut literals, &mut metadata),
            _ => 0,
        };
        for_each_run(&data[done..], |symbol, len| {
            // Whether a symbol has lengths is unpredictable, so both outputs are written and then cut back.
            let has_length = has_lengths[usize::from(symbol)];
            match select_unpredictable(has_length, 1, len) {
                repeats @ ..=SPLAT => literals.put_first(&[symbol; SPLAT], repeats),
                repeats => literals.grow(repeats).fill(symbol),
            }
            put_length(select_unpredictable(has_length, len - 1, 0), &mut metadata);
            metadata.cut(usize::from(!has_length));
        });
        Some((Self { metadata: metadata.into_vec().into(), literal_count: literals.len() }, literals.into_vec()))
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
    pub(super) fn expand(
        &self,
        literals: &[u8],
        len: usize,
        is_whole: bool,
        simd: Option<Avx2>,
    ) -> Result<Vec<u8>, Error> {
        const MISMATCH: Error = Error::Corrupt("the runs do not add up to the data's length");
        let mut metadata = Cursor::new(&self.metadata);
        let symbol_count = usize::from(metadata.u8()?.wrapping_sub(1)) + 1;
        let mut has_lengths = [false; 256];
        metadata.take(symbol_count)?.iter().for_each(|&symbol| has_lengths[usize::from(symbol)] = true);

        let (lengths, mut out) = (metadata.rest(), vec![0; len]);
        let done = match simd {
            #[cfg(target_arch = "x86_64")]
            Some(proof) => avx2::expand(proof, literals, &has_lengths, lengths, &mut out),
            _ => Progress::default(),
        };
        let (mut next_length, mut rest) = (done.lengths, &mut out[done.bytes..]);
        for &symbol in &literals[done.literals..] {
            let mask = u8::from(has_lengths[usize::from(symbol)]).wrapping_neg();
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

/// Appends the length of a run that has `extra` bytes after its first.
#[inline(always)]
fn put_length(extra: usize, lengths: &mut Filler) {
    if extra < 128 {
        return lengths.put_byte(extra as u8);
    }
    for group in (1..uint7_len(extra as u32)).rev() {
        lengths.put_byte((extra >> (7 * group)) as u8 | 0x80);
    }
    lengths.put_byte(extra as u8 & 0x7f);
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

        #[test]
        fn the_kernels_agree_with_the_portable_code(
            runs in prop::collection::vec(any::<(u8, u16)>(), 1..2000),
            rarity in 1..3000u16,
            damage: (usize, u8),
        ) {
            // Some symbols have long runs, and the others seldom have any.
            let len = |symbol: u8, chance: u16| 1 + [400, 2, 1][usize::from(symbol % 3)] / usize::from(1 + chance % rarity);
            let run = |&(symbol, chance): &(u8, u16)| std::iter::repeat_n(symbol, len(symbol, chance));
            let (data, simd): (Vec<u8>, _) = (runs.iter().flat_map(run).collect(), Avx2::if_supported());
            let (Some(fast), Some((mut runs, literals))) = (Runs::collapse(&data, simd), Runs::collapse(&data, None)) else {
                return Ok(());
            };
            prop_assert!((fast.0.metadata, fast.1) == (runs.metadata.clone(), literals.clone()));
            let start = damage.0 % data.len();
            for backend in [simd, None] {
                prop_assert!(runs.expand(&literals, data.len(), true, backend)? == data);
                prop_assert!(runs.expand(&literals, start, false, backend)? == data[..start]);
            }
            let at = damage.0 % runs.metadata.len();
            runs.metadata.to_mut()[at] ^= damage.1;
            let [fast, plain] = [simd, None].map(|backend| runs.expand(&literals, data.len(), true, backend));
            prop_assert!(fast == plain);
        }
    }
}
