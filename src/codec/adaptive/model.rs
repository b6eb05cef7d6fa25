//! The adaptive frequency model of CRAMcodecs section 4.1, laid out so that coding a symbol needs no scan.

use super::coder::{Decoder, Encoder};
use super::search::{STRIDE, Search};

/// What each occurrence adds to a symbol's frequency.
const STEP: u16 = 16;
/// Frequencies are halved when their total passes this.
const MAX_TOTAL: u16 = u16::MAX - STEP;
pub(super) const BYTE_WIDTH: usize = 6 * STRIDE;

/// `BYTE_WIDTH` steps and then zeros: a window on it adds a step to any number of leading slots.
static STEPS: [u16; 2 * BYTE_WIDTH] = {
    let mut steps = [0; 2 * BYTE_WIDTH];
    let mut slot = 0;
    while slot < BYTE_WIDTH {
        steps[slot] = STEP;
        slot += 1;
    }
    steps
};

/// A model of fewer than `WIDTH` symbols, which drift into order of frequency.
#[derive(Clone)]
#[repr(C, align(16))]
pub(crate) struct Model<const WIDTH: usize> {
    /// The sum of the frequencies from each slot on. Unlike sums from the front, a likely symbol changes few.
    tails: [u16; WIDTH],
    symbols: [u8; WIDTH],
}

/// A model of up to 15 symbols.
pub(crate) type SmallModel = Model<16>;
/// A model of up to 256 symbols.
pub(crate) type ByteModel = Model<BYTE_WIDTH>;

impl<const WIDTH: usize> Model<WIDTH> {
    /// A model in which the symbols below `count` are equally likely.
    pub(crate) fn new(count: usize) -> Self {
        assert!(0 < count && count < WIDTH && count <= 256);
        Self {
            tails: std::array::from_fn(|slot| (count as u16).saturating_sub(slot as u16)),
            symbols: std::array::from_fn(|slot| slot as u8),
        }
    }

    /// Codes `symbol`. `skewed` changes only the speed: see [`is_skewed`](super::is_skewed).
    #[inline(always)]
    pub(crate) fn encode(&mut self, coder: &mut Encoder<'_>, symbol: u8, skewed: bool, search: impl Search) {
        let total = self.tails[0];
        if skewed && self.symbols[0] == symbol {
            coder.encode_likely((total - self.tails[1]).into(), total);
            return self.count_first();
        }
        let slot = search.slot_of(&self.symbols, symbol);
        let (tail, next) = (self.tails[slot], self.tails[slot + 1]);
        coder.encode((total - tail).into(), (tail - next).into(), total);
        self.count(slot);
    }

    #[inline(always)]
    pub(crate) fn decode(&mut self, coder: &mut Decoder<'_>, skewed: bool, search: impl Search) -> u8 {
        let total = self.tails[0];
        let unit = coder.unit(total);
        if skewed {
            let width = unit * u32::from(total - self.tails[1]);
            if coder.code() < width {
                coder.narrow_likely(width);
                self.count_first();
                return self.symbols[0];
            }
        }
        let span = |slot: usize| {
            let (tail, next) = (self.tails[slot], self.tails[slot + 1]);
            (unit * u32::from(total - tail), unit * u32::from(tail - next))
        };
        let mut slot = search.count_above(&self.tails, coder.guess_counts_above(total)).wrapping_sub(1);
        let (mut offset, mut width) = if slot < WIDTH - 1 { span(slot) } else { (0, 0) };
        if coder.code().wrapping_sub(offset) >= width {
            std::hint::cold_path();
            if coder.code() / unit >= u32::from(total) {
                coder.mark_damaged();
            }
            slot = search.count_above(&self.tails, total - 1 - (coder.code() / unit) as u16) - 1;
            (offset, width) = span(slot);
        }
        coder.narrow(offset, width);
        let symbol = self.symbols[slot];
        self.count(slot);
        symbol
    }

    #[inline(always)]
    fn count_first(&mut self) {
        self.tails[0] += STEP;
        if self.tails[0] > MAX_TOTAL {
            self.halve();
        }
    }

    #[inline(always)]
    fn count(&mut self, slot: usize) {
        // Read before the vector stores. In slot 0 the frequency "before" wraps round to more than any other.
        let (total, tail, next) = (self.tails[0], self.tails[slot], self.tails[slot + 1]);
        let before = u32::from(self.tails[slot.saturating_sub(1)] - tail).wrapping_sub(1);
        let overtakes = u32::from(tail - next) + u32::from(STEP - 1) > before;

        let stride = STRIDE.min(WIDTH);
        let steps = &STEPS[BYTE_WIDTH - 1 - slot..][..WIDTH];
        for (index, (tails, steps)) in self.tails.chunks_exact_mut(stride).zip(steps.chunks_exact(stride)).enumerate() {
            tails.iter_mut().zip(steps).for_each(|(tail, &step)| *tail = tail.wrapping_add(step));
            if slot < (index + 1) * stride {
                break;
            }
        }
        if total > MAX_TOTAL - STEP {
            self.halve();
            if slot > 0 && self.frequency(slot) > self.frequency(slot - 1) {
                self.promote(slot);
            }
        } else if overtakes {
            self.promote(slot);
        }
    }

    #[inline(always)]
    fn frequency(&self, slot: usize) -> u16 {
        self.tails[slot] - self.tails[slot + 1]
    }

    #[inline(always)]
    fn promote(&mut self, slot: usize) {
        self.tails[slot] = self.tails[slot + 1] + self.frequency(slot - 1);
        self.symbols.swap(slot, slot - 1);
    }

    #[cold]
    fn halve(&mut self) {
        let (mut old_next, mut new_next) = (0, 0);
        for tail in self.tails.iter_mut().rev() {
            new_next += (*tail - old_next).div_ceil(2);
            old_next = std::mem::replace(tail, new_next);
        }
    }
}

/// A model for each context, made on first use so that time and memory follow the contexts that occur.
pub(crate) struct Models<const WIDTH: usize> {
    /// Each context's place in `used`. `u16::MAX` is out of bounds until every context has a model.
    places: Vec<u16>,
    used: Vec<Model<WIDTH>>,
    blank: Model<WIDTH>,
}

impl<const WIDTH: usize> Models<WIDTH> {
    /// Models of `symbols` symbols for up to 2^16 `contexts`.
    pub(crate) fn new(contexts: usize, symbols: usize) -> Self {
        assert!(contexts <= 1 << 16);
        Self { places: vec![u16::MAX; contexts], used: Vec::new(), blank: Model::new(symbols) }
    }

    #[inline(always)]
    pub(crate) fn get(&mut self, context: usize) -> &mut Model<WIDTH> {
        let place = usize::from(self.places[context]);
        if place < self.used.len() { &mut self.used[place] } else { self.add(context) }
    }

    #[cold]
    fn add(&mut self, context: usize) -> &mut Model<WIDTH> {
        self.places[context] = self.used.len() as u16;
        self.used.push_mut(self.blank.clone())
    }
}
