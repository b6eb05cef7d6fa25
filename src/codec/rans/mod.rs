//! The static rANS coder under both rANS 4x8 and rANS Nx16, which differ in how states are renormalised and in how
//! their tables are stored.
//!
//! `N` states take turns. At order 0 they take consecutive bytes; at order 1 each has a lane of `len / N` bytes, and
//! the last also codes the remainder. A *round* is one symbol for every state.

#[cfg(target_arch = "x86_64")]
mod avx2;
pub(super) mod decoder;
pub(super) mod encoder;
pub(super) mod frequencies;

use std::hint::select_unpredictable;

/// The precision of order-0 frequencies, and the most that order 1 may have.
pub(super) const MAX_BITS: u32 = 12;

/// How a state is kept between [`Self::LOW`] and 2^31. Both directions are branch-free, as whether bytes move is as
/// good as random.
pub(super) trait Renormalise {
    /// The lowest state, which the encoder starts from.
    const LOW: u32;

    /// Brings `state` under `limit`. Gives the new state, two bytes to write (to a stream that is reversed in the
    /// end), and how many of them count.
    fn shed(state: u32, limit: u32) -> (u32, [u8; 2], usize);

    /// Brings `state` up to [`Self::LOW`] from the next two bytes. Gives the new state and how many it took.
    fn refill(state: u32, next: [u8; 2]) -> (u32, usize);
}

/// A byte at a time, for rANS 4x8.
pub(super) struct Bytewise;

impl Renormalise for Bytewise {
    const LOW: u32 = 1 << 23;

    #[inline(always)]
    fn shed(state: u32, limit: u32) -> (u32, [u8; 2], usize) {
        let count = u32::from(state >= limit) + u32::from(state >> 8 >= limit);
        (state >> (8 * count), (state as u16).to_le_bytes(), count as usize)
    }

    #[inline(always)]
    fn refill(state: u32, next: [u8; 2]) -> (u32, usize) {
        if state < Self::LOW >> 8 {
            crate::simd::cold_path();
            return (state << 16 | u32::from(u16::from_be_bytes(next)), 2);
        }
        let low = state < Self::LOW;
        (select_unpredictable(low, state << 8 | u32::from(next[0]), state), usize::from(low))
    }
}

/// 16 bits at a time, for rANS Nx16.
pub(super) struct Wordwise;

impl Renormalise for Wordwise {
    const LOW: u32 = 1 << 15;

    #[inline(always)]
    fn shed(state: u32, limit: u32) -> (u32, [u8; 2], usize) {
        let high = state >= limit;
        (select_unpredictable(high, state >> 16, state), (state as u16).to_be_bytes(), 2 * usize::from(high))
    }

    #[inline(always)]
    fn refill(state: u32, next: [u8; 2]) -> (u32, usize) {
        let low = state < Self::LOW;
        (select_unpredictable(low, state << 16 | u32::from(u16::from_le_bytes(next)), state), 2 * usize::from(low))
    }
}
