//! Base modifications, from the MM, ML and MN tags (SAM optional fields specification, section 1.7).

use std::fmt;
use std::ops::Range;

use super::tags::Value;
use super::view::{Flags, Record};
use crate::error::{Error, Result, shown};

/// Kinds of modification in one record. Callers report a handful.
const MOST_KINDS: usize = 256;

/// Names a modification. It prints as in the MM tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ModificationCode {
    /// Such as `m` for 5-methylcytosine.
    Letter(u8),
    /// Its number in ChEBI.
    Chebi(u32),
}

impl fmt::Display for ModificationCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Letter(letter) => char::from(letter).fmt(f),
            Self::Chebi(number) => number.fmt(f),
        }
    }
}

/// A modification that was looked for in a read, such as `C+m?`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ModificationKind {
    /// The base as it was sequenced, so SEQ has its complement if the read is reversed. `N` is any base.
    pub base: u8,
    /// Whether it is on the strand opposite to the one sequenced: `-` and not `+`.
    pub is_opposite_strand: bool,
    /// Which modification.
    pub code: ModificationCode,
    /// Whether nothing is known of the bases that are not listed (`?`). Otherwise they are taken to be unmodified.
    pub unlisted_are_unknown: bool,
}

/// One call: that a base may have a modification.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Modification {
    /// The base's offset in SEQ as it is stored.
    pub offset: usize,
    /// What it may have.
    pub kind: ModificationKind,
    /// From ML: the probability is between this and one more, in 256ths.
    pub probability: Option<u8>,
}

/// A record's base modifications.
///
/// ```
/// use cramkit::{Header, ModificationCode, RecordBuf};
///
/// let sam = "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGCG\t*\tMM:Z:C+m,1;\tML:B:C,230";
/// let record = RecordBuf::from_sam(sam, &Header::default())?;
/// let call = record.modifications()?.iter().next().unwrap();
/// assert_eq!((call.offset, call.kind.code, call.probability), (3, ModificationCode::Letter(b'm'), Some(230)));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Modifications<'a> {
    record: Record<'a>,
    /// Each kind, with the number of its list.
    kinds: Vec<(ModificationKind, usize)>,
    lists: Vec<List>,
    /// The offsets in SEQ of all lists. Those of each rise.
    offsets: Vec<u32>,
    probabilities: Option<&'a [u8]>,
}

/// What MM has between two semicolons: some kinds, and the bases that all of them are called at.
#[derive(Debug, Clone)]
struct List {
    kinds: Range<usize>,
    offsets: Range<usize>,
    first_probability: usize,
}

impl<'a> Record<'a> {
    /// Its base modifications: none if it has no MM tag. The draft names Mm and Ml are read too.
    ///
    /// It is an error if the tags are malformed, disagree with each other or with SEQ, or name more than 256 kinds. That
    /// includes a read that was hard-clipped after they were written, which MN shows.
    pub fn modifications(self) -> Result<Modifications<'a>> {
        Modifications::parse(self).map_err(|error| self.blame(error))
    }
}

impl<'a> Modifications<'a> {
    /// The kinds that were looked for, in the order of MM, even those with no call.
    pub fn kinds(&self) -> impl ExactSizeIterator<Item = ModificationKind> + Clone {
        self.kinds.iter().map(|kind| kind.0)
    }

    /// The calls that MM lists, by rising offset, and at one offset in the order of MM.
    pub fn iter(&self) -> impl Iterator<Item = Modification> {
        let mut left: Vec<Range<usize>> = self.lists.iter().map(|list| list.offsets.clone()).collect();
        let sites = std::iter::from_fn(move || {
            let waiting = left.iter_mut().zip(&self.lists).filter(|(left, _)| left.start < left.end);
            let (left, list) = waiting.min_by_key(|(left, _)| self.offsets[left.start])?;
            Some((list, left.next()?))
        });
        sites.flat_map(move |(list, site)| list.kinds.clone().map(move |kind| self.call(kind, site)))
    }

    /// The calls that MM lists for the base at `offset`.
    pub fn at(&self, offset: usize) -> impl Iterator<Item = Modification> {
        (0..self.kinds.len()).filter_map(move |kind| Some(self.call(kind, self.site(kind, offset)?)))
    }

    /// The kinds that the base at `offset` is taken not to have, since MM passes over it without a `?`.
    pub fn implied_absent_at(&self, offset: usize) -> impl Iterator<Item = ModificationKind> {
        let letter = self.record.base(offset);
        self.kinds().enumerate().filter_map(move |(number, kind)| {
            let is_counted = stored_letter(kind.base, self.record).is_none_or(|counted| letter == Some(counted));
            (letter.is_some() && is_counted && !kind.unlisted_are_unknown && self.site(number, offset).is_none())
                .then_some(kind)
        })
    }

    fn site(&self, kind: usize, offset: usize) -> Option<usize> {
        let sites = self.lists[self.kinds[kind].1].offsets.clone();
        Some(sites.start + self.offsets[sites].binary_search(&offset.try_into().ok()?).ok()?)
    }

    #[inline]
    fn call(&self, kind: usize, site: usize) -> Modification {
        let list = &self.lists[self.kinds[kind].1];
        let is_reversed = self.record.flags().contains(Flags::REVERSE);
        let as_listed = if is_reversed { list.offsets.end - 1 - site } else { site - list.offsets.start };
        let at = list.first_probability + as_listed * list.kinds.len() + (kind - list.kinds.start);
        let probability = self.probabilities.map(|all| all[at]);
        Modification { offset: self.offsets[site] as usize, kind: self.kinds[kind].0, probability }
    }

