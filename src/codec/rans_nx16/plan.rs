//! Chooses a stream's transforms and order from its statistics, and writes the stream.

use std::borrow::Cow;

use super::Flags;
use super::entropy::{Model, state_count};
use super::rle::Runs;
use crate::codec::Level;
use crate::codec::compare::equal_at;
use crate::codec::histogram::{Histogram, spread_sample};
use crate::codec::pack::Packing;
use crate::codec::varint::{put_uint7, uint7_len};
use crate::simd::Avx2;

/// The least that four states and a table take.
const MIN_CODED_LEN: usize = 19;

/// Below this many bytes an order-1 table cannot pay for itself.
const MIN_ORDER_1_LEN: usize = 64;

/// From this many bytes, packed data shows all that order 1 would find in the unpacked, and its table costs little.
const ALWAYS_PACK_LEN: usize = 1 << 18;

/// From this many symbols, a sample says whether to try RLE.
const SAMPLED_LEN: usize = 1 << 17;

/// A way to write some data, with its transforms applied and its model fitted, so that its size is known.
#[derive(Debug, Clone)]
pub(crate) struct Plan<'a> {
    len: usize,
    packing: Option<Packing>,
    runs: Option<Runs<'static>>,
    /// What is left after the transforms.
    symbols: Cow<'a, [u8]>,
    /// None to store the symbols as they are.
    model: Option<Coding>,
    /// The bytes before the symbols.
    overhead: usize,
}

#[derive(Debug, Clone)]
enum Coding {
    Fitted(Model),
    /// Order 1, which is slow to fit, and so is left until the plan is used.
    Counted {
        pairs: Histogram,
        wide: bool,
        size: usize,
    },
}

impl Coding {
    fn size(&self) -> usize {
        match self {
            Self::Fitted(Model { size, .. }) | Self::Counted { size, .. } => *size,
        }
    }

    fn model(&self) -> Cow<'_, Model> {
        match self {
            Self::Fitted(model) => Cow::Borrowed(model),
            Self::Counted { pairs, wide, .. } => Cow::Owned(Model::order_1(pairs, *wide)),
        }
    }
}

impl<'a> Plan<'a> {
    /// The plan that follows `flags` wherever they can apply.
    pub(super) fn with_flags(data: &'a [u8], flags: Flags) -> Self {
        let mut plan = Self::stored(data);
        if flags.contains(Flags::CAT) {
            return plan;
        }
        if let Some(packing) = flags.contains(Flags::PACK).then(|| Packing::for_data(data)).flatten() {
            plan = Self::packed(data, packing);
        }
        if let Some(collapsed) = flags.contains(Flags::RLE).then(|| plan.collapsed()).flatten() {
            plan = collapsed;
        }
        let symbols = &*plan.symbols;
        if symbols.len() > MIN_CODED_LEN {
            let wide = flags.contains(Flags::X32) && symbols.len() >= state_count(true);
            plan.offer(match flags.contains(Flags::ORDER_1) {
                true => Model::order_1(&Histogram::of_pairs(symbols, state_count(wide)), wide),
                false => Model::order_0(&Histogram::of_bytes(symbols), wide),
            });
        }
        plan
    }

    /// The smallest plan among those that `level` has time for. `data` must be under 2 GiB.
    pub(crate) fn best(data: &'a [u8], level: Level) -> Self {
        let effort = Effort::of(level);
        let packing = Packing::for_data(data);
        let mut best = None;
        if let Some(packing) = packing {
            let packed = Self::packed(data, packing).refined(&effort, usize::MAX);
            // With little redundancy left in the packed bytes, only a table's precision could tell the two apart.
            let is_dense = packed.size() * 16 > packed.symbols.len();
            if packing.packed_len(data.len()) == 0 || (data.len() >= effort.always_pack_len && is_dense) {
                return packed;
            }
            best = Some(packed);
        }
        // Packed data has fewer symbols to code, so it wins a near tie.
        let to_beat = best.as_ref().map_or(usize::MAX, |packed| effort.less_margin(packed.size()));
        let plain = Self::stored(data).refined(&effort, to_beat);
        best.filter(|_| plain.size() >= to_beat).unwrap_or(plain)
    }

