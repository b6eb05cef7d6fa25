//! Finds the lines of one FASTQ or FASTA record.

use std::ops::Range;

use super::Syntax;
use crate::bytes::BYTE_ORDER_MARK;
use crate::error::{Error, Result, shown};
use crate::record::assemble::LONGEST_NAME;

impl Syntax {
    pub(super) fn marker(self) -> u8 {
        if self == Self::Fastq { b'@' } else { b'>' }
    }
}

/// A record's lines, without blank ones and line ends. All that lies between them is white space.
#[derive(Debug, Default)]
pub(super) struct Lines {
    /// The title, the sequence's lines, and in FASTQ the `+` line and the qualities' lines.
    pub spans: Vec<Range<usize>>,
    /// The place in `spans` after the sequence's lines.
    plus: usize,
    pub bases: usize,
    /// Where the next record starts.
    pub end: usize,
}

/// Where the first thing that is not white space or a byte-order mark is.
pub(super) fn lead_len(text: &[u8]) -> usize {
    text.len() - text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text).trim_ascii_start().len()
}

impl Lines {
    /// Reads the record that `text` starts with. Gives false if that needs more text, which `is_all` rules out.
    pub fn parse(&mut self, text: &[u8], syntax: Syntax, is_all: bool) -> Result<bool> {
        self.spans.clear();
        (self.bases, self.end) = (0, lead_len(text));
        let ended = |what: &str| match is_all {
            true if text.windows(2).any(|pair| pair[0] == b'\r' && pair[1].is_ascii_graphic()) => Err(lone_return()),
            true => Err(Error::invalid(format!("the file ends before its {what}: it is truncated"))),
            false => Ok(false),
        };
        let Some(title) = self.next_line(text, is_all) else { return ended("title") };
        if text[title.start] != syntax.marker() {
            let (marker, line) = (char::from(syntax.marker()), shown(&text[title]));
            return Err(Error::invalid(format!("it should start with {marker}, but starts with \"{line}\"")));
        }
        self.spans.push(title);

        while text.get(self.end) != Some(if syntax == Syntax::Fastq { &b'+' } else { &b'>' }) {
            match self.next_line(text, is_all) {
                Some(line) if syntax == Syntax::Fastq && text[line.start] == b'@' => {
                    return Err(Error::invalid("it has no + line before the next @ line"));
                }
                Some(line) => self.bases += self.push_trimmed(text, line),
                None if syntax == Syntax::Fasta && is_all => break,
                None => return ended("+ line"),
            }
        }
        self.plus = self.spans.len();
        if syntax == Syntax::Fasta {
            return Ok(true);
        }

        let Some(plus) = self.next_line(text, is_all) else { return ended("+ line") };
        self.spans.push(plus);
        // A quality may be @, so only the count tells where the qualities end.
        let mut qualities = 0;
        while qualities < self.bases {
            let Some(line) = self.next_line(text, is_all) else { return ended("last quality") };
            qualities += self.push_trimmed(text, line);
        }
        if qualities != self.bases {
            // After one line of bases, the lines that were taken for more qualities are likely the next record.
            let qualities = if self.plus == 2 { self.qualities()[0].len() } else { qualities };
            return Err(Error::invalid(format!("it has {} bases and {qualities} qualities", self.bases)));
        }
        Ok(is_all || self.end < text.len())
    }

    /// Takes a whole line, and the white space after it.
    #[inline]
    fn next_line(&mut self, text: &[u8], is_all: bool) -> Option<Range<usize>> {
        let rest = &text[self.end..];
        let len = memchr::memchr(b'\n', rest).or((is_all && !rest.is_empty()).then_some(rest.len()))?;
        let line = self.end..self.end + len - rest[..len].iter().rev().take_while(|&&byte| byte == b'\r').count();
        self.end = text.len() - rest[len..].trim_ascii_start().len();
        Some(line)
    }

    fn push_trimmed(&mut self, text: &[u8], line: Range<usize>) -> usize {
        let len = text[line.clone()].trim_ascii_end().len();
        self.spans.push(line.start..line.start + len);
        len
    }

    /// Refuses bytes that no FASTQ or FASTA has, which mostly mean damage.
    pub fn check(&self, text: &[u8]) -> Result<()> {
        let stray = |spans: &[Range<usize>], allowed: fn(u8) -> bool| {
            let mut lines = spans.iter().map(|span| &text[span.clone()]);
            // The fold has no early exit, so it becomes vector code.
            let line = lines.find(|line| !line.iter().fold(true, |all, &byte| all & allowed(byte)))?;
            line.iter().copied().find(|&byte| !allowed(byte))
        };
        let in_title = |byte| (byte != 0) & (byte != b'\r');
        let found = [
            ("title", stray(&self.spans[..1], in_title)),
            ("sequence", stray(self.sequence(), |byte| matches!(byte, b' '..=b'~'))),
            ("+ line", stray(self.spans.get(self.plus..=self.plus).unwrap_or_default(), in_title)),
            ("qualities", stray(self.qualities(), |byte| byte.is_ascii_graphic())),
        ];
        match found.into_iter().find_map(|(part, byte)| Some((part, byte?))) {
            Some((_, b'\r')) => Err(lone_return()),
            Some((part, byte)) => Err(Error::invalid(format!("the byte 0x{byte:02X} is not allowed in its {part}"))),
            None => Ok(()),
        }
    }

    /// The first line, after its marker.
    pub fn title<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        &text[self.spans[0].clone()][1..]
    }

    pub fn sequence(&self) -> &[Range<usize>] {
        &self.spans[1..self.plus]
    }

    /// What follows the `+`.
    pub fn plus<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        self.spans.get(self.plus).map_or(&[], |span| &text[span.clone()][1..])
    }

    pub fn qualities(&self) -> &[Range<usize>] {
        self.spans.get(self.plus + 1..).unwrap_or_default()
    }
}

fn lone_return() -> Error {
    Error::invalid("it has a carriage return inside a line; end lines with LF or CRLF")
}

/// The start of a title that SAM allows as a name, without any `/1` or `/2`. It may be empty.
pub(super) fn name_of(title: &[u8]) -> &[u8] {
    let len = title.iter().take(LONGEST_NAME).take_while(|&&byte| byte.is_ascii_graphic() && byte != b'@').count();
    match &title[..len] {
        [name @ .., b'/', b'1' | b'2'] => name,
        name => name,
    }
}

/// Whether two records' texts have the names of mates: the same, or ending in `.1` and `.2` or `_1` and `_2`.
pub(super) fn are_mates(first: &[u8], second: &[u8]) -> bool {
    let [first, second] = [first, second].map(|text| name_of(text.get(lead_len(text) + 1..).unwrap_or_default()));
    match (first, second) {
        ([first @ .., b'1'], [second @ .., b'2']) => first == second && matches!(first.last(), Some(b'.' | b'_')),
        _ => first == second && !first.is_empty(),
    }
}
