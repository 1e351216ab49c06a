//! The gamma function.

use crate::real::{Real, ln, polynomial};
use std::f64::consts::TAU;

/// Stirling's series: the coefficients of 1 / x, 1 / x³ and so on in log Γ(x).
pub const STIRLING: [f64; 8] = [
    1.0 / 12.0,
    -1.0 / 360.0,
    1.0 / 1260.0,
    -1.0 / 1680.0,
    1.0 / 1188.0,
    -691.0 / 360_360.0,
    1.0 / 156.0,
    -3617.0 / 122_400.0,
];
/// From this x on, that series is exact to rounding.
pub const STIRLING_FROM: usize = 8;

/// log Γ(x) for x > 0.
pub fn ln_gamma<T: Real>(x: T) -> T {
    let slope = if T::HAS_SLOPE { special::Gamma::digamma(x.value()) } else { 0.0 };
    x.chain(special::Gamma::ln_gamma(x.value()).0, slope)
}

/// log Γ(x) - (x - ½) log x + x - ½ log 2π, given 1 / x, which may be zero.
pub fn stirling_remainder<T: Real>(reciprocal: T) -> T {
    if reciprocal.value() <= 1.0 / STIRLING_FROM as f64 {
        return reciprocal * polynomial(reciprocal * reciprocal, STIRLING);
    }
    let x = T::from(1.0) / reciprocal;
    ln_gamma(x) - (x - 0.5) * ln(x) + x - 0.5 * TAU.ln()
}
