//! The codecs' variable-length integer (uint7), and a cursor that reads a stream without running off its end.

use super::Error;

/// Appends `value` seven bits at a time, the highest first.
#[inline]
pub(crate) fn put_uint7(out: &mut Vec<u8>, value: u32) {
    if value >= 0x80 {
        for group in (1..uint7_len(value)).rev() {
            out.push((value >> (7 * group)) as u8 | 0x80);
        }
    }
    out.push(value as u8 & 0x7f);
}

/// The number of bytes that [`put_uint7`] writes.
#[inline]
pub(crate) fn uint7_len(value: u32) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// The length of `data` as a stream stores it. CRAM's sizes are signed 32-bit numbers.
pub(crate) fn stored_len(data: &[u8]) -> Result<u32, Error> {
    match i32::try_from(data.len()) {
        Ok(len) => Ok(len as u32),
        Err(_) => Err(Error::Unsupported("a CRAM codec takes less than 2 GiB at a time")),
    }
}

/// The unread part of a stream.
#[derive(Debug, Clone)]
pub(crate) struct Cursor<'a> {
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(src: &'a [u8]) -> Self {
        Self { rest: src }
    }

    /// What has not been read yet.
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> Result<&'a [u8], Error> {
        self.rest.split_off(..len).ok_or(Error::Truncated)
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (bytes, rest) = self.rest.split_first_chunk().ok_or(Error::Truncated)?;
        self.rest = rest;
        Ok(*bytes)
    }

    #[inline]
    pub(crate) fn u8(&mut self) -> Result<u8, Error> {
        self.array().map(|[byte]| byte)
    }

    #[inline]
    pub(crate) fn u32_le(&mut self) -> Result<u32, Error> {
        self.array().map(u32::from_le_bytes)
    }

    #[inline]
    pub(crate) fn uint7(&mut self) -> Result<u32, Error> {
        let mut value = 0u32;
        loop {
            let byte = self.u8()?;
            value = value << 7 | u32::from(byte & 0x7f);
            if byte < 0x80 {
                return Ok(value);
            }
            if value >> 25 != 0 {
                return Err(Error::Corrupt("a number has more than 32 bits"));
            }
        }
    }

    /// Reads a uint7 length of decoded data, which may not pass `max_len`.
    pub(crate) fn decoded_len(&mut self, max_len: usize) -> Result<usize, Error> {
        let len = self.uint7()? as usize;
        if len > max_len { Err(Error::TooLong { max_len }) } else { Ok(len) }
    }

    /// Reads a uint7 length, then that many bytes.
    pub(crate) fn sized_bytes(&mut self) -> Result<&'a [u8], Error> {
        let len = self.uint7()? as usize;
        self.take(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uint7_round_trips_at_each_width() {
        for (value, len) in [(0, 1), (127, 1), (128, 2), (16_383, 2), (16_384, 3), (1 << 28, 5), (u32::MAX, 5)] {
            let mut out = Vec::new();
            put_uint7(&mut out, value);
            assert_eq!((out.len(), uint7_len(value)), (len, len));
            assert_eq!(Cursor::new(&out).uint7(), Ok(value));
        }
    }

    #[test]
    fn uint7_refuses_overflow_and_truncation() {
        assert!(matches!(Cursor::new(&[0x90, 0x80, 0x80, 0x80, 0]).uint7(), Err(Error::Corrupt(_))));
        assert_eq!(Cursor::new(&[0x81]).uint7(), Err(Error::Truncated));
    }
}
