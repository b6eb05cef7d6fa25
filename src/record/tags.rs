//! A record's optional fields, as BAM lays them out.

use super::assemble::RECORD_TOO_LARGE;
use crate::bytes::find_byte;
use crate::error::{Damage, Error, Result, shown};
use crate::limits::MAX_RECORD_BYTES;

/// One optional field of a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tag<'a>(&'a [u8]);

/// The value of a [`Tag`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// Type `A`.
    Character(u8),
    /// Type `i`, of any width. It is written in the narrowest that holds it.
    Integer(i64),
    /// Type `f`.
    Float(f32),
    /// Type `d`, which only htslib knows.
    Double(f64),
    /// Type `Z`, without its NUL.
    String(&'a [u8]),
    /// Type `H`, as hex digits.
    Hex(&'a [u8]),
    /// Type `B`.
    Array(Array<'a>),
}

impl<'a> Value<'a> {
    /// The number, if the type is `i`.
    pub fn as_integer(self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(value) } else { None }
    }

    /// The number, if the type is `f`, `d` or `i`.
    pub fn as_float(self) -> Option<f64> {
        match self {
            Self::Float(value) => Some(value.into()),
            Self::Double(value) => Some(value),
            _ => self.as_integer().map(|value| value as f64),
        }
    }

    /// The text, if the type is `Z` or `H`.
    pub fn as_bytes(self) -> Option<&'a [u8]> {
        if let Self::String(text) | Self::Hex(text) = self { Some(text) } else { None }
    }

    /// The text, if the type is `Z` or `H` and it is UTF-8.
    pub fn as_str(self) -> Option<&'a str> {
        str::from_utf8(self.as_bytes()?).ok()
    }

    /// The numbers, if the type is `B`.
    pub fn as_array(self) -> Option<Array<'a>> {
        if let Self::Array(array) = self { Some(array) } else { None }
    }
}

macro_rules! values_from_integers {
    ($($type:ty)*) => {$(
        impl From<$type> for Value<'_> {
            #[inline]
            fn from(value: $type) -> Self {
                // What does not fit is refused when it is set, as all past 32 bits is.
                Self::Integer(i128::try_from(value).ok().and_then(|wide| wide.try_into().ok()).unwrap_or(i64::MAX))
            }
        }
    )*};
}

values_from_integers!(i8 u8 i16 u16 i32 u32 i64 u64 isize usize);

impl From<f32> for Value<'_> {
    fn from(value: f32) -> Self {
        Self::Float(value)
    }
}

/// Rounds to type `f`, since most readers do not know `d`.
impl From<f64> for Value<'_> {
    fn from(value: f64) -> Self {
        Self::Float(value as f32)
    }
}

/// Type `A`. What is not ASCII is refused when it is set.
impl From<char> for Value<'_> {
    fn from(letter: char) -> Self {
        Self::Character(letter.try_into().unwrap_or(u8::MAX))
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::String(text.as_bytes())
    }
}

impl<'a> From<&'a String> for Value<'a> {
    fn from(text: &'a String) -> Self {
        Self::String(text.as_bytes())
    }
}

impl<'a> From<Array<'a>> for Value<'a> {
    fn from(array: Array<'a>) -> Self {
        Self::Array(array)
    }
}

macro_rules! values_from_slices {
    ($($type:ty: $kind:literal)*) => {$(
        /// Type `B`. For bytes that are text, use [`Value::String`].
        #[cfg(target_endian = "little")]
        impl<'a> From<&'a [$type]> for Value<'a> {
            fn from(numbers: &'a [$type]) -> Self {
                Self::Array(Array { kind: $kind, bytes: bytemuck::cast_slice(numbers) })
            }
        }

        #[cfg(target_endian = "little")]
        impl<'a> From<&'a Vec<$type>> for Value<'a> {
            fn from(numbers: &'a Vec<$type>) -> Self {
                numbers.as_slice().into()
            }
        }
    )*};
}

values_from_slices!(i8: b'c' u8: b'C' i16: b's' u16: b'S' i32: b'i' u32: b'I' f32: b'f');

/// The numbers of a `B` tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Array<'a> {
    kind: u8,
    bytes: &'a [u8],
}

/// The bytes that a value of this type takes, if that is fixed.
#[inline]
pub(crate) const fn width(kind: u8) -> Option<usize> {
    match kind {
        b'A' | b'c' | b'C' => Some(1),
        b's' | b'S' => Some(2),
        b'i' | b'I' | b'f' => Some(4),
        b'd' => Some(8),
        _ => None,
    }
}

