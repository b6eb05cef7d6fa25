//! Builds one column's array from records.

use std::sync::Arc;

use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type, UInt32Type,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType, LargeBinaryArray, LargeListArray, LargeStringArray, PrimitiveArray};
use arrow_buffer::{NullBuffer, NullBufferBuilder, OffsetBuffer};
use arrow_schema::Field;

use super::columns::{Column, TagType};
use crate::error::{Error, Result, shown};
use crate::record::cigar::{OpKind, UNDEFINED_OP};
use crate::record::edit::HIGHEST_SCORE;
use crate::record::header::Header;
use crate::record::tags::Value;
use crate::record::view::Record;
use crate::sam::format;

pub(super) fn build(column: Column, records: &[Record], header: &Header) -> Result<ArrayRef> {
    let contig_name = |id: Option<usize>| id.and_then(|id| header.contig(id)).map(|contig| contig.name());
    let signed = |position: Option<u64>| Ok(position.map(|position| position as i64));
    let array = match column {
        Column::Name => texts(records, |record, out| put(Some(record.name()).filter(|name| name != b"*"), out)),
        Column::Flags => numbers::<UInt16Type>(records, |record| Ok(Some(record.flags().bits()))),
        Column::Contig => texts(records, |record, out| put(contig_name(record.contig()), out)),
        Column::Position => numbers::<Int64Type>(records, |record| signed(record.position())),
        Column::End => numbers::<Int64Type>(records, |record| signed(record.end())),
        Column::MappingQuality => numbers::<UInt8Type>(records, |record| Ok(Some(record.mapping_quality()))),
        Column::Cigar => texts(records, put_cigar),
        Column::MateContig => texts(records, |record, out| put(contig_name(record.mate_contig()), out)),
        Column::MatePosition => numbers::<Int64Type>(records, |record| {
            // Some aligners leave it below -1, which must survive being written again.
            Ok(Some(record.fixed().mate_position.into()).filter(|&position| position != -1))
        }),
        Column::TemplateLength => numbers::<Int64Type>(records, |record| Ok(Some(record.template_length()))),
        Column::Sequence => texts(records, |record, out| {
            record.append_sequence(out);
            Ok(record.sequence_length() > 0)
        }),
        Column::Qualities => texts(records, put_qualities),
        Column::Scores => lists::<UInt8Type>(records, |record, out| put(record.qualities(), out)),
        Column::Tags => runs(records, put_tags)
            .map(|Runs { offsets, values, nulls }| Arc::new(LargeBinaryArray::new(offsets, values.into(), nulls)) as _),
        Column::SamTags => texts(records, |record, out| {
            let start = out.len();
            format::tags(record, out)?;
            out.drain(start..out.len().min(start + 1));
            Ok(true)
        }),
        Column::Tag(name, kind) => tags(records, name, kind),
    };
    array.map_err(|error| error.at(format_args!("column {}", column.name())))
}

#[inline]
fn put(bytes: Option<&[u8]>, out: &mut Vec<u8>) -> Result<bool> {
    out.extend_from_slice(bytes.unwrap_or_default());
    Ok(bytes.is_some())
}

fn put_tags(record: Record, out: &mut Vec<u8>) -> Result<bool> {
    if record.moved_cigar().is_none() {
        return put(Some(record.tag_bytes()), out);
    }
    record.tags().try_for_each(|tag| tag.map(|tag| out.extend_from_slice(tag.bytes()))).map(|()| true)
}

fn put_cigar(record: Record, out: &mut Vec<u8>) -> Result<bool> {
    let cigar = record.cigar();
    for op in cigar.iter() {
        if op.kind() == OpKind::Undefined {
            return Err(UNDEFINED_OP.into());
        }
        format::integer(op.length().into(), out);
        out.push(op.letter());
    }
    Ok(!cigar.is_empty())
}

