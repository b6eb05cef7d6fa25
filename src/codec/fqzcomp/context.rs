//! Turns the symbols of a record, one by one, into the context of the next.

use super::params::{DELTAS, POSITIONS, ParamSet};

/// The symbols handled at a time, within a long record.
pub(super) const CHUNK: usize = 512;

/// A parameter set as look-up tables, each entry already shifted to its place in the context.
pub(super) struct Tables {
    history: [u16; 256],
    /// Back to front and lengthened, so that the entries for any chunk lie in order.
    position: [u16; POSITIONS + CHUNK],
    delta: [u16; DELTAS],
    /// The value of each symbol. One that the quality map lacks stands for itself.
    values: [u8; 256],
    history_step: u8,
    history_mask: u16,
    selector_factor: u16,
    first_context: u16,
}

impl Tables {
    pub(super) fn new(set: &ParamSet) -> Self {
        let entry = |table: &Option<Vec<u16>>, index: usize| table.as_ref().map(|table| table[index]);
        Self {
            history: std::array::from_fn(|i| entry(&set.quality_table, i).unwrap_or(i as u16) << set.history_shift),
            position: std::array::from_fn(|i| {
                entry(&set.position_table, (POSITIONS + CHUNK - 1 - i).min(POSITIONS - 1)).unwrap_or(0)
                    << set.position_shift
            }),
            delta: std::array::from_fn(|i| entry(&set.delta_table, i).unwrap_or(0) << set.delta_shift),
            values: std::array::from_fn(|i| {
                set.quality_map.as_ref().and_then(|map| map.get(i).copied()).unwrap_or(i as u8)
            }),
            history_step: set.history_step,
            history_mask: ((1 << set.history_bits) - 1) << set.history_shift,
            selector_factor: set.selector_shift.map_or(0, |shift| 1 << shift),
            first_context: set.first_context,
        }
    }

    /// A number above every context that records with selectors up to `max_selector` can have.
    pub(super) fn contexts(&self, max_selector: u8) -> usize {
        let highest = |table: &[u16]| usize::from(table.iter().copied().max().unwrap_or(0));
        let selector = usize::from(self.selector_factor) * usize::from(max_selector);
        let sum = usize::from(self.history_mask) + highest(&self.position) + highest(&self.delta) + selector;
        sum.clamp(self.first_context.into(), u16::MAX.into()) + 1
    }

    /// The state at the start of a record of `len` symbols.
    #[inline(always)]
    pub(super) fn start(&self, len: usize, selector: u8) -> Walk<'_> {
        let base = self.selector_factor.wrapping_mul(selector.into());
        Walk { tables: self, context: self.first_context, base, remaining: len, history: 0, changes: 0, previous: 0 }
    }
}

/// The state within a record.
#[derive(Clone, Copy)]
pub(super) struct Walk<'a> {
    tables: &'a Tables,
    /// The context of the next symbol.
    pub(super) context: u16,
    /// The selector's part. The specification adds the first context too, but htslib does not.
    base: u16,
    remaining: usize,
    history: u32,
    changes: u8,
    pub(super) previous: u8,
}

impl<'a> Walk<'a> {
    /// The position's parts of the contexts after the next `len` symbols, which are at most a [`CHUNK`].
    #[inline(always)]
    pub(super) fn take_positions(&mut self, len: usize) -> &'a [u16] {
        let start = (POSITIONS + CHUNK - 1).saturating_sub(self.remaining);
        self.remaining -= len;
        &self.tables.position[start..][..len]
    }

    /// Moves past `symbol`, whose entry from [`Self::take_positions`] is `position`.
    #[inline(always)]
    pub(super) fn pass(&mut self, symbol: u8, position: u16) {
        let tables = self.tables;
        let place = self.base.wrapping_add(position).wrapping_add(tables.delta[usize::from(self.changes)]);
        self.changes = self.changes.saturating_add((symbol != self.previous).into());
        self.previous = symbol;
        self.history =
            (self.history << (tables.history_step % 32)).wrapping_add(tables.history[usize::from(symbol)].into());
        self.context = (self.history as u16 & tables.history_mask).wrapping_add(place);
    }

    #[inline(always)]
    pub(super) fn value_of(&self, symbol: u8) -> u8 {
        self.tables.values[usize::from(symbol)]
    }
}