pub(crate) const fn element_width(kind: u8) -> Option<usize> {
    if matches!(kind, b'A' | b'd') { None } else { width(kind) }
}

pub(crate) const CUT_SHORT: Damage = Damage("a tag runs past the end of the record");

/// The length of the value of type `kind` that `bytes` start with.
#[inline(always)]
pub(crate) fn value_len(kind: u8, bytes: &[u8]) -> Result<usize, Damage> {
    let len = match (width(kind), kind) {
        (Some(width), _) => width,
        (_, b'Z' | b'H') => find_byte(0, bytes).ok_or(CUT_SHORT)? + 1,
        (_, b'B') => {
            let &[element, count @ ..] = bytes.first_chunk::<5>().ok_or(CUT_SHORT)?;
            let width = element_width(element).ok_or(Damage("an array tag has an unknown element type"))?;
            (u32::from_le_bytes(count) as usize).saturating_mul(width).saturating_add(5)
        }
        _ => return Err(Damage("a tag has an unknown type")),
    };
    if len <= bytes.len() { Ok(len) } else { Err(CUT_SHORT) }
}

fn number(kind: u8, bytes: &[u8]) -> Value<'static> {
    let bits = bytes.iter().rev().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
    match kind {
        b'c' => Value::Integer((bits as i8).into()),
        b's' => Value::Integer((bits as i16).into()),
        b'i' => Value::Integer((bits as i32).into()),
        b'f' => Value::Float(f32::from_bits(bits as u32)),
        b'd' => Value::Double(f64::from_bits(bits)),
        _ => Value::Integer(bits as i64),
    }
}

impl<'a> Tag<'a> {
    /// Its two letters.
    #[inline]
    pub fn name(self) -> [u8; 2] {
        [self.0[0], self.0[1]]
    }

    /// Its value.
    #[inline]
    pub fn value(self) -> Value<'a> {
        let bytes = self.value_bytes();
        match self.0[2] {
            b'A' => Value::Character(bytes[0]),
            b'Z' => Value::String(&bytes[..bytes.len() - 1]),
            b'H' => Value::Hex(&bytes[..bytes.len() - 1]),
            b'B' => Value::Array(Array { kind: bytes[0], bytes: &bytes[5..] }),
            kind => number(kind, bytes),
        }
    }

    /// Its letters and BAM type.
    #[inline]
    pub(crate) fn key(self) -> [u8; 3] {
        [self.0[0], self.0[1], self.0[2]]
    }

    #[inline]
    pub(crate) fn value_bytes(self) -> &'a [u8] {
        &self.0[3..]
    }

    #[inline]
    pub(crate) fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl<'a> Array<'a> {
    /// An array of little-endian numbers of the BAM type `element_type`: one of `cCsSiIf`.
    /// `None` for another type, or if `bytes` are not whole numbers.
    pub fn new(element_type: u8, bytes: &'a [u8]) -> Option<Self> {
        bytes.len().is_multiple_of(element_width(element_type)?).then_some(Self { kind: element_type, bytes })
    }

    /// One of `cCsSiIf`.
    pub fn element_type(self) -> u8 {
        self.kind
    }

    /// The numbers, little-endian.
    pub fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }

    /// The numbers, each a [`Value::Integer`] or each a [`Value::Float`].
    pub fn iter(self) -> impl ExactSizeIterator<Item = Value<'static>> + 'a {
        self.bytes.chunks_exact(width(self.kind).unwrap_or(1)).map(move |bytes| number(self.kind, bytes))
    }
}

/// Steps through tags. It ends after the first damaged one.
#[derive(Debug, Clone)]
pub(crate) struct Tags<'a>(pub &'a [u8]);

impl<'a> Iterator for Tags<'a> {
    type Item = Result<Tag<'a>, Damage>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let all = std::mem::take(&mut self.0);
        let len = match all {
            [] => return None,
            [_, _, kind, rest @ ..] => value_len(*kind, rest),
            _ => Err(Damage("stray bytes follow its last tag")),
        };
        Some(len.map(|len| {
            let (tag, rest) = all.split_at(3 + len);
            self.0 = rest;
            Tag(tag)
        }))
    }
}

