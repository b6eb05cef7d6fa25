//! Chooses the earlier name that each name is compared with, and how each column uses the comparison.

use std::cell::RefCell;
use std::hint::select_unpredictable;
use std::ops::Range;

use super::columns::{Column, Token};
use super::names::{KeyTable, Names, mix};
use super::{KINDS, Kind};
use crate::codec::Level;
use crate::codec::adaptive::cost;

/// Which references to the earlier name's token a column makes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Mode {
    matches: bool,
    /// Differences below this are coded as deltas.
    delta_limit: u32,
}

impl Mode {
    const LITERAL: Self = Self { matches: false, delta_limit: 0 };
    pub(super) const MATCH: Self = Self { matches: true, delta_limit: 0 };
    const ALL: [Self; 5] = [
        Self::LITERAL,
        Self::MATCH,
        Self { matches: false, delta_limit: 256 },
        Self { matches: true, delta_limit: 256 },
        Self { matches: true, delta_limit: 16 },
    ];

    /// The type under which `token` is coded, given its counterpart in the earlier name.
    #[inline(always)]
    pub(super) fn kind(self, token: Token, earlier: Token) -> Kind {
        let comparable = (token.kind, token.width) == (earlier.kind, earlier.width);
        let step = if comparable { token.value.wrapping_sub(earlier.value) } else { u32::MAX };
        match token.kind {
            Kind::End | Kind::Nop => token.kind,
            _ if self.matches && step == 0 => Kind::Match,
            Kind::Digits if step < self.delta_limit => Kind::Delta,
            Kind::Padded if step < self.delta_limit => Kind::PaddedDelta,
            _ => token.kind,
        }
    }
}

/// A row's earlier name.
#[derive(Debug, Clone, Copy)]
pub(super) struct Link {
    pub(super) distance: u32,
    /// The earlier name's row; out of bounds for the first name.
    pub(super) row: u32,
}

impl Link {
    const NONE: Self = Self { distance: 0, row: u32::MAX };

    #[inline(always)]
    pub(super) fn token(self, column: &Column<'_>) -> Token {
        column.tokens.get(self.row as usize).copied().unwrap_or(Token::ABSENT)
    }
}

/// Which earlier name a row is linked to, if there is one like that. Otherwise it is the name just before.
#[derive(Debug, Clone)]
enum Rule {
    Previous,
    LastNew,
    /// The last that agrees in these columns.
    SameIn(Range<usize>),
}

pub(super) struct Comparison {
    rule: Rule,
    /// One for each row.
    pub(super) links: Vec<Link>,
    /// One for each column.
    pub(super) modes: Vec<Mode>,
    bits: f64,
}

