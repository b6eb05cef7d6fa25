//! The two searches that a model makes for each symbol, and their portable form.

/// The slots searched or updated without a branch. Likely symbols gather at the front, so one stride mostly does.
pub(super) const STRIDE: usize = 48;

pub(crate) trait Search: Copy {
    /// The first place of `symbol`, which is present.
    fn slot_of<const WIDTH: usize>(self, symbols: &[u8; WIDTH], symbol: u8) -> usize;

    /// How many of `tails`, which descend to zero, are above `limit`.
    fn count_above<const WIDTH: usize>(self, tails: &[u16; WIDTH], limit: u16) -> usize;
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Portable;

impl Search for Portable {
    #[inline(always)]
    fn slot_of<const WIDTH: usize>(self, symbols: &[u8; WIDTH], symbol: u8) -> usize {
        const ONES: u128 = u128::MAX / 255;
        let pattern = u128::from_ne_bytes([symbol; 16]);
        for (group, bytes) in symbols.as_chunks::<16>().0.iter().enumerate() {
            let differences = u128::from_le_bytes(*bytes) ^ pattern;
            let zero_bytes = differences.wrapping_sub(ONES) & !differences & ONES << 7;
            if zero_bytes != 0 {
                return group * 16 + zero_bytes.trailing_zeros() as usize / 8;
            }
        }
        WIDTH
    }

    #[inline(always)]
    fn count_above<const WIDTH: usize>(self, tails: &[u16; WIDTH], limit: u16) -> usize {
        let mut count = 0;
        for stride in tails.chunks_exact(STRIDE.min(WIDTH)) {
            let above = usize::from(stride.iter().map(|&tail| u16::from(tail > limit)).sum::<u16>());
            count += above;
            if above < stride.len() {
                break;
            }
        }
        count
    }
}
