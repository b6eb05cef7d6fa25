//! Parses a line of SAM into a record.

use std::ops::RangeInclusive;

use crate::bytes::find_byte;
use crate::error::{Damage, Error, Result, Warnings, shown};
use crate::record::assemble::Parts;
use crate::record::bases::{self, CODES, LETTERS};
use crate::record::buf::RecordBuf;
use crate::record::cigar::{self, Op};
use crate::record::header::Header;
use crate::record::tags::{self, Value};
use crate::record::view::{Fixed, Flags};

const POSITIONS: RangeInclusive<i64> = 0..=i32::MAX as i64;
const SIGNED: RangeInclusive<i64> = i32::MIN as i64..=i32::MAX as i64;

impl RecordBuf {
    /// Parses one line of SAM.
    pub fn from_sam(line: impl AsRef<[u8]>, header: &Header) -> Result<Self> {
        let mut bytes = Vec::new();
        let line = line.as_ref();
        Parser::new(header, &Warnings::default()).record(line.strip_suffix(b"\n").unwrap_or(line), &mut bytes)?;
        Ok(Self::without_size(bytes))
    }
}

pub(crate) struct Parser<'a> {
    header: &'a Header,
    warnings: &'a Warnings,
    last_contig: usize,
    cigar: Vec<Op>,
    qualities: Vec<u8>,
}

/// Splits at tabs.
struct Columns<'a>(Option<&'a [u8]>);

impl<'a> Iterator for Columns<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.0?;
        let end = find_byte(b'\t', rest);
        self.0 = end.map(|end| &rest[end + 1..]);
        Some(&rest[..end.unwrap_or(rest.len())])
    }
}

impl<'a> Parser<'a> {
    pub fn new(header: &'a Header, warnings: &'a Warnings) -> Self {
        Self { header, warnings, last_contig: 0, cigar: Vec::new(), qualities: Vec::new() }
    }

    /// Appends the record of `line`, which has no line end. After an error `out` holds part of it.
    pub fn record(&mut self, line: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let mut columns = Columns(Some(line));
        let mut fields = [&line[..0]; 11];
        for (count, field) in fields.iter_mut().enumerate() {
            *field = columns.next().ok_or_else(|| too_few_columns(line, count))?;
        }
        let [name, flags, contig, position, quality, ops, mate_contig, mate_position, length, letters, scores] = fields;
        if name.is_empty() || name.contains(&0) {
            return Err(Error::invalid("QNAME is empty or holds a NUL"));
        }
        let contig = self.contig(contig)?;
        let mut fixed = Fixed {
            flags: Flags::from_bits_retain(flag_number(flags)?),
            contig,
            position: number("POS", position, POSITIONS)? as i32 - 1,
            mapping_quality: number("MAPQ", quality, 0..=255)? as u8,
            mate_contig: if mate_contig == b"=" { contig } else { self.mate_contig(name, mate_contig) },
            mate_position: number("PNEXT", mate_position, POSITIONS)? as i32 - 1,
            template_length: number("TLEN", length, SIGNED)? as i32,
        };
        cigar::parse(ops, &mut self.cigar).map_err(|Damage(why)| wrong("CIGAR", ops, why))?;
        self.unmap_if_unplaced(name, &mut fixed);

        let letters = if letters == b"*" { &[] } else { letters };
        cigar::check_lengths(&self.cigar, letters.len())?;
        if !bases::all_acgt(letters) {
            self.warn_of_odd_bases(name, letters);
        }
        self.qualities.clear();
        if scores != b"*" {
            if scores.len() != letters.len() {
                return Err(Error::invalid(format!("SEQ has {} bases but QUAL {}", letters.len(), scores.len())));
            }
            self.qualities.extend(scores.iter().map(|score| score.wrapping_sub(33)));
            if self.qualities.iter().fold(0, |any, score| any | score) >= 0x80 {
                return Err(wrong("QUAL", scores, "has a character that is not a quality"));
            }
        }
        let parts = Parts { fixed, name, cigar: &self.cigar, letters, qualities: &self.qualities };
        parts.put(out, |out| columns.filter(|text| !text.is_empty()).try_for_each(|text| tag(text, out)))
    }

