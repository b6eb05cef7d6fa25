//! Prints a record as a line of SAM.

use std::io::Write;

use crate::error::{Damage, Result};
use crate::record::cigar::{OpKind, UNDEFINED_OP};
use crate::record::header::Header;
use crate::record::tags::{Array, Value};
use crate::record::view::Record;

impl Record<'_> {
    /// The record as a line of SAM, without a newline.
    pub fn to_sam(self, header: &Header) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        record(self, header, &mut line).map_err(|damage| self.blame(damage))?;
        line.pop();
        Ok(line)
    }
}

#[inline(always)]
pub(crate) fn integer(value: i64, out: &mut Vec<u8>) {
    match value {
        0..10 => out.push(b'0' + value as u8),
        10..100 => out.extend_from_slice(&[b'0' + value as u8 / 10, b'0' + value as u8 % 10]),
        _ => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
    }
}

/// Appends the line and its newline. After an error `out` holds part of it.
pub(crate) fn record(record: Record, header: &Header, out: &mut Vec<u8>) -> Result<(), Damage> {
    let fixed = record.fixed();
    fixed.check(header.contig_count())?;
    let contig_name = |id: i32| header.contig(id as usize).map_or(&b"*"[..], |contig| contig.name());
    let number = |value: i64, out: &mut Vec<u8>| {
        out.push(b'\t');
        integer(value, out);
    };

    out.extend_from_slice(record.name());
    number(fixed.flags.bits().into(), out);
    out.push(b'\t');
    out.extend_from_slice(contig_name(fixed.contig));
    number(i64::from(fixed.position) + 1, out);
    number(fixed.mapping_quality.into(), out);
    out.push(b'\t');
    let cigar = record.cigar();
    for op in cigar.iter() {
        if op.kind() == OpKind::Undefined {
            return Err(UNDEFINED_OP);
        }
        integer(op.length().into(), out);
        out.push(op.letter());
    }
    if cigar.is_empty() {
        out.push(b'*');
    }
    out.push(b'\t');
    if fixed.mate_contig >= 0 && fixed.mate_contig == fixed.contig {
        out.push(b'=');
    } else {
        out.extend_from_slice(contig_name(fixed.mate_contig));
    }
    number(i64::from(fixed.mate_position) + 1, out);
    number(fixed.template_length.into(), out);
    out.push(b'\t');
    record.append_sequence(out);
    if record.sequence_length() == 0 {
        out.push(b'*');
    }
    out.push(b'\t');
    match record.qualities() {
        Some(scores) => out.extend(scores.iter().map(|score| score.wrapping_add(33))),
        None => out.push(b'*'),
    }
    tags(record, out)?;
    out.push(b'\n');
    Ok(())
}

/// Appends each tag after a tab.
#[inline]
pub(crate) fn tags(record: Record, out: &mut Vec<u8>) -> Result<(), Damage> {
    for tag in record.tags_but_cigar() {
        let tag = tag?;
        let [a, b, kind] = tag.key();
        let kind = if matches!(kind, b'c' | b'C' | b's' | b'S' | b'I') { b'i' } else { kind };
        out.extend_from_slice(&[b'\t', a, b, b':', kind, b':']);
        match tag.value() {
            Value::Character(letter) => out.push(letter),
            Value::Integer(value) => integer(value, out),
            Value::Float(value) => float(value.into(), out),
            Value::Double(value) => float(value, out),
            Value::String(text) | Value::Hex(text) => out.extend_from_slice(text),
            Value::Array(numbers) => array(numbers, out),
        }
    }
    Ok(())
}

fn array(numbers: Array, out: &mut Vec<u8>) {
    out.push(numbers.element_type());
    if numbers.element_type() == b'C' {
        return byte_array(numbers.as_bytes(), out);
    }
    for number in numbers.iter() {
        out.push(b',');
        match number {
            Value::Integer(value) => integer(value, out),
            // In arrays samtools rounds a tie away from zero, unless it prints an exponent.
            Value::Float(value) if value.abs() <= 999_999.0 => float(f64::from(value) * (1.0 + 1e-15), out),
            Value::Float(value) => float(value.into(), out),
            _ => {}
        }
    }
}

/// Arrays of bytes have a number for each base, so they go through a table with no branch on the digits.
fn byte_array(bytes: &[u8], out: &mut Vec<u8>) {
    const TEXTS: [([u8; 4], u8); 256] = {
        let mut texts = [([0; 4], 0); 256];
        let mut value = 0;
        while value < 256 {
            let [a, b, c] = [b'0' + (value / 100) as u8, b'0' + (value / 10 % 10) as u8, b'0' + (value % 10) as u8];
            texts[value] = match value {
                0..10 => ([b',', c, 0, 0], 2),
                10..100 => ([b',', b, c, 0], 3),
                _ => ([b',', a, b, c], 4),
            };
            value += 1;
        }
        texts
    };
    let mut at = out.len();
    out.resize(at + 4 * bytes.len(), 0);
    for &byte in bytes {
        let (text, len) = TEXTS[usize::from(byte)];
        out[at..at + 4].copy_from_slice(&text);
        at += usize::from(len);
    }
    out.truncate(at);
}

/// C's `%g`.
fn float(value: f64, out: &mut Vec<u8>) {
    if value.is_sign_negative() {
        out.push(b'-');
    }
    if !value.is_finite() {
        return out.extend(if value.is_nan() { b"nan" } else { b"inf" });
    }
    let scientific = format!("{:.5e}", value.abs());
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    let trimmed = |digits: &str| digits.trim_end_matches('0').trim_end_matches('.').to_owned();
    // Writing to a vector cannot fail.
    let _ = match exponent {
        5 => write!(out, "{:.0}", value.abs()),
        -4..5 => write!(out, "{}", trimmed(&format!("{:.*}", (5 - exponent) as usize, value.abs()))),
        _ => write!(out, "{}e{exponent:+03}", trimmed(mantissa)),
    };
}

#[cfg(test)]
mod tests {
    #[test]
    fn floats_print_as_in_c() {
        let cases = [
            (0.0, "0"),
            (-0.0, "-0"),
            (100_000.0, "100000"),
            (999_999.5, "1e+06"),
            (0.000_1, "0.0001"),
            (0.000_012_5, "1.25e-05"),
            (1.015_625, "1.01562"),
            (-120.0, "-120"),
            (f64::NEG_INFINITY, "-inf"),
        ];
        for (value, text) in cases {
            let mut out = Vec::new();
            super::float(value, &mut out);
            assert_eq!(String::from_utf8(out).unwrap(), text);
        }
    }
}
