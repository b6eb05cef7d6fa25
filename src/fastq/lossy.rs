//! The changes that lose data on purpose. They turn text into text, and what follows them is lossless.

use std::fmt;
use std::str::FromStr;

use super::columns::QUALITY_OFFSET;
use super::parse::Lines;
use super::texts::Texts;
use super::{Description, Syntax, quantiser};
use crate::error::{Error, Result};
use crate::record::header::LOSSY_COMMENT;
use crate::record::lossy::ILLUMINA_BINS;

/// What unpacking gives for a discarded quality: Q30.
pub(super) const DISCARDED_QUALITY: u8 = b'?';
const OLD_OFFSET: u8 = 64;

/// What is kept of the qualities. It parses from, and prints as, `keep`, `illumina8`, `discard` and `model:RATE`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub enum Qualities {
    /// All.
    #[default]
    Keep,
    /// The nearest of Illumina's eight levels.
    Illumina8,
    /// Nothing. Unpacking gives Q30 for each base.
    Discard,
    /// As much as fits in about this many bits for each base, with the least squared error.
    Model(f64),
}

impl Qualities {
    pub(super) fn check(self) -> Result<Self> {
        match self {
            Self::Model(rate) if !(rate > 0.0 && rate <= 8.0) => {
                Err(Error::Options(format!("a model's rate is in bits a base, above 0 and up to 8, and not {rate}")))
            }
            _ => Ok(self),
        }
    }
}

impl fmt::Display for Qualities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Keep => f.pad("keep"),
            Self::Illumina8 => f.pad("illumina8"),
            Self::Discard => f.pad("discard"),
            Self::Model(rate) => f.pad(&format!("model:{rate}")),
        }
    }
}

impl FromStr for Qualities {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let model = text.strip_prefix("model:").and_then(|rate| rate.parse().ok()).map(Self::Model);
        let known = [Self::Keep, Self::Illumina8, Self::Discard].into_iter().find(|known| known.to_string() == text);
        let why = || format!("{text} is not one of keep, illumina8, discard and model:RATE, as in model:0.8");
        known.or(model).ok_or_else(|| Error::Options(why()))?.check()
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Losses {
    pub qualities: Qualities,
    pub discards_names: bool,
    /// The character of quality 0, which only Illumina's levels depend on.
    offset: u8,
}

impl Losses {
    /// `sample` is the start of the input.
    pub fn new(qualities: Qualities, discards_names: bool, sample: &Texts, syntax: Syntax) -> Result<Self> {
        let qualities = if syntax == Syntax::Fasta { Qualities::Keep } else { qualities };
        let mut offset = QUALITY_OFFSET;
        if qualities == Qualities::Illumina8 {
            let (values, _) = gather(sample, syntax)?;
            // Read as Phred+33, these would all be above Q25 and some above Q55.
            if values.iter().all(|value| (b';'..=b'k').contains(value)) && values.iter().any(|&value| value > b'X') {
                offset = OLD_OFFSET;
            }
        }
        Ok(Self { qualities, discards_names, offset })
    }

    /// The header line that says what is lost, if anything is.
    pub fn line(&self) -> Option<String> {
        let notes = [
            self.discards_names.then(|| "names=discard".into()),
            (self.qualities != Qualities::Keep).then(|| format!("quality={}", self.qualities)),
            (self.offset == OLD_OFFSET).then(|| format!("phred-offset={OLD_OFFSET}")),
        ];
        let notes: Vec<String> = notes.into_iter().flatten().collect();
        (!notes.is_empty()).then(|| format!("{LOSSY_COMMENT}{}", notes.join(" ")))
    }

    /// Changes `texts`, which follow `first` units, and gives the sum of the qualities' squared errors.
    pub fn apply(&self, texts: &mut Texts, first: u64, description: &Description) -> Result<u64> {
        if self.discards_names {
            *texts = numbered(texts, first, description)?;
        }
        if self.qualities == Qualities::Keep {
            return Ok(0);
        }
        let (original, lengths) = gather(texts, description.syntax)?;
        let mut values = original.clone();
        match self.qualities {
            Qualities::Keep => {}
            Qualities::Discard => values.fill(DISCARDED_QUALITY),
            Qualities::Model(rate) => quantiser::quantise(&mut values, &lengths, rate),
            Qualities::Illumina8 => (values.iter_mut().filter(|value| **value >= self.offset))
                .for_each(|value| *value = ILLUMINA_BINS[usize::from(*value - self.offset)] + self.offset),
        }
        let (mut lines, mut rest, mut start) = (Lines::default(), &values[..], 0);
        for index in 0..texts.len() {
            lines.parse(texts.get(index), description.syntax, true)?;
            for line in lines.qualities() {
                texts.bytes[start..][line.clone()].copy_from_slice(&rest[..line.len()]);
                rest = &rest[line.len()..];
            }
            start += lines.end;
        }
        Ok(original.iter().zip(&values).map(|(&was, &is)| u64::from(was.abs_diff(is)).pow(2)).sum())
    }
}

/// The qualities end to end, and how many each record has.
fn gather(texts: &Texts, syntax: Syntax) -> Result<(Vec<u8>, Vec<usize>)> {
    let (mut lines, mut values, mut lengths) = (Lines::default(), Vec::new(), Vec::new());
    for text in texts.iter() {
        lines.parse(text, syntax, true)?;
        lines.qualities().iter().for_each(|line| values.extend_from_slice(&text[line.clone()]));
        lengths.push(lines.bases);
    }
    Ok((values, lengths))
}

/// The records with their units' numbers for titles, and bare `+` lines.
pub(super) fn numbered(texts: &Texts, first: u64, description: &Description) -> Result<Texts> {
    let (mut lines, mut out, width) = (Lines::default(), Texts::with_capacity(texts.bytes.len()), description.width());
    for (index, text) in texts.iter().enumerate() {
        lines.parse(text, description.syntax, true)?;
        let title = &lines.spans[0];
        out.bytes.extend_from_slice(&text[..=title.start]);
        out.bytes.extend_from_slice(itoa::Buffer::new().format(first + (index / width) as u64 + 1).as_bytes());
        if width == 2 {
            out.bytes.extend([b'/', b'1' + (index % 2) as u8]);
        }
        let mut rest = title.end;
        if let Some(plus) = lines.spans.get(1 + lines.sequence().len()) {
            out.bytes.extend_from_slice(&text[rest..=plus.start]);
            rest = plus.end;
        }
        out.push(&text[rest..]);
    }
    Ok(out)
}
