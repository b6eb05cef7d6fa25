//! Puts columns that tell much about each other in one block, where that proves smaller than apart.

mod numbers;
mod strings;

use super::blocks::BlockWriter;
use super::encoding_map::Column;
use super::settings::Settings;
use super::slice_builder::BuiltSlice;
use super::tags::TagDictionary;
use crate::cram::format::compression_header::{CompressionHeader, TagKey};
use crate::cram::format::encoding::Encoding;

/// Below this level, and in a smaller slice, the search is not worth its time.
const FIRST_LEVEL: u8 = 6;
const FEWEST_RECORDS: usize = 1000;
/// Of each kind, since every pair of them is judged.
const MOST_TAGS: usize = 12;

/// The columns that might share, copied before they are compressed.
#[derive(Default)]
pub(super) struct Sharers {
    numbers: Vec<numbers::Candidate>,
    strings: Vec<strings::Group>,
}

impl Sharers {
    pub fn find(slices: &[BuiltSlice], dictionary: &TagDictionary, settings: &Settings) -> Self {
        let [slice] = slices else { return Self::default() };
        if settings.effort.level.get() < FIRST_LEVEL || slice.records < FEWEST_RECORDS {
            return Self::default();
        }
        let has_usual_codecs = |column: Column| settings.map.codecs(column) == settings.map.others();
        Self {
            numbers: numbers::candidates(&slice.columns, dictionary, has_usual_codecs),
            strings: strings::groups(&slice.columns, dictionary, has_usual_codecs),
        }
    }

    pub fn share(self, header: &mut CompressionHeader, writer: &mut BlockWriter) {
        numbers::share(self.numbers, header, writer);
        self.strings.into_iter().for_each(|group| group.share(header, writer));
    }
}

fn tag_encoding(header: &mut CompressionHeader, key: TagKey) -> Option<&mut Encoding> {
    header.tags.iter_mut().find(|tag| tag.0 == key).map(|tag| &mut tag.1)
}
