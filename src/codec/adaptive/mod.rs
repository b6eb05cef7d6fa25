//! Adaptive arithmetic coding, shared by the range codec and fqzcomp: the coder, its models, and their cost.

mod coder;
pub(super) mod cost;
mod kernel;
#[cfg(target_arch = "x86_64")]
mod kernel_avx2;
mod model;

pub(super) use coder::{Decoder, Encoder, Sink};
pub(super) use kernel::{Kernel, Portable};
pub(super) use model::{ByteModel, Models, SmallModel};

/// A coding loop, compiled once for each model width and instruction set.
pub(super) trait Job {
    type Output;

    /// Implementations are `#[inline(always)]`, so that they take on the caller's instruction set.
    fn run<const WIDTH: usize>(self, kernel: impl Kernel) -> Self::Output;
}

/// Runs `job` with the narrowest models that hold `symbols` symbols.
pub(super) fn run<J: Job>(symbols: usize, job: J) -> J::Output {
    match symbols {
        ..16 => run_at::<16, J>(job),
        16..64 => run_at::<64, J>(job),
        64..128 => run_at::<128, J>(job),
        _ => run_at::<{ model::BYTE_WIDTH }, J>(job),
    }
}

#[inline(never)]
fn run_at<const WIDTH: usize, J: Job>(job: J) -> J::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = crate::simd::Avx2::detect() {
        return avx2.apart(
            #[inline(always)]
            || job.run::<WIDTH>(avx2),
        );
    }
    job.run::<WIDTH>(Portable)
}

/// Whether data that codes this small is so predictable that a branch on "the likeliest symbol again" pays.
pub(super) fn is_skewed(len: usize, coded_len: usize) -> bool {
    coded_len < len / 4
}
