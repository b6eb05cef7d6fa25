//! Reads the values of an Arrow array, in whichever of the many types for text, numbers and lists its maker chose.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{Array as _, ArrayAccessor, ArrowPrimitiveType, OffsetSizeTrait};
use arrow_schema::DataType;

use crate::error::{Error, Result, shown};
use crate::record::tags::{self, Array};

/// One value of a row that [`Rows`](super::Rows) takes.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// No value.
    Null,
    /// A whole number.
    Integer(i64),
    /// Any other number. If it is whole it also serves as an integer, since pandas makes those floats beside a null.
    Float(f64),
    /// Text or bytes.
    Text(&'a [u8]),
    /// Numbers of one of BAM's types.
    Array(Array<'a>),
    /// Whole numbers, of no type yet.
    Integers(&'a [i64]),
    /// Other numbers.
    Floats(&'a [f64]),
}

impl<'a> Cell<'a> {
    #[inline]
    pub(super) fn integer(self) -> Result<Option<i64>> {
        match self {
            Self::Null => Ok(None),
            Self::Integer(value) => Ok(Some(value)),
            Self::Float(value) if value.is_nan() => Ok(None),
            Self::Float(value) if value.fract() == 0.0 => Ok(Some(value as i64)),
            _ => Err(self.is_not("a whole number")),
        }
    }

    #[inline]
    pub(super) fn text(self) -> Result<Option<&'a [u8]>> {
        match self {
            Self::Null => Ok(None),
            Self::Text(text) => Ok(Some(text)),
            _ => Err(self.is_not("text")),
        }
    }

    #[cold]
    pub(super) fn is_not(self, wanted: &str) -> Error {
        let found = match self {
            Self::Null => "null".into(),
            Self::Integer(value) => value.to_string(),
            Self::Float(value) => value.to_string(),
            Self::Text(text) => format!("\"{}\"", shown(text)),
            Self::Array(_) | Self::Integers(_) | Self::Floats(_) => "the list".into(),
        };
        Error::invalid(format!("{found} is not {wanted}"))
    }
}

/// Gives a row's cell, or `None` for a list with a null in it.
pub(super) type Cells<'a> = Box<dyn Fn(usize) -> Option<Cell<'a>> + 'a>;

pub(super) fn of(array: &dyn arrow_array::Array) -> Result<Cells<'_>> {
    Ok(match array.data_type() {
        DataType::Null => Box::new(|_| Some(Cell::Null)),
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => integers::<UInt64Type>(array),
        DataType::Float32 => each(array.as_primitive::<Float32Type>(), |value| Cell::Float(value.into())),
        DataType::Float64 => each(array.as_primitive::<Float64Type>(), Cell::Float),
        DataType::Utf8 => each(array.as_string::<i32>(), |text| Cell::Text(text.as_bytes())),
        DataType::LargeUtf8 => each(array.as_string::<i64>(), |text| Cell::Text(text.as_bytes())),
        DataType::Utf8View => each(array.as_string_view(), |text| Cell::Text(text.as_bytes())),
        DataType::Binary => each(array.as_binary::<i32>(), Cell::Text),
        DataType::LargeBinary => each(array.as_binary::<i64>(), Cell::Text),
        DataType::BinaryView => each(array.as_binary_view(), Cell::Text),
        DataType::List(_) => lists::<i32>(array)?,
        DataType::LargeList(_) => lists::<i64>(array)?,
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (keys, values, len) = (of(dictionary.keys())?, of(dictionary.values())?, dictionary.values().len());
            Box::new(move |row| match keys(row)? {
                Cell::Integer(key) if (key as usize) < len => values(key as usize),
                _ => Some(Cell::Null),
            })
        }
        other => return Err(unknown(other)),
    })
}

fn unknown(kind: &DataType) -> Error {
    Error::Options(format!("its type, {kind}, is not text, a number or a list of numbers"))
}

fn each<'a, A: ArrayAccessor + 'a>(array: A, cell: impl Fn(A::Item) -> Cell<'a> + 'a) -> Cells<'a> {
    Box::new(move |row| Some(if array.is_null(row) { Cell::Null } else { cell(array.value(row)) }))
}

fn integers<T: ArrowPrimitiveType<Native: TryInto<i64>>>(array: &dyn arrow_array::Array) -> Cells<'_> {
    each(array.as_primitive::<T>(), |value| Cell::Integer(value.try_into().unwrap_or(i64::MAX)))
}

fn lists<'a, O: OffsetSizeTrait>(array: &'a dyn arrow_array::Array) -> Result<Cells<'a>> {
    let (list, values) = (array.as_list::<O>(), array.as_list::<O>().values());
    let cell: Box<dyn Fn(Range<usize>) -> Option<Cell<'a>> + 'a> = match values.data_type() {
        DataType::Null => Box::new(|range| range.is_empty().then_some(Cell::Integers(&[]))),
        DataType::Int8 => typed::<Int8Type>(values, b'c'),
        DataType::UInt8 => typed::<UInt8Type>(values, b'C'),
        DataType::Int16 => typed::<Int16Type>(values, b's'),
        DataType::UInt16 => typed::<UInt16Type>(values, b'S'),
        DataType::Int32 => typed::<Int32Type>(values, b'i'),
        DataType::UInt32 => typed::<UInt32Type>(values, b'I'),
        DataType::Float32 => typed::<Float32Type>(values, b'f'),
        DataType::Int64 => Box::new(|range| Some(Cell::Integers(&values.as_primitive::<Int64Type>().values()[range]))),
        DataType::Float64 => {
            Box::new(|range| Some(Cell::Floats(&values.as_primitive::<Float64Type>().values()[range])))
        }
        _ => return Err(unknown(array.data_type())),
    };
    Ok(Box::new(move |row| {
        let range = list.value_offsets()[row].as_usize()..list.value_offsets()[row + 1].as_usize();
        match list.is_null(row) {
            true => Some(Cell::Null),
            false if values.null_count() > 0 && range.clone().any(|at| values.is_null(at)) => None,
            false => cell(range),
        }
    }))
}

fn typed<'a, T: ArrowPrimitiveType>(
    values: &'a dyn arrow_array::Array,
    element_type: u8,
) -> Box<dyn Fn(Range<usize>) -> Option<Cell<'a>> + 'a> {
    let (bytes, width) =
        (values.as_primitive::<T>().values().inner().as_slice(), tags::width(element_type).unwrap_or(1));
    Box::new(move |range| Array::new(element_type, &bytes[range.start * width..range.end * width]).map(Cell::Array))
}
