//! Chooses a block's parameters by a greedy search over the sizes of the context's parts.
//!
//! It writes one parameter set, with first context 0 and a selector table, because readers disagree on the rest.

use super::block::{self, Read, Summary};
use super::classes::{self, Table};
use super::clusters::{self, Cells};
use super::estimate::Estimator;
use super::params::{DELTAS, POSITIONS, ParamSet, Params, complete_table};
use super::sample::Sample;
use super::{Record, stream};
use crate::codec::adaptive::cost;
use crate::codec::{Error, Level};

/// The share that turning reads round must seem to save. Less is chance, as with tags that are stored as sequenced.
const LEAST_REVERSAL_GAIN: f64 = 0.002;

/// By level: the search samples one value in so many, but at least and at most so many.
const SAMPLES: [(usize, usize, usize); 9] = [
    (192, 6000, 50_000),
    (128, 9000, 75_000),
    (96, 12_000, 100_000),
    (96, 18_000, 100_000),
    (64, 24_000, 150_000),
    (64, 36_000, 150_000),
    (40, 100_000, 300_000),
    (16, 200_000, 600_000),
    (12, 400_000, 800_000),
];

const PIECE_LEN: usize = 1024;

/// How a block will be coded.
pub(crate) struct Plan<'a> {
    pub(super) params: Params,
    reads: Vec<Read<'a>>,
    estimated_len: usize,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(data: &'a [u8], records: &[Record], level: Level) -> Result<Self, Error> {
        Self::search(data, records, level, true)
    }

    /// For data that has no records. It is cut in pieces, so that each can have a selector.
    pub(crate) fn for_stream(data: &'a [u8], level: Level) -> Result<Self, Error> {
        let records: Vec<_> =
            data.chunks(PIECE_LEN).map(|piece| Record::new(piece.len() as u32, false, false)).collect();
        Self::search(data, &records, level, false)
    }

    fn search(data: &'a [u8], records: &[Record], level: Level, has_places: bool) -> Result<Self, Error> {
        let mut reads = block::split(data, records)?;
        let mut alphabet = block::alphabet(data);
        if alphabet.is_empty() {
            alphabet.push(0);
        }
        let ranks = block::ranks(&alphabet);
        let (share, least, most) = SAMPLES[usize::from(level.get() - 1)];
        let budget = (data.len() / share).clamp(least, most);

        let reversal = reversal_pays(&reads, &ranks, alphabet.len(), budget / 3);
        if !reversal {
            reads.iter_mut().for_each(|read| read.reversed = false);
        }
        let repeated = block::mark_duplicates(&mut reads);
        let sample = Sample::new(&reads, &ranks, budget);
        let mut search = Search::new(&sample, &reads, alphabet.len(), has_places);
        let (shape, mut bits) = search.run(level);

        // A repeated read is taken to be worth half of an average one, since the plainest reads repeat most.
        let repeated_bits = bits * repeated as f64 / (data.len() - repeated).max(1) as f64 / 2.0;
        let dedup_bits = block::flag_bits(&reads, |read| read.duplicate);
        let dedup = dedup_bits < repeated_bits;
        bits += dedup_bits.min(repeated_bits);
        let fixed_len = reads.iter().all(|read| read.values.len() == reads[0].values.len());
        bits += if fixed_len { 32.0 } else { block::length_bits(&reads) };
        bits += if reversal { block::flag_bits(&reads, |read| read.reversed) } else { 0.0 };

        let set = ParamSet { dedup, fixed_len, ..search.param_set(shape, &alphabet) };
        let mut max_selector = 0;
        if set.selector_shift.is_some() {
            let classifier = search.classifier(shape);
            for read in &mut reads {
                read.selector = classifier.selector(read.second, Summary::of(read.values));
            }
            if level.get() >= 7 && 1 << shape.selector_bits() <= clusters::MOST_SELECTORS {
                clusters::refine(&mut reads, &search.cells(shape, &ranks, alphabet.len()), budget);
            }
            reads.iter_mut().filter(|read| dedup && read.duplicate).for_each(|read| read.selector = 0);
            max_selector = reads.iter().map(|read| read.selector).fold(1, u8::max);
        }
        let selector_table = (max_selector > 0).then(|| vec![0; 256]);
        let params = Params { reversal, max_selector, selector_table, sets: vec![set] };
        let mut head = Vec::new();
        params.write(&mut head);
        Ok(Self { params, reads, estimated_len: head.len() + 8 + (bits / 8.0) as usize })
    }

    /// About how many bytes [`Self::encode`] will give.
    pub(crate) fn estimated_len(&self) -> usize {
        self.estimated_len
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        stream::encode(&self.params, &self.reads, self.estimated_len())
    }
}

