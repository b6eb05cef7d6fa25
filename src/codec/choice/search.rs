//! Finds the codec whose size and price add up to the least, compressing as little as it can on the way.
//!
//! rANS sets the mark, as its size is known from counts. Each slower codec must then pass two tests before it is given
//! the block: a hopeful guess at its size, and a trial on a sample. gzip's guess comes from a quick parse, and those of
//! bzip2 and LZMA from gzip's trial. All three allow for the long copies that a sample misses.

use std::cell::OnceCell;

use super::block::{Block, Draft};
use super::copies::Copies;
use super::price::{self, Stage};
use super::probe::Parse;
use super::{Codec, Effort, Shape};
use crate::codec::compare::equal_at;
use crate::codec::histogram::{Histogram, spread_sample};
use crate::codec::tokeniser::Entropy;
use crate::codec::{Level, gzip};

/// No codec's header and trailer leave room for a gain on fewer bytes.
const MIN_LEN: usize = 6;

/// The bytes that a trial compresses, by level. A block of up to twice as many is tried whole.
const SAMPLE_KIB: [usize; 8] = [8, 8, 16, 16, 16, 32, 64, 512];

/// By level. Beside other codecs gzip gets only blocks that are rich in repeats, on which a longer search pays.
const GZIP_LEVELS: [u8; 9] = [1, 3, 5, 6, 7, 7, 8, 9, 9];

/// The least that bzip2 and LZMA keep of their size for each byte, for having more than a sample to learn from.
const LEARNING: f64 = 0.93;

/// The same for the tokeniser, which has a table for each stream and finds more duplicates as it goes.
const TOKENISER_LEARNING: f64 = 0.82;

/// The least that gzip spends on matches, over what a greedy parse does.
const MATCHES_OVER_GREEDY: f64 = 0.8;

/// The least that it spends on the other bytes, over their entropy. It takes the matches that arise by chance too.
const LITERALS_OVER_ENTROPY: f64 = 1.05;

/// Where gzip makes more than this of the mark, and no copies lie beyond its reach, matches are no use to any codec.
const USELESS_GZIP: f64 = 1.04;

/// What dictionary codecs make of the bytes that are not copies, over what rANS does.
const LITERALS_OVER_MARK: f64 = 1.15;

/// From this length, the search for rANS's best transforms takes a good part of the time of fqzcomp itself.
const LONG_FOR_RANS: usize = 256 << 10;

/// The range codec's small gains come from following changes along the block, which a short sample does not show.
const RANGE_SAMPLE_LEN: usize = 192 << 10;

/// The best codec for `block` and its stream, unless none beats leaving it raw.
pub(super) fn run(mut block: Block<'_>, allowed: &[Codec]) -> Option<(Codec, Vec<u8>)> {
    if block.data.len() < MIN_LEN {
        return None;
    }
    let level = GZIP_LEVELS[usize::from(block.effort.search_level().get() - 1)];
    let level = if block.effort.is_minor && level == 7 { 6 } else { level };
    let is_gzip_level_set = block.effort.gzip_level.is_some();
    block.effort.gzip_level.get_or_insert(Level(level));

    let mut codecs = allowed.to_vec();
    codecs.retain(|&codec| suits(codec, block));
    let tokenisers = [Entropy::Rans, Entropy::Range].map(Codec::Tokeniser);
    if block.effort.level.get() < 9 && tokenisers.iter().all(|codec| codecs.contains(codec)) {
        codecs.retain(|&codec| codec != Codec::Tokeniser(Entropy::Range));
        block.has_both_tokenisers = true;
    }
    codecs.sort_by_key(|&codec| turn(codec, block.shape));
    codecs.dedup();
    if block.effort.level.get() == 9 {
        return smallest_of_all(block, &codecs);
    }
    let mut search = Search::new(block, &codecs);
    codecs.iter().for_each(|&codec| search.consider(codec));
    let has_dear_matches = search.gzip_size.get().is_some_and(|&size| size > search.mark);
    let (codec, stream) = search.finish(codecs.contains(&Codec::Lzma))?;
    // gzip has won by long copies alone, and its quickest search takes fewer of the short matches that arise by chance.
    if codec == Codec::Gzip && has_dear_matches && !is_gzip_level_set {
        let quickest = gzip::encode(block.data, Level(1)).ok().filter(|quickest| quickest.len() < stream.len());
        return Some((codec, quickest.unwrap_or(stream)));
    }
    Some((codec, stream))
}

