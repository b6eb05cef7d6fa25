//! Pairs of small numbers, such as a read's score and its count of mismatches. When their values alternate, an
//! order-1 codec has the one as context for the other.

use super::{MOST_TAGS, Member, SharedBlock};
use crate::codec::histogram::Histogram;
use crate::cram::format::compression_header::TagKey;
use crate::cram::format::series::Series;
use crate::cram::write::blocks::short_itf8;
use crate::cram::write::columns::Columns;
use crate::cram::write::encoding_map::Column;
use crate::cram::write::tags::TagDictionary;
use crate::record::tags::width;
use crate::record::view::Flags;

/// From this level every pair is judged, on more records. Below it, only those with the flags or the feature count.
const THOROUGH_LEVEL: u8 = 6;

/// The turn of a column in a record that has no value in it.
const ABSENT: u16 = u16::MAX;

/// A column with at most one small value for each record.
struct Candidate<'a> {
    member: Member,
    values: Values<'a>,
    /// When the value is read among a record's others, by twice the record's tag line, plus 1 if it is unmapped.
    turns: Vec<u16>,
}

#[derive(Clone, Copy)]
enum Values<'a> {
    /// Each under 2^14, which is two bytes of ITF8.
    Integers(&'a [i32]),
    Bytes(&'a [u8]),
}

impl Values<'_> {
    /// The bytes of a value, and how many of them count.
    #[inline(always)]
    fn stored(self, index: usize) -> ([u8; 2], usize) {
        match self {
            Self::Bytes(bytes) => ([bytes[index], 0], 1),
            Self::Integers(integers) => short_itf8(integers[index]),
        }
    }
}

impl Candidate<'_> {
    /// Readers of flags and positions alone must not be made to read anything else.
    fn is_always_read(&self) -> bool {
        matches!(self.member, Member::Series(Series::Flags | Series::CramFlags))
    }

    fn is_usual_partner(&self) -> bool {
        matches!(self.member, Member::Series(Series::Flags | Series::FeatureCounts))
    }
}

/// The pairs that are estimated to gain most.
pub(super) fn pairs(
    columns: &Columns,
    dictionary: &TagDictionary,
    level: u8,
    is_free: impl Fn(Column) -> bool,
) -> Vec<SharedBlock> {
    let integers = |series: Series| &columns.integers[series as usize];
    let kind = |(&line, &flags): (&i32, &i32)| 2 * line as u32 + u32::from(flags as u16 & Flags::UNMAPPED.bits() != 0);
    let kinds: Vec<u32> = integers(Series::TagLines).iter().zip(integers(Series::Flags)).map(kind).collect();
    let candidates = candidates(columns, dictionary, is_free);
    let sample = &kinds[..kinds.len().min(if level >= THOROUGH_LEVEL { 4096 } else { 1024 })];
    let estimate =
        |first, second| estimate(&interleaved(first, second, sample), kinds.len() as f64 / sample.len() as f64);

    let alone: Vec<f64> = candidates.iter().map(|one| estimate(one, None)).collect();
    let mut pairs = Vec::new();
    for (a, first) in candidates.iter().enumerate() {
        for (b, second) in candidates[..a].iter().enumerate() {
            let apart = alone[a] + alone[b];
            // Neither can save more than it costs.
            if first.is_always_read() == second.is_always_read()
                && (level >= THOROUGH_LEVEL || second.is_usual_partner())
                && alone[a].min(alone[b]) > (apart / 16.0).max(8.0)
            {
                let saving = apart - estimate(first, Some(second));
                let is_sure = saving > apart / if level > THOROUGH_LEVEL { 6.0 } else { 12.0 };
                pairs.extend((is_sure || (level > THOROUGH_LEVEL && saving > apart / 32.0)).then_some((
                    saving,
                    [a, b],
                    is_sure,
                )));
            }
        }
    }
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut is_taken = vec![false; candidates.len()];
    let mut blocks = Vec::new();
    for (_, [a, b], is_sure) in pairs {
        if !is_taken[a] && !is_taken[b] {
            (is_taken[a], is_taken[b]) = (true, true);
            let data = interleaved(&candidates[a], Some(&candidates[b]), &kinds);
            blocks.push(SharedBlock { members: vec![candidates[a].member, candidates[b].member], data, is_sure });
        }
    }
    blocks
}

