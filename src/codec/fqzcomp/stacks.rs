//! Codes the qualities of reads that are stacked on the same bases, as those of amplicons are.
//!
//! A quality depends much on the bases around it. So the reads whose sequencing began at one place share a selector,
//! which with the exact place in the read names the base.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::classes::Table;
use super::params::{POSITIONS, ParamSet, Params, complete_table};
use super::sample::Sample;
use super::{Record, block, stream};

/// A smaller stack is over before its models have learnt much.
const FEWEST_READS: usize = 16;
/// A context must be used about this often to pay for its learning.
const USES_OF_CONTEXT: usize = 48;

/// Where sequencing began, then whether the read is reversed, and whether it is read 2.
type Origin = (u32, bool, bool);

#[derive(Clone, Copy, Default)]
struct Stack {
    reads: usize,
    values: usize,
    longest: u32,
}

fn origin_of(record: &Record) -> Option<Origin> {
    let start = record.start.filter(|_| (1..POSITIONS as u32).contains(&record.len))?;
    Some((start.wrapping_add(record.len * u32::from(record.reverse)), record.reverse, record.second))
}

/// The stream, unless too few of the values are in large stacks. The records' lengths add up to the data's.
pub(crate) fn encode_stacked(data: &[u8], records: &[Record]) -> Option<Vec<u8>> {
    // Sorted reads of one stack are near neighbours, so most data is ruled out at once.
    let is_stacked = |pair: &&[Record; 2]| pair[0].start.is_some() && pair[0].start == pair[1].start;
    if records.array_windows().filter(is_stacked).count() * 4 < records.len() * 3 {
        return None;
    }
    let mut stacks = FxHashMap::<Origin, Stack>::default();
    for record in records {
        if let Some(origin) = origin_of(record) {
            let stack = stacks.entry(origin).or_default();
            *stack = Stack {
                reads: stack.reads + 1,
                values: stack.values + record.len as usize,
                longest: stack.longest.max(record.len),
            };
        }
    }
    let mut stacks: Vec<_> = stacks.into_iter().filter(|(_, stack)| stack.reads >= FEWEST_READS).collect();
    stacks.sort_unstable_by_key(|&(origin, stack)| (Reverse(stack.values), origin));
    let position_bits = stacks.iter().map(|(_, stack)| stack.longest.ilog2() as u8 + 1).max()?;
    // Selector 0 is for all other reads, and one bit is kept for the value before.
    stacks.truncate((1 << (15 - position_bits).min(7)) - 1);
    let stacked: usize = stacks.iter().map(|(_, stack)| stack.values).sum();
    let alphabet = block::alphabet(data);
    if 2 * stacked < data.len() || alphabet.len() == 256 {
        return None;
    }
    let places: usize = stacks.iter().map(|(_, stack)| stack.longest as usize).sum();
    let room = 16 - position_bits - (stacks.len().ilog2() as u8 + 1);
    let history_bits = room.min((stacked / places / USES_OF_CONTEXT).clamp(2, 32).ilog2() as u8);

    let selectors: FxHashMap<Origin, u8> = stacks.iter().map(|stack| stack.0).zip(1..).collect();
    let mut reads = block::split(data, records).ok()?;
    for (read, record) in reads.iter_mut().zip(records.iter().filter(|record| record.len > 0)) {
        read.selector = origin_of(record).and_then(|origin| selectors.get(&origin)).copied().unwrap_or(0);
        // Places are counted to the end of a record, so that must be the end that trimming leaves alone.
        read.reversed = !read.reversed;
    }
    let sample = Sample::new(&reads, &block::ranks(&alphabet), 1 << 16);
    let classes = Table::new(alphabet.len(), 1, alphabet.len(), sample.successions()).paths(history_bits);
    let (quality_map, quality_table) = block::in_order_of_class(&alphabet, |rank| classes[rank].into());
    let set = ParamSet {
        fixed_len: reads.iter().all(|read| read.values.len() == reads[0].values.len()),
        max_symbol: alphabet.len() as u8,
        quality_map: Some(quality_map),
        quality_table: Some(complete_table(quality_table, 256)),
        history_bits,
        history_step: history_bits,
        position_table: Some(complete_table((0..(1 << position_bits) - 2).collect(), POSITIONS)),
        position_shift: history_bits,
        selector_shift: Some(history_bits + position_bits),
        ..ParamSet::default()
    };
    let reversal = reads.iter().any(|read| read.reversed);
    let params =
        Params { reversal, max_selector: stacks.len() as u8, selector_table: Some(vec![0; 256]), sets: vec![set] };
    Some(stream::encode(&params, &reads, data.len() / 4))
}
