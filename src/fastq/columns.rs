//! Takes records' text apart into columns, and puts it together again.

use std::ops::Range;

use super::parse::{Lines, name_of};
use super::texts::Texts;
use super::{Description, Pairing, Syntax, letters};
use crate::cram::format::integers::{Cursor, Put};
use crate::error::{Damage, Result};
use crate::record::view::Flags;

/// The byte that says how a record is put together.
mod form {
    /// Lines are broken as in the record before, unless one of these two is set.
    pub const NEW_STYLE: u8 = 1;
    pub const LISTED_LINES: u8 = 2;
    pub const PLUS_REPEATS: u8 = 4;
    pub const PLUS_DIFFERS: u8 = 8;
    /// Two bits for how the comment follows from that of the mate, if it does.
    pub const FROM_MATE_SHIFT: u8 = 4;
    pub const ENDS_IN_LENGTH: u8 = 64;
    pub const NO_NAME: u8 = 128;
}

const LENGTH_LABEL: &[u8] = b" length=";
pub(super) const QUALITY_OFFSET: u8 = 33;

#[derive(Debug, Default)]
pub(super) struct Columns {
    pub flags: Vec<Flags>,
    pub lengths: Vec<i32>,
    /// Each ended by a NUL, as are the comments.
    pub names: Vec<u8>,
    pub bases: Vec<u8>,
    /// As in the text. FASTA has none.
    pub qualities: Vec<u8>,
    pub forms: Vec<u8>,
    pub comments: Vec<u8>,
    /// What the forms call for: styles, lists of lines, and `+` lines.
    pub extras: Vec<u8>,
    pub letters: Vec<u8>,
}

/// A regular way to break a record into lines.
#[derive(Debug, Clone, Copy, Default)]
struct Style {
    /// Of the lines of bases and qualities; 0 if they are not wrapped.
    width: usize,
    has_returns: bool,
}

impl Style {
    fn line_end(self) -> &'static [u8] {
        if self.has_returns { b"\r\n" } else { b"\n" }
    }

    fn fits(self, text: &[u8], lines: &Lines) -> bool {
        let is_wrapped = |spans: &[Range<usize>]| match spans.split_last() {
            Some((_, full)) if self.width == 0 => full.is_empty(),
            Some((last, full)) => last.len() <= self.width && full.iter().all(|line| line.len() == self.width),
            None => false,
        };
        lines.spans[0].start == 0
            && gaps(text, lines).all(|gap| gap == self.line_end())
            && is_wrapped(lines.sequence())
            && (lines.qualities().is_empty() || is_wrapped(lines.qualities()))
    }

    #[inline]
    fn put(self, values: &[u8], out: &mut Vec<u8>) {
        for line in values.chunks(if self.width == 0 { usize::MAX } else { self.width }) {
            out.extend_from_slice(line);
            out.extend_from_slice(self.line_end());
        }
    }
}

/// The white space after each line.
fn gaps<'a>(text: &'a [u8], lines: &'a Lines) -> impl Iterator<Item = &'a [u8]> {
    let ends = lines.spans[1..].iter().map(|next| next.start).chain([text.len()]);
    lines.spans.iter().zip(ends).map(|(line, end)| &text[line.end..end])
}

/// Where a `1` in the first mate's comment becomes `2` in the second's: nowhere, at the end, or at the first.
fn changed_digit(rule: u8, first: &[u8]) -> Option<usize> {
    match rule {
        2 => first.ends_with(b"1").then(|| first.len() - 1),
        3 => first.iter().position(|&byte| byte == b'1'),
        _ => None,
    }
}

fn mate_rule(first: &[u8], second: &[u8]) -> u8 {
    let follows = |&rule: &u8| match changed_digit(rule, first) {
        Some(at) => second[at] == b'2' && first[..at] == second[..at] && first[at + 1..] == second[at + 1..],
        None => first == second,
    };
    if first.len() == second.len() { (1..=3).find(follows).unwrap_or(0) } else { 0 }
}