    fn parse(record: Record<'a>) -> Result<Self> {
        let mut found = Self { record, kinds: Vec::new(), lists: Vec::new(), offsets: Vec::new(), probabilities: None };
        let (mut text, mut length) = (None, None);
        for tag in record.tags() {
            let tag = tag?;
            match (&tag.name(), tag.value()) {
                (b"MM" | b"Mm", Value::String(value)) => _ = text.get_or_insert(value),
                (b"ML" | b"Ml", Value::Array(array)) if array.element_type() == b'C' => {
                    found.probabilities.get_or_insert(array.as_bytes());
                }
                (b"MN", Value::Integer(value)) => length = Some(value),
                (b"MM", _) => return Err(Error::invalid("MM is not of type Z")),
                (b"ML", _) => return Err(Error::invalid("ML is not of type B:C")),
                (b"MN", _) => return Err(Error::invalid("MN is not of type i")),
                _ => {}
            }
        }
        let Some(text) = text else { return Ok(found) };
        if let Some(length) = length.filter(|&length| length != record.sequence_length() as i64) {
            return Err(Error::invalid(format!(
                "MM was written for {length} bases and SEQ has {}, as after hard clipping, so it is out of date",
                record.sequence_length()
            )));
        }
        let (mut letters, mut calls) = (record.sequence(), 0);
        if record.flags().contains(Flags::REVERSE) {
            letters.reverse();
        }
        for list in text.split(|&byte| byte == b';').filter(|list| !list.is_empty()) {
            calls += found
                .add_list(list, &letters, calls)
                .map_err(|why| Error::invalid(format!("MM's {} {why}", shown(list))))?;
        }
        match found.probabilities.map(<[u8]>::len) {
            Some(count) if count != calls => Err(Error::invalid(format!("MM has {calls} calls but ML {count}"))),
            _ => Ok(found),
        }
    }

    /// `letters` are SEQ's, in the order in which they were sequenced. Gives the number of calls.
    fn add_list(&mut self, text: &[u8], letters: &[u8], first_probability: usize) -> Result<usize, &'static str> {
        let mut parts = text.split(|&byte| byte == b',');
        let Some(&[base @ (b'A' | b'C' | b'G' | b'T' | b'U' | b'N'), strand @ (b'+' | b'-'), ref rest @ ..]) =
            parts.next()
        else {
            return Err("does not start with one of ACGTUN and + or -");
        };
        let codes = rest.strip_suffix(b"?").or(rest.strip_suffix(b".")).unwrap_or(rest);
        let (first_kind, first_site, list) = (self.kinds.len(), self.offsets.len(), self.lists.len());
        let (is_opposite_strand, unlisted_are_unknown) = (strand == b'-', rest.ends_with(b"?"));
        let kind = |code| (ModificationKind { base, is_opposite_strand, code, unlisted_are_unknown }, list);
        match number(codes) {
            Some(chebi) => self.kinds.push(kind(ModificationCode::Chebi(chebi))),
            None if !codes.is_empty() && codes.iter().all(u8::is_ascii_alphabetic) => {
                self.kinds
                    .extend(codes.iter().take(MOST_KINDS + 1).map(|&letter| kind(ModificationCode::Letter(letter))));
            }
            None => return Err("has neither letters nor a ChEBI number for its code"),
        }
        if self.kinds.len() > MOST_KINDS {
            return Err("is past the limit of 256 kinds of modification");
        }
        let skips = parts.map(number);
        match stored_letter(base, self.record) {
            Some(letter) => push_sites(skips, memchr::memchr_iter(letter, letters), &mut self.offsets)?,
            None => push_sites(skips, 0..letters.len(), &mut self.offsets)?,
        }
        if self.record.flags().contains(Flags::REVERSE) {
            self.offsets[first_site..].reverse();
            self.offsets[first_site..].iter_mut().for_each(|offset| *offset = letters.len() as u32 - 1 - *offset);
        }
        let (kinds, offsets) = (first_kind..self.kinds.len(), first_site..self.offsets.len());
        let calls = kinds.len() * offsets.len();
        self.lists.push(List { kinds, offsets, first_probability });
        Ok(calls)
    }
}

fn push_sites(
    skips: impl Iterator<Item = Option<u32>>,
    mut candidates: impl Iterator<Item = usize>,
    sites: &mut Vec<u32>,
) -> Result<(), &'static str> {
    for skip in skips {
        let skip = skip.ok_or("has something other than numbers between its commas")?;
        sites.push(candidates.nth(skip as usize).ok_or("goes past the end of SEQ, as after hard clipping")? as u32);
    }
    Ok(())
}

/// What SEQ has where `base` was sequenced, or `None` for any base.
fn stored_letter(base: u8, record: Record) -> Option<u8> {
    let letters = if record.flags().contains(Flags::REVERSE) { b"TGCAA" } else { b"ACGTT" };
    b"ACGTU".iter().position(|&known| known == base).map(|number| letters[number])
}

fn number(digits: &[u8]) -> Option<u32> {
    let add = |value: u32, &digit: &u8| value.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?);
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}
