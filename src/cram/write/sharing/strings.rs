//! String tags that repeat each other, such as a barcode as it was read and as it was corrected. Side by side, the
//! second costs a dictionary codec next to nothing.

use super::{MOST_TAGS, Member, SharedBlock};
use crate::cram::format::compression_header::TagKey;
use crate::cram::format::series::Series;
use crate::cram::write::columns::Columns;
use crate::cram::write::encoding_map::Column;
use crate::cram::write::tag_blocks::STOP;
use crate::cram::write::tags::{TagColumn, TagDictionary};

const LONGEST_MEAN: usize = 64;
const SAMPLED_RECORDS: usize = 128;
/// They are spread over this many at the start of the slice.
const SAMPLED_SPAN: usize = 1024;
/// Two values are alike if the start of the shorter, of up to this many bytes, is in the longer.
const PROBE: std::ops::RangeInclusive<usize> = 4..=8;

/// A tag's number among those considered, and one record's value.
type Value<'a> = (usize, &'a [u8]);

pub(super) fn groups(
    columns: &Columns,
    dictionary: &TagDictionary,
    is_free: impl Fn(Column) -> bool,
) -> Vec<SharedBlock> {
    let lines = &columns.integers[Series::TagLines as usize];
    let tags = dictionary.keys.iter().copied().zip(&columns.tags).filter(|(key, TagColumn { values, runs })| {
        key[2] == b'Z'
            && runs.len() >= lines.len() / 4
            && (runs.len() * (PROBE.start() + 1)..runs.len() * LONGEST_MEAN).contains(&values.len())
            && is_free(Column::Tag([key[0], key[1]]))
            && memchr::memchr(STOP, values).is_none()
    });
    let tags: Vec<(TagKey, &TagColumn)> = tags.take(MOST_TAGS).collect();
    if tags.len() < 2 {
        return Vec::new();
    }
    let number_of = |key: &TagKey| tags.iter().position(|tag| tag.0 == *key);
    let members: Vec<Vec<usize>> =
        dictionary.lines.iter().map(|line| line.iter().filter_map(number_of).collect()).collect();
    let each_record = |count: usize, visit: &mut dyn FnMut(usize, &[Value])| {
        let mut unread: Vec<_> = tags.iter().map(|(_, column)| (&column.values[..], column.runs.iter())).collect();
        let mut values = Vec::new();
        for (record, &line) in lines.iter().take(count).enumerate() {
            values.clear();
            values.extend(members[line as usize].iter().filter_map(|&tag| {
                let (rest, runs) = &mut unread[tag];
                Some((tag, rest.split_off(..runs.next()?.len as usize)?))
            }));
            visit(record, &values);
        }
    };

    let (mut likeness, step) = ([[0; MOST_TAGS]; MOST_TAGS], SAMPLED_SPAN / SAMPLED_RECORDS);
    each_record(SAMPLED_SPAN, &mut |record, values| {
        let values = if record % step == 0 { &values[..values.len().min(MOST_TAGS)] } else { &[] };
        for (at, &(a, first)) in values.iter().enumerate() {
            for &(b, second) in &values[..at] {
                likeness[a.max(b)][a.min(b)] += usize::from(are_alike(first, second));
            }
        }
    });
    let mut leaders: Vec<usize> = (0..tags.len()).collect();
    for (a, b) in (0..tags.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        if likeness[a][b] > SAMPLED_RECORDS / 6 {
            let (old, new) = (leaders[a], leaders[b]);
            leaders.iter_mut().filter(|leader| **leader == old).for_each(|leader| *leader = new);
        }
    }

    let groups = (0..tags.len()).filter_map(|leader| {
        let members: Vec<Member> =
            tags.iter().zip(&leaders).filter(|(_, of)| **of == leader).map(|(tag, _)| Member::Tag(tag.0)).collect();
        let mut data = Vec::new();
        (members.len() > 1).then(|| {
            each_record(lines.len(), &mut |_, values| {
                for (_, value) in values.iter().filter(|(tag, _)| leaders[*tag] == leader) {
                    data.extend_from_slice(value);
                    data.push(STOP);
                }
            });
            // The tags may be alike just because each repeats its own earlier values, which only a trial shows.
            SharedBlock { members, data, is_sure: false }
        })
    });
    groups.collect()
}

fn are_alike(first: &[u8], second: &[u8]) -> bool {
    let (shorter, longer) = if first.len() <= second.len() { (first, second) } else { (second, first) };
    let len = (shorter.len() - 1).min(*PROBE.end());
    PROBE.contains(&len) && longer.windows(len).any(|window| window == &shorter[..len])
}
