//! Prints a record as a line of SAM.

use crate::bytes::Append;
use crate::error::{Damage, Result};
use crate::record::bases;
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

/// The digits of each small number, then how many they are in the last byte.
static DIGITS: [[u8; 4]; 1000] = {
    let mut table = [[0; 4]; 1000];
    let mut value = 0;
    while value < table.len() {
        let [a, b, c] = [b'0' + (value / 100) as u8, b'0' + (value / 10 % 10) as u8, b'0' + (value % 10) as u8];
        table[value] = match value {
            0..10 => [c, 0, 0, 1],
            10..100 => [b, c, 0, 2],
            _ => [a, b, c, 3],
        };
        value += 1;
    }
    table
};

#[inline(always)]
pub(crate) fn integer(value: i64, out: &mut impl Append) {
    match usize::try_from(value).ok().and_then(|value| DIGITS.get(value)) {
        Some(digits) => out.put_first(digits, digits[3].into()),
        None => long_integer(value, out),
    }
}

/// A number and then a letter, as CIGAR and MD have them.
#[inline(always)]
pub(crate) fn count_and_letter(count: usize, letter: u8, out: &mut impl Append) {
    let Some(&[a, b, c, len]) = DIGITS.get(count) else {
        long_integer(count as i64, out);
        return out.put_byte(letter);
    };
    let text = u32::from_le_bytes([a, b, c, 0]) | u32::from(letter) << (8 * (len & 3));
    out.put_first(&text.to_le_bytes(), usize::from(len) + 1);
}

#[inline(never)]
fn long_integer(value: i64, out: &mut impl Append) {
    out.put(itoa::Buffer::new().format(value).as_bytes());
}

#[inline(always)]
fn number(value: i64, out: &mut impl Append) {
    out.put_byte(b'\t');
    integer(value, out);
}

/// Appends the line and its newline. After an error `out` holds part of it.
pub(crate) fn record(record: Record, header: &Header, out: &mut impl Append) -> Result<(), Damage> {
    let fixed = record.fixed();
    fixed.check(header.contig_count())?;
    let contig_name = |id: i32| header.contig(id as usize).map_or(&b"*"[..], |contig| contig.name());

    out.put(record.name());
    number(fixed.flags.bits().into(), out);
    out.put_byte(b'\t');
    out.put(contig_name(fixed.contig));
    number(i64::from(fixed.position) + 1, out);
    number(fixed.mapping_quality.into(), out);
    out.put_byte(b'\t');
    let cigar = record.cigar();
    for op in cigar.iter() {
        if op.kind() == OpKind::Undefined {
            return Err(UNDEFINED_OP);
        }
        count_and_letter(op.length() as usize, op.letter(), out);
    }
    if cigar.is_empty() {
        out.put_byte(b'*');
    }
    out.put_byte(b'\t');
    if fixed.mate_contig >= 0 && fixed.mate_contig == fixed.contig {
        out.put_byte(b'=');
    } else {
        out.put(contig_name(fixed.mate_contig));
    }
    number(i64::from(fixed.mate_position) + 1, out);
    number(fixed.template_length.into(), out);
    out.put_byte(b'\t');
    bases::unpack(record.packed_bases(), record.sequence_length(), out);
    if record.sequence_length() == 0 {
        out.put_byte(b'*');
    }
    out.put_byte(b'\t');
    match record.qualities() {
        Some(scores) => {
            out.grow(scores.len()).iter_mut().zip(scores).for_each(|(to, score)| *to = score.wrapping_add(33))
        }
        None => out.put_byte(b'*'),
    }
    tags(record, out)?;
    out.put_byte(b'\n');
    Ok(())
}

/// Appends each tag after a tab.
#[inline]
pub(crate) fn tags(record: Record, out: &mut impl Append) -> Result<(), Damage> {
    for tag in record.tags_but_cigar() {
        let tag = tag?;
        let [a, b, kind] = tag.key();
        let kind = if matches!(kind, b'c' | b'C' | b's' | b'S' | b'I') { b'i' } else { kind };
        out.put(&[b'\t', a, b, b':', kind, b':']);
        match tag.value() {
            Value::Character(letter) => out.put_byte(letter),
            Value::Integer(value) => integer(value, out),
            Value::Float(value) => float(value.into(), out),
            Value::Double(value) => float(value, out),
            Value::String(text) | Value::Hex(text) => out.put(text),
            Value::Array(numbers) => array(numbers, out),
        }
    }
    Ok(())
}

fn array(numbers: Array, out: &mut impl Append) {
    out.put_byte(numbers.element_type());
    if numbers.element_type() == b'C' {
        return byte_array(numbers.as_bytes(), out);
    }
    for number in numbers.iter() {
        out.put_byte(b',');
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
fn byte_array(bytes: &[u8], out: &mut impl Append) {
    for &byte in bytes {
        let [a, b, c, len] = DIGITS[usize::from(byte)];
        out.put_first(&[b',', a, b, c], usize::from(len) + 1);
    }
}

/// C's `%g`.
fn float(value: f64, out: &mut impl Append) {
    if value.is_sign_negative() {
        out.put_byte(b'-');
    }
    if !value.is_finite() {
        return out.put(if value.is_nan() { b"nan" } else { b"inf" });
    }
    let scientific = format!("{:.5e}", value.abs());
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    let trimmed = |digits: &str| digits.trim_end_matches('0').trim_end_matches('.').to_owned();
    let text = match exponent {
        5 => format!("{:.0}", value.abs()),
        -4..5 => trimmed(&format!("{:.*}", (5 - exponent) as usize, value.abs())),
        _ => format!("{}e{exponent:+03}", trimmed(mantissa)),
    };
    out.put(text.as_bytes());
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
