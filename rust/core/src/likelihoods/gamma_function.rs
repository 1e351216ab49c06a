//! The gamma function.

use crate::real::Real;

/// log Γ(x) for x > 0.
pub fn ln_gamma<T: Real>(x: T) -> T {
    let slope = if T::HAS_SLOPE { special::Gamma::digamma(x.value()) } else { 0.0 };
    x.chain(special::Gamma::ln_gamma(x.value()).0, slope)
}
