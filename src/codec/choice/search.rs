//! Finds the codec whose size and price add up to the least, compressing as little as it can on the way.
//!
//! rANS sets the mark, as its size is known from counts. Each slower codec must then pass two tests before it is
//! given the block: the most that it could save, judged by the block's repeats, and a trial on a sample. Even a trial
//! of LZMA is slow, so gzip's stands in for it first.

use std::cell::OnceCell;

use super::block::{Block, Draft};
use super::price::{self, Stage};
use super::probe::{self, Repeats};
use super::{Codec, Effort, Shape};
use crate::codec::Level;
use crate::codec::histogram::Histogram;

/// No codec's header and trailer leave room for a gain on fewer bytes.
const MIN_LEN: usize = 6;

/// The bytes that a trial compresses, by level. A block of up to twice as many is tried whole.
const SAMPLE_KIB: [usize; 9] = [8, 8, 16, 16, 24, 32, 64, 512, 1 << 19];

/// By level. Beside other codecs gzip gets only blocks that are rich in repeats, on which a longer search pays.
const GZIP_LEVELS: [u8; 9] = [1, 3, 5, 6, 7, 7, 8, 9, 9];

/// The least that bzip2 and LZMA keep of their size for each byte, for having more than a sample to learn from.
const LEARNING: f64 = 0.93;

/// The same for the tokeniser, which has a table for each stream and finds more duplicates as it goes.
const TOKENISER_LEARNING: f64 = 0.82;

/// The least that LZMA makes of what gzip makes, given the same repeats.
const LZMA_OVER_GZIP: f64 = 0.82;

/// fqzcomp's estimate may be this much too high, and it is quick to find out beside bzip2 and LZMA.
const FQZCOMP_DOUBT: f64 = 0.95;

/// From this length, the search for rANS's best transforms takes a good part of the time of fqzcomp itself.
const LONG_FOR_RANS: usize = 256 << 10;

/// The best codec for `block` and its stream, unless none beats leaving it raw.
pub(super) fn run(mut block: Block<'_>, allowed: &[Codec]) -> Option<(Codec, Vec<u8>)> {
    if block.data.len() < MIN_LEN {
        return None;
    }
    let level = GZIP_LEVELS[usize::from(block.effort.search_level().get() - 1)];
    block.effort.gzip_level.get_or_insert(Level(level));

    let mut codecs = allowed.to_vec();
    codecs.retain(|&codec| suits(codec, block));
    codecs.sort_by_key(|&codec| turn(codec));
    codecs.dedup();
    let mut search = Search::new(block, &codecs);
    codecs.into_iter().for_each(|codec| search.consider(codec));
    search.finish()
}

fn suits(codec: Codec, block: Block<'_>) -> bool {
    match codec {
        Codec::Raw => false,
        Codec::Lzma => cfg!(feature = "lzma"),
        Codec::Tokeniser(_) => block.is_text(),
        Codec::Fqzcomp => matches!(block.shape, Shape::Qualities(_) | Shape::Runs(_)),
        _ => true,
    }
}

/// Quick codecs and likely winners go first, so that the slow ones meet a high bar.
fn turn(codec: Codec) -> u8 {
    match codec {
        Codec::Raw | Codec::RansNx16(_) => 0,
        Codec::Rans4x8(_) => 1,
        Codec::Fqzcomp => 2,
        Codec::Tokeniser(_) => 3,
        Codec::Gzip => 4,
        Codec::Range(_) => 5,
        Codec::Bzip2 => 6,
        Codec::Lzma => 7,
    }
}

struct Candidate<'a> {
    codec: Codec,
    /// None if only a sample has been tried.
    draft: Option<Draft<'a>>,
    /// Size and price.
    cost: f64,
}

struct Search<'a> {
    block: Block<'a>,
    candidates: Vec<Candidate<'a>>,
    /// The least cost so far, that of raw bytes included.
    best: f64,
    /// About what a static entropy coder makes of the block.
    mark: f64,
    /// The sample, if the block is too long to try whole, and how many times more than it the block is worth.
    sample: OnceCell<Option<(Block<'a>, f64)>>,
    repeats: OnceCell<Repeats>,
    /// What gzip makes of the sample, scaled to the block.
    gzip_size: OnceCell<f64>,
    /// How many samples long the probe for repeats is: more, the further back the codecs see.
    reach: usize,
    /// If so rANS is unlikely to be used, and is judged by the sample too.
    expects_tokeniser: bool,
    /// If so rANS is unlikely to be used, and only its quickest forms set the mark.
    expects_fqzcomp: bool,
}