fn put_qualities(record: Record, out: &mut Vec<u8>) -> Result<bool> {
    let Some(scores) = record.qualities() else { return Ok(false) };
    let highest = scores.iter().copied().fold(0, u8::max);
    if highest > HIGHEST_SCORE {
        return Err(Error::invalid(format!("quality {highest} has no character; ask for the column scores")));
    }
    out.extend(scores.iter().map(|score| score + b'!'));
    Ok(true)
}

fn tags(records: &[Record], name: [u8; 2], kind: TagType) -> Result<ArrayRef> {
    match kind {
        TagType::Integer => numbers::<Int64Type>(records, |record| match record.tag(name)? {
            Some(Value::Integer(value)) => Ok(Some(value)),
            other => absent(other, name).map(|()| None),
        }),
        TagType::Float => numbers::<Float32Type>(records, |record| match record.tag(name)? {
            Some(Value::Float(value)) => Ok(Some(value)),
            other => absent(other, name).map(|()| None),
        }),
        TagType::Double => numbers::<Float64Type>(records, |record| match record.tag(name)? {
            Some(Value::Double(value)) => Ok(Some(value)),
            Some(Value::Float(value)) => Ok(Some(value.into())),
            Some(Value::Integer(value)) => Ok(Some(value as f64)),
            other => absent(other, name).map(|()| None),
        }),
        TagType::Text => texts(records, |record, out| match record.tag(name)? {
            Some(Value::String(text) | Value::Hex(text)) => put(Some(text), out),
            Some(Value::Character(letter)) => put(Some(&[letter]), out),
            other => absent(other, name).map(|()| false),
        }),
        TagType::Array(b'c') => array_tags::<Int8Type, 1>(records, name, b'c', i8::from_le_bytes, integer),
        TagType::Array(b'C') => array_tags::<UInt8Type, 1>(records, name, b'C', u8::from_le_bytes, integer),
        TagType::Array(b's') => array_tags::<Int16Type, 2>(records, name, b's', i16::from_le_bytes, integer),
        TagType::Array(b'S') => array_tags::<UInt16Type, 2>(records, name, b'S', u16::from_le_bytes, integer),
        TagType::Array(b'i') => array_tags::<Int32Type, 4>(records, name, b'i', i32::from_le_bytes, integer),
        TagType::Array(b'I') => array_tags::<UInt32Type, 4>(records, name, b'I', u32::from_le_bytes, integer),
        TagType::Array(_) => array_tags::<Float32Type, 4>(records, name, b'f', f32::from_le_bytes, |_| None),
    }
}

fn integer<T: TryFrom<i64>>(value: Value) -> Option<T> {
    if let Value::Integer(value) = value { value.try_into().ok() } else { None }
}

/// Writers may give each record's array the narrowest type, so one of another type is taken if its numbers fit.
fn array_tags<T: ArrowPrimitiveType, const WIDTH: usize>(
    records: &[Record],
    name: [u8; 2],
    element_type: u8,
    from_bytes: impl Fn([u8; WIDTH]) -> T::Native,
    from_other: impl Fn(Value) -> Option<T::Native>,
) -> Result<ArrayRef> {
    lists::<T>(records, |record, out| {
        match record.tag(name)? {
            Some(Value::Array(array)) if array.element_type() == element_type => {
                out.extend(array.as_bytes().as_chunks().0.iter().map(|&bytes| from_bytes(bytes)));
            }
            Some(whole @ Value::Array(array)) => {
                for value in array.iter() {
                    out.push(from_other(value).ok_or_else(|| other_type(whole, name))?);
                }
            }
            other => return absent(other, name).map(|()| false),
        }
        Ok(true)
    })
}

/// A null in place of a value of another type would hide that value.
fn absent(value: Option<Value>, name: [u8; 2]) -> Result<()> {
    value.map_or(Ok(()), |value| Err(other_type(value, name)))
}

