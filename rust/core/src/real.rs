//! Scalars for code that is written once and run for values or for exact derivatives.
//!
//! The `f64` functions have no branches and no library calls, so that loops over them compile to
//! vector instructions. They avoid fused multiply-add and so round alike on every processor.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};
use std::ops::{Add, Div, Mul, Neg, Sub};

pub trait Real:
    Copy
    + Send
    + Sync
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// Whether the type carries a derivative.
    const HAS_SLOPE: bool;

    fn value(self) -> f64;

    /// A function of `self`, given its value and slope at `self.value()`.
    fn chain(self, value: f64, slope: f64) -> Self;

    fn select(condition: bool, yes: Self, no: Self) -> Self;
}

/// The widest vector instructions that this processor has, unless `PYSVY_PORTABLE` is set.
pub fn instructions() -> pulp::Arch {
    static CHOSEN: std::sync::LazyLock<pulp::Arch> = std::sync::LazyLock::new(|| {
        std::env::var_os("PYSVY_PORTABLE").map_or_else(pulp::Arch::new, |_| pulp::Arch::Scalar)
    });
    *CHOSEN
}

/// Runs an inlined closure compiled for those instructions.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    instructions().dispatch(work)
}

/// eˣ: zero below -708, and saturating above 709.
#[inline(always)]
pub fn exp<T: Real>(x: T) -> T {
    let (scale, rest) = exp_parts(x.value());
    let value = scale * rest + scale;
    x.chain(value, value)
}

/// eˣ - 1, accurate near zero.
#[inline(always)]
pub fn exp_m1<T: Real>(x: T) -> T {
    let (scale, rest) = exp_parts(x.value());
    x.chain(scale * rest + (scale - 1.0), scale * rest + scale)
}

/// The logarithm of a positive, finite, normal number.
#[inline(always)]
pub fn ln<T: Real>(x: T) -> T {
    x.chain(ln_value(x.value()), 1.0 / x.value())
}

/// log(1 + x), accurate near zero.
#[inline(always)]
pub fn ln_1p<T: Real>(x: T) -> T {
    let sum = 1.0 + x.value();
    let slope = 1.0 / sum;
    x.chain(ln_value(sum) + (x.value() - (sum - 1.0)) * slope, slope)
}

/// The polynomial with these coefficients, from the constant up.
#[inline(always)]
pub fn polynomial<T: Real, const N: usize>(x: T, coefficients: [f64; N]) -> T {
    let mut sum = T::from(coefficients[N - 1]);
    for i in (0..N - 1).rev() {
        sum = sum * x + coefficients[i];
    }
    sum
}

/// log(1 + eˣ), the logistic function of x and that of -x, each accurate in both tails.
#[inline(always)]
pub fn softplus<T: Real>(x: T) -> (T, T, T) {
    let positive = x.value() > 0.0;
    let small = exp(-x.value().abs());
    let sum = 1.0 + small;
    let large = 1.0 / sum;
    let tail = ln_value(sum) + (small - (sum - 1.0)) * large;
    let up = f64::select(positive, large, small * large);
    let down = f64::select(positive, small * large, large);
    (
        x.chain(tail + f64::select(positive, x.value(), 0.0), up),
        x.chain(up, up * down),
        x.chain(down, -up * down),
    )
}

// ln 2 in two parts; the first has enough trailing zeros for exact products with an exponent.
const LN_2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
// Adding this leaves the nearest integer in the low bits of the sum.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// (2ᵏ, eʳ - 1) where x = k ln 2 + r and |r| ≤ ln 2 / 2.
#[inline(always)]
fn exp_parts(x: f64) -> (f64, f64) {
    const TAYLOR: [f64; 13] = {
        let mut terms = [1.0; 13];
        let mut i = 1;
        while i < 13 {
            terms[i] = terms[i - 1] / (i + 1) as f64;
            i += 1;
        }
        terms
    };
    let bounded = x.clamp(-708.0, 709.0);
    let rounded = bounded * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    let r = (bounded - k * LN_2_HIGH) - k * LN_2_LOW;
    // Estrin's scheme, whose short chains of dependent steps keep the processor busy.
    let (square, pair) = (r * r, |i: usize| TAYLOR[i] + TAYLOR[i + 1] * r);
    let (fourth, four) = (square * square, |i: usize| pair(i) + pair(i + 2) * square);
    let series = 1.0 + r * (four(1) + fourth * (four(5) + fourth * four(9)));
    let scale = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    (f64::select(x < -708.0, 0.0, scale), series * r)
}

