//! Sorts tags into columns. All that depends on which tags a record has is worked out once for each such layout.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::columns::Run;
use crate::codec::compare::are_equal;
use crate::cram::format::compression_header::TagKey;
use crate::cram::model::checksum::NumberedGroup;
use crate::cram::model::md_nm::{Differences, SUPPRESS_KEY, SUPPRESS_MD, SUPPRESS_NM};
use crate::cram::model::restore::{Supplied, TagPlaces};
use crate::error::Damage;
use crate::record::tags::{Tag, Tags, width};
use crate::record::view::Record;

/// The values of one tag in one slice.
#[derive(Debug, Clone, Default)]
pub(super) struct TagColumn {
    pub values: Vec<u8>,
    /// Only for types whose values vary in length.
    pub runs: Vec<Run>,
}

/// A step in the tree of layouts: the tags so far.
#[derive(Debug, Default)]
struct Node {
    /// The key and node that followed last time, as they nearly always do again.
    likely_next: Option<(TagKey, u32)>,
    layout: Option<u32>,
}

#[derive(Debug)]
struct Layout {
    keys: Vec<TagKey>,
    /// `None` for a tag that standard CRAM cannot carry.
    columns: Vec<Option<u32>>,
    /// Where each tag that readers can supply is, if the record has just one of that name.
    places: TagPlaces,
    /// The `cF` bits for those of MD and NM that are absent.
    absent: u8,
    is_lossy: bool,
    /// The line of the dictionary for each choice of tags left out, and of `cF` added.
    lines: [Option<u32>; 16],
}

/// What became of a record's tags.
#[derive(Debug)]
pub(super) struct SortedTags {
    pub line: u32,
    pub group: Option<NumberedGroup>,
    /// Standard CRAM cannot carry one of them.
    pub is_lossy: bool,
    pub lacks_md_or_nm: bool,
}