    /// The length of the stream: to within a few bytes from level 7, and below that a few percent of its table.
    pub(crate) fn size(&self) -> usize {
        self.overhead + self.model.as_ref().map_or(self.symbols.len(), Coding::size)
    }

    pub(crate) fn into_owned(self) -> Plan<'static> {
        let Self { len, packing, runs, symbols, model, overhead } = self;
        Plan { len, packing, runs, symbols: symbols.into_owned().into(), model, overhead }
    }

    fn stored(data: &'a [u8]) -> Self {
        let overhead = 1 + uint7_len(data.len() as u32);
        Self { len: data.len(), packing: None, runs: None, symbols: data.into(), model: None, overhead }
    }

    fn packed(data: &'a [u8], packing: Packing) -> Self {
        let plain = Self::stored(data);
        let overhead = plain.overhead + packing.metadata_len(data.len());
        Self { packing: Some(packing), symbols: packing.pack(data).into(), overhead, ..plain }
    }

    /// This plan with its runs collapsed, if it has any worth it, and with no model.
    fn collapsed(&self) -> Option<Self> {
        let (runs, literals) = Runs::collapse(&self.symbols, Avx2::detect())?;
        let mut lengths_size = runs.metadata.len();
        if lengths_size > MIN_CODED_LEN {
            lengths_size = lengths_size.min(2 + Model::order_0(&Histogram::of_bytes(&runs.metadata), false).size);
        }
        let counts_size = uint7_len(2 * runs.metadata.len() as u32) + uint7_len(literals.len() as u32);
        let overhead = self.overhead + counts_size + lengths_size;
        Some(Self { runs: Some(runs), symbols: literals.into(), model: None, overhead, ..*self })
    }

    /// Takes `model` if it is the smallest so far.
    fn offer(&mut self, model: Model) {
        if self.overhead + model.size < self.size() {
            self.model = Some(Coding::Fitted(model));
        }
    }

    /// This plan with its best model, and with RLE if that is better still. A size of `to_beat` or more is of no use
    /// to the caller.
    fn refined(mut self, effort: &Effort, to_beat: usize) -> Self {
        let may_collapse =
            equal_at(&self.symbols, 1) as f64 >= effort.rle_repeat_share * self.symbols.len().max(1) as f64;
        // Long data is counted just once, in the form that a sample favours.
        let verdict =
            (may_collapse && self.symbols.len() >= SAMPLED_LEN).then(|| rle_verdict(&self.symbols, effort)).flatten();
        if verdict != Some(true) {
            self.choose_model(effort, to_beat);
        }
        let to_beat = to_beat.min(effort.less_margin(self.size()));
        if may_collapse
            && verdict != Some(false)
            && let Some(mut collapsed) = self.collapsed().filter(|collapsed| collapsed.overhead < to_beat)
        {
            collapsed.choose_model(effort, to_beat);
            if collapsed.size() < to_beat {
                return collapsed;
            }
        }
        self
    }

    fn choose_model(&mut self, effort: &Effort, to_beat: usize) {
        let len = self.symbols.len();
        if len <= MIN_CODED_LEN {
            return;
        }
        let may_be_wide = len >= effort.wide_len;
        let pairs = (len >= MIN_ORDER_1_LEN).then(|| Histogram::of_pairs(&self.symbols, state_count(may_be_wide)));
        let counts = pairs.as_ref().map_or_else(|| Histogram::of_bytes(&self.symbols), Histogram::without_contexts);
        self.offer(Model::order_0(&counts, may_be_wide));

        let to_beat = to_beat.min(effort.less_margin(self.size())).saturating_sub(self.overhead);
        let Some(pairs) = pairs else { return };
        let size = Model::order_1_estimate(&pairs, may_be_wide);
        let coding = match effort.fits_all && size - size / 8 < to_beat {
            true => Coding::Fitted(Model::order_1(&pairs, may_be_wide)),
            false => Coding::Counted { pairs, wide: may_be_wide, size },
        };
        if coding.size() < to_beat {
            self.model = Some(coding);
        }
    }

    /// Writes the stream, leaving out its length if `no_size`.
    pub(crate) fn encode(&self, no_size: bool, simd: Option<Avx2>) -> Vec<u8> {
        let model = self.model.as_ref().map(Coding::model);
        let wide = model.as_ref().is_some_and(|model| model.wide);
        let mut flags = Flags::empty();
        flags.set(Flags::ORDER_1, model.as_deref().is_some_and(Model::is_order_1));
        flags.set(Flags::X32, wide);
        flags.set(Flags::NO_SIZE, no_size);
        flags.set(Flags::CAT, self.model.is_none());
        flags.set(Flags::RLE, self.runs.is_some());
        flags.set(Flags::PACK, self.packing.is_some());

        let mut out = Vec::with_capacity(self.size() + self.size() / 64 + 64);
        out.push(flags.bits());
        if !no_size {
            put_uint7(&mut out, self.len as u32);
        }
        if let Some(packing) = &self.packing {
            packing.write(self.len, &mut out);
        }
        if let Some(runs) = &self.runs {
            runs.write(wide, simd, &mut out);
        }
        match model {
            Some(model) => model.encode(&self.symbols, simd, &mut out),
            None => out.extend_from_slice(&self.symbols),
        }
        out
    }
}