/// Whether turning the reverse reads round saves more than its flags cost, judged by a simple context.
fn reversal_pays(reads: &[Read<'_>], ranks: &[u8; 256], symbols: usize, budget: usize) -> bool {
    if !reads.iter().any(|read| read.reversed) {
        return false;
    }
    let bits = |reads: &[Read<'_>]| {
        let sample = Sample::new(reads, ranks, budget);
        let longest = sample.positions.iter().copied().max().map_or(1, usize::from);
        let places = sample.positions.iter().map(|&position| usize::from(position) * 16 / (longest + 1));
        let by_place = Table::new(16, 1, symbols, places.zip(sample.symbols.iter().map(|&symbol| symbol.into())));
        let by_previous = Table::new(symbols, 1, symbols, sample.successions());
        (by_place.conditional_bits() + by_previous.conditional_bits()) * sample.scale
    };
    let as_stored: Vec<_> = reads.iter().map(|&read| Read { reversed: false, ..read }).collect();
    bits(reads) + block::flag_bits(reads, |read| read.reversed) < bits(&as_stored) * (1.0 - LEAST_REVERSAL_GAIN)
}

/// The parts of a context.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Part {
    /// The class of the previous symbol.
    Previous,
    /// The symbols before that one: as fine as `Previous`, but for the oldest, which has the bits left over.
    Older,
    Position,
    Mean,
    Delta,
    Highest,
    Second,
}

const PARTS: [Part; 7] =
    [Part::Previous, Part::Older, Part::Position, Part::Mean, Part::Delta, Part::Highest, Part::Second];

/// The bits given to each part.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
struct Shape([u8; PARTS.len()]);

impl Shape {
    fn of(self, part: Part) -> u8 {
        self.0[part as usize]
    }

    fn changed(mut self, part: Part, by: i8) -> Option<Self> {
        self.0[part as usize] = self.of(part).checked_add_signed(by)?;
        Some(self)
    }

    fn history_bits(self) -> u8 {
        self.of(Part::Previous) + self.of(Part::Older)
    }

    fn selector_bits(self) -> u8 {
        self.of(Part::Mean) + self.of(Part::Highest) + self.of(Part::Second)
    }

    /// Where the position, delta and selector start, above the history, and where they end.
    fn shifts(self) -> [u8; 4] {
        let delta = self.history_bits() + self.of(Part::Position);
        let selector = delta + self.of(Part::Delta);
        [self.history_bits(), delta, selector, selector + self.selector_bits()]
    }
}

/// Sorts reads into selectors.
struct Classifier {
    shape: Shape,
    mean_cuts: Vec<u16>,
    highest_classes: Vec<u16>,
}

impl Classifier {
    fn selector(&self, second: bool, summary: Summary) -> u8 {
        let mean = self.mean_cuts.iter().filter(|&&cut| summary.mean >= cut).count() as u8;
        let highest = self.highest_classes[usize::from(summary.highest >> 8)] as u8;
        let second = u8::from(second) & self.shape.of(Part::Second);
        (second << self.shape.of(Part::Highest) | highest) << self.shape.of(Part::Mean) | mean
    }
}

/// The finest classes of reads by their mean, among which cuts are chosen.
const MEAN_QUANTILES: usize = 64;

struct Search<'a> {
    sample: &'a Sample,
    estimator: Estimator<'a>,
    /// The most bits that each part can use.
    limits: Shape,
    /// The reads that have a selector to pay for.
    read_count: usize,
    /// For each piece: whether its read is read 2, and the read's summary.
    summaries: Vec<(bool, Summary)>,
    symbol_paths: Vec<u8>,
    positions: Classes,
    deltas: Classes,
    mean_cuts: Vec<u16>,
    highest_cuts: Vec<usize>,
    /// For each sampled symbol: the history before it, under `history_step`, and its whole context.
    histories: Vec<u16>,
    history_step: Option<u8>,
    contexts: Vec<u16>,
}