fn candidates<'a>(
    columns: &'a Columns,
    dictionary: &TagDictionary,
    is_free: impl Fn(Column) -> bool,
) -> Vec<Candidate<'a>> {
    const AFTER_TAGS: u16 = 1 << 15;
    let mut found = Vec::new();
    for (series, turns) in [
        (Series::Flags, [0, 0]),
        (Series::CramFlags, [1, 1]),
        (Series::FeatureCounts, [AFTER_TAGS, ABSENT]),
        (Series::MappingQualities, [AFTER_TAGS + 1, ABSENT]),
    ] {
        let values = &columns.integers[series as usize];
        if is_free(series.into()) && (values.iter().fold(0, |any, value| any | value) as u32) < 1 << 14 {
            let turns = turns.repeat(dictionary.lines.len());
            found.push(Candidate { member: Member::Series(series), values: Values::Integers(values), turns });
        }
    }
    let records = columns.integers[Series::Flags as usize].len();
    let tags = dictionary.keys.iter().zip(&columns.tags).filter(|(key, column)| {
        width(key[2]) == Some(1) && column.values.len() >= records / 4 && is_free(Column::Tag([key[0], key[1]]))
    });
    for (key, column) in tags.take(MOST_TAGS) {
        // None if a record has the tag twice, or too many before it.
        let turns_in = |line: &Vec<TagKey>| match line.iter().position(|other| other == key) {
            None => Some([ABSENT; 2]),
            Some(at) => (at + 2 < AFTER_TAGS.into() && !line[at + 1..].contains(key)).then_some([at as u16 + 2; 2]),
        };
        if let Some(turns) = dictionary.lines.iter().map(turns_in).collect::<Option<Vec<_>>>() {
            found.push(Candidate {
                member: Member::Tag(*key),
                values: Values::Bytes(&column.values),
                turns: turns.into_flattened(),
            });
        }
    }
    found
}

/// The values of the first records, whose `kinds` index the turns, in the order that a reader takes them.
fn interleaved(first: &Candidate, second: Option<&Candidate>, kinds: &[u32]) -> Vec<u8> {
    let (mut out, mut len) = (vec![0; 4 * kinds.len()], 0);
    let mut put = |column: &Candidate, next: &mut usize| {
        let (bytes, count) = column.values.stored(*next);
        out[len..len + 2].copy_from_slice(&bytes);
        (len, *next) = (len + count, *next + 1);
    };
    let (mut next_of_first, mut next_of_second) = (0, 0);
    for &kind in kinds {
        let turn = first.turns[kind as usize];
        let other = second.map(|second| (second, second.turns[kind as usize])).filter(|other| other.1 != ABSENT);
        if let Some((second, _)) = other.filter(|other| other.1 < turn) {
            put(second, &mut next_of_second);
        }
        if turn != ABSENT {
            put(first, &mut next_of_first);
        }
        if let Some((second, _)) = other.filter(|other| other.1 > turn) {
            put(second, &mut next_of_second);
        }
    }
    out.truncate(len);
    out
}

/// The sample's part of the size at the better order, where the whole is `scale` times as long. A sample flatters the
/// rare pairs, and each needs a place in a table.
fn estimate(sample: &[u8], scale: f64) -> f64 {
    if sample.is_empty() {
        return 0.0;
    }
    let size = |counts: &Histogram| counts.entropy_bytes() + counts.cells().len() as f64 * (0.25 + 1.5 / scale);
    let pairs = Histogram::of_pairs(sample, 1);
    size(&pairs).min(size(&pairs.without_contexts()))
}
