//! The adaptive frequency model of CRAMcodecs section 4.1, laid out so that coding a symbol needs no scan.

use super::coder::{Decoder, Encoder};
use super::kernel::{Kernel, STEP, STRIDE, step_through};

/// Frequencies are halved when their total passes this.
const MAX_TOTAL: u16 = u16::MAX - STEP;
pub(super) const BYTE_WIDTH: usize = 9 * STRIDE;

/// A model of fewer than `WIDTH` symbols, which drift into order of frequency.
#[derive(Clone)]
#[repr(C, align(64))]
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
    pub(crate) fn encode(&mut self, coder: &mut Encoder<'_>, symbol: u8, skewed: bool, kernel: impl Kernel) {
        let total = self.tails[0];
        if skewed && self.symbols[0] == symbol {
            coder.encode_likely((total - self.tails[1]).into(), total);
            return self.count_first();
        }
        let slot = kernel.slot_of(&self.symbols, symbol);
        let (tail, next) = (self.tails[slot], self.tails[slot + 1]);
        coder.encode((total - tail).into(), (tail - next).into(), total);
        self.count(slot, kernel);
    }

    /// Decodes the next symbol only if it is the likeliest, and is `expected`. The caller then need not wait to learn
    /// which it was.
    #[inline(always)]
    pub(crate) fn decode_if(&mut self, coder: &mut Decoder<'_>, expected: u8) -> bool {
        let total = self.tails[0];
        let width = coder.foreseen_unit(total) * u32::from(total - self.tails[1]);
        let is_expected = self.symbols[0] == expected && coder.code() < width;
        if is_expected {
            coder.narrow_likely(width);
            self.count_first();
        }
        is_expected
    }

    #[inline(always)]
    pub(crate) fn decode(&mut self, coder: &mut Decoder<'_>, skewed: bool, kernel: impl Kernel) -> u8 {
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
        let reaches = |slot: usize| usize::from(coder.code() >= unit * u32::from(total - self.tails[slot]));
        let mut slot = if skewed && reaches(4) == 0 {
            1 + reaches(2) + reaches(3)
        } else {
            // A guess, which rounding spoils about once in a few hundred symbols.
            kernel.count_above(&self.tails, coder.share_above()).wrapping_sub(1)
        };
        let (mut offset, mut width) = if slot < WIDTH - 1 { span(slot) } else { (0, 0) };
        if coder.code().wrapping_sub(offset) >= width {
            crate::simd::cold_path();
            if coder.code() / unit >= u32::from(total) {
                coder.mark_damaged();
            }
            let counts_above = total - 1 - (coder.code() / unit) as u16;
            slot = self.tails[1..].iter().take_while(|&&tail| tail > counts_above).count();
            (offset, width) = span(slot);
        }
        coder.narrow(offset, width);
        let symbol = self.symbols[slot];
        self.count(slot, kernel);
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
    fn count(&mut self, slot: usize, kernel: impl Kernel) {
        // Read before the vector stores. In slot 0 the frequency "before" wraps round to more than any other.
        let (total, tail, next) = (self.tails[0], self.tails[slot], self.tails[slot + 1]);
        let before = u32::from(self.tails[slot.saturating_sub(1)] - tail).wrapping_sub(1);
        let overtakes = u32::from(tail - next) + u32::from(STEP - 1) > before;

        step_through(&mut self.tails, slot, kernel);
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

/// A model for each context.
pub(crate) struct Models<const WIDTH: usize> {
    /// Every model, which is quickest, if the data is long enough to repay making them all; else empty.
    direct: Vec<Model<WIDTH>>,
    /// Otherwise, each context's place in `made`. `u16::MAX` is out of bounds until every context has a model.
    places: Vec<u16>,
    /// Models made on first use, so that time and memory follow the contexts that occur.
    made: Vec<Model<WIDTH>>,
    blank: Model<WIDTH>,
}

impl<const WIDTH: usize> Models<WIDTH> {
    /// Models of `symbols` symbols for up to 2^16 `contexts`, which will be used about `uses` times in all.
    pub(crate) fn new(contexts: usize, symbols: usize, uses: usize) -> Self {
        assert!(contexts <= 1 << 16);
        let blank = Model::new(symbols);
        if contexts * size_of::<Model<WIDTH>>() <= uses {
            Self { direct: vec![blank.clone(); contexts], places: Vec::new(), made: Vec::new(), blank }
        } else {
            Self { direct: Vec::new(), places: vec![u16::MAX; contexts], made: Vec::new(), blank }
        }
    }

    #[inline(always)]
    pub(crate) fn get(&mut self, context: usize) -> &mut Model<WIDTH> {
        if context < self.direct.len() {
            return &mut self.direct[context];
        }
        let place = usize::from(self.places[context]);
        if place < self.made.len() { &mut self.made[place] } else { self.add(context) }
    }

    #[cold]
    fn add(&mut self, context: usize) -> &mut Model<WIDTH> {
        let place = self.made.len();
        self.places[context] = place as u16;
        self.made.push(self.blank.clone());
        &mut self.made[place]
    }
}
