//! The generalised gamma distribution of positive catches, in Prentice's (1974) form.
//!
//! The log catch is a location plus σ w, where exp(Q w) is gamma with mean 1 and shape 1 / Q².
//! Q = σ gives the gamma and Q = 0 the lognormal. The usual density is a difference of terms that
//! grow as 1 / Q². Here they are cancelled by hand, so that it is smooth through Q = 0.

use super::Local;
use super::gamma_function::stirling_remainder;
use super::positive::Positive;
use crate::real::{Real, exp, ln_1p, polynomial};
use std::f64::consts::TAU;

/// The parameters are log σ and Q. The mean exists only where 1 + σ Q > 0, and elsewhere the loss
/// is not a number.
pub struct GeneralisedGamma;

/// The Taylor series of (eᶻ - 1 - z) / z², exact to rounding for |z| < ½.
const EXCESS: [f64; 15] = {
    let mut terms = [0.5; 15];
    let mut i = 1;
    while i < 15 {
        terms[i] = terms[i - 1] / (i + 2) as f64;
        i += 1;
    }
    terms
};

/// The log of the mean, minus the location.
///
/// With k = 1 / Q² and u = σ Q, this is log Γ(k + k u) - log Γ(k) - k u log k.
fn log_mean_above_location<T: Real>(sigma: T, q: T) -> T {
    let u = sigma * q;
    if u.value() <= -1.0 {
        return T::from(f64::NAN);
    }
    let leading = if u.value().abs() < 0.25 {
        let series: [f64; 28] = std::array::from_fn(|n| 1.0 / ((n + 1) * (n + 2)) as f64);
        polynomial(-u, series)
    } else {
        ((u + 1.0) * ln_1p(u) - u) / (u * u)
    };
    let remainders = stirling_remainder(q * q / (u + 1.0)) - stirling_remainder(q * q);
    sigma * sigma * leading - ln_1p(u) * 0.5 + remainders
}

impl Positive for GeneralisedGamma {
    /// 1 / σ, Q, and the log of the mean minus the location.
    type Shared<T: Real> = [T; 3];
    const PARAMETERS: usize = 2;

    fn shared<T: Real>(parameters: &[T]) -> [T; 3] {
        let (log_sigma, q) = (parameters[0], parameters[1]);
        [exp(-log_sigma), q, log_mean_above_location(exp(log_sigma), q)]
    }

    /// The loss is (eᶻ - 1 - z) / Q², with z = Q w.
    #[inline(always)]
    fn local<T: Real>(residual: T, [per_sigma, q, above_location]: [T; 3]) -> Local<T, 1> {
        let w = (residual + above_location) * per_sigma;
        let (z, per_q) = (q * w, T::from(1.0) / q);
        let (near_zero, excess, ratio) = (z.value().abs() < 0.5, polynomial(z, EXCESS), exp(z));
        let loss = T::select(near_zero, w * w * excess, (ratio - 1.0 - z) * per_q * per_q);
        let slope_in_w = T::select(near_zero, w * (z * excess + 1.0), (ratio - 1.0) * per_q);
        Local::new(loss, -slope_in_w * per_sigma, ratio * per_sigma * per_sigma)
    }

    #[inline(always)]
    fn information([per_sigma, ..]: [f64; 3]) -> f64 {
        per_sigma * per_sigma
    }

    fn constant<T: Real>(parameters: &[T]) -> T {
        let (log_sigma, q) = (parameters[0], parameters[1]);
        log_sigma + 0.5 * TAU.ln() + stirling_remainder(q * q)
    }
}
