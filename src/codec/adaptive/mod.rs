//! Adaptive arithmetic coding, shared by the range codec and fqzcomp: the coder, its models, and their cost.

mod coder;
pub(super) mod cost;
mod model;
mod search;
#[cfg(target_arch = "x86_64")]
mod search_avx2;

pub(super) use coder::{Decoder, Encoder, Sink};
pub(super) use model::{ByteModel, Models, SmallModel};
pub(super) use search::{Portable, Search};

/// A coding loop, compiled once for each model width and instruction set.
pub(super) trait Job {
    type Output;

    /// Implementations are `#[inline(always)]`, so that they take on the caller's instruction set.
    fn run<const WIDTH: usize>(self, search: impl Search) -> Self::Output;
}

/// Runs `job` with the narrowest models that hold `symbols` symbols.
pub(super) fn run<J: Job>(symbols: usize, job: J) -> J::Output {
    match symbols {
        ..16 => run_at::<16, J>(job),
        16..48 => run_at::<48, J>(job),
        48..96 => run_at::<96, J>(job),
        _ => run_at::<{ model::BYTE_WIDTH }, J>(job),
    }
}

#[inline(never)]
fn run_at<const WIDTH: usize, J: Job>(job: J) -> J::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = crate::simd::Avx2::detect() {
        return search_avx2::run::<WIDTH, J>(avx2, job);
    }
    job.run::<WIDTH>(Portable)
}

/// Whether data that codes this small is so predictable that a branch on "the likeliest symbol again" pays.
pub(super) fn is_skewed(len: usize, coded_len: usize) -> bool {
    coded_len < len / 7
}