/// Whether RLE makes `symbols` smaller at order 1, if a sample leaves little doubt. Runs also leave fewer symbols to code.
fn rle_verdict(symbols: &[u8], effort: &Effort) -> Option<bool> {
    /// Counts understate entropy by about this many bytes for each pair that they have seen.
    const BIAS: f64 = 0.09;
    let sample = spread_sample(symbols, SAMPLED_LEN / 4);
    let entropy = |counts: Histogram| counts.entropy_bytes() + BIAS * counts.cells().len() as f64;
    let Some((runs, literals)) = Runs::collapse(&sample, Avx2::detect()) else { return Some(false) };
    let ratio = (entropy(Histogram::of_pairs(&literals, 1)) + entropy(Histogram::of_bytes(&runs.metadata)))
        / entropy(Histogram::of_pairs(&sample, 1));
    let doubt = if effort.fits_all { 0.03 } else { 0.0 };
    if ratio < 1.0 - doubt { Some(true) } else { (ratio > 1.02 + doubt).then_some(false) }
}

/// What a level means for the search.
struct Effort {
    /// A slower way of coding must save one part in this many.
    margin: usize,
    /// The number of symbols from which 32 states are worth their 100 bytes.
    wide_len: usize,
    /// The share of bytes equal to the one before from which RLE is tried.
    rle_repeat_share: f64,
    always_pack_len: usize,
    /// Whether every order-1 model that comes near to winning is fitted, to know its size.
    fits_all: bool,
}

impl Effort {
    fn of(level: Level) -> Self {
        match level.get() {
            ..=3 => Self {
                margin: 50,
                wide_len: 1 << 13,
                rle_repeat_share: 0.9,
                always_pack_len: ALWAYS_PACK_LEN / 16,
                fits_all: false,
            },
            4..=6 => Self {
                margin: 200,
                wide_len: 1 << 16,
                rle_repeat_share: 0.4,
                always_pack_len: ALWAYS_PACK_LEN,
                fits_all: false,
            },
            7.. => Self {
                margin: 2000,
                wide_len: 1 << 19,
                rle_repeat_share: 0.2,
                always_pack_len: ALWAYS_PACK_LEN * 4,
                fits_all: true,
            },
        }
    }

    fn less_margin(&self, size: usize) -> usize {
        size - size / self.margin
    }
}
