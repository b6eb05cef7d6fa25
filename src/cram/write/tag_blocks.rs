//! Lays out each tag's values in blocks, in the way that suits what they hold.

use super::blocks::BlockWriter;
use super::compressor::Layout;
use super::encoding_map::Column;
use super::tags::TagColumn;
use crate::codec::Codec;
use crate::codec::choice::Shape;
use crate::codec::histogram::entropy_bits;
use crate::cram::format::block::Method;
use crate::cram::format::compression_header::TagKey;
use crate::cram::format::encoding::Encoding;
use crate::record::tags::{element_width, width};

/// A string's own NUL cannot end it, since htslib would then leave the NUL out of the tag.
pub(super) const STOP: u8 = b'\t';
/// Strings that average this many bytes may have one for each base, as qualities do.
const LONG_STRING: usize = 30;

/// On a shorter block the tokeniser's many tables outweigh what it saves.
const LONG_FOR_TOKENISER: usize = 32 << 10;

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
    let has_stop = |slice: &TagColumn| memchr::memchr(STOP, &slice.values).is_some();
    if is_string && !is_even && !must_tokenise && !slices.iter().any(has_stop) {
        let is_long = bytes >= LONG_STRING * count;
        let may_tokenise =
            !is_long && bytes >= LONG_FOR_TOKENISER && codecs.iter().any(|codec| matches!(codec, Codec::Tokeniser(_)));
        if let ([slice], true) = (&slices[..], may_tokenise) {
            return add_tokenised_or_stopped(id, column, slice, &lengths, writer);
        }
        for (number, mut slice) in slices.into_iter().enumerate() {
            let data = with_stops(&slice);
            slice.runs.iter_mut().for_each(|run| run.len += 1);
            writer.add(number, id, Some(column), data, if is_long { Layout::Runs(slice.runs) } else { Layout::BYTES });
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

/// Only a container of one slice can wait for its block's codec to settle the encoding.
fn add_tokenised_or_stopped(
    id: i32,
    column: Column,
    slice: &TagColumn,
    lengths: &[Vec<i32>],
    writer: &mut BlockWriter,
) -> Encoding {
    /// A block's header, and its codec's.
    const BLOCK_BYTES: usize = 40;
    let mut counts = [0; 256];
    slice.runs.iter().for_each(|run| counts[run.len.min(255) as usize] += 1);
    let shape = Shape::Strings { lengths_cost: BLOCK_BYTES + entropy_bits(counts) as usize / 8 };
    let block = writer.add_now(id, column, &with_stops(slice), shape);
    if block.method != Method::Tokeniser {
        return Encoding::ByteArrayStop { stop: STOP, block: id };
    }
    block.raw_len = slice.values.len();
    let lengths_id = writer.new_id();
    Encoding::with_lengths(writer.add_integers(lengths_id, column, lengths), id)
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
