//! The lognormal distribution of positive catches.

use super::Local;
use super::positive::Positive;
use crate::real::{Real, exp};
use std::f64::consts::TAU;

/// The parameter is the log of the SD of the log catch.
pub struct Lognormal;

impl Positive for Lognormal {
    /// 1 / σ² and σ² / 2.
    type Shared<T: Real> = [T; 2];
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> [T; 2] {
        [exp(parameters[0] * -2.0), exp(parameters[0] * 2.0) * 0.5]
    }

    #[inline(always)]
    fn local<T: Real>(residual: T, [precision, half_variance]: [T; 2]) -> Local<T, 1> {
        let centred = residual + half_variance;
        Local::new(centred * centred * precision * 0.5, -centred * precision, precision)
    }

    #[inline(always)]
    fn information([precision, _]: [f64; 2]) -> f64 {
        precision
    }

    fn constant<T: Real>(parameters: &[T]) -> T {
        parameters[0] + 0.5 * TAU.ln()
    }
}
