//! Stretches of the reference: parsed from text and BED, and matched against records.

use std::io::{BufRead, BufReader};
use std::ops::{Bound, Range, RangeBounds};

use super::header::Header;
use super::view::{Record, UNPLACED};
use crate::bytes::BYTE_ORDER_MARK;
use crate::error::{Error, Result, shown};

const NO_END: u64 = i64::MAX as u64;

/// A stretch of one contig, or the records that are on none.
///
/// ```
/// use cramkit::{Header, Region};
///
/// let header = Header::parse("@SQ\tSN:chr1\tLN:5000\n")?;
/// assert_eq!(Region::parse("chr1:1,001-2,000", &header)?, Region::new("chr1", 1000..2000));
/// assert!(Region::parse("1:5-9", &header).unwrap_err().to_string().contains("chr1"));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Region {
    contig: Option<Vec<u8>>,
    range: Range<u64>,
    /// It is the point between two bases that a BED line of length 0 stands for, and holds the reads that span it.
    is_site: bool,
}

impl Region {
    /// The part of `contig` within `range`, counted from 0.
    pub fn new(contig: impl Into<Vec<u8>>, range: impl RangeBounds<u64>) -> Self {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => NO_END,
        };
        Self { contig: Some(contig.into()), range: start.min(NO_END)..end.min(NO_END), is_site: false }
    }

    /// The records with no contig: `*`.
    pub fn unplaced() -> Self {
        Self { contig: None, range: 0..NO_END, is_site: false }
    }

    /// Parses samtools' forms, counted from 1: `chr1`, `chr1:100`, `chr1:100-200`, `{chr1}:100-200` and `*`.
    /// The header tells a colon in a name from the one before a range.
    pub fn parse(text: &str, header: &Header) -> Result<Self> {
        if text == "*" {
            return Ok(Self::unplaced());
        }
        let is_contig = |name: &str| header.contig_id(name).is_some();
        let (name, range) = match (text.strip_prefix('{').and_then(|rest| rest.rsplit_once('}')), text.rsplit_once(':'))
        {
            (Some((name, rest)), _) if !is_contig(text) => (name, rest.strip_prefix(':').unwrap_or(rest)),
            (_, Some((name, range))) if is_contig(text) && is_contig(name) && parse_range(range).is_some() => {
                return Err(Error::Options(format!(
                    "region {text} is ambiguous; write {{{text}}} or {{{name}}}:{range}"
                )));
            }
            (_, Some(parts)) if !is_contig(text) => parts,
            _ => (text, ""),
        };
        contig_id(name.as_bytes(), header)?;
        let range = parse_range(range).ok_or_else(|| {
            Error::Options(format!("region {text} does not end in START or START-END, with START no more than END"))
        })?;
        Ok(Self::new(name, range))
    }

    /// The regions of a BED file, plain or gzipped. As in samtools, a line of length 0 holds the reads that span that
    /// point, and a line with one number is that position, counted from 1.
    pub fn read_bed(mut input: impl BufRead) -> Result<Vec<Self>> {
        match input.fill_buf()? {
            [0x1F, ..] => Self::read_plain_bed(BufReader::new(flate2::bufread::MultiGzDecoder::new(input))),
            _ => Self::read_plain_bed(input),
        }
    }

    fn read_plain_bed(input: impl BufRead) -> Result<Vec<Self>> {
        let mut regions = Vec::new();
        for (line, number) in input.split(b'\n').zip(1u64..) {
            let line = line?;
            let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&line);
            let mut fields = line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
            let Some(name) = fields.next().filter(|name| !matches!(*name, [b'#', ..] | b"track" | b"browser")) else {
                continue;
            };
            let mut next = || fields.next().map(|field| std::str::from_utf8(field).ok()?.parse::<u64>().ok());
            let range = match (next(), next()) {
                (Some(Some(start)), Some(Some(end))) if start <= end => start..end,
                (Some(Some(position @ 1..)), None | Some(None)) if !has_bad_end(line) => position - 1..position,
                _ => {
                    let forms = "NAME START END, or NAME and a position counted from 1";
                    return Err(Error::invalid(format!("line {number} is not {forms}: {}", shown(line))));
                }
            };
            regions.push(Self { is_site: range.is_empty(), ..Self::new(name, range) });
        }
        Ok(regions)
    }

    /// A test of whether a record overlaps any of `regions`.
    pub fn any_of(regions: &[Self], header: &Header) -> Result<impl Fn(Record<'_>) -> bool + Send + Sync + use<>> {
        let regions = RegionSet::new(regions, header)?;
        Ok(move |record: Record<'_>| regions.holds(record))
    }

    /// The contig's name, or `None` for `*`.
    pub fn contig(&self) -> Option<&[u8]> {
        self.contig.as_deref()
    }

    /// The stretch, counted from 0.
    pub fn range(&self) -> Range<u64> {
        self.range.clone()
    }
}

impl From<&Region> for Region {
    fn from(region: &Region) -> Self {
        region.clone()
    }
}