impl<'a> Search<'a> {
    /// Without `has_places`, the place in a read says nothing.
    fn new(sample: &'a Sample, reads: &[Read<'_>], symbols: usize, has_places: bool) -> Self {
        let mut summaries = Vec::new();
        for pieces in sample.pieces.chunk_by(|a, b| a.read == b.read) {
            let read = &reads[pieces[0].read];
            summaries.extend(std::iter::repeat_n((read.second, Summary::of(read.values)), pieces.len()));
        }
        let mut means: Vec<u16> = summaries.iter().map(|(_, summary)| summary.mean).collect();
        means.sort_unstable();
        let mut quantiles: Vec<u16> =
            means.iter().copied().step_by(means.len().div_ceil(MEAN_QUANTILES).max(1)).collect();
        quantiles.dedup();

        // The previous symbol is in nearly every context, so other features are cut by what they add to it.
        let symbol_paths = Table::new(symbols, 1, symbols, sample.successions()).paths(7);
        let groups = if symbols <= 64 { 4 } else { 2 };
        let group = |symbol: u8| usize::from(symbol_paths[usize::from(symbol)]) & (groups - 1);
        let previous = [0].iter().chain(&sample.symbols);
        let cell = |(&previous, &symbol): (&u8, &u8)| (group(previous) * symbols) as u16 + u16::from(symbol);
        let cells: Vec<u16> = previous.zip(&sample.symbols).map(cell).collect();
        let cells_of = |span: std::ops::Range<usize>| cells[span].iter().map(|&cell| usize::from(cell));

        let by_piece = |features: usize, feature: &dyn Fn(Summary) -> usize| {
            let pairs = sample.pieces.iter().zip(&summaries).flat_map(|(piece, &(_, summary))| {
                let feature = feature(summary);
                cells_of(piece.span.clone()).map(move |cell| (feature, cell))
            });
            Table::new(features, groups, symbols, pairs)
        };
        let mean_cuts = by_piece(quantiles.len(), &|summary| quantiles.partition_point(|&low| low <= summary.mean) - 1)
            .ranked_cuts(15);
        let [mut highest_cuts, mut position_cuts, mut delta_cuts]: [Vec<usize>; 3] = Default::default();
        if has_places {
            highest_cuts = by_piece(256, &|summary| usize::from(summary.highest >> 8)).ranked_cuts(7);
            let positions = sample.positions.iter().map(|&position| usize::from(position));
            let position_count = positions.clone().max().map_or(0, |highest| highest + 1);
            position_cuts =
                Table::new(position_count, groups, symbols, positions.zip(cells_of(0..cells.len()))).ranked_cuts(127);
            let deltas = sample.deltas.iter().map(|&delta| usize::from(delta));
            delta_cuts = Table::new(DELTAS, groups, symbols, deltas.zip(cells_of(0..cells.len()))).ranked_cuts(15);
        }

        let bits_for = |highest: usize| (usize::BITS - highest.leading_zeros()) as u8;
        let both_reads = summaries.iter().any(|&(second, _)| second != summaries[0].0);
        let limits = Shape(PARTS.map(|part| match part {
            Part::Previous => bits_for(symbol_paths.iter().copied().max().unwrap_or(0).into()),
            // Classes of older symbols need a quality map, which cannot hold all 256 values.
            Part::Older => 14 * u8::from(symbols < 256),
            Part::Position => bits_for(position_cuts.len()),
            Part::Mean => bits_for(mean_cuts.len()),
            Part::Delta => bits_for(delta_cuts.len()),
            Part::Highest => bits_for(highest_cuts.len()),
            Part::Second => both_reads.into(),
        }));
        Self {
            sample,
            estimator: Estimator::new(sample, symbols),
            limits,
            read_count: reads.iter().filter(|read| !read.duplicate).count(),
            summaries,
            symbol_paths,
            positions: Classes::new(position_cuts),
            deltas: Classes::new(delta_cuts),
            mean_cuts: mean_cuts.into_iter().map(|cut| quantiles[cut]).collect(),
            highest_cuts,
            histories: vec![0; sample.symbols.len()],
            history_step: None,
            contexts: vec![0; sample.symbols.len()],
        }
    }

    fn allows(&self, shape: Shape) -> bool {
        PARTS.iter().all(|&part| shape.of(part) <= self.limits.of(part))
            && (shape.of(Part::Previous) > 0 || shape.of(Part::Older) == 0)
            && shape.history_bits() < 16
            && shape.selector_bits() < 8
            && shape.shifts()[3] <= 16
    }

    /// Grows the part that last gained most, one bit at a time, until none gains. Gains shrink as the context grows, so a
    /// part's last gain bounds its next and most parts need no new trial.
    fn run(&mut self, level: Level) -> (Shape, f64) {
        let mut shape = Shape::default();
        shape.0[Part::Previous as usize] = self.limits.of(Part::Previous).min(1);
        let mut bits = self.bits(shape);
        // A context twice as large is slower, so it must earn its place.
        let min_gain = bits / f64::from(64u16 << level.get().min(7));
        let mut gains = [(f64::INFINITY, None); PARTS.len()];
        loop {
            let part = PARTS.into_iter().rev().max_by(|&a, &b| gains[a as usize].0.total_cmp(&gains[b as usize].0));
            let part = part.unwrap_or(Part::Previous);
            let (gain, tried_from) = &mut gains[part as usize];
            if *gain <= min_gain {
                break;
            }
            match shape.changed(part, 1).filter(|&grown| self.allows(grown)) {
                None => *gain = 0.0,
                Some(grown) if *tried_from == Some(shape) => (shape, bits) = (grown, bits - *gain),
                Some(grown) => (*gain, *tried_from) = (bits - self.bits(grown), Some(shape)),
            }
        }
        // Parts taken early may have been made needless by later ones.
        let moves =
            |part: Part| -> &[i8] { if level.get() >= 7 || part == Part::Previous { &[-1, 1, 2] } else { &[-1] } };
        for _ in 0..level.get() / 4 {
            let before = shape;
            for (part, &by) in PARTS.into_iter().flat_map(|part| moves(part).iter().map(move |by| (part, by))) {
                while let Some(other) = shape.changed(part, by).filter(|&other| self.allows(other)) {
                    let other_bits = self.bits(other);
                    if other_bits + min_gain * f64::from(by) >= bits {
                        break;
                    }
                    (shape, bits) = (other, other_bits);
                }
            }
            if shape == before {
                break;
            }
        }
        (shape, bits)
    }

    fn symbol_classes(&self, bits: u8) -> [u16; 256] {
        let mut classes = [0; 256];
        classes
            .iter_mut()
            .zip(&self.symbol_paths)
            .for_each(|(class, &path)| *class = u16::from(path) & ((1 << bits) - 1));
        classes
    }

    /// A coarser form of the contexts of `shape`, for sorting reads.
    fn cells(&self, shape: Shape, ranks: &[u8; 256], symbols: usize) -> Cells {
        let previous_bits = shape.of(Part::Previous).min(4);
        let position_bits = shape.of(Part::Position).min(3);
        let previous = self.symbol_classes(previous_bits);
        let positions = classes::by_cuts(&self.positions.cuts, position_bits, POSITIONS);
        Cells {
            by_position: positions.iter().map(|&class| (u32::from(class) * symbols as u32) << previous_bits).collect(),
            by_previous: ranks.map(|rank| u32::from(previous[usize::from(rank)]) * symbols as u32),
            ranks: *ranks,
            symbols,
            count: symbols << (previous_bits + position_bits),
        }
    }

    fn classifier(&self, shape: Shape) -> Classifier {
        Classifier {
            shape,
            mean_cuts: self.mean_cuts.iter().copied().take((1 << shape.of(Part::Mean)) - 1).collect(),
            highest_classes: classes::by_cuts(&self.highest_cuts, shape.of(Part::Highest), 256),
        }
    }

    /// The estimated bits of the block's symbols and selectors.
    fn bits(&mut self, shape: Shape) -> f64 {
        let sample = self.sample;
        let step = shape.of(Part::Previous);
        if self.history_step.replace(step) != Some(step) {
            let classes = self.symbol_classes(step);
            for piece in &sample.pieces {
                let mut history = 0u32;
                for (before, &symbol) in
                    self.histories[piece.span.clone()].iter_mut().zip(&sample.symbols[piece.span.clone()])
                {
                    *before = history as u16;
                    history = history << step | u32::from(classes[usize::from(symbol)]);
                }
            }
        }
        let [position_shift, delta_shift, selector_shift, context_bits] = shape.shifts();
        let classifier = self.classifier(shape);
        let history_mask = (1 << shape.history_bits()) - 1;
        let mut selector_counts = [0; 128];
        for (piece, &(second, summary)) in sample.pieces.iter().zip(&self.summaries) {
            let selector = classifier.selector(second, summary);
            selector_counts[usize::from(selector)] += 1;
            let base = (u32::from(selector) << selector_shift) as u16;
            for (context, history) in
                self.contexts[piece.span.clone()].iter_mut().zip(&self.histories[piece.span.clone()])
            {
                *context = base | history & history_mask;
            }
        }
        self.positions.add_to(&mut self.contexts, &sample.positions, shape.of(Part::Position), position_shift);
        self.deltas.add_to(&mut self.contexts, &sample.deltas, shape.of(Part::Delta), delta_shift);

        let selector_bits = cost::entropy_bits(selector_counts) / sample.pieces.len().max(1) as f64;
        let table_bits =
            8 * [Part::Previous, Part::Position, Part::Delta].map(|part| (1 << shape.of(part)) - 1).iter().sum::<u32>();
        self.estimator.bits(&self.contexts, context_bits)
            + selector_bits * self.read_count as f64
            + f64::from(table_bits)
    }

    fn param_set(&self, shape: Shape, alphabet: &[u8]) -> ParamSet {
        let step = shape.of(Part::Previous);
        let classes = self.symbol_classes(step);
        let (quality_map, quality_table) = if alphabet.len() < 256 {
            let (map, table) = block::in_order_of_class(alphabet, |rank| classes[rank]);
            (Some(map), table)
        } else {
            let starts: Vec<usize> = (1..256).filter(|&rank| classes[rank] != classes[rank - 1]).collect();
            (None, classes::by_cuts(&starts, step, 256))
        };
        let table = |part: Part, cuts: &[usize], len: usize| {
            (shape.of(part) > 0).then(|| complete_table(classes::by_cuts(cuts, shape.of(part), len), len))
        };
        // A read's first value has context 0. Raising every position but 0, which never occurs, keeps the others out of it.
        let mut positions = classes::by_cuts(&self.positions.cuts, shape.of(Part::Position), POSITIONS);
        positions[1..].iter_mut().for_each(|class| *class += 1);
        // An unused part may start at bit 16, which four bits cannot say.
        let [position_shift, delta_shift, selector_shift, _] = shape.shifts().map(|shift| shift % 16);
        ParamSet {
            max_symbol: alphabet.len().min(255) as u8,
            quality_map,
            quality_table: (step > 0).then(|| complete_table(quality_table, 256)),
            history_bits: shape.history_bits(),
            history_step: step,
            position_table: (shape.shifts()[3] < 16 || shape.of(Part::Position) > 0)
                .then(|| complete_table(positions, POSITIONS)),
            position_shift,
            delta_table: table(Part::Delta, &self.deltas.cuts, DELTAS),
            delta_shift,
            selector_shift: (shape.selector_bits() > 0).then_some(selector_shift),
            ..ParamSet::default()
        }
    }
}

/// The ranked cuts of a feature that every symbol has.
struct Classes {
    cuts: Vec<usize>,
    /// For each number of bits tried so far, the class of each sampled symbol.
    sampled: [Option<Vec<u8>>; 8],
}

impl Classes {
    fn new(cuts: Vec<usize>) -> Self {
        Self { cuts, sampled: Default::default() }
    }

    /// Puts the class of each of `features` in its context.
    fn add_to<T: Copy + Into<usize>>(&mut self, contexts: &mut [u16], features: &[T], bits: u8, shift: u8) {
        if bits == 0 {
            return;
        }
        let sampled = self.sampled[usize::from(bits)].get_or_insert_with(|| {
            let classes = &classes::by_cuts(&self.cuts, bits, POSITIONS)[..POSITIONS];
            features.iter().map(|&feature| classes[feature.into() % POSITIONS] as u8).collect()
        });
        contexts.iter_mut().zip(sampled).for_each(|(context, class)| *context |= u16::from(*class) << shift);
    }
}