/// Compresses the block with every codec in each of its modes.
fn smallest_of_all(block: Block<'_>, codecs: &[Codec]) -> Option<(Codec, Vec<u8>)> {
    let coded = codecs.iter().flat_map(|codec| codec.modes()).filter_map(|codec| Some((codec, block.encode(codec)?)));
    coded.min_by_key(|(codec, stream)| stream.len() + block.cost_elsewhere(*codec))
}

fn suits(codec: Codec, block: Block<'_>) -> bool {
    match codec {
        Codec::Raw => false,
        Codec::Lzma => cfg!(feature = "lzma"),
        Codec::Tokeniser(_) => block.is_text(),
        // Its contexts also tell apart the bytes of numbers, which order 1 confuses.
        Codec::Fqzcomp => {
            block.has_records() || (block.effort.level.get() >= 7 && !matches!(block.shape, Shape::Names))
        }
        _ => true,
    }
}

/// Quick codecs and likely winners go first, so that the slow ones meet a high bar.
fn turn(codec: Codec, shape: Shape<'_>) -> u8 {
    match (codec, shape) {
        (Codec::Raw | Codec::RansNx16(_), _) => 0,
        (Codec::Rans4x8(_), _) => 1,
        (Codec::Fqzcomp, Shape::Qualities(_)) | (Codec::Tokeniser(_), Shape::Names) => 2,
        (Codec::Gzip, _) => 3,
        (Codec::Tokeniser(_), _) => 4,
        (Codec::Fqzcomp, _) => 5,
        (Codec::Range(_), _) => 6,
        (Codec::Bzip2, _) => 7,
        (Codec::Lzma, _) => 8,
    }
}

