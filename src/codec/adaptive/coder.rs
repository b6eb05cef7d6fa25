//! The byte-wise range coder of CRAMcodecs section 4, without a branch on the common renormalisation.

use std::hint::select_unpredictable;

use crate::codec::Error;

/// A range below this takes in another byte.
const BOTTOM: u32 = 1 << 24;
const PENDING_DIGITS: usize = 1024;

/// `range / total`, exactly. Each range waits for the last, but a total is known early, so the slow step is done on that.
#[inline(always)]
fn divide(range: u32, total: u16) -> u32 {
    const WHOLE: f64 = (1u64 << 52) as f64;
    if total == 1 {
        crate::simd::cold_path();
        return range;
    }
    // Adding 2^52 leaves the nearest whole number in the low bits; the half makes that the next one up.
    let reciprocal = ((1u64 << 48) as f64 / f64::from(total) + 0.5 + WHOLE).to_bits() << 16;
    ((u128::from(range) * u128::from(reciprocal)) >> 64) as u32
}

/// Where an [`Encoder`] writes. It is apart so that the encoder's own state can stay in registers.
pub(crate) struct Sink {
    /// Bytes not yet in `out`, each with a carry into the byte before it as bit 8.
    digits: [u16; PENDING_DIGITS],
    out: Vec<u8>,
}

impl Sink {
    /// A sink that appends to `out`.
    pub(crate) fn new(mut out: Vec<u8>) -> Self {
        // The coded number is below one, so no carry passes this byte.
        out.push(0);
        Self { digits: [0; PENDING_DIGITS], out }
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.out
    }

    #[cold]
    fn flush(&mut self, count: usize) {
        let start = self.out.len();
        self.out.resize(start + count, 0);
        let (earlier, fresh) = self.out.split_at_mut(start);
        let mut carry = 0;
        for (byte, &digit) in fresh.iter_mut().zip(&self.digits[..count]).rev() {
            carry += u32::from(digit);
            *byte = carry as u8;
            carry >>= 8;
        }
        for byte in earlier.iter_mut().rev() {
            if carry == 0 {
                break;
            }
            carry += u32::from(*byte);
            *byte = carry as u8;
            carry >>= 8;
        }
    }
}

pub(crate) struct Encoder<'a> {
    low: u64,
    range: u32,
    pending: usize,
    sink: &'a mut Sink,
}

impl<'a> Encoder<'a> {
    #[inline(always)]
    pub(crate) fn new(sink: &'a mut Sink) -> Self {
        Self { low: 0, range: u32::MAX, pending: 0, sink }
    }

    /// Codes the symbol that holds `start..start + size` of `total`.
    #[inline(always)]
    pub(super) fn encode(&mut self, start: u32, size: u32, total: u16) {
        let unit = divide(self.range, total);
        self.low += u64::from(unit * start);
        self.range = unit * size;
        if self.range < BOTTOM >> 8 {
            crate::simd::cold_path();
            self.shift_if(true);
        }
        self.shift_if(self.range < BOTTOM);
    }

    /// [`Self::encode`] for a first symbol that holds most of `total`, and so seldom completes a byte.
    #[inline(always)]
    pub(super) fn encode_likely(&mut self, size: u32, total: u16) {
        self.range = divide(self.range, total) * size;
        while self.range < BOTTOM {
            crate::simd::cold_path();
            self.shift_if(true);
        }
    }

    #[inline(always)]
    fn shift_if(&mut self, shift: bool) {
        if self.pending >= PENDING_DIGITS {
            self.sink.flush(self.pending);
            self.pending = 0;
        }
        self.sink.digits[self.pending] = (self.low >> 24) as u16;
        self.pending += usize::from(shift);
        self.low = select_unpredictable(shift, u64::from((self.low as u32) << 8), self.low);
        self.range = select_unpredictable(shift, self.range << 8, self.range);
    }

    #[inline(always)]
    pub(crate) fn finish(mut self) {
        for _ in 0..4 {
            self.shift_if(true);
        }
        self.sink.flush(self.pending);
    }
}