/// Tries the name just before, the last new name, and the last name that agrees in some leading columns or in one.
/// Gives the best by estimate and, from level 7, the one it displaced last, to be judged by their real sizes.
pub(super) fn choose(names: &Names, columns: &[Column<'_>], level: Level) -> impl Iterator<Item = Comparison> {
    let rows = names.rows.len();
    // The rules are tried on the first rows alone.
    let judged = rows.min(if level.get() <= 5 { 1536 } else { 64 << level.get() });
    let judge = Judge::new(columns, rows, judged, (judged / (24 << level.get())) | 1);
    let mut best = judge.compare(Rule::Previous, link(&Rule::Previous, names, columns, judged));
    let mut runner_up = None;
    let mut consider = |rule: Rule, links: Vec<Link>| {
        let other = judge.compare(rule, links);
        // A margin, because the estimate knows nothing of runs, which favour the plain choice.
        if other.bits < best.bits * 0.99 {
            runner_up = Some(std::mem::replace(&mut best, other));
        }
    };
    if rows < names.all.len() {
        consider(Rule::LastNew, link(&Rule::LastNew, names, columns, judged));
    }

    // Once the leading columns tell most names apart, no more of them can find a relative.
    let mut mostly_new = false;
    let varied = columns.iter().enumerate().filter(|(_, column)| !column.is_constant());
    // A column that seldom changes adds no new choice.
    let changes = |column: &Column<'_>| column.tokens[..judged].array_windows().filter(|[a, b]| a != b).count();
    let tried = varied.enumerate().filter(|(_, (_, column))| changes(column) * 16 >= judged);
    for (place, (at, _)) in tried.take(usize::from(level.get() - 1)) {
        if !mostly_new {
            let keys = keys_of(&columns[..=at], judged);
            let links = link_by_key(names, &keys);
            let differs = |&(link, key): &(&Link, &u32)| keys.get(link.row as usize) != Some(key);
            mostly_new = links.iter().zip(&keys).filter(differs).count() * 4 > judged * 3;
            if !mostly_new {
                consider(Rule::SameIn(0..at + 1), links);
            }
        }
        if place > 0 && level.get() > 5 {
            consider(Rule::SameIn(at..at + 1), link(&Rule::SameIn(at..at + 1), names, columns, judged));
        } else if mostly_new {
            break;
        }
    }
    let chosen = [best].into_iter().chain(runner_up.filter(|_| level.get() >= 7));
    chosen.map(move |chosen| match judged < rows {
        true => Comparison { links: link(&chosen.rule, names, columns, rows), ..chosen },
        false => chosen,
    })
}

/// The links of the first `rows` rows.
fn link(rule: &Rule, names: &Names, columns: &[Column<'_>], rows: usize) -> Vec<Link> {
    let mut last_new = None;
    match rule {
        Rule::Previous => link_by(names, rows, |_, _| None),
        Rule::LastNew => link_by(names, rows, |index, is_new| {
            let earlier = last_new;
            last_new = if is_new { Some(index) } else { last_new };
            earlier
        }),
        Rule::SameIn(range) => link_by_key(names, &keys_of(&columns[range.clone()], rows)),
    }
}

/// For each of the first `rows` rows, a hash of its tokens in `columns`.
fn keys_of(columns: &[Column<'_>], rows: usize) -> Vec<u32> {
    let mut keys = vec![0; rows];
    for column in columns.iter().filter(|column| !column.is_constant()) {
        for (key, token) in keys.iter_mut().zip(&column.tokens) {
            *key = mix(*key, u64::from(token.value) << 8 | token.kind as u64);
        }
    }
    keys
}

/// Links each of the first `rows` rows to the name that `earlier` gives, or else to the name just before. `earlier`
/// sees every name's index in turn, and whether it is a row.
#[inline(always)]
fn link_by(names: &Names, rows: usize, mut earlier: impl FnMut(u32, bool) -> Option<u32>) -> Vec<Link> {
    let (mut links, mut count) = (vec![Link::NONE; rows], 0);
    // Whether a name is new is unpredictable, so each gets a link, and the next overwrites that of a duplicate.
    for (index, name) in (0u32..).zip(&names.all) {
        let Some(link) = links.get_mut(count) else { break };
        let is_new = name.duplicate_distance == 0;
        if let Some(chosen) = earlier(index, is_new).or(index.checked_sub(1)) {
            *link = Link { distance: index - chosen, row: names.all[chosen as usize].row };
        }
        count += usize::from(is_new);
    }
    links
}

/// Links as many rows as there are `keys`.
fn link_by_key(names: &Names, keys: &[u32]) -> Vec<Link> {
    let mut latest = KeyTable::new(keys.len());
    link_by(names, keys.len(), |index, _| latest.replace(keys[names.all[index as usize].row as usize], index))
}

/// Estimates the sizes of all `rows` from every `stride`th of the first `judged`.
struct Judge<'a> {
    columns: &'a [Column<'a>],
    rows: usize,
    judged: usize,
    stride: usize,
    /// For each column and sampled row, the bits of the token's value when it is spelled out.
    literal_bits: Vec<Vec<f32>>,
    /// For each kind and step, a count of tokens and their bits. All zero between uses.
    groups: RefCell<Vec<[(u32, f32); FAR + 1]>>,
}

/// No mode has a delta this large.
const FAR: usize = 256;

/// The bits that each byte value takes.
fn byte_costs(bytes: impl Iterator<Item = u8>) -> [f32; 256] {
    let mut counts = [0u32; 256];
    bytes.for_each(|byte| counts[usize::from(byte)] += 1);
    let total = cost::log2(f64::from(counts.iter().sum::<u32>().max(1)));
    counts.map(|count| if count == 0 { 0.0 } else { (total - cost::log2(count.into())) as f32 })
}

impl<'a> Judge<'a> {
    fn new(columns: &'a [Column<'a>], rows: usize, judged: usize, stride: usize) -> Self {
        let literal_bits = |column: &Column<'_>| {
            if column.is_constant() {
                return Vec::new();
            }
            let sampled = || column.tokens[..judged].iter().step_by(stride);
            let text = |token: &Token| column.strings[token.value as usize].iter().copied().chain([0]);
            let is_string = |token: &&Token| token.kind == Kind::String;
            let text_costs = byte_costs(sampled().filter(is_string).flat_map(text));
            let lane_costs: [_; 4] = std::array::from_fn(|lane| {
                byte_costs(sampled().filter(|token| !is_string(token)).map(|token| token.value.to_le_bytes()[lane]))
            });
            // Strings from a short list are well predicted by their own letters, at order 1.
            let listed_bits = 2.0 * cost::log2(column.strings.len().max(1) as f64) as f32 + 1.0;
            let listed = column.strings.len() <= 32;
            let bits = |token: &Token| match token.kind {
                Kind::End | Kind::Nop => 0.0,
                Kind::String if listed => listed_bits,
                Kind::String => text(token).map(|byte| text_costs[usize::from(byte)]).sum(),
                _ => {
                    lane_costs.iter().zip(token.value.to_le_bytes()).map(|(costs, byte)| costs[usize::from(byte)]).sum()
                }
            };
            sampled().map(bits).collect()
        };
        let groups = RefCell::new(vec![[(0, 0.0); _]; KINDS]);
        Self { columns, rows, judged, stride, literal_bits: columns.iter().map(literal_bits).collect(), groups }
    }

    fn compare(&self, rule: Rule, links: Vec<Link>) -> Comparison {
        let mut lanes = [[0; 256]; 3];
        for link in links.iter().skip(1).step_by(self.stride) {
            lanes.iter_mut().zip(link.distance.to_le_bytes()).for_each(|(lane, byte)| lane[usize::from(byte)] += 1);
        }
        let mut bits = lanes.iter().map(|lane| self.stream_bits(lane)).sum();
        let mut modes = Vec::with_capacity(self.columns.len());
        for (column, literal_bits) in self.columns.iter().zip(&self.literal_bits) {
            let (mode, column_bits) =
                if column.is_constant() { (Mode::MATCH, 0.0) } else { self.best_mode(column, literal_bits, &links) };
            modes.push(mode);
            bits += column_bits;
        }
        Comparison { rule, links, modes, bits }
    }

    /// The bits of a whole stream whose sample has these counts, its table included.
    fn stream_bits(&self, counts: &[u32]) -> f64 {
        let distinct = counts.iter().filter(|&&count| count > 0).count() as f64;
        (cost::entropy_bits(counts.iter().copied()) + 0.72 * (distinct - 1.0).max(0.0)) * self.scale() + 8.0 * distinct
    }

    fn scale(&self) -> f64 {
        self.rows as f64 / self.judged.div_ceil(self.stride) as f64
    }

    fn best_mode(&self, column: &Column<'_>, literal_bits: &[f32], links: &[Link]) -> (Mode, f64) {
        // Every mode treats alike the tokens of one kind that are the same step above their counterparts, so those are
        // counted together; the last step stands for all that are too far or not comparable.
        let mut groups = self.groups.borrow_mut();
        let mut used = Vec::new();
        for ((token, link), &bits) in column.tokens.iter().zip(links).step_by(self.stride).zip(literal_bits) {
            let earlier = link.token(column);
            let step = (token.value.wrapping_sub(earlier.value) as usize).min(FAR);
            let step = select_unpredictable((token.kind == earlier.kind) & (token.width == earlier.width), step, FAR);
            let (count, sum) = &mut groups[token.kind as usize][step];
            if *count == 0 {
                used.push((token.kind, step));
            }
            (*count, *sum) = (*count + 1, *sum + bits);
        }
        let used: Vec<_> = used
            .into_iter()
            .map(|(kind, step)| (kind, step, std::mem::take(&mut groups[kind as usize][step])))
            .collect();

        let bits = |mode: Mode| {
            let (mut kinds, mut deltas, mut literal) = ([0; KINDS], Vec::new(), 0.0);
            for &(kind, step, (count, bits)) in &used {
                let token = |value: usize| Token { kind, width: 0, value: value as u32 };
                let coded = mode.kind(token(step), token(0));
                kinds[coded as usize] += count;
                match coded {
                    Kind::Match => {}
                    Kind::Delta | Kind::PaddedDelta => deltas.push(count),
                    _ => literal += bits,
                }
            }
            // Spelling a token out takes time even where it takes no bits.
            let spelled = f64::from(kinds.iter().sum::<u32>() - kinds[Kind::Match as usize]) / 64.0;
            self.stream_bits(&kinds) + self.stream_bits(&deltas) + (f64::from(literal) + spelled) * self.scale()
        };
        let costs = Mode::ALL.into_iter().map(|mode| (mode, bits(mode)));
        costs.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((Mode::LITERAL, 0.0))
    }
}