/// A third column that starts like a number is a mistyped END, and not an ID or an allele.
fn has_bad_end(line: &[u8]) -> bool {
    let third = line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty()).nth(2);
    matches!(third, Some([b'0'..=b'9' | b'-', ..]))
}

fn parse_range(text: &str) -> Option<Range<u64>> {
    let number = |text: &str, missing| {
        if text.is_empty() { Some(missing) } else { parse_position(&text.replace(',', "").to_ascii_lowercase()) }
    };
    let (first, last) = text.split_once('-').unwrap_or((text, ""));
    let (first, last): (u64, u64) = (number(first, 1)?, number(last, NO_END)?);
    (first <= last).then_some(first.saturating_sub(1)..last)
}

/// A whole number, written as `1500`, `1.5k` or `1.5e3`.
fn parse_position(text: &str) -> Option<u64> {
    let (digits, scale) = text.split_at(text.find(['k', 'm', 'g', 'e']).unwrap_or(text.len()));
    let power = match ["", "k", "m", "g"].iter().position(|&unit| unit == scale) {
        Some(thousands) => 3 * thousands as u32,
        None => scale.strip_prefix('e')?.parse().ok()?,
    };
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let number: u64 = format!("{whole}{fraction}").parse().ok()?;
    number.checked_mul(10u64.checked_pow(power.checked_sub(fraction.len() as u32)?)?)
}

/// The contig's number, or an error that suggests the nearest name.
fn contig_id(name: &[u8], header: &Header) -> Result<usize> {
    header.contig_id(name).ok_or_else(|| {
        let bare = |name: &[u8]| {
            let name = shown(name).to_lowercase();
            let name = name.strip_prefix("chr").unwrap_or(&name);
            if name == "mt" { "m" } else { name }.to_owned()
        };
        let wanted = bare(name);
        let nearest = header.contigs().min_by_key(|contig| strsim::damerau_levenshtein(&wanted, &bare(contig.name())));
        let hint =
            nearest.map_or(", which has no @SQ lines".into(), |c| format!("; did you mean {}?", shown(c.name())));
        Error::Options(format!("contig {} is not in the header{hint}", shown(name)))
    })
}

/// Regions by contig number: sorted, and joined where they touch.
#[derive(Debug, Clone, Default)]
pub(crate) struct RegionSet(Vec<(i32, Range<i64>)>);

impl RegionSet {
    pub fn new(regions: &[Region], header: &Header) -> Result<Self> {
        let mut all = Vec::new();
        for Region { contig, range, is_site } in regions {
            let (id, stretch) = match contig {
                Some(name) => (contig_id(name, header)? as i32, range.start as i64..range.end as i64),
                None => (UNPLACED, i64::MIN..i64::MAX),
            };
            all.extend((*is_site || !stretch.is_empty()).then_some((id, stretch)));
        }
        all.sort_by_key(|(contig, range)| (*contig, range.start));
        all.dedup_by(|next, kept| {
            let joins = next.0 == kept.0 && next.1.start <= kept.1.end;
            if joins {
                kept.1.end = kept.1.end.max(next.1.end);
            }
            joins
        });
        Ok(Self(all))
    }

    /// Stretches, none empty, that each record of the set overlaps one of.
    pub fn iter(&self) -> impl Iterator<Item = (i32, Range<i64>)> {
        self.0.iter().map(|(contig, range)| (*contig, range.start..range.end.max(range.start.saturating_add(1))))
    }

    #[inline]
    pub fn overlaps(&self, contig: i32, range: Range<i64>) -> bool {
        let first = self.0.partition_point(|(other, stretch)| (*other, stretch.end) <= (contig, range.start));
        self.0.get(first).is_some_and(|(other, stretch)| *other == contig && stretch.start < range.end)
    }

    /// The stretches that overlap `range`.
    fn within(&self, contig: i32, range: Range<i64>) -> impl Iterator<Item = &Range<i64>> {
        let first = self.0.partition_point(|(other, stretch)| (*other, stretch.end) <= (contig, range.start));
        let rest =
            self.0[first..].iter().take_while(move |(other, stretch)| *other == contig && stretch.start < range.end);
        rest.map(|(_, stretch)| stretch)
    }

    /// Where the last stretch that overlaps `range` ends.
    pub fn end_within(&self, contig: i32, range: Range<i64>) -> i64 {
        self.within(contig, range).last().map_or(i64::MIN, |stretch| stretch.end)
    }

    /// How much of `range` is covered, counting `margin` more for each stretch.
    pub fn bases_within(&self, contig: i32, range: Range<i64>, margin: i64) -> i64 {
        let inside = |stretch: &Range<i64>| stretch.end.min(range.end) - stretch.start.max(range.start) + margin;
        self.within(contig, range.clone()).map(inside).sum()
    }

    pub fn holds(&self, record: Record) -> bool {
        self.overlaps(record.fixed().contig, record.covered())
    }
}
