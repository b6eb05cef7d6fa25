//! Rebuilds names from their token streams.

use super::streams::{Streams, Unread};
use super::{Entropy, Kind};
use crate::codec::Error;
use crate::codec::varint::Cursor;

/// Short text is copied this many bytes at a time, so the output has that much room past its end.
const BLOCK: usize = 32;
const OVERRUN: Error = Error::Corrupt("the names are longer than declared");

/// A decoded token, for later names to refer to.
#[derive(Clone, Copy)]
struct Token {
    /// Where its text lies in the output.
    start: u32,
    len: u32,
    number: u32,
    kind: Kind,
}

/// Where a name's text and tokens lie.
#[derive(Clone, Copy, Default)]
struct Name {
    start: u32,
    len: u32,
    first_token: usize,
    end_token: usize,
}

/// The first `wanted` names, or all if there are fewer.
pub(super) fn decode(src: &[u8], max_len: usize, wanted: usize) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let (len, count) = (src.u32_le()? as usize, src.u32_le()? as usize);
    let entropy = match src.u8()? {
        0 => Entropy::Rans,
        1 => Entropy::Range,
        _ => return Err(Error::Corrupt("the token streams have an unknown codec")),
    };
    if len > max_len {
        return Err(Error::TooLong { max_len });
    }
    if count > len || i32::try_from(len).is_err() {
        return Err(Error::Corrupt("the number of names does not fit their length"));
    }
    // A byte of a name needs at most six in the streams; the rest allows for tokens that stand for nothing.
    let streams = Streams::read(src, entropy, len.saturating_mul(12).saturating_add(4096))?;
    let max_tokens = len.saturating_mul(2).saturating_add(4096);
    let mut positions = streams.unread().into_iter();
    let mut links = positions.next();
    let mut steps = steps(positions);

    let (is_whole, count) = (wanted >= count, wanted.min(count));
    let mut out = Output { bytes: vec![0; len + BLOCK], len: 0 };
    let mut names: Vec<Name> = Vec::with_capacity(count);
    let mut tokens: Vec<Token> = Vec::with_capacity(count.saturating_mul(steps.len().saturating_sub(1)).min(len));
    for index in 0..count {
        let links = links.as_mut().ok_or(Error::Truncated)?;
        let kind = links.kind()?;
        let distance = links.of(kind).u32_le()? as usize;
        let earlier = match (kind, names.get(index.wrapping_sub(distance))) {
            (Kind::Dup | Kind::Diff, Some(&earlier)) => earlier,
            (Kind::Diff, None) if distance == 0 => Name::default(),
            _ => return Err(Error::Corrupt("a name refers to no earlier name")),
        };
        if kind == Kind::Dup {
            out.repeat(earlier.start, earlier.len)?;
            names.push(earlier);
            continue;
        }
        let (start, first_token) = (out.len, tokens.len());
        decode_name(&mut steps, earlier, &mut tokens, &mut out)?;
        names.push(Name { start: start as u32, len: (out.len - start) as u32, first_token, end_token: tokens.len() });
        if tokens.len() > max_tokens {
            return Err(Error::Corrupt("the names have too many empty tokens"));
        }
    }
    if out.len > len || (is_whole && out.len < len) {
        return Err(Error::Corrupt("the names are not as long as declared"));
    }
    out.bytes.truncate(out.len);
    Ok(out.bytes)
}

/// A position whose token varies, and the text that every name has before it.
struct Step<'a> {
    lead: [u8; BLOCK],
    lead_len: usize,
    streams: Unread<'a>,
}

/// Folds the positions that hold the same text in every name into the next. They then cost no time and need no record.
fn steps<'a>(positions: impl Iterator<Item = Unread<'a>>) -> Vec<Step<'a>> {
    let mut steps = Vec::new();
    let (mut lead, mut lead_len) = ([0; BLOCK], 0);
    for streams in positions {
        match streams.constant_text().filter(|text| lead_len + text.len() <= BLOCK) {
            Some(text) => {
                lead[lead_len..][..text.len()].copy_from_slice(text);
                lead_len += text.len();
            }
            None => steps.push(Step { lead, lead_len: std::mem::take(&mut lead_len), streams }),
        }
    }
    steps
}

