//! Gives each series its encoding for the container, and makes its block in each slice.

use super::columns::STOP;
use super::compressor::{Compressor, Layout, Uncompressed};
use super::context::Context;
use super::encoding_map::{Column, EncodingMap};
use super::slice_builder::BuiltSlice;
use crate::codec::choice::Shape;
use crate::cram::format::block::{Block, Content};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::encoding::Encoding;
use crate::cram::format::integers::{Put, itf8_len};
use crate::cram::format::series::{Kind, Series};
use crate::cram::model::{restore, substitution};

/// Series take the ids from 1 up to here. Small ids take one byte.
const STRETCH_LENGTHS_ID: i32 = 29;
pub(super) const EMBEDDED_REFERENCE_ID: i32 = 30;
const FIRST_FREE_ID: i32 = restore::BLOCK_ID + 1;

/// The blocks of each slice of a container.
pub(super) struct BlockWriter<'a> {
    map: &'a EncodingMap,
    compressor: Compressor<'a>,
    /// With their slices' numbers.
    waiting: Vec<(usize, Uncompressed<'a>)>,
    slices: Vec<Vec<Block<'static>>>,
    next_id: i32,
}

impl<'a> BlockWriter<'a> {
    pub fn new(context: &'a Context, built: &[BuiltSlice]) -> Self {
        // Readers want the core block first, even when it is empty.
        let slices = vec![vec![Block::raw(Content::Core, 0, Vec::new())]; built.len()];
        let longest_column = built.iter().map(|slice| slice.columns.longest()).max().unwrap_or(0);
        let compressor = Compressor { context, longest_column };
        Self { map: &context.settings.map, compressor, waiting: Vec::new(), slices, next_id: FIRST_FREE_ID }
    }

    pub fn new_id(&mut self) -> i32 {
        self.next_id += 1;
        self.next_id - 1
    }

    pub fn add(&mut self, slice: usize, id: i32, column: Option<Column>, data: Vec<u8>, layout: Layout) {
        let codecs = column.map_or(self.map.others(), |column| self.map.codecs(column));
        self.waiting.push((slice, Uncompressed { id, data, layout, codecs }));
    }

    /// Compresses a block of the first slice at once.
    pub fn add_now(&mut self, id: i32, column: Column, data: &[u8], shape: Shape) -> &mut Block<'static> {
        let place = self.slices[0].len();
        self.slices[0].push(self.compressor.compress(id, data, shape, self.map.codecs(column)));
        &mut self.slices[0][place]
    }

    /// All that has been added to one slice, compressed.
    pub fn blocks(&mut self, slice: usize) -> &mut Vec<Block<'static>> {
        let (numbers, waiting): (Vec<_>, _) = self.waiting.drain(..).unzip();
        for (number, block) in numbers.into_iter().zip(self.compressor.compress_all(waiting)) {
            self.slices[number].push(block);
        }
        &mut self.slices[slice]
    }

    /// Puts `data` in the first slice in place of some blocks that are still waiting, under the first one's id.
    pub fn replace(&mut self, ids: &[i32], data: Vec<u8>) {
        self.waiting.retain(|(_, block)| !ids.contains(&block.id));
        self.add(0, ids[0], None, data, Layout::BYTES);
    }

    /// As [`Self::replace`], for any blocks, if that is smaller.
    pub fn replace_if_smaller(&mut self, ids: &[i32], data: &[u8]) -> bool {
        let joined = self.compressor.compress(ids[0], data, Shape::Bytes, self.map.others());
        let blocks = self.blocks(0);
        let apart: usize = blocks.iter().filter(|block| ids.contains(&block.id)).map(|block| block.data.len()).sum();
        let is_smaller = joined.data.len() < apart;
        if is_smaller {
            blocks.retain(|block| !ids.contains(&block.id));
            blocks.push(joined);
        }
        is_smaller
    }

    /// Adds a block to each slice, unless all values are the same.
    pub fn add_integers(&mut self, id: i32, column: Column, slices: &[Vec<i32>]) -> Encoding {
        let Some(&first) = slices.iter().flatten().next() else { return Encoding::Null };
        if slices.iter().all(|values| values.iter().all(|&value| value == first)) {
            return Encoding::constant(first);
        }
        for (slice, values) in slices.iter().enumerate() {
            let data = itf8_bytes(values);
            let width = data.len() / values.len().max(1);
            let is_even = matches!(width, 2 | 4) && values.iter().all(|&value| itf8_len(value) == width);
            let shape = if is_even { Shape::Words(width) } else { Shape::Bytes };
            self.add(slice, id, Some(column), data, Layout::Plain(shape));
        }
        Encoding::External(id)
    }

    pub fn add_series(&mut self, slices: &mut [BuiltSlice], header: &mut CompressionHeader) {
        header.position_deltas = use_position_deltas(slices);
        header.substitutions = code_substitutions(slices);
        for &series in Series::ALL {
            let index = series as usize;
            let id = index as i32 + 1;
            let integers: Vec<_> =
                slices.iter_mut().map(|slice| std::mem::take(&mut slice.columns.integers[index])).collect();
            // noodles looks for these two even if every read is empty.
            let is_wanted = |slice: &BuiltSlice| match series {
                Series::Qualities => true,
                Series::Bases => slice.columns.has_unmapped,
                _ => !slice.columns.bytes[index].is_empty(),
            };
            header.series[index] = match series.kind() {
                Kind::Integer => self.add_integers(id, series.into(), &integers),
                _ if !slices.iter().any(is_wanted) => Encoding::Null,
                Kind::Byte => Encoding::External(id),
                Kind::Array if series == Series::BaseStretches => {
                    Encoding::with_lengths(self.add_integers(STRETCH_LENGTHS_ID, series.into(), &integers), id)
                }
                Kind::Array => Encoding::ByteArrayStop { stop: STOP, block: id },
            };
            if series.kind() != Kind::Integer && header.series[index] != Encoding::Null {
                slices.iter_mut().enumerate().for_each(|(number, slice)| self.add_bytes(number, id, series, slice));
            }
        }
    }

    fn add_bytes(&mut self, number: usize, id: i32, series: Series, slice: &mut BuiltSlice) {
        let layout = match series {
            Series::Names => Layout::Plain(Shape::Names),
            Series::Qualities => Layout::Qualities(std::mem::take(&mut slice.columns.quality_runs)),
            _ => Layout::BYTES,
        };
        self.add(number, id, Some(series.into()), std::mem::take(slice.columns.bytes_of(series)), layout);
    }
}