fn is_rans(codec: Codec) -> bool {
    matches!(codec, Codec::RansNx16(_) | Codec::Rans4x8(_))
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
    /// Whether no codec has been considered yet.
    is_first: bool,
    /// The least cost so far, that of raw bytes included.
    best: f64,
    /// About what a static entropy coder makes of the block.
    mark: f64,
    /// The codec that has set the mark, from the whole block.
    rans: Option<Codec>,
    /// The codecs that were not tried, as they had no hope against `best`.
    passed_over: Vec<Codec>,
    /// The sample, if the block is too long to try whole, and how many times more than it the block is worth.
    sample: OnceCell<Option<(Block<'a>, f64)>>,
    parse: OnceCell<Parse>,
    copies: OnceCell<Copies>,
    /// Whether any of the codecs can use a copy that gzip cannot reach.
    sees_far: bool,
    /// What gzip makes of the sample, scaled to the block.
    gzip_size: OnceCell<f64>,
    /// If so rANS is unlikely to be used, and is judged by the sample too.
    expects_tokeniser: bool,
    /// If so rANS is unlikely to be used, and only its quicker forms set the mark.
    expects_fqzcomp: bool,
}

impl<'a> Search<'a> {
    fn new(block: Block<'a>, codecs: &[Codec]) -> Self {
        let raw = block.data.len() as f64;
        Self {
            block,
            candidates: Vec::new(),
            is_first: true,
            best: raw,
            mark: raw,
            rans: None,
            passed_over: Vec::new(),
            sample: OnceCell::new(),
            parse: OnceCell::new(),
            sees_far: codecs.contains(&Codec::Bzip2) || codecs.contains(&Codec::Lzma),
            copies: OnceCell::new(),
            gzip_size: OnceCell::new(),
            expects_tokeniser: codecs.iter().any(|codec| matches!(codec, Codec::Tokeniser(_)))
                && matches!(block.shape, Shape::Names)
                && block.has_fields(),
            expects_fqzcomp: codecs.contains(&Codec::Fqzcomp)
                && block.has_records()
                && block.effort.level.get() >= 7
                && block.data.len() >= LONG_FOR_RANS,
        }
    }

    fn consider(&mut self, codec: Codec) {
        if std::mem::take(&mut self.is_first) && !is_rans(codec) {
            self.mark = static_size(self.block.data);
        } else if !is_rans(codec) && !self.might_win(codec) {
            return self.passed_over.push(codec);
        }
        let Some((mut draft, mut size)) = self.try_out(codec) else { return };
        // Its estimate can be far out, and must not set the bar for the others.
        if codec == Codec::Fqzcomp && self.would_win(codec, size) {
            let Some(stream) = draft.and_then(|draft| draft.finish(self.block.data)) else { return };
            (size, draft) = (stream.len() as f64, Some(Draft::Coded(stream)));
        }
        if is_rans(codec) {
            (self.mark, self.rans) = (self.mark.min(size), draft.as_ref().map(|_| codec));
        }
        let stage = if let Some(Draft::Coded(_)) = draft { Stage::Coded } else { Stage::Estimated };
        let cost = self.cost(codec, size, stage);
        self.best = self.best.min(cost);
        self.candidates.push(Candidate { codec, draft, cost });
    }

    /// About the size that `codec` gives, with its work so far if that was on the whole block.
    fn try_out(&self, codec: Codec) -> Option<(Option<Draft<'a>>, f64)> {
        let len = self.block.data.len();
        let is_sampled = match codec {
            Codec::RansNx16(_) | Codec::Rans4x8(_) => self.expects_tokeniser,
            // It nearly always wins on read names. A sample hides the duplicates that it finds, and takes much of the
            // time of a longer block.
            Codec::Tokeniser(_) => !self.expects_tokeniser && len > 16 * self.sample_len(),
            // Its plan takes a sample of its own.
            Codec::Fqzcomp => false,
            Codec::Range(_) if len > 3 * RANGE_SAMPLE_LEN => return Some((None, self.range_size(codec)?)),
            Codec::Range(_) => false,
            // A trial would take a good part of the time that it might save.
            Codec::Lzma => len > 4 * self.sample_len(),
            _ => true,
        };
        let (block, scale) = match is_sampled.then(|| self.sample()).flatten() {
            Some((sample, scale)) => (sample, Some(scale)),
            None if is_rans(codec) && self.expects_fqzcomp => {
                (Block { effort: Effort { level: Level(5), ..self.block.effort }, ..self.block }, None)
            }
            None => (self.block, None),
        };
        let draft = block.draft(codec)?;
        let size = draft.size() as f64 * scale.unwrap_or(1.0);
        if codec == Codec::Gzip {
            self.gzip_size.get_or_init(|| size);
        }
        Some(if scale.is_some() { (None, self.whole_size(codec, size)) } else { (Some(draft), size) })
    }

    /// The range codec differs from rANS by less than a sample does from its block, so the two are tried on one sample.
    fn range_size(&self, codec: Codec) -> Option<f64> {
        /// Both must learn the sample's statistics, which rANS pays more for.
        const TABLES: f64 = 1.01;
        let sample = self.block.sample(RANGE_SAMPLE_LEN);
        let [range, rans] = [codec, Codec::RansNx16(None)].map(|codec| Some(sample.draft(codec)?.size() as f64));
        Some(self.mark * TABLES * range? / rans?)
    }

    fn cost(&self, codec: Codec, size: f64, stage: Stage) -> f64 {
        size + self.block.cost_elsewhere(codec) as f64 + price::of(codec, self.block, size, stage)
    }

    fn would_win(&self, codec: Codec, size: f64) -> bool {
        self.cost(codec, size, Stage::Estimated) < self.best
    }

    /// Whether a hopeful guess at what `codec` would make of the block is good enough. The quick tests come first.
    fn might_win(&self, codec: Codec) -> bool {
        let frame = match codec {
            Codec::Range(_) => 4.0,
            Codec::Bzip2 => 40.0,
            Codec::Lzma => 60.0,
            _ => 20.0,
        };
        let would_win = |size: f64| self.would_win(codec, frame + size);
        // They all spend less than rANS on describing their codes.
        let mark = self.mark - (self.mark / 4.0).min(80.0);
        match codec {
            _ if !would_win(0.0) => false,
            Codec::Range(_) => would_win(0.96 * mark),
            // Values that are all but random have little in their contexts either.
            Codec::Fqzcomp if self.bits_per_byte() > 5.5 => would_win(0.95 * mark),
            Codec::Fqzcomp if self.block.has_records() || self.block.is_printable() => would_win(0.8 * mark),
            Codec::Fqzcomp => would_win(0.95 * mark),
            Codec::Tokeniser(_) if !self.block.has_short_strings() => false,
            Codec::Tokeniser(_) if self.has_cheap_runs() => false,
            Codec::Tokeniser(_) => match (self.block.shape, self.block.has_fields()) {
                (Shape::Strings { .. }, has_fields) => would_win(self.best * if has_fields { 0.62 } else { 0.75 }),
                (_, true) => would_win(0.3 * mark),
                (_, false) => would_win(mark * (1.0 - 1.75 * self.parse().saved()).max(0.0)),
            },
            Codec::Gzip => {
                let size = self.size_by_parse();
                would_win(size) || would_win(self.whole_size(codec, size))
            }
            _ => {
                let share = self.least_share_of_gzip(codec);
                let by_gzip = |size: f64| self.whole_size(codec, share * size);
                // Even gzip's trial can be spared where the parse is hopeless.
                would_win(by_gzip(0.8 * self.size_by_parse()))
                    && would_win(by_gzip(self.gzip_size()))
                    && self.has_useful_matches(codec)
            }
        }
    }

    /// Whether the strings are mostly runs, as a barcode's qualities are, and cost rANS less than naming a duplicate would.
    fn has_cheap_runs(&self) -> bool {
        const DUPLICATE_BITS: f64 = 5.0;
        let (Shape::Runs(strings), text) = (self.block.shape, self.block.middle(1024)) else { return false };
        2 * equal_at(text, 1) > text.len() && 8.0 * self.mark < DUPLICATE_BITS * strings.len() as f64
    }

    /// A hopeful guess at gzip's trial.
    fn size_by_parse(&self) -> f64 {
        let Parse { literals, matches, .. } = self.parse();
        (LITERALS_OVER_ENTROPY * literals + MATCHES_OVER_GREEDY * matches) * self.block.data.len() as f64
    }

    fn gzip_size(&self) -> f64 {
        let (sample, scale) = self.sample().unwrap_or((self.block, 1.0));
        *self.gzip_size.get_or_init(|| sample.draft(Codec::Gzip).map_or(0.0, |trial| trial.size() as f64 * scale))
    }

    /// The least that bzip2 or LZMA makes of what gzip makes, given the same repeats.
    fn least_share_of_gzip(&self, codec: Codec) -> f64 {
        match (codec, self.block.is_varied_text(), self.block.is_printable()) {
            (Codec::Bzip2, true, _) => 0.55,
            (Codec::Bzip2, _, true) => 0.95,
            (Codec::Bzip2, ..) => 0.9,
            (_, true, _) => 0.8,
            (_, _, true) => 0.97,
            _ => 0.88,
        }
    }

    /// On numbers and bases, bzip2 needs many repeats to beat the mark, and LZMA at least a few.
    fn has_useful_matches(&self, codec: Codec) -> bool {
        let is_soon_tried = self.block.effort.level.get() >= 7 && self.block.data.len() <= 16 << 10;
        let most = if codec == Codec::Bzip2 && !is_soon_tried { 0.7 } else { USELESS_GZIP };
        self.block.is_varied_text() || self.whole_size(codec, self.gzip_size()) < most * self.mark
    }

    fn sample_len(&self) -> usize {
        SAMPLE_KIB[usize::from(self.block.effort.search_level().get() - 1)] << 10
    }

    fn parse(&self) -> Parse {
        let sample = || match self.block.effort.is_minor {
            true => self.block.middle(self.sample_len() / 4),
            false => self.block.middle(self.sample_len() * if self.is_short() { 3 } else { 1 }),
        };
        *self.parse.get_or_init(|| Parse::of(sample()))
    }

    fn copies(&self) -> Copies {
        let find = || Copies::find(self.block.data, self.bits_per_byte(), self.sample_len() / 4, self.sees_far);
        *self.copies.get_or_init(|| if self.is_short() { Copies::default() } else { find() })
    }

    /// Whether the block is tried whole.
    fn is_short(&self) -> bool {
        self.block.data.len() / 2 <= self.sample_len()
    }

    fn bits_per_byte(&self) -> f64 {
        8.0 * self.mark.max(1.0) / self.block.data.len() as f64
    }

    fn sample(&self) -> Option<(Block<'a>, f64)> {
        *self.sample.get_or_init(|| {
            let sample = (!self.is_short()).then(|| self.block.sample(self.sample_len()))?;
            let by_len = self.block.data.len() as f64 / sample.data.len() as f64;
            // Reads differ much in how well their values compress, and rANS has measured them all. Its tables make a
            // sample seem hard, though, and with no copies a dictionary codec does not deserve the benefit of that doubt.
            if self.sees_far
                && self.block.has_records()
                && let Some(rans) = self.rans
            {
                let least = if self.copies().in_reach_of(Codec::Lzma) < 0.01 { by_len } else { 0.0 };
                return Some((sample, least.max(self.mark / sample.draft(rans)?.size() as f64)));
            }
            // The middle may be easier or harder than the rest, which entropy shows and length does not.
            let by_entropy = static_size(self.block.data) / static_size(sample.data).max(1.0);
            Some((sample, by_entropy.max(by_len / 4.0)))
        })
    }

    /// What `codec` would make of the block, if its trial on the sample scales to `by_trial`. A trial overstates the size,
    /// mostly for lack of distant repeats.
    fn whole_size(&self, codec: Codec, by_trial: f64) -> f64 {
        let (learning, least_kept) = match codec {
            Codec::Gzip => (1.0, 0.0),
            // A sort gains less from a long copy than a match does.
            Codec::Bzip2 => (LEARNING, 0.6),
            Codec::Lzma => (LEARNING, 0.0),
            Codec::Tokeniser(_) => return TOKENISER_LEARNING * by_trial,
            _ => return by_trial,
        };
        // Such a trial is scaled by rANS, which has learnt from the whole block too.
        let learning = if self.block.has_records() && self.rans.is_some() { 1.0 } else { learning };
        let copies = self.copies();
        // The copies may all be in other parts of the block than the sample.
        let by_copies = LITERALS_OVER_MARK * self.mark * (1.0 - copies.in_reach_of(codec)).max(least_kept);
        by_copies
            .min(by_trial * copies.kept_beyond_sample(codec).max(least_kept) * learning.max(1.0 - self.parse().saved()))
    }

    /// Compresses with the cheapest candidate, and goes on to the next if an estimate proves to have been too low.
    fn finish(mut self, has_lzma: bool) -> Option<(Codec, Vec<u8>)> {
        let mut winner = Winner { coded: None, cost: self.block.data.len() as f64 };
        let mut may_try_lzma = has_lzma;
        while !self.candidates.is_empty() {
            let mut candidates = std::mem::take(&mut self.candidates);
            candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            for Candidate { codec, draft, cost } in candidates {
                if cost < winner.cost {
                    // Only the quicker forms of rANS have been weighed.
                    let draft = draft.filter(|_| !(self.expects_fqzcomp && is_rans(codec)));
                    self.challenge(&mut winner, codec, draft);
                    may_try_lzma &= codec != Codec::Lzma;
                }
            }
            // A false estimate has set the bar too high.
            if winner.cost > self.best * 1.05 {
                self.best = winner.cost;
                std::mem::take(&mut self.passed_over).into_iter().for_each(|codec| self.consider(codec));
            }
        }
        // Where matches have won, the codec that is best at them is likely to do better, whatever the sample said.
        if let Some((Codec::Gzip | Codec::Bzip2, stream)) = &winner.coded
            && may_try_lzma
            && stream.len() as f64 <= self.mark * LEARNING
            && self.copies().in_reach_of(Codec::Lzma) > 0.1
        {
            let share = if matches!(winner.coded, Some((Codec::Gzip, _))) { 0.87 } else { LEARNING };
            let hoped = stream.len() as f64 * share;
            if self.cost(Codec::Lzma, hoped, Stage::Estimated) < winner.cost {
                self.challenge(&mut winner, Codec::Lzma, None);
            }
        }
        winner.coded
    }

    /// Compresses the block with `codec`, which becomes the `winner` if it costs less.
    fn challenge(&self, winner: &mut Winner, codec: Codec, draft: Option<Draft<'a>>) {
        let stream = draft.or_else(|| self.block.draft(codec)).and_then(|draft| draft.finish(self.block.data));
        let Some(stream) = stream else { return };
        let cost = self.cost(codec, stream.len() as f64, Stage::Coded);
        if cost < winner.cost {
            *winner = Winner { coded: Some((codec, stream)), cost };
        }
    }
}

struct Winner {
    /// None for the raw bytes.
    coded: Option<(Codec, Vec<u8>)>,
    cost: f64,
}

/// About the order-0 entropy of `data` in bytes.
fn static_size(data: &[u8]) -> f64 {
    let sample = spread_sample(data, 32 << 10);
    Histogram::of_bytes(&sample).entropy_bytes() * data.len() as f64 / sample.len().max(1) as f64
}
