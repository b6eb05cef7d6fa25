//! A bounded, evenly spread sample of a block, with the raw material of each symbol's context.

use std::ops::Range;

use super::block::Read;
use super::params::{DELTAS, POSITIONS};

/// Long reads are sampled in pieces of this many values.
const PIECE: usize = 256;

/// A stretch of one read.
pub(super) struct Piece {
    pub(super) read: usize,
    /// Where it lies in the sample.
    pub(super) span: Range<usize>,
}

/// The vectors other than `pieces` have an entry for each sampled symbol.
#[derive(Default)]
pub(super) struct Sample {
    pub(super) pieces: Vec<Piece>,
    /// Ranks in the block's alphabet.
    pub(super) symbols: Vec<u8>,
    /// Indices into the position table.
    pub(super) positions: Vec<u16>,
    /// Indices into the delta table.
    pub(super) deltas: Vec<u8>,
    /// How many times larger the block is, without its duplicates.
    pub(super) scale: f64,
}

impl Sample {
    /// Takes about `budget` symbols of the reads that are not duplicates.
    pub(super) fn new(reads: &[Read<'_>], ranks: &[u8; 256], budget: usize) -> Self {
        let coded = || reads.iter().enumerate().filter(|(_, read)| !read.duplicate);
        let total: usize = coded().map(|(_, read)| read.values.len()).sum();
        let share = ((budget as u64) << 32) / total.max(1) as u64;
        let mut sample = Self::default();
        // Steps of the golden ratio spread the picks evenly, and fall in with no period of the data.
        let mut phase = 0u32;
        for (index, read) in coded() {
            for start in (0..read.values.len()).step_by(PIECE) {
                if u64::from(phase) < share && sample.symbols.len() < 2 * budget {
                    // The same values whichever way round the read is, so that the two ways can be compared.
                    let (len, end) = (read.values.len(), read.values.len().min(start + PIECE));
                    sample.add(index, read, if read.reversed { len - end..len - start } else { start..end }, ranks);
                }
                phase = phase.wrapping_add(0x9e37_79b9);
            }
        }
        sample.scale = total as f64 / sample.symbols.len().max(1) as f64;
        sample
    }

    fn add(&mut self, index: usize, read: &Read<'_>, range: Range<usize>, ranks: &[u8; 256]) {
        let len = read.values.len();
        let stored = |range: Range<usize>| if read.reversed { len - range.end..len - range.start } else { range };
        let first = self.symbols.len();
        self.symbols.extend(read.values[stored(range.clone())].iter().map(|&value| ranks[usize::from(value)]));
        if read.reversed {
            self.symbols[first..].reverse();
        }
        self.positions.extend(range.clone().map(|at| (len - at + 1).min(POSITIONS - 1) as u16));

        // Far into a read the count of changes has all but surely reached the table's end.
        let before = &read.values[stored(range.start.saturating_sub(8 * DELTAS)..range.start)];
        let earlier = before.iter().zip(before.iter().skip(1)).filter(|(a, b)| a != b).count();
        // A context knows of the changes up to the symbol before last.
        let (mut changes, mut pending, mut previous) = (earlier.min(DELTAS - 1) as u8, 0, None);
        self.deltas.extend(self.symbols[first..].iter().map(|&symbol| {
            let known = changes;
            changes = changes.saturating_add(pending);
            pending = u8::from(previous.replace(symbol) != Some(symbol));
            known
        }));
        self.pieces.push(Piece { read: index, span: first..self.symbols.len() });
    }

    /// Each symbol but the first of a piece, after the one before it.
    pub(super) fn successions(&self) -> impl Iterator<Item = (usize, usize)> {
        let pairs = self.pieces.iter().flat_map(|piece| self.symbols[piece.span.clone()].array_windows());
        pairs.map(|&[previous, symbol]| (previous.into(), symbol.into()))
    }
}