/// A container's tag dictionary.
#[derive(Debug)]
pub(super) struct TagDictionary<'a> {
    read_groups: &'a FxHashMap<Box<[u8]>, i32>,
    stores_md_nm: [bool; 2],
    /// Names that have been looked up, by a hash.
    recent_groups: [Option<(&'a [u8], Option<i32>)>; 64],
    nodes: Vec<Node>,
    edges: FxHashMap<(u32, TagKey), u32>,
    layouts: Vec<Layout>,
    column_numbers: FxHashMap<TagKey, u32>,
    tags: Vec<Tag<'a>>,
    /// The key of each column.
    pub keys: Vec<TagKey>,
    pub lines: Vec<Vec<TagKey>>,
    pub places: Vec<TagPlaces>,
}

impl<'a> TagDictionary<'a> {
    pub fn new(read_groups: &'a FxHashMap<Box<[u8]>, i32>, stores_md_nm: [bool; 2]) -> Self {
        let (edges, layouts, column_numbers, tags, keys, lines, places) = Default::default();
        let nodes = vec![Node::default()];
        Self {
            read_groups,
            stores_md_nm,
            recent_groups: [None; _],
            nodes,
            edges,
            layouts,
            column_numbers,
            tags,
            keys,
            lines,
            places,
        }
    }

    /// Adds a record's tags but for `skipped`. MD and NM are left out if they are the `generated` ones.
    /// With `suppress`, readers are told not to generate those that are absent.
    #[inline]
    pub fn add(
        &mut self,
        record: Record<'a>,
        skipped: Option<Tag<'a>>,
        generated: Option<&Differences>,
        suppress: bool,
        columns: &mut Vec<TagColumn>,
    ) -> Result<SortedTags, Damage> {
        let number = self.layout_of(record, skipped)?;
        let places = self.layouts[number].places;
        let [md, nm, group] = places.map(|place| place.map(|place| self.tags[place as usize]));
        let group = group.and_then(|tag| self.numbered_group(record, tag));
        let (md, nm) = (md.filter(|_| !self.stores_md_nm[0]), nm.filter(|_| !self.stores_md_nm[1]));
        let is_supplied = [
            md.zip(generated)
                .is_some_and(|(tag, ours)| tag.key()[2] == b'Z' && are_equal(tag.value_bytes(), ours.md())),
            nm.zip(generated).is_some_and(|(tag, ours)| ours.is_nm(&tag.bytes()[2..])),
            group.is_some(),
        ];
        let left_out: TagPlaces = std::array::from_fn(|index| places[index].filter(|_| is_supplied[index]));
        let suppress = suppress && self.layouts[number].absent != 0;
        let choice = is_supplied.iter().fold(usize::from(suppress), |choice, &bit| choice << 1 | usize::from(bit));
        let line = match self.layouts[number].lines[choice] {
            Some(line) => line,
            None => self.new_line(number, choice, left_out, suppress),
        };

        let suppress_column = suppress.then(|| self.column(SUPPRESS_KEY));
        if columns.len() < self.keys.len() {
            columns.resize(self.keys.len(), TagColumn::default());
        }
        let layout = &self.layouts[number];
        let left_out = left_out.map(|place| place.unwrap_or(u32::MAX));
        for ((tag, column), place) in self.tags.iter().zip(&layout.columns).zip(0..) {
            let Some(column) =
                column.filter(|_| (place != left_out[0]) & (place != left_out[1]) & (place != left_out[2]))
            else {
                continue;
            };
            let column = &mut columns[column as usize];
            match (width(tag.key()[2]), tag.value_bytes()) {
                (Some(_), &[byte]) => column.values.push(byte),
                (Some(_), value) => column.values.extend_from_slice(value),
                (None, value) => {
                    column.values.extend_from_slice(value);
                    column.runs.push(Run::new(value.len(), record));
                }
            }
        }
        if let Some(column) = suppress_column {
            columns[column as usize].values.push(layout.absent);
        }
        Ok(SortedTags { line, group, is_lossy: layout.is_lossy, lacks_md_or_nm: layout.absent != 0 })
    }

    /// Finds the record's tags, and the number of their layout.
    #[inline(always)]
    fn layout_of(&mut self, record: Record<'a>, skipped: Option<Tag<'a>>) -> Result<usize, Damage> {
        self.tags.clear();
        let skipped = skipped.map_or(std::ptr::null(), |tag| tag.bytes().as_ptr());
        let mut node = 0;
        for tag in Tags(record.tag_bytes()) {
            let tag = tag?;
            if tag.bytes().as_ptr() != skipped {
                self.tags.push(tag);
                node = match self.nodes[node as usize].likely_next {
                    Some((key, next)) if key == tag.key() => next,
                    _ => self.follow(node, tag.key()),
                };
            }
        }
        Ok(self.nodes[node as usize].layout.unwrap_or_else(|| self.new_layout(node)) as usize)
    }

    fn follow(&mut self, node: u32, key: TagKey) -> u32 {
        let next = *self.edges.entry((node, key)).or_insert_with(|| {
            self.nodes.push(Node::default());
            self.nodes.len() as u32 - 1
        });
        self.nodes[node as usize].likely_next = Some((key, next));
        next
    }

    #[cold]
    fn new_layout(&mut self, node: u32) -> u32 {
        let keys: Vec<TagKey> = self.tags.iter().map(|tag| tag.key()).collect();
        // htslib would remove a `cF`, and a NUL would end the dictionary's line.
        let columns: Vec<_> =
            keys.iter().map(|&key| (key != SUPPRESS_KEY && !key.contains(&0)).then(|| self.column(key))).collect();
        let [md, nm, group] = Supplied::ALL.map(|supplied| {
            let named = keys.iter().zip(0..).filter(|(key, _)| key[..2] == supplied.name());
            named.map(|(_, place)| place).collect::<Vec<u32>>()
        });
        self.layouts.push(Layout {
            absent: (u8::from(md.is_empty()) * SUPPRESS_MD) | (u8::from(nm.is_empty()) * SUPPRESS_NM),
            places: [md, nm, group].map(|places| if let [only] = places[..] { Some(only) } else { None }),
            is_lossy: columns.contains(&None),
            keys,
            columns,
            lines: [None; 16],
        });
        *self.nodes[node as usize].layout.insert(self.layouts.len() as u32 - 1)
    }

    #[cold]
    fn new_line(&mut self, layout: usize, choice: usize, left_out: TagPlaces, suppress: bool) -> u32 {
        let layout = &mut self.layouts[layout];
        let stored = layout.keys.iter().zip(&layout.columns).zip(0..);
        let stored = stored.filter(|&((_, column), place)| column.is_some() && !left_out.contains(&Some(place)));
        self.lines.push(stored.map(|((key, _), _)| *key).chain(suppress.then_some(SUPPRESS_KEY)).collect());
        self.places.push(left_out);
        *layout.lines[choice].insert(self.lines.len() as u32 - 1)
    }

    fn column(&mut self, key: TagKey) -> u32 {
        *self.column_numbers.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.keys.len() as u32 - 1
        })
    }

    #[inline]
    fn numbered_group(&mut self, record: Record<'a>, tag: Tag<'a>) -> Option<NumberedGroup> {
        let name = tag.value_bytes().split_last().filter(|_| tag.key()[2] == b'Z')?.1;
        // Reads of a few groups are mostly mixed, and the names of groups differ at their ends.
        let end = name.last_chunk().map_or(name.first().map_or(0, |&byte| byte.into()), |&end| u64::from_le_bytes(end));
        let recent = &mut self.recent_groups[(end.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize];
        let number = match *recent {
            Some((known, number)) if are_equal(known, name) => number,
            _ => recent.insert((name, self.read_groups.get(name).copied())).1,
        }?;
        Some(NumberedGroup { name: place_in(record, name), number })
    }
}

fn place_in(record: Record, part: &[u8]) -> Range<u32> {
    let start = (part.as_ptr().addr() - record.as_bam().as_ptr().addr()) as u32;
    start..start + part.len() as u32
}
