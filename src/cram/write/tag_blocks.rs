//! Lays out each tag's values in blocks, in the way that suits what they hold.

use super::blocks::BlockWriter;
use super::compressor::Layout;
use super::encoding_map::Column;
use super::tags::TagColumn;
use crate::codec::Codec;
use crate::codec::choice::Shape;
use crate::cram::format::compression_header::TagKey;
use crate::cram::format::encoding::Encoding;
use crate::record::tags::{element_width, width};

/// A string's own NUL cannot end it, since htslib would then leave the NUL out of the tag.
pub(super) const STOP: u8 = b'\t';
/// Strings that average this many bytes may have one for each base, as qualities do.
const LONG_STRING: usize = 30;

/// Adds the blocks of one tag, which has a column in each slice and may use `codecs`.
pub(super) fn add(key: TagKey, slices: Vec<TagColumn>, codecs: &[Codec], writer: &mut BlockWriter) -> Encoding {
    let (column, id) = (Column::Tag([key[0], key[1]]), writer.new_id());
    if let Some(width) = width(key[2]) {
        for (number, slice) in slices.into_iter().enumerate() {
            writer.add(number, id, Some(column), slice.values, words(width));
        }
        return Encoding::with_lengths(Encoding::constant(width as i32), id);
    }

    let lengths: Vec<Vec<i32>> =
        slices.iter().map(|slice| slice.runs.iter().map(|run| run.len as i32).collect()).collect();
    let (count, bytes) =
        slices.iter().fold((0, 0), |sum, slice| (sum.0 + slice.runs.len(), sum.1 + slice.values.len()));
    let is_string = key[2] != b'B';
    let is_even = lengths.iter().flatten().all(|&len| len as usize * count == bytes);
    let must_tokenise = is_string && matches!(codecs, [Codec::Tokeniser(_)]);
    let wants_lengths = must_tokenise || (codecs.contains(&Codec::Fqzcomp) && bytes >= LONG_STRING * count);
    if is_string && !is_even && !wants_lengths && !slices.iter().any(|slice| slice.values.contains(&STOP)) {
        for (number, slice) in slices.into_iter().enumerate() {
            writer.add(number, id, Some(column), with_stops(&slice), Layout::BYTES);
        }
        return Encoding::ByteArrayStop { stop: STOP, block: id };
    }

    let lengths_id = writer.new_id();
    let lengths = writer.add_integers(lengths_id, column, &lengths);
    for (number, slice) in slices.into_iter().enumerate() {
        let layout = match slice.values.first().and_then(|&kind| element_width(kind)) {
            _ if must_tokenise => Layout::Plain(Shape::Names),
            Some(width @ 2..) if !is_string => words(width),
            _ => Layout::Runs(slice.runs),
        };
        writer.add(number, id, Some(column), slice.values, layout);
    }
    Encoding::with_lengths(lengths, id)
}

fn words(width: usize) -> Layout {
    Layout::Plain(if width > 1 { Shape::Words(width) } else { Shape::Bytes })
}

fn with_stops(column: &TagColumn) -> Vec<u8> {
    let (mut out, mut rest) = (Vec::with_capacity(column.values.len() + column.runs.len()), &column.values[..]);
    for run in &column.runs {
        out.extend_from_slice(rest.split_off(..run.len as usize).unwrap_or_default());
        out.push(STOP);
    }
    out
}