    fn contig(&mut self, name: &[u8]) -> Result<i32> {
        if name == b"*" {
            return Ok(-1);
        }
        if self.header.contig(self.last_contig).is_none_or(|contig| contig.name() != name) {
            self.last_contig = self.header.contig_id(name).ok_or_else(|| match self.header.contig_count() {
                0 => wrong(
                    "RNAME",
                    name,
                    "needs an @SQ line; was the file saved without -h? -T FASTA or -t FAI supplies the contigs",
                ),
                _ => wrong("RNAME", name, "is not in the header's @SQ lines"),
            })?;
        }
        Ok(self.last_contig as i32)
    }

    fn mate_contig(&mut self, read: &[u8], name: &[u8]) -> i32 {
        self.contig(name).unwrap_or_else(|_| {
            self.warnings.add("unknown RNEXT", || {
                format!("read {}: RNEXT {} is not in the header's @SQ lines, and becomes *", shown(read), shown(name))
            });
            -1
        })
    }

    /// What samtools does with a record that claims to be aligned and does not say where or how.
    fn unmap_if_unplaced(&self, name: &[u8], fixed: &mut Fixed) {
        if fixed.contig >= 0 && fixed.position < 0 {
            fixed.contig = -1;
            self.warnings.add("no POS", || format!("read {}: with POS 0, RNAME becomes *", shown(name)));
        }
        if fixed.mate_contig >= 0 && fixed.mate_position < 0 {
            fixed.mate_contig = -1;
            self.warnings.add("no PNEXT", || format!("read {}: with PNEXT 0, RNEXT becomes *", shown(name)));
        }
        if !fixed.flags.contains(Flags::UNMAPPED) && (fixed.contig < 0 || self.cigar.is_empty()) {
            fixed.flags |= Flags::UNMAPPED;
            self.warnings.add("not mapped", || {
                format!("read {}: with no RNAME, POS or CIGAR, it is flagged as unmapped", shown(name))
            });
        }
    }

    fn warn_of_odd_bases(&self, name: &[u8], letters: &[u8]) {
        let kept = |letter: u8| LETTERS[usize::from(CODES[usize::from(letter)])];
        let changed = || letters.iter().copied().filter(|&letter| kept(letter) != letter.to_ascii_uppercase());
        for odd in [b'T', b'N'].into_iter().filter_map(|stored| changed().find(|&letter| kept(letter) == stored)) {
            self.warnings.add(if kept(odd) == b'N' { "not a base" } else { "uracil" }, || {
                let (name, stored) = (shown(name), char::from(kept(odd)));
                format!("read {name}: {} is not a base that BAM or CRAM can hold, and becomes {stored}", shown(&[odd]))
            });
        }
        if letters.iter().any(u8::is_ascii_lowercase) {
            self.warnings.add("lower case", || format!("read {}: lower-case bases become upper case", shown(name)));
        }
    }
}

#[cold]
fn wrong(column: &str, text: &[u8], why: &str) -> Error {
    Error::invalid(format!("{column} \"{}\" {why}", shown(text)))
}

#[cold]
fn too_few_columns(line: &[u8], count: usize) -> Error {
    let hint = if line.starts_with(b"@") { "; header lines must all come first" } else { "" };
    Error::invalid(format!(
        "a SAM record has 11 or more tab-separated fields, and this has {count}{hint}: {}",
        shown(line)
    ))
}

#[inline]
fn integer(text: &[u8]) -> Option<i64> {
    let (sign, digits) = match text {
        [b'-', digits @ ..] => (-1, digits),
        [b'+', digits @ ..] => (1, digits),
        _ => (1, text),
    };
    let digit = |byte: &u8| Some(byte.wrapping_sub(b'0')).filter(|&digit| digit < 10);
    let value = digits.iter().try_fold(0i64, |value, byte| value.checked_mul(10)?.checked_add(digit(byte)?.into()))?;
    (!digits.is_empty()).then_some(sign * value)
}