impl<'a> Search<'a> {
    fn new(block: Block<'a>, codecs: &[Codec]) -> Self {
        let raw = block.data.len() as f64;
        Self {
            block,
            candidates: Vec::new(),
            best: raw,
            mark: raw,
            sample: OnceCell::new(),
            repeats: OnceCell::new(),
            gzip_size: OnceCell::new(),
            reach: if codecs.contains(&Codec::Lzma) {
                64
            } else if codecs.contains(&Codec::Bzip2) {
                8
            } else {
                1
            },
            expects_tokeniser: codecs.iter().any(|codec| matches!(codec, Codec::Tokeniser(_))) && block.has_fields(),
            expects_fqzcomp: codecs.contains(&Codec::Fqzcomp)
                && matches!(block.effort.level.get(), 7 | 8)
                && block.data.len() >= LONG_FOR_RANS,
        }
    }

    fn consider(&mut self, codec: Codec) {
        let is_first = self.candidates.is_empty();
        if is_first && turn(codec) > 1 {
            self.mark = static_size(self.block.data);
        } else if turn(codec) > 1 && !self.might_win(codec) {
            return;
        }
        let is_sampled = match codec {
            Codec::RansNx16(_) | Codec::Rans4x8(_) => self.expects_tokeniser,
            // It nearly always wins on read names, and a sample hides the duplicates that it finds.
            Codec::Tokeniser(_) => !(self.expects_tokeniser && matches!(self.block.shape, Shape::Names)),
            // Its plan takes a sample of its own.
            Codec::Fqzcomp => false,
            // Its small gains come from following changes along the block, which a sample does not show.
            Codec::Range(_) => self.block.data.len() / 8 > self.sample_len().max(64 << 10),
            _ => true,
        };
        let sample = if is_sampled { self.sample() } else { None };
        let (draft, size) = match sample {
            Some((sample, scale)) => {
                let Some(trial) = sample.draft(codec) else { return };
                (None, trial.size() as f64 * scale * self.learning_factor(codec, sample))
            }
            None => {
                let level = if turn(codec) <= 1 && self.expects_fqzcomp { Level(3) } else { self.block.effort.level };
                let block = Block { effort: Effort { level, ..self.block.effort }, ..self.block };
                let Some(draft) = block.draft(codec) else { return };
                let size = draft.size() as f64;
                (Some(draft), size)
            }
        };
        if turn(codec) <= 1 {
            self.mark = self.mark.min(size);
        } else if codec == Codec::Gzip {
            self.gzip_size = size.into();
        }
        let cost =
            self.cost(codec, size, if let Some(Draft::Coded(_)) = draft { Stage::Coded } else { Stage::Estimated });
        self.best = self.best.min(cost);
        self.candidates.push(Candidate { codec, draft, cost });
    }

    fn cost(&self, codec: Codec, size: f64, stage: Stage) -> f64 {
        size + price::of(codec, self.block, size, stage)
    }

    fn might_win(&self, codec: Codec) -> bool {
        let would_win = |size: f64| self.cost(codec, size, Stage::Estimated) < self.best;
        self.block.effort.level.get() == 9
            || (would_win(self.least_size(codec)) && (codec != Codec::Lzma || would_win(self.least_lzma_size())))
    }

    fn least_lzma_size(&self) -> f64 {
        let (sample, scale) = self.sample().unwrap_or((self.block, 1.0));
        let by_trial = || sample.draft(Codec::Gzip).map_or(0.0, |trial| trial.size() as f64 * scale);
        let Repeats { near, all, .. } = self.repeats();
        let far = ((1.0 - all).max(0.0) / (1.0 - near).max(0.05)).min(1.0);
        LZMA_OVER_GZIP * self.gzip_size.get_or_init(by_trial) * far * far
    }

