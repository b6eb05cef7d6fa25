//! Decides, once, whether SIMD kernels may run. `CRAMKIT_SIMD=off` forces their portable twins.

use std::sync::OnceLock;

/// Proof that the CPU has AVX2, BMI1, BMI2 and POPCNT, so a kernel that takes one is safe to call.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Avx2(());

impl Avx2 {
    /// The proof, unless the CPU lacks a feature or the user turned SIMD off.
    #[inline]
    pub(crate) fn detect() -> Option<Self> {
        static CHOICE: OnceLock<Option<Avx2>> = OnceLock::new();
        *CHOICE.get_or_init(|| {
            let off = std::env::var_os("CRAMKIT_SIMD").is_some_and(|value| value.eq_ignore_ascii_case("off"));
            if off { None } else { Self::if_supported() }
        })
    }

    /// The proof, whatever the environment says: for comparing a kernel with its twin.
    pub(crate) fn if_supported() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt")
        {
            return Some(Self(()));
        }
        None
    }
}

/// Tells the compiler that a branch is rare. The standard library has this only from Rust 1.95.
#[cold]
#[inline(always)]
pub(crate) fn cold_path() {}
