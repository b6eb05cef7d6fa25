//! What the public API cannot reach: parameters that our encoder never chooses, and the size estimate.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::params::{DELTAS, POSITIONS, ParamSet, Params, complete_table};
use super::{Plan, Record, block, decode, stream};
use crate::codec::Level;

const SYMBOLS: u8 = 20;

fn tables(len: usize) -> impl Strategy<Value = Option<Vec<u16>>> {
    let runs = prop::collection::vec(prop_oneof![0..3usize, Just(4), Just(255), 0..600usize], 0..40);
    prop::option::of(runs.prop_map(move |runs| {
        let entries = runs.into_iter().zip(0..).flat_map(|(run, value)| std::iter::repeat_n(value, run));
        complete_table(entries.take(len).collect(), len)
    }))
}

fn param_sets() -> impl Strategy<Value = ParamSet> {
    let tables = (tables(256), tables(POSITIONS), tables(DELTAS));
    (any::<u16>(), any::<[bool; 3]>(), [0..16u8, 0..16, 0..16, 0..16, 0..16, 0..16], tables).prop_map(
        |(first_context, [dedup, mapped, selected], nibbles, (quality_table, position_table, delta_table))| ParamSet {
            first_context,
            dedup,
            fixed_len: false,
            max_symbol: SYMBOLS,
            quality_map: mapped.then(|| (0..SYMBOLS).rev().collect()),
            quality_table,
            history_bits: nibbles[0],
            history_step: nibbles[1],
            history_shift: nibbles[2],
            position_table,
            position_shift: nibbles[3],
            delta_table,
            delta_shift: nibbles[4],
            selector_shift: selected.then_some(nibbles[5]),
        },
    )
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_parameters_round_trip(
        sets in prop::collection::vec(param_sets(), 1..4),
        reads in prop::collection::vec((prop::collection::vec(0..SYMBOLS, 1..4), 1..400usize, any::<u8>()), 1..30),
        (reversal, tabled) in any::<(bool, bool)>(),
    ) {
        let count = sets.len() as u8;
        let selector_table = tabled.then(|| (0..256).map(|selector| (selector / 2).min(u16::from(count) - 1)).collect());
        let selectors = if tabled { 2 * count } else { count };
        let max_selector = if tabled || count > 1 { selectors } else { 0 };
        let params = Params { reversal, max_selector, selector_table, sets };

        let data: Vec<u8> = reads.iter().flat_map(|(unit, copies, _)| unit.repeat(*copies)).collect();
        let records = reads.iter().map(|(unit, copies, choice)| {
            Record::new((unit.len() * copies) as u32, reversal && *choice > 127, false)
        });
        let mut split = block::split(&data, &records.collect::<Vec<_>>())?;
        split.iter_mut().zip(&reads).for_each(|(read, (.., choice))| read.selector = choice % selectors);
        block::mark_duplicates(&mut split);
        // The expected length picks the coding loop, which must not change the bytes.
        let coded = stream::encode(&params, &split, data.len());
        prop_assert!(stream::encode(&params, &split, 0) == coded);
        prop_assert!(decode(&coded, data.len())? == data);
    }
}

#[test]
fn the_estimate_is_close_to_the_size() {
    for spread in [2, 6, 30] {
        let (mut state, mut value) = (1u64, 20);
        let next = |_| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            value = (value / 2 + (state >> 40) % spread) % 40;
            value as u8
        };
        let data: Vec<u8> = (0..500_000).map(next).collect();
        let plan = Plan::new(&data, &[Record::new(100, false, false); 5000], Level::DEFAULT).unwrap();
        let (estimate, len) = (plan.estimated_len(), plan.encode().len());
        assert!(estimate.abs_diff(len) < len / 40, "{estimate} against {len}");
    }
}
