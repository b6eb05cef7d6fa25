//! ITF8 and LTF8 integers (section 2.3), and a cursor that reads them.

use crate::bytes::find_byte;
use crate::error::Damage;

const CUT_SHORT: Damage = Damage("the data ends too early");

/// Bytes still to be read.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    pub fn byte(&mut self) -> Result<u8, Damage> {
        let (&byte, rest) = self.0.split_first().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(byte)
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Damage> {
        let (taken, rest) = self.0.split_at_checked(count).ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(taken)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Damage> {
        let (taken, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*taken)
    }

    /// The bytes up to `stop`, which is passed over.
    #[inline(always)]
    pub fn until(&mut self, stop: u8) -> Result<&'a [u8], Damage> {
        let end = find_byte(stop, self.0).ok_or(CUT_SHORT)?;
        let taken = &self.0[..end];
        self.0 = &self.0[end + 1..];
        Ok(taken)
    }

    #[inline(always)]
    pub fn itf8(&mut self) -> Result<i32, Damage> {
        let first = self.byte()?;
        if first < 0x80 { Ok(i32::from(first)) } else { self.long_itf8(u32::from(first)) }
    }

    /// As [`Self::itf8`], for a series whose values take one byte or two at random.
    #[inline(always)]
    pub fn mixed_itf8(&mut self) -> Result<i32, Damage> {
        let [first @ ..0xC0, second, ..] = *self.0 else { return self.itf8() };
        let both = u16::from_be_bytes([first & 0x3F, second]);
        self.0 = &self.0[1 + usize::from(first >> 7)..];
        Ok(std::hint::select_unpredictable(first < 0x80, first.into(), both).into())
    }

    #[inline]
    fn long_itf8(&mut self, first: u32) -> Result<i32, Damage> {
        let value = if first < 0xC0 {
            (first & 0x3F) << 8 | u32::from(self.byte()?)
        } else if first < 0xE0 {
            (first & 0x1F) << 16 | u32::from(u16::from_be_bytes(self.array()?))
        } else if first < 0xF0 {
            let [a, b, c] = self.array()?;
            u32::from_be_bytes([first as u8 & 0x0F, a, b, c])
        } else {
            let rest = u32::from_be_bytes(self.array()?);
            first << 28 | (rest >> 8) << 4 | rest & 0x0F
        };
        Ok(value as i32)
    }

    pub fn ltf8(&mut self) -> Result<i64, Damage> {
        let first = self.byte()?;
        let extra = first.leading_ones();
        let high = u64::from(first) & (0x7F >> extra);
        Ok(self.take(extra as usize)?.iter().fold(high, |value, &byte| value << 8 | u64::from(byte)) as i64)
    }

    /// An ITF8 that may not be negative.
    #[inline]
    pub fn size(&mut self) -> Result<usize, Damage> {
        usize::try_from(self.itf8()?).map_err(|_| Damage("a size or count is negative"))
    }

    /// A size, then that many bytes.
    pub fn sized(&mut self) -> Result<Cursor<'a>, Damage> {
        let size = self.size()?;
        self.take(size).map(Cursor)
    }

    /// A count, then that many ITF8s.
    pub fn itf8_array(&mut self) -> Result<Vec<i32>, Damage> {
        (0..self.size()?).map(|_| self.itf8()).collect()
    }
}

/// The length of the ITF8 that starts with `first`.
pub(crate) fn itf8_len_from(first: u8) -> usize {
    first.leading_ones().min(4) as usize + 1
}

/// The bytes that `value` takes as ITF8.
pub(crate) fn itf8_len(value: i32) -> usize {
    (32 - (value as u32 | 1).leading_zeros()).div_ceil(7) as usize
}

/// Appends CRAM's integers to a buffer.
pub(crate) trait Put {
    fn itf8(&mut self, value: i32);
    fn ltf8(&mut self, value: i64);

    /// A size or count, which the limits keep within 31 bits.
    #[inline]
    fn size(&mut self, value: usize) {
        self.itf8(value as i32);
    }

    fn sized(&mut self, bytes: &[u8]);

    fn itf8_array(&mut self, values: &[i32]) {
        self.size(values.len());
        values.iter().for_each(|&value| self.itf8(value));
    }
}

impl Put for Vec<u8> {
    #[inline(always)]
    fn itf8(&mut self, value: i32) {
        let value = value as u32;
        if value < 0x80 {
            self.push(value as u8);
        } else if value < 0x4000 {
            self.extend_from_slice(&(value as u16 | 0x8000).to_be_bytes());
        } else {
            put_long_itf8(self, value);
        }
    }

    fn ltf8(&mut self, value: i64) {
        let value = value as u64;
        let extra = ((63 - (value | 1).leading_zeros()) / 7).min(8);
        let high = value.checked_shr(8 * extra).unwrap_or(0);
        self.push((0xFF00u32 >> extra) as u8 | high as u8);
        self.extend_from_slice(&value.to_be_bytes()[8 - extra as usize..]);
    }

    fn sized(&mut self, bytes: &[u8]) {
        self.size(bytes.len());
        self.extend_from_slice(bytes);
    }
}

fn put_long_itf8(out: &mut Vec<u8>, value: u32) {
    if value < 0x20_0000 {
        out.extend_from_slice(&(value | 0xC0_0000).to_be_bytes()[1..]);
    } else if value < 0x1000_0000 {
        out.extend_from_slice(&(value | 0xE000_0000).to_be_bytes());
    } else {
        let [a, b, c, d] = (value >> 4 | 0xF000_0000).to_be_bytes();
        out.extend_from_slice(&[a, b, c, d, value as u8 & 0x0F]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn itf8_matches_the_eof_container() {
        let mut bytes = Vec::new();
        bytes.itf8(-1);
        bytes.itf8(4_542_278);
        assert_eq!(bytes, [0xFF, 0xFF, 0xFF, 0xFF, 0x0F, 0xE0, 0x45, 0x4F, 0x46]);
    }

    #[test]
    fn integers_survive_at_every_width() {
        for value in (0..64).flat_map(|bit| [1i64 << bit, (1i64 << bit).wrapping_sub(1), -1 << bit]) {
            let mut bytes = Vec::new();
            bytes.itf8(value as i32);
            assert_eq!((bytes.len(), bytes.len()), (itf8_len(value as i32), itf8_len_from(bytes[0])));
            bytes.ltf8(value);
            let (mut cursor, mut mixed) = (Cursor(&bytes), Cursor(&bytes));
            assert_eq!((mixed.mixed_itf8(), mixed.ltf8()), (Ok(value as i32), Ok(value)));
            assert_eq!((cursor.itf8(), cursor.ltf8()), (Ok(value as i32), Ok(value)));
            assert!(cursor.0.is_empty());
        }
    }
}
