//! Puts columns that tell much about each other in one block, where that is smaller than apart.

mod numbers;
mod strings;

use super::blocks::BlockWriter;
use super::encoding_map::Column;
use super::settings::Settings;
use super::slice_builder::BuiltSlice;
use super::tag_blocks::STOP;
use super::tags::TagDictionary;
use crate::cram::format::compression_header::{CompressionHeader, TagKey};
use crate::cram::format::encoding::{Encoding, Source};
use crate::cram::format::series::Series;

/// Below this level, and in a smaller slice, the search is not worth its time.
const FIRST_LEVEL: u8 = 5;
const FEWEST_RECORDS: usize = 1000;
/// Of each kind, since every pair of them is judged.
const MOST_TAGS: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Member {
    Series(Series),
    Tag(TagKey),
}

/// Columns that might do better in one block than in a block each.
pub(super) struct SharedBlock {
    members: Vec<Member>,
    /// Their values, in the order that a reader takes them.
    data: Vec<u8>,
    /// Whether the gain is so clear that the columns need not be compressed apart, to compare.
    is_sure: bool,
}

/// The likely blocks, which have no column in common. They are copies, made before the columns are compressed.
pub(super) fn find(slices: &[BuiltSlice], dictionary: &TagDictionary, settings: &Settings) -> Vec<SharedBlock> {
    let ([slice], level) = (slices, settings.effort.level.get()) else { return Vec::new() };
    if level < FIRST_LEVEL || slice.records < FEWEST_RECORDS {
        return Vec::new();
    }
    let has_usual_codecs = |column: Column| settings.map.codecs(column) == settings.map.others();
    let mut blocks = numbers::pairs(&slice.columns, dictionary, level, has_usual_codecs);
    blocks.extend(strings::groups(&slice.columns, dictionary, has_usual_codecs));
    blocks.iter_mut().for_each(|block| block.is_sure &= level < 8);
    blocks
}

/// Puts each of `blocks` in place of its members' own, if it is smaller.
pub(super) fn apply(mut blocks: Vec<SharedBlock>, header: &mut CompressionHeader, writer: &mut BlockWriter) {
    // A comparison compresses all that is waiting.
    blocks.sort_by_key(|block| !block.is_sure);
    for SharedBlock { members, data, is_sure } in blocks {
        let ids: Vec<Vec<i32>> = members
            .iter()
            .map(|&member| encoding_of(member, header).map_or(Vec::new(), |old| blocks_of(old)))
            .collect();
        if ids.iter().any(Vec::is_empty) {
            continue;
        }
        let ids = ids.concat();
        if is_sure {
            writer.replace(&ids, data);
        } else if !writer.replace_if_smaller(&ids, &data) {
            continue;
        }
        for member in members {
            let shared = match member {
                Member::Series(_) => Encoding::External(ids[0]),
                Member::Tag([_, _, b'Z']) => Encoding::ByteArrayStop { stop: STOP, block: ids[0] },
                Member::Tag(_) => Encoding::with_lengths(Encoding::constant(1), ids[0]),
            };
            if let Some(encoding) = encoding_of(member, header) {
                *encoding = shared;
            }
        }
    }
}

fn encoding_of(member: Member, header: &mut CompressionHeader) -> Option<&mut Encoding> {
    match member {
        Member::Series(series) => Some(&mut header.series[series as usize]),
        Member::Tag(key) => header.tags.iter_mut().find(|tag| tag.0 == key).map(|tag| &mut tag.1),
    }
}

fn blocks_of(encoding: &Encoding) -> Vec<i32> {
    let id_of = |source| if let Source::External(id) = source { Some(id) } else { None };
    encoding.sources().into_iter().filter_map(id_of).collect()
}