#[inline]
fn decode_name(steps: &mut [Step<'_>], earlier: Name, tokens: &mut Vec<Token>, out: &mut Output) -> Result<(), Error> {
    for (Step { lead, lead_len, streams }, counterpart) in steps.iter_mut().zip(earlier.first_token..) {
        out.put(lead)?;
        out.len -= BLOCK - *lead_len;
        let counterpart = || match tokens[..earlier.end_token].get(counterpart) {
            Some(&token) => Ok(token),
            None => Err(Error::Corrupt("a token refers to one that the earlier name lacks")),
        };
        let start = out.len;
        let mut kind = streams.kind()?;
        let mut number = 0;
        match kind {
            Kind::Match => {
                let token = counterpart()?;
                out.repeat(token.start, token.len)?;
                tokens.push(token);
                continue;
            }
            Kind::Digits | Kind::Padded => {
                number = streams.of(kind).u32_le()?;
                let width = if kind == Kind::Padded { streams.of(Kind::Width).u8()? } else { 0 };
                out.number(number, width.into())?;
            }
            Kind::Delta | Kind::PaddedDelta => {
                let token = counterpart()?;
                number = token.number.wrapping_add(streams.of(kind).u8()?.into());
                let width = match (kind, token.kind) {
                    (Kind::Delta, Kind::Digits) => 0,
                    (Kind::PaddedDelta, Kind::Padded) => token.len as usize,
                    _ => return Err(Error::Corrupt("a delta refers to a token of another type")),
                };
                kind = token.kind;
                out.number(number, width)?;
            }
            Kind::Char => out.put(&streams.of(kind).array::<1>()?)?,
            Kind::String => {
                let stream = streams.of(kind);
                let len = memchr::memchr(0, stream.rest()).ok_or(Error::Truncated)?;
                out.put(&stream.take(len + 1)?[..len])?;
            }
            Kind::Nop => {}
            Kind::End => return out.put(&[0]),
            Kind::Type | Kind::Width | Kind::Dup | Kind::Diff => {
                return Err(Error::Corrupt("a token has a type that cannot be part of a name"));
            }
        }
        tokens.push(Token { start: start as u32, len: (out.len - start) as u32, number, kind });
    }
    Err(Error::Corrupt("a name has no end"))
}

struct Output {
    bytes: Vec<u8>,
    len: usize,
}

impl Output {
    #[inline(always)]
    fn put(&mut self, text: &[u8]) -> Result<(), Error> {
        self.bytes.get_mut(self.len..self.len + text.len()).ok_or(OVERRUN)?.copy_from_slice(text);
        self.len += text.len();
        Ok(())
    }

    /// Appends a copy of earlier output.
    #[inline(always)]
    fn repeat(&mut self, start: u32, len: u32) -> Result<(), Error> {
        let (start, len) = (start as usize, len as usize);
        if self.len + len.max(BLOCK) > self.bytes.len() {
            return Err(OVERRUN);
        }
        if len <= BLOCK {
            self.bytes.copy_within(start..start + BLOCK, self.len);
        } else {
            self.bytes.copy_within(start..start + len, self.len);
        }
        self.len += len;
        Ok(())
    }

    /// Appends `number` in decimal, with leading zeros up to `width`.
    #[inline(always)]
    fn number(&mut self, number: u32, width: usize) -> Result<(), Error> {
        if number >= 100_000_000 || width > 8 {
            return self.long_number(number, width);
        }
        let digits = eight_digits(number);
        // Not taken from `digits`, so that the next token need not wait for them.
        let len = ((number | 1).ilog10() as usize + 1).max(width);
        self.put(&((digits | u64::from_ne_bytes([b'0'; 8])) >> (8 * (8 - len))).to_le_bytes())?;
        self.len -= 8 - len;
        Ok(())
    }

    fn long_number(&mut self, number: u32, width: usize) -> Result<(), Error> {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(number).as_bytes();
        (digits.len()..width).try_for_each(|_| self.put(b"0"))?;
        self.put(digits)
    }
}

/// The decimal digits of a number below 10^8, one a byte, the first in the lowest. Each step halves every field at once.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
    let twos = hundreds | (fours - hundreds * 100) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    tens | (twos - tens * 10) << 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_as_the_standard_library_prints_them() {
        let edges = [99_999_999, 100_000_000, u32::MAX];
        for (number, width) in (0..10_000).map(|n| n * 10_001).chain(0..1100).chain(edges).zip((0..12).cycle()) {
            let mut out = Output { bytes: vec![0; BLOCK], len: 0 };
            out.number(number, width).unwrap();
            assert_eq!(&out.bytes[..out.len], format!("{number:0width$}").as_bytes());
        }
    }
}