/// Splits x into 2ᵏ m with m in [√½, √2), then sums ln m = 2 artanh((m - 1) / (m + 1)).
#[inline(always)]
fn ln_value(x: f64) -> f64 {
    let floor = FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - floor);
    let k = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - (ROUNDER + 1023.0);
    let m = f64::from_bits((shifted & ((1 << 52) - 1)) + floor);
    let s = (m - 1.0) / (m + 1.0);
    let mut series = 2.0 / 21.0;
    for i in (0..10).rev() {
        series = series * (s * s) + 2.0 / (2 * i + 1) as f64;
    }
    k * LN_2_HIGH + (series * s + k * LN_2_LOW)
}

impl Real for f64 {
    const HAS_SLOPE: bool = false;

    #[inline(always)]
    fn value(self) -> f64 {
        self
    }
    #[inline(always)]
    fn chain(self, value: f64, _: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn select(condition: bool, yes: f64, no: f64) -> f64 {
        if condition { yes } else { no }
    }
}

/// A value with its derivative along one direction.
#[derive(Debug, Clone, Copy)]
pub struct Dual {
    pub value: f64,
    pub slope: f64,
}

impl Dual {
    #[inline(always)]
    pub fn new(value: f64, slope: f64) -> Self {
        Self { value, slope }
    }

    /// The values, with no slopes.
    pub fn constants(values: &[f64]) -> Vec<Self> {
        values.iter().map(|&value| value.into()).collect()
    }

    /// The values, set up for derivatives with respect to the one at `index`.
    pub fn along(values: &[f64], index: usize) -> Vec<Self> {
        let seeded = |(i, &value)| Self::new(value, f64::from(i == index));
        values.iter().enumerate().map(seeded).collect()
    }
}

impl Real for Dual {
    const HAS_SLOPE: bool = true;

    #[inline(always)]
    fn value(self) -> f64 {
        self.value
    }
    #[inline(always)]
    fn chain(self, value: f64, slope: f64) -> Self {
        Self::new(value, slope * self.slope)
    }
    #[inline(always)]
    fn select(condition: bool, yes: Self, no: Self) -> Self {
        Self::new(
            f64::select(condition, yes.value, no.value),
            f64::select(condition, yes.slope, no.slope),
        )
    }
}

impl From<f64> for Dual {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(value, 0.0)
    }
}

impl Neg for Dual {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.value, -self.slope)
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $b:ident: $other:ty| $value:expr, $slope:expr) => {
        impl $trait<$other> for Dual {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: $other) -> Self {
                let $a = self;
                Self::new($value, $slope)
            }
        }
    };
}

operator! { Add, add, |a, b: Dual| a.value + b.value, a.slope + b.slope }
operator! { Sub, sub, |a, b: Dual| a.value - b.value, a.slope - b.slope }
operator! { Mul, mul, |a, b: Dual| a.value * b.value, a.slope * b.value + a.value * b.slope }
operator! { Div, div, |a, b: Dual| a.value / b.value, (a.slope - a.value / b.value * b.slope) / b.value }
operator! { Add, add, |a, b: f64| a.value + b, a.slope }
operator! { Sub, sub, |a, b: f64| a.value - b, a.slope }
operator! { Mul, mul, |a, b: f64| a.value * b, a.slope * b }

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(ours: f64, exact: f64) {
        assert!((ours - exact).abs() <= 1e-15 * exact.abs(), "{ours} against {exact}");
    }

    #[test]
    fn functions_match_the_standard_library() {
        let wide = (-7000..7000).map(|i| f64::from(i) * 0.1003);
        let tiny = (1..300).flat_map(|i| [10f64.powi(-i), -(10f64.powi(-i))]);
        for x in wide.chain(tiny) {
            assert_close(exp(x), x.exp());
            assert_close(exp_m1(x), x.exp_m1());
            assert_close(ln(x.exp()), x.exp().ln());
            assert_close(ln_1p(x.abs()), x.abs().ln_1p());
            let (value, up, down) = softplus(x);
            assert_close(value, x.max(0.0) + (-x.abs()).exp().ln_1p());
            assert_close(up, 1.0 / (1.0 + (-x).exp()));
            assert_close(down, 1.0 / (1.0 + x.exp()));
        }
    }

    #[test]
    fn extremes_saturate_and_nan_spreads() {
        assert_eq!(exp(-1e9), 0.0);
        assert_eq!(exp_m1(-1e9), -1.0);
        assert!(exp(1e9).is_finite());
        assert!(exp(f64::NAN).is_nan());
    }
}