#[cold]
fn other_type(value: Value, name: [u8; 2]) -> Error {
    let kind = match value {
        Value::Character(_) => "A".into(),
        Value::Integer(_) => "i".into(),
        Value::Float(_) => "f".into(),
        Value::Double(_) => "d".into(),
        Value::String(_) => "Z".into(),
        Value::Hex(_) => "H".into(),
        Value::Array(array) => format!("B:{}", char::from(array.element_type())),
    };
    Error::Options(format!("its tag is {}:{kind}, which the column's type cannot hold", shown(&name)))
}

fn numbers<T: ArrowPrimitiveType>(
    records: &[Record],
    value: impl Fn(Record) -> Result<Option<T::Native>>,
) -> Result<ArrayRef> {
    let (mut values, mut nulls) = (Vec::with_capacity(records.len()), NullBufferBuilder::new(records.len()));
    for &record in records {
        let value = value(record).map_err(|error| blame(record, error))?;
        nulls.append(value.is_some());
        values.push(value.unwrap_or_default());
    }
    Ok(Arc::new(PrimitiveArray::<T>::new(values.into(), nulls.finish())))
}

/// Each record's values, end to end.
struct Runs<T> {
    offsets: OffsetBuffer<i64>,
    values: Vec<T>,
    nulls: Option<NullBuffer>,
}

/// `append` says whether the record has a value.
fn runs<T>(records: &[Record], append: impl Fn(Record, &mut Vec<T>) -> Result<bool>) -> Result<Runs<T>> {
    const SAMPLED: usize = 64;
    let (mut offsets, mut values) = (Vec::with_capacity(records.len() + 1), Vec::new());
    let mut nulls = NullBufferBuilder::new(records.len());
    offsets.push(0);
    for &record in records {
        nulls.append(append(record, &mut values).map_err(|error| blame(record, error))?);
        offsets.push(values.len() as i64);
        if offsets.len() == SAMPLED {
            // Growing by doubling would copy most of the values twice. One long record must not multiply the guess.
            values.reserve((values.len() * (records.len() / SAMPLED) * 9 / 8).min(16 << 20));
        }
    }
    // A table keeps these buffers for as long as it lives.
    values.shrink_to_fit();
    Ok(Runs { offsets: OffsetBuffer::new(offsets.into()), values, nulls: nulls.finish() })
}

fn texts(records: &[Record], append: impl Fn(Record, &mut Vec<u8>) -> Result<bool>) -> Result<ArrayRef> {
    let Runs { offsets, values, nulls } = runs(records, &append)?;
    let array = LargeStringArray::try_new(offsets, values.into(), nulls).map_err(|error| {
        let culprit = records.iter().find_map(|&record| {
            let mut text = Vec::new();
            (append(record, &mut text).is_ok() && str::from_utf8(&text).is_err())
                .then(|| blame(record, Error::invalid(format!("{} is not UTF-8", shown(&text)))))
        });
        culprit.unwrap_or_else(|| Error::invalid(error.to_string()))
    })?;
    Ok(Arc::new(array))
}

fn lists<T: ArrowPrimitiveType>(
    records: &[Record],
    append: impl Fn(Record, &mut Vec<T::Native>) -> Result<bool>,
) -> Result<ArrayRef> {
    let Runs { offsets, values, nulls } = runs(records, append)?;
    let values = Arc::new(PrimitiveArray::<T>::new(values.into(), None));
    Ok(Arc::new(LargeListArray::new(Field::new_list_field(T::DATA_TYPE, true).into(), offsets, values, nulls)))
}

/// Says which record an error is about. Its name is decoded only if it is a column.
#[cold]
fn blame(record: Record, error: Error) -> Error {
    match (record.name(), record.position()) {
        (b"*", Some(position)) => error.at(format_args!("the read at position {}", position + 1)),
        (b"*", None) => error.at("an unplaced read"),
        _ => record.blame(error),
    }
}