/// Reads zeros past the end of its input and carries on after damage: callers [`check`](Self::check) at intervals.
#[derive(Clone, Copy)]
pub(crate) struct Decoder<'a> {
    code: u32,
    range: u32,
    read: usize,
    src: &'a [u8],
}

/// Set in `Decoder::read` to record damage without a field of its own in the hot loops.
const DAMAGED: usize = 1 << (usize::BITS - 1);

impl<'a> Decoder<'a> {
    #[inline(always)]
    pub(crate) fn new(src: &'a [u8]) -> Result<Self, Error> {
        let &[_, code @ ..] = src.first_chunk::<5>().ok_or(Error::Truncated)?;
        Ok(Self { code: u32::from_be_bytes(code), range: u32::MAX, read: 5, src })
    }

    /// Whether every symbol so far came from the input.
    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.read <= self.src.len() {
            Ok(())
        } else if self.read < DAMAGED {
            Err(Error::Truncated)
        } else {
            Err(Error::Corrupt("the range coder's number belongs to no symbol"))
        }
    }

    #[inline(always)]
    pub(super) fn mark_damaged(&mut self) {
        self.read |= DAMAGED;
        self.code = 0;
    }

    /// The width of one count in `total`.
    #[inline(always)]
    pub(super) fn unit(&self, total: u16) -> u32 {
        self.range / u32::from(total)
    }

    /// As [`Self::unit`], where the model was known long before the range.
    #[inline(always)]
    pub(super) fn foreseen_unit(&self, total: u16) -> u32 {
        divide(self.range, total)
    }

    #[inline(always)]
    pub(super) fn code(&self) -> u32 {
        self.code
    }

    /// About how much of the range lies above the coded number, in 65,536ths. It needs no model, so it is worked out
    /// while the model is being fetched.
    #[inline(always)]
    pub(super) fn share_above(&self) -> u16 {
        !(self.code / (self.range >> 16)).min(u16::MAX.into()) as u16
    }

    /// Moves into the `width` of the range that begins at `offset`.
    #[inline(always)]
    pub(super) fn narrow(&mut self, offset: u32, width: u32) {
        self.code -= offset;
        self.range = width;
        if self.range < BOTTOM >> 8 {
            crate::simd::cold_path();
            self.shift_if(true);
        }
        self.shift_if(self.range < BOTTOM);
    }

    /// [`Self::narrow`] for a first symbol that holds most of the range.
    #[inline(always)]
    pub(super) fn narrow_likely(&mut self, width: u32) {
        self.range = width;
        while self.range < BOTTOM {
            crate::simd::cold_path();
            self.shift_if(true);
        }
    }

    #[inline(always)]
    fn shift_if(&mut self, shift: bool) {
        let byte = self.src.get(self.read).copied().unwrap_or_else(|| {
            crate::simd::cold_path();
            0
        });
        self.read += usize::from(shift);
        self.code = select_unpredictable(shift, self.code << 8 | u32::from(byte), self.code);
        self.range = select_unpredictable(shift, self.range << 8, self.range);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_by_a_reciprocal_is_exact() {
        for total in 1..=u16::MAX {
            let multiples = [BOTTOM, 1 << 31, u32::MAX].map(|range| range - range % u32::from(total));
            for range in multiples.into_iter().flat_map(|multiple| [multiple - 1, multiple, u32::MAX]) {
                assert_eq!(divide(range, total), range / u32::from(total), "{range} / {total}");
            }
        }
    }

    #[test]
    fn a_carry_runs_back_into_flushed_bytes() {
        let mut sink = Sink::new(vec![9]);
        sink.digits[..3].copy_from_slice(&[0x12, 0xff, 0xff]);
        sink.flush(3);
        sink.digits[..2].copy_from_slice(&[0xff, 0x105]);
        sink.flush(2);
        assert_eq!(sink.into_bytes(), [9, 0, 0x13, 0, 0, 0, 5]);
    }
}