/// The ITF8 of a value under 2^14, and how many of its bytes count. Which it is, is too unpredictable for a branch.
#[inline(always)]
pub(super) fn short_itf8(value: i32) -> ([u8; 2], usize) {
    let (value, is_long) = (value as u16, value >= 0x80);
    (std::hint::select_unpredictable(is_long, value | 0x8000, value << 8).to_be_bytes(), 1 + usize::from(is_long))
}

fn itf8_bytes(values: &[i32]) -> Vec<u8> {
    let all_bits = values.iter().fold(0, |any, value| any | value) as u32;
    if all_bits < 1 << 7 {
        return values.iter().map(|&value| value as u8).collect();
    }
    if all_bits < 1 << 14 {
        let (mut data, mut len) = (vec![0; 2 * values.len()], 0);
        for &value in values {
            let (bytes, count) = short_itf8(value);
            data[len..len + 2].copy_from_slice(&bytes);
            len += count;
        }
        data.truncate(len);
        return data;
    }
    let mut data = Vec::with_capacity(values.len() * 3);
    values.iter().for_each(|&value| data.itf8(value));
    data
}

/// Turns positions into steps from the one before, if that makes them shorter.
fn use_position_deltas(slices: &mut [BuiltSlice]) -> bool {
    let index = Series::Positions as usize;
    let steps = slices.iter().map(|slice| {
        let mut last = slice.placement.start;
        slice.columns.integers[index].iter().map(|&at| at.wrapping_sub(std::mem::replace(&mut last, at))).collect()
    });
    let steps: Vec<Vec<i32>> = steps.collect();
    let size = |values: &Vec<i32>| values.iter().map(|&value| itf8_len(value)).sum::<usize>();
    let shorter =
        steps.iter().map(size).sum::<usize>() <= slices.iter().map(|s| size(&s.columns.integers[index])).sum();
    if shorter {
        slices.iter_mut().zip(steps).for_each(|(slice, steps)| slice.columns.integers[index] = steps);
    }
    shorter
}

/// Fits the matrix to the substitutions, and turns them into its codes.
fn code_substitutions(slices: &mut [BuiltSlice]) -> [u8; 5] {
    let index = Series::Substitutions as usize;
    let (matrix, codes) = substitution::fit(slices.iter().flat_map(|slice| &slice.columns.bytes[index]).copied());
    slices
        .iter_mut()
        .flat_map(|slice| &mut slice.columns.bytes[index])
        .for_each(|pair| *pair = codes[usize::from(*pair)]);
    matrix
}