/// Appends an integer's type and bytes, in the narrowest type, as samtools chooses it.
#[inline]
pub(crate) fn put_integer(value: i64, out: &mut Vec<u8>) -> Option<()> {
    let [a, b, c, d] = (value as u32).to_le_bytes();
    match value {
        0..=0xFF => out.extend([b'C', a]),
        0x100..=0xFFFF => out.extend([b'S', a, b]),
        0x1_0000..=0xFFFF_FFFF => out.extend([b'I', a, b, c, d]),
        -0x80..0 => out.extend([b'c', a]),
        -0x8000..-0x80 => out.extend([b's', a, b]),
        -0x8000_0000..-0x8000 => out.extend([b'i', a, b, c, d]),
        _ => return None,
    }
    Some(())
}

/// Appends a whole tag. After an error `out` holds part of it.
pub(crate) fn put(name: [u8; 2], value: Value, out: &mut Vec<u8>) -> Result<()> {
    let refused = |why| Error::invalid(format!("tag {} {why}", shown(&name)));
    out.extend(name);
    let mut typed = |kind, parts: &[&[u8]]| {
        out.push(kind);
        parts.iter().for_each(|part| out.extend_from_slice(part));
    };
    match value {
        Value::Character(letter) => typed(b'A', &[&[letter]]),
        Value::Integer(value) => put_integer(value, out).ok_or_else(|| refused("does not fit in 32 bits"))?,
        Value::Float(value) => typed(b'f', &[&value.to_le_bytes()]),
        Value::Double(value) => typed(b'd', &[&value.to_le_bytes()]),
        Value::String(text) | Value::Hex(text) if text.contains(&0) => return Err(refused("holds a NUL")),
        Value::String(text) => typed(b'Z', &[text, &[0]]),
        Value::Hex(text) => typed(b'H', &[text, &[0]]),
        Value::Array(array) => {
            let count = u32::try_from(array.iter().len()).map_err(|_| refused("has too many numbers"))?;
            typed(b'B', &[&[array.kind], &count.to_le_bytes(), array.bytes]);
        }
    }
    Ok(())
}

/// Refuses what BAM could hold and SAM could not.
pub(crate) fn check_fits_sam(name: [u8; 2], value: Value) -> Result<()> {
    let why = match value {
        _ if !name.iter().all(u8::is_ascii_graphic) => "has a name that is not two letters or digits",
        Value::Character(letter) if !letter.is_ascii_graphic() => "is not a printable character",
        Value::String(text) if text.contains(&0) => "holds a NUL",
        Value::String(text) if text.iter().any(u8::is_ascii_control) => "holds a tab or another control character",
        Value::Hex(text) if text.len() % 2 == 1 || !text.iter().all(u8::is_ascii_hexdigit) => {
            "is not pairs of hex digits"
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("tag {} {why}", shown(&name))))
}

/// Sets a tag among those that `bytes` hold from `start` on: in the place of the first of that name, or else last.
/// After an error they are as they were.
#[inline]
pub(crate) fn set(name: [u8; 2], value: Value, bytes: &mut Vec<u8>, start: usize) -> Result<()> {
    check_fits_sam(name, value)?;
    let (mut first, mut end) = (None, start);
    for tag in Tags(&bytes[start..]) {
        let tag = tag?;
        first = first.or((tag.name() == name).then_some(end));
        end += tag.0.len();
    }
    let fits = |len| if len <= MAX_RECORD_BYTES { Ok(()) } else { Err(RECORD_TOO_LARGE.into()) };
    put(name, value, bytes).and_then(|()| fits(bytes.len())).inspect_err(|_| bytes.truncate(end))?;
    let Some(first) = first else { return Ok(()) };
    let len = bytes.len() - end;
    bytes[first..].rotate_right(len);
    Ok(retain(bytes, first + len, |tag| tag.name() != name)?)
}

/// Removes the tags from `start` on that `keep` is false for. After an error they are as they were.
pub(crate) fn retain(bytes: &mut Vec<u8>, start: usize, mut keep: impl FnMut(Tag) -> bool) -> Result<(), Damage> {
    Tags(&bytes[start..]).try_for_each(|tag| tag.map(drop))?;
    let (mut kept, mut at) = (start, start);
    while let Some(tag) = Tags(&bytes[at..]).next().transpose()? {
        let len = tag.0.len();
        if keep(tag) {
            bytes.copy_within(at..at + len, kept);
            kept += len;
        }
        at += len;
    }
    bytes.truncate(kept);
    Ok(())
}
