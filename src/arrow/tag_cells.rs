//! Puts the value of a tag's own column among a row's tags, in the type that is most likely meant.

use super::cells::Cell;
use super::columns::TagType;
use crate::error::{Error, Result};
use crate::record::tags::{self, Array, Tags, Value};

/// A column that holds one tag.
#[derive(Debug, Clone, Copy)]
pub(super) struct TagColumn {
    pub name: [u8; 2],
    /// From the column's name, as in `XS:i`, or else the specification.
    pub kind: Option<TagType>,
    /// The letter after its name, which tells `A` and `H` from `Z`.
    pub letter: Option<u8>,
}

impl TagColumn {
    /// Sets the tag in `all`, or removes it for a null. One that has this value already keeps its bytes.
    pub fn apply(self, cell: Cell, all: &mut Vec<u8>, numbers: &mut Vec<u8>) -> Result<()> {
        let old = Tags(all).map_while(Result::ok).find(|tag| tag.name() == self.name).map(|tag| tag.value());
        match self.value(cell, old, numbers)? {
            None => Ok(tags::retain(all, 0, |tag| tag.name() != self.name)?),
            Some(new) if old.is_some_and(|old| is_same(old, new)) => Ok(()),
            Some(new) => tags::set(self.name, new, all, 0),
        }
    }

    fn value<'a>(self, cell: Cell<'a>, old: Option<Value>, numbers: &'a mut Vec<u8>) -> Result<Option<Value<'a>>> {
        let letter = self.letter.or(match (old, self.kind) {
            (Some(Value::Character(_)), _) => Some(b'A'),
            (Some(Value::Hex(_)), _) => Some(b'H'),
            (Some(Value::Double(_)), _) => Some(b'd'),
            (Some(Value::Integer(_)), _) | (None, Some(TagType::Integer)) => Some(b'i'),
            _ => None,
        });
        let element_type = match self.kind {
            Some(TagType::Array(element_type)) => Some(element_type),
            _ => old.and_then(Value::as_array).map(Array::element_type),
        };
        let value = match (cell, letter) {
            (Cell::Null, _) => return Ok(None),
            (Cell::Float(value), Some(b'i')) if value.is_nan() => return Ok(None),
            (Cell::Float(value), Some(b'i')) if value.fract() == 0.0 => Value::Integer(value as i64),
            (Cell::Float(value), Some(b'd')) => Value::Double(value),
            (Cell::Float(value), _) => Value::Float(value as f32),
            (Cell::Integer(value), Some(b'd')) => Value::Double(value as f64),
            (Cell::Integer(value), Some(b'f')) => Value::Float(value as f32),
            (Cell::Integer(value), _) => Value::Integer(value),
            (Cell::Text(&[letter]), Some(b'A')) => Value::Character(letter),
            (Cell::Text(text), Some(b'H')) => Value::Hex(text),
            (Cell::Text(text), _) => Value::String(text),
            (Cell::Array(array), _) if self.kind.is_none() || element_type == Some(array.element_type()) => {
                array.into()
            }
            (Cell::Array(array), _) => packed(|| array.iter().filter_map(Value::as_float), element_type, numbers)?,
            (Cell::Integers(list), _) => packed(|| list.iter().map(|&value| value as f64), element_type, numbers)?,
            (Cell::Floats(list), _) => packed(|| list.iter().copied(), Some(b'f'), numbers)?,
        };
        let found = match value {
            Value::Character(_) => b'A',
            Value::Integer(_) => b'i',
            Value::Float(_) => b'f',
            Value::Double(_) => b'd',
            Value::String(_) => b'Z',
            Value::Hex(_) => b'H',
            Value::Array(_) => b'B',
        };
        match self.letter.filter(|&named| named != found) {
            Some(named) => Err(cell.is_not(&format!("of type {}", char::from(named)))),
            None => Ok(Some(value)),
        }
    }
}

/// The numbers in the `preferred` type if they fit it, and else in the narrowest that they do.
fn packed<I: Iterator<Item = f64>>(
    list: impl Fn() -> I,
    preferred: Option<u8>,
    out: &mut Vec<u8>,
) -> Result<Value<'_>> {
    let fits = |&kind: &u8| {
        let count = f64::from(2).powi(8 * tags::width(kind).unwrap_or(1) as i32);
        let range = if kind.is_ascii_uppercase() { 0.0..count } else { -count / 2.0..count / 2.0 };
        kind == b'f' || list().all(|value| value.fract() == 0.0 && range.contains(&value))
    };
    let kind = preferred.into_iter().chain(*b"CcSsIi").find(fits);
    let kind = kind.ok_or_else(|| Error::invalid("the list's numbers are not whole numbers of 32 bits"))?;
    out.clear();
    for value in list() {
        let bits = if kind == b'f' { (value as f32).to_bits() } else { value as i64 as u32 };
        out.extend_from_slice(&bits.to_le_bytes()[..tags::width(kind).unwrap_or(1)]);
    }
    Array::new(kind, out).map(Value::Array).ok_or_else(|| Error::invalid("the list's type is not one of cCsSiIf"))
}

/// Whether reading `old` into a column could have given `new`.
fn is_same(old: Value, new: Value) -> bool {
    match (old, new) {
        (Value::Array(old), Value::Array(new)) => {
            old == new
                || (old.iter().len() == new.iter().len()
                    && old.iter().zip(new.iter()).all(|(old, new)| is_same(old, new)))
        }
        (Value::Float(old), Value::Float(new)) => old.to_bits() == new.to_bits(),
        _ => old == new,
    }
}