    /// A hopeful guess at what `codec` would make of the block.
    fn least_size(&self, codec: Codec) -> f64 {
        // The header and trailer, and the share of the mark that is left if the data has no repeats.
        let (frame, share) = match codec {
            Codec::Gzip => (20.0, 1.0),
            Codec::Bzip2 => (40.0, 0.95),
            Codec::Lzma => (60.0, 0.92),
            Codec::Range(_) => (4.0, 0.96),
            Codec::Tokeniser(_) => (25.0, if self.expects_tokeniser { 0.3 } else { 1.0 }),
            _ if matches!(self.block.shape, Shape::Qualities(_)) || self.block.is_text() => (25.0, 0.8),
            _ => (25.0, 0.95),
        };
        // They all spend less than rANS on describing their codes.
        let plain = share * (self.mark - (self.mark / 4.0).min(80.0));
        let would_win = |size: f64| self.cost(codec, frame + size, Stage::Estimated) < self.best;
        if matches!(codec, Codec::Range(_)) || would_win(plain) || !would_win(0.0) {
            return frame + plain;
        }
        // The probe's greedy parse leaves more to find, the more so for the codecs that model as well as match.
        let saved = self.repeats().in_reach_of(codec) * if codec == Codec::Gzip { 1.25 } else { 1.75 };
        frame + plain * (1.0 - saved).max(0.0)
    }

    fn sample_len(&self) -> usize {
        SAMPLE_KIB[usize::from(self.block.effort.search_level().get() - 1)] << 10
    }

    fn repeats(&self) -> Repeats {
        *self.repeats.get_or_init(|| {
            let len = self.sample_len().saturating_mul(self.reach);
            probe::repeats(self.block.middle(len), self.bits_per_byte())
        })
    }

    fn bits_per_byte(&self) -> f64 {
        8.0 * self.mark.max(1.0) / self.block.data.len() as f64
    }

    fn sample(&self) -> Option<(Block<'a>, f64)> {
        *self.sample.get_or_init(|| {
            let sample =
                (self.block.data.len() / 2 > self.sample_len()).then(|| self.block.sample(self.sample_len()))?;
            // The middle may be easier or harder than the rest, which entropy shows and length does not.
            let by_len = self.block.data.len() as f64 / sample.data.len() as f64;
            let by_entropy = static_size(self.block.data) / static_size(sample.data).max(1.0);
            Some((sample, by_entropy.max(by_len / 4.0)))
        })
    }

    /// The factor by which a trial on `sample` overstates the size, mostly for lack of distant repeats.
    fn learning_factor(&self, codec: Codec, sample: Block<'_>) -> f64 {
        match codec {
            Codec::Bzip2 | Codec::Lzma => {}
            Codec::Tokeniser(_) => return TOKENISER_LEARNING,
            _ => return 1.0,
        }
        let left = |repeats: Repeats| (1.0 - repeats.in_reach_of(codec)).max(0.05);
        // A sort gains less from a long copy than a match does.
        let least = if codec == Codec::Bzip2 { 0.8 } else { 0.1 };
        let learning = left(self.repeats()).max(LEARNING);
        (left(self.repeats()) / left(probe::repeats(sample.data, self.bits_per_byte()))).clamp(least, 1.0) * learning
    }

    /// Compresses with the cheapest candidate, and goes on to the next if an estimate proves to have been too low.
    fn finish(mut self) -> Option<(Codec, Vec<u8>)> {
        let mut candidates = std::mem::take(&mut self.candidates);
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let (mut chosen, mut to_beat) = (None, self.block.data.len() as f64);
        for Candidate { codec, draft, cost } in candidates {
            let follows_slower = matches!(chosen, Some((Codec::Bzip2 | Codec::Lzma, _)));
            if cost * if codec == Codec::Fqzcomp && follows_slower { FQZCOMP_DOUBT } else { 1.0 } >= to_beat {
                continue;
            }
            let Some(stream) =
                draft.or_else(|| self.block.draft(codec)).and_then(|draft| draft.finish(self.block.data))
            else {
                continue;
            };
            let cost = self.cost(codec, stream.len() as f64, Stage::Coded);
            if cost < to_beat {
                (chosen, to_beat) = (Some((codec, stream)), cost);
            }
        }
        chosen
    }
}

/// The order-0 entropy of `data` in bytes.
fn static_size(data: &[u8]) -> f64 {
    Histogram::of_bytes(data).entropy_bytes()
}
