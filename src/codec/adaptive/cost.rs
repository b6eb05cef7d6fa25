//! What adaptive models would spend on given counts, in bits.
//!
//! Only IEEE arithmetic is used, never libm, so that every machine makes the same choices.

use std::sync::LazyLock;

/// The weight that a model gives an unseen symbol, in occurrences.
const PRIOR: f64 = 1.0 / 16.0;

/// The base-2 logarithm of a positive number, to about ten digits.
#[inline]
pub(crate) fn log2(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    let exponent = (x.to_bits().wrapping_sub(ROOT_HALF) as i64) >> 52;
    let near_one = f64::from_bits(x.to_bits().wrapping_sub((exponent as u64) << 52));
    let z = (near_one - 1.0) / (near_one + 1.0);
    let series = [11.0, 9.0, 7.0, 5.0, 3.0, 1.0].iter().fold(0.0, |sum, odd| sum * (z * z) + 1.0 / odd);
    exponent as f64 + 2.0 * std::f64::consts::LOG2_E * z * series
}

/// A function of counts, with its values for the common small ones at hand.
pub(crate) struct Tabulated {
    small: [f32; 1024],
    function: fn(f64) -> f64,
}

impl Tabulated {
    pub(crate) fn new(function: fn(f64) -> f64) -> Self {
        Self { small: std::array::from_fn(|count| function(count as f64) as f32), function }
    }

    #[inline]
    pub(crate) fn at(&self, count: u32) -> f64 {
        self.small.get(count as usize).map_or_else(|| (self.function)(count.into()), |&value| value.into())
    }
}

/// `count * log2(count)`.
static WEIGHTED_LOG: LazyLock<Tabulated> = LazyLock::new(|| Tabulated::new(|count| count * log2(count.max(1.0))));

/// What a symbol's own occurrences take off [`context_bits`].
pub(crate) static SYMBOL_CREDIT: LazyLock<Tabulated> =
    LazyLock::new(|| Tabulated::new(|count| log2_rising(PRIOR, count)));

/// The bits that symbols with these counts take when their frequencies are known.
#[inline]
pub(crate) fn entropy_bits(counts: impl IntoIterator<Item = u32>) -> f64 {
    let table = &*WEIGHTED_LOG;
    let (total, sum) = counts.into_iter().fold((0, 0.0), |(total, sum), count| (total + count, sum + table.at(count)));
    table.at(total) - sum
}

/// The bits that a fresh model of `symbols` symbols spends on these counts, learning included.
pub(crate) fn adaptive_bits(counts: &[u32], symbols: usize) -> f64 {
    let credit = &*SYMBOL_CREDIT;
    context_bits(counts.iter().sum(), symbols) - counts.iter().map(|&count| credit.at(count)).sum::<f64>()
}

/// The logarithm of the product of a model's totals over its first `uses`.
#[inline]
pub(crate) fn context_bits(uses: u32, symbols: usize) -> f64 {
    log2_rising(symbols as f64 * PRIOR, uses.into())
}

/// The logarithm of `from * (from + 1) * ...` with `terms` factors: the first exactly, the rest by Stirling's series.
#[inline]
fn log2_rising(from: f64, terms: f64) -> f64 {
    let log2_gamma = |x: f64| (x - 0.5) * log2(x) + (1.0 / (12.0 * x) - x) * std::f64::consts::LOG2_E;
    if terms == 0.0 { 0.0 } else { log2(from) + log2_gamma(from + terms) - log2_gamma(from + 1.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithms_match_the_standard_library() {
        for x in [1e-9, 0.0625, 0.7, 0.71, 1.0, 1.41, 1.42, 3.0, 1000.0, 4e9] {
            assert!((log2(x) - x.log2()).abs() < 1e-9, "{x}");
        }
    }

    #[test]
    fn adaptive_cost_is_the_sum_over_the_symbols_in_any_order() {
        let counts = [2000, 0, 1, 37];
        let (mut bits, mut total) = (0.0, 4.0);
        for occurrence in counts.iter().flat_map(|&count| 0..count) {
            bits += (total / (1.0 + 16.0 * f64::from(occurrence))).log2();
            total += 16.0;
        }
        assert!((adaptive_bits(&counts, 4) - bits).abs() < 0.1);
    }
}