impl Columns {
    pub fn split(texts: &Texts, description: &Description) -> Result<Self> {
        let mut columns = Self::default();
        columns.bases.reserve(texts.bytes.len() / 2);
        columns.qualities.reserve(texts.bytes.len() / 2);
        let (mut lines, mut style, mut digits) = (Lines::default(), Style::default(), itoa::Buffer::new());
        let (mut last_name, mut last_comment) = (&[][..], &[][..]);
        for (index, text) in texts.iter().enumerate() {
            lines.parse(text, description.syntax, true)?;
            let title = lines.title(text);
            let name = name_of(title);
            let mut form = if name.is_empty() { form::NO_NAME } else { 0 };
            columns.names.extend_from_slice(if name.is_empty() { b"*" } else { name });
            columns.names.push(0);

            let mut comment = &title[name.len()..];
            let before_length = comment.strip_suffix(digits.format(lines.bases).as_bytes());
            if let Some(rest) = before_length.and_then(|rest| rest.strip_suffix(LENGTH_LABEL)) {
                (comment, form) = (rest, form | form::ENDS_IN_LENGTH);
            }
            let rule = if index % description.width() == 1 { mate_rule(last_comment, comment) } else { 0 };
            if rule == 0 {
                columns.comments.extend_from_slice(comment);
                columns.comments.push(0);
            }
            match lines.plus(text) {
                [] => {}
                plus if plus == title => form |= form::PLUS_REPEATS,
                plus => {
                    form |= form::PLUS_DIFFERS;
                    columns.extras.sized(plus);
                }
            }
            form |= columns.add_line_breaks(text, &lines, &mut style);
            columns.forms.push(form | rule << form::FROM_MATE_SHIFT);

            let is_second = if description.pairing == Pairing::TwoFiles { true } else { name == last_name };
            match columns.flags.last_mut() {
                Some(last) if is_second && last.is_empty() => {
                    *last = Flags::PAIRED | Flags::READ_1;
                    columns.flags.push(Flags::PAIRED | Flags::READ_2);
                }
                _ => columns.flags.push(Flags::empty()),
            }
            columns.lengths.push(lines.bases as i32);
            lines.sequence().iter().for_each(|line| columns.bases.extend_from_slice(&text[line.clone()]));
            lines.qualities().iter().for_each(|line| columns.qualities.extend_from_slice(&text[line.clone()]));
            (last_name, last_comment) = (name, comment);
        }
        columns.letters = letters::normalise(&mut columns.bases);
        Ok(columns)
    }

    fn add_line_breaks(&mut self, text: &[u8], lines: &Lines, style: &mut Style) -> u8 {
        if style.fits(text, lines) {
            return 0;
        }
        let width = if let [first, _, ..] = lines.sequence() { first.len() } else { 0 };
        let own = Style { width, has_returns: text.ends_with(b"\r\n") };
        if own.fits(text, lines) {
            *style = own;
            self.extras.size(2 * width + usize::from(own.has_returns));
            return form::NEW_STYLE;
        }
        self.extras.sized(&text[..lines.spans[0].start]);
        self.extras.size(lines.spans.len());
        for (line, gap) in lines.spans.iter().zip(gaps(text, lines)) {
            self.extras.size(line.len());
            self.extras.sized(gap);
        }
        form::LISTED_LINES
    }

    /// The text, which should be `len` bytes long.
    pub fn join(mut self, description: &Description, len: usize) -> Result<Texts, Damage> {
        letters::restore(&mut self.bases, &self.letters)?;
        let [mut names, mut bases, mut qualities, mut forms, mut comments, mut extras] =
            [&self.names, &self.bases, &self.qualities, &self.forms, &self.comments, &self.extras].map(|c| Cursor(c));
        let is_fastq = description.syntax == Syntax::Fastq;
        let (mut texts, mut style) = (Texts::with_capacity(len), Style::default());
        let (mut title, mut comment, mut plus) = (Vec::new(), Vec::new(), Vec::new());
        for &length in &self.lengths {
            let (form, name) = (forms.byte()?, names.until(0)?);
            match form >> form::FROM_MATE_SHIFT & 3 {
                0 => comments.until(0)?.clone_into(&mut comment),
                rule => changed_digit(rule, &comment).into_iter().for_each(|at| comment[at] = b'2'),
            }
            title.clear();
            title.push(description.syntax.marker());
            title.extend_from_slice(if form & form::NO_NAME == 0 { name } else { &[] });
            title.extend_from_slice(&comment);
            if form & form::ENDS_IN_LENGTH != 0 {
                title.extend_from_slice(LENGTH_LABEL);
                title.extend_from_slice(itoa::Buffer::new().format(length).as_bytes());
            }
            plus.clear();
            plus.extend(is_fastq.then_some(b'+'));
            if form & form::PLUS_REPEATS != 0 {
                plus.extend_from_slice(&title[1..]);
            } else if form & form::PLUS_DIFFERS != 0 {
                plus.extend_from_slice(extras.sized()?.0);
            }
            let sequence = bases.take(length as usize)?;
            let scores = qualities.take(if is_fastq { length as usize } else { 0 })?;

            let out = &mut texts.bytes;
            if form & form::LISTED_LINES != 0 {
                put_listed(&[&title, sequence, &plus, scores].concat(), &mut extras, out)?;
            } else {
                if form & form::NEW_STYLE != 0 {
                    style = extras.size().map(|both| Style { width: both / 2, has_returns: both % 2 == 1 })?;
                }
                let unwrapped = Style { width: 0, ..style };
                unwrapped.put(&title, out);
                style.put(sequence, out);
                unwrapped.put(&plus, out);
                style.put(scores, out);
            }
            if out.len() > len {
                return Err(Damage("its text is longer than it declares"));
            }
            texts.end_record();
        }
        Ok(texts)
    }
}

fn put_listed(unbroken: &[u8], list: &mut Cursor, out: &mut Vec<u8>) -> Result<(), Damage> {
    let mut unbroken = Cursor(unbroken);
    out.extend_from_slice(list.sized()?.0);
    for _ in 0..list.size()? {
        out.extend_from_slice(unbroken.take(list.size()?)?);
        out.extend_from_slice(list.sized()?.0);
    }
    Ok(())
}