#[inline]
fn number(column: &str, text: &[u8], range: RangeInclusive<i64>) -> Result<i64> {
    integer(text)
        .filter(|value| range.contains(value))
        .ok_or_else(|| wrong(column, text, &format!("is not a whole number from {} to {}", range.start(), range.end())))
}

/// samtools reads FLAG as C does, with 0x for hex and a leading 0 for octal.
fn flag_number(text: &[u8]) -> Result<u16> {
    let in_base = |digits, base| u16::from_str_radix(std::str::from_utf8(digits).ok()?, base).ok();
    let value = match text {
        [b'0', b'x' | b'X', digits @ ..] => in_base(digits, 16),
        [b'0', _, ..] => in_base(text, 8),
        _ => None,
    };
    value.map_or_else(|| number("FLAG", text, 0..=0xFFFF).map(|value| value as u16), Ok)
}

fn float(text: &[u8]) -> Option<f64> {
    std::str::from_utf8(text).ok()?.parse().ok()
}

pub(crate) fn tag(text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let refused = |why| wrong("tag", text, why);
    let [a @ b'!'..=b'~', b @ b'!'..=b'~', b':', kind, b':', value @ ..] = text else {
        return Err(refused("is not of the form XX:T:value"));
    };
    let value = match (kind, value) {
        (b'A' | b'a' | b'c' | b'C', &[letter]) => Value::Character(letter),
        (b'A' | b'a', _) => return Err(refused("is not one character")),
        (b'i' | b'I', _) => Value::Integer(integer(value).ok_or_else(|| refused("is not a whole number"))?),
        (b'f', _) => Value::Float(float(value).ok_or_else(|| refused("is not a number"))? as f32),
        (b'd', _) => Value::Double(float(value).ok_or_else(|| refused("is not a number"))?),
        (b'Z', _) => Value::String(value),
        (b'H', _) if value.len() % 2 == 0 => Value::Hex(value),
        (b'H', _) => return Err(refused("has an odd number of hex digits")),
        (b'B', _) => {
            out.extend([*a, *b, b'B']);
            return array(value, out)
                .ok_or_else(|| refused("is not a type of cCsSiIf and numbers that fit in 32 bits"));
        }
        _ => return Err(refused("has a type other than A, i, f, Z, H and B")),
    };
    tags::put([*a, *b], value, out)
}

/// As in samtools, integers that do not fit the declared type get the narrowest that holds them.
fn array(text: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let mut numbers = text.split(|&byte| byte == b',');
    let &[declared] = numbers.next()? else { return None };
    tags::element_width(declared)?;
    let start = out.len();
    let others = if declared == b'f' { &b""[..] } else { b"CcSsIi" };
    [&declared].into_iter().chain(others).find_map(|&kind| {
        out.truncate(start);
        array_of(kind, numbers.clone(), out)
    })
}

fn array_of<'a>(kind: u8, numbers: impl Iterator<Item = &'a [u8]>, out: &mut Vec<u8>) -> Option<()> {
    let width = tags::element_width(kind)?;
    let values = 1i64 << (8 * width);
    let range = if kind.is_ascii_uppercase() { 0..values } else { -values / 2..values / 2 };
    let start = out.len();
    out.extend([kind, 0, 0, 0, 0]);
    for text in numbers {
        let bits = match kind {
            b'f' => (float(text)? as f32).to_bits(),
            _ => integer(text).filter(|value| range.contains(value))? as u32,
        };
        out.extend_from_slice(&bits.to_le_bytes());
        out.truncate(out.len() - 4 + width);
    }
    let count = u32::try_from((out.len() - start - 5) / width).ok()?;
    out[start + 1..start + 5].copy_from_slice(&count.to_le_bytes());
    Some(())
}
