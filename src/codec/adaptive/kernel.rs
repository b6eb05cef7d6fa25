//! The work that a model does on many slots at once, and its portable form.

/// What each occurrence adds to a symbol's frequency.
pub(super) const STEP: u16 = 16;
/// The slots searched or updated without a branch. Likely symbols gather at the front, so one stride mostly does.
pub(super) const STRIDE: usize = 32;

/// `WIDTH` is 16 or a multiple of [`STRIDE`].
pub(crate) trait Kernel: Copy {
    /// The first place of `symbol`, which is present.
    fn slot_of<const WIDTH: usize>(self, symbols: &[u8; WIDTH], symbol: u8) -> usize;

    /// How many of `tails`, which descend to zero, are above `share` 65,536ths of the first.
    fn count_above<const WIDTH: usize>(self, tails: &[u16; WIDTH], share: u16) -> usize;

    /// Adds `steps` to `tails`.
    fn add(self, tails: &mut [u16; 16], steps: &[u16; 16]);

    /// Runs `work`, which must be `#[inline(always)]`, as a function of its own in this kernel's instruction set. A hot
    /// loop so set apart has all the registers to itself.
    fn apart<R>(self, work: impl FnOnce() -> R) -> R;
}

/// A stride of steps and then one of zeros.
static STEPS: [[u16; STRIDE]; 2] = [[STEP; STRIDE], [0; STRIDE]];

/// Adds [`STEP`] to the tails up to and including `slot`.
#[inline(always)]
pub(super) fn step_through<const WIDTH: usize>(tails: &mut [u16; WIDTH], slot: usize, kernel: impl Kernel) {
    if slot < STRIDE {
        return step_within(&mut tails[..STRIDE.min(WIDTH)], slot, kernel);
    }
    if WIDTH <= 2 * STRIDE {
        crate::simd::cold_path();
    }
    for index in 0..(WIDTH / STRIDE).min(slot / STRIDE + 1) {
        step_within(&mut tails[index * STRIDE..][..STRIDE], (slot - index * STRIDE).min(STRIDE - 1), kernel);
    }
}

#[inline(always)]
fn step_within(stride: &mut [u16], last: usize, kernel: impl Kernel) {
    let steps = STEPS.as_flattened()[STRIDE - 1 - last..][..STRIDE].as_chunks().0;
    for (group, tails) in stride.as_chunks_mut().0.iter_mut().enumerate() {
        kernel.add(tails, &steps[group]);
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Portable;

impl Kernel for Portable {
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
    fn count_above<const WIDTH: usize>(self, tails: &[u16; WIDTH], share: u16) -> usize {
        let limit = ((u32::from(tails[0]) * u32::from(share)) >> 16) as u16;
        let mut count = 0;
        for group in tails.as_chunks::<16>().0 {
            count += usize::from(group.iter().map(|&tail| u16::from(tail > limit)).sum::<u16>());
            if group[15] <= limit {
                break;
            }
        }
        count
    }

    #[inline(always)]
    fn add(self, tails: &mut [u16; 16], steps: &[u16; 16]) {
        // Every load comes before the store, which lets the compiler use whatever vectors the target has.
        let mut sums = *steps;
        sums.iter_mut().zip(&*tails).for_each(|(sum, &tail)| *sum = sum.wrapping_add(tail));
        *tails = sums;
    }

    #[inline(never)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}
