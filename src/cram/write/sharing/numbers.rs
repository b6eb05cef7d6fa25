//! Pairs of small numbers, such as a read's score and its count of mismatches. When their values alternate, an
//! order-1 codec has the one as context for the other.

use std::ops::Range;

use super::{MOST_TAGS, tag_encoding};
use crate::codec::histogram::Histogram;
use crate::cram::format::compression_header::{CompressionHeader, TagKey};
use crate::cram::format::encoding::{Encoding, Source};
use crate::cram::format::integers::Put;
use crate::cram::format::series::Series;
use crate::cram::write::blocks::BlockWriter;
use crate::cram::write::columns::Columns;
use crate::cram::write::encoding_map::Column;
use crate::cram::write::tags::TagDictionary;
use crate::record::tags::width;
use crate::record::view::Flags;

/// Pairs are judged on this many records.
const SAMPLE: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Name {
    Series(Series),
    Tag(TagKey),
}

/// A column with at most one small value for each record.
pub(super) struct Candidate {
    name: Name,
    /// For each record: when it is read, among that record's values, and the value.
    cells: Vec<Option<(u16, u16)>>,
}

impl Candidate {
    /// Readers of flags and positions alone must not be made to read anything else.
    fn is_always_read(&self) -> bool {
        matches!(self.name, Name::Series(Series::Flags | Series::CramFlags))
    }

    fn put(&self, value: u16, out: &mut Vec<u8>) {
        match self.name {
            Name::Series(_) => out.itf8(value.into()),
            Name::Tag(_) => out.push(value as u8),
        }
    }
}

pub(super) fn candidates(
    columns: &Columns,
    dictionary: &TagDictionary,
    is_free: impl Fn(Column) -> bool,
) -> Vec<Candidate> {
    let integers = |series: Series| &columns.integers[series as usize];
    let (flags, lines) = (integers(Series::Flags), integers(Series::TagLines));
    let mut found = Vec::new();
    let after_tags = [(Series::FeatureCounts, u16::MAX - 1), (Series::MappingQualities, u16::MAX)];
    for (series, turn) in [(Series::Flags, 0), (Series::CramFlags, 1)].into_iter().chain(after_tags) {
        let mut values = integers(series).iter().map(|&value| (turn, value as u16));
        if is_free(series.into()) && integers(series).iter().all(|&value| u16::try_from(value).is_ok()) {
            let has_value = |flags: i32| turn <= 1 || flags as u16 & Flags::UNMAPPED.bits() == 0;
            let cells = flags.iter().map(|&flags| has_value(flags).then(|| values.next()).flatten());
            found.push(Candidate { name: Name::Series(series), cells: cells.collect() });
        }
    }
    let tags = dictionary.keys.iter().zip(&columns.tags).filter(|(key, column)| {
        width(key[2]) == Some(1) && column.values.len() >= flags.len() / 4 && is_free(Column::Tag([key[0], key[1]]))
    });
    for (key, column) in tags.take(MOST_TAGS) {
        let turn_in =
            |line: &Vec<TagKey>| line.iter().take(1 << 15).position(|other| other == key).map(|at| at as u16 + 2);
        let (turns, mut values): (Vec<_>, _) = (dictionary.lines.iter().map(turn_in).collect(), column.values.iter());
        let cells = lines.iter().map(|&line| Some((turns[line as usize]?, (*values.next()?).into()))).collect();
        // Values are left over if a record has the tag twice.
        if values.next().is_none() {
            found.push(Candidate { name: Name::Tag(*key), cells });
        }
    }
    found
}

/// Joins the blocks of the likeliest pairs, where that proves smaller.
pub(super) fn share(mut candidates: Vec<Candidate>, header: &mut CompressionHeader, writer: &mut BlockWriter) {
    candidates.retain(|candidate| block_of(candidate.name, header).is_some());
    let records = candidates.first().map_or(0, |candidate| candidate.cells.len());
    let start = records.saturating_sub(SAMPLE) / 2;
    let sample = start..records.min(start + SAMPLE);
    let alone: Vec<f64> = candidates.iter().map(|one| estimate(&interleaved(one, None, sample.clone()))).collect();
    let mut pairs = Vec::new();
    for (a, first) in candidates.iter().enumerate() {
        for (b, second) in
            candidates[..a].iter().enumerate().filter(|(_, b)| b.is_always_read() == first.is_always_read())
        {
            // Neither can save more than it costs.
            if alone[a].min(alone[b]) > (alone[a] + alone[b]) / 16.0 {
                let saving = alone[a] + alone[b] - estimate(&interleaved(first, Some(second), sample.clone()));
                pairs.extend((saving > (alone[a] + alone[b]) / 32.0).then_some((saving, [a, b])));
            }
        }
    }
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut is_taken = vec![false; candidates.len()];
    for (_, [a, b]) in pairs {
        let [Some(kept), Some(other)] =
            [a, b].map(|at| block_of(candidates[at].name, header).filter(|_| !is_taken[at]))
        else {
            continue;
        };
        (is_taken[a], is_taken[b]) = (true, true);
        if writer.replace_if_smaller(&[kept, other], &interleaved(&candidates[a], Some(&candidates[b]), 0..records)) {
            match candidates[b].name {
                Name::Series(series) => header.series[series as usize] = Encoding::External(kept),
                Name::Tag(key) => {
                    if let Some(encoding) = tag_encoding(header, key) {
                        *encoding = Encoding::with_lengths(Encoding::constant(1), kept);
                    }
                }
            }
        }
    }
}

fn block_of(name: Name, header: &CompressionHeader) -> Option<i32> {
    let encoding = match name {
        Name::Series(series) => header.encoding(series),
        Name::Tag(key) => &header.tags.iter().find(|tag| tag.0 == key)?.1,
    };
    if let [Source::External(id)] = encoding.sources()[..] { Some(id) } else { None }
}

/// The values in the order that a reader takes them.
fn interleaved(first: &Candidate, second: Option<&Candidate>, records: Range<usize>) -> Vec<u8> {
    let mut out = Vec::with_capacity(3 * records.len());
    for record in records {
        let mut cells =
            [Some(first), second].map(|column| column.and_then(|column| Some((column.cells[record]?, column))));
        if let [Some((a, _)), Some((b, _))] = cells
            && a > b
        {
            cells.reverse();
        }
        cells.into_iter().flatten().for_each(|((_, value), column)| column.put(value, &mut out));
    }
    out
}

/// The order-1 entropy, and half a byte for each pair seen, since a sample flatters rare ones.
fn estimate(data: &[u8]) -> f64 {
    if data.is_empty() {
        return 0.0;
    }
    let pairs = Histogram::of_pairs(data, 1);
    pairs.entropy_bytes() + pairs.cells().len() as f64 / 2.0
}
