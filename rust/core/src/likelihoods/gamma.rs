//! The gamma distribution of positive catches.

use super::Local;
use super::gamma_function::ln_gamma;
use super::positive::Positive;
use crate::real::{Real, exp};

/// The parameter is the log of the shape.
pub struct Gamma;

impl Positive for Gamma {
    type Shared<T: Real> = T;
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> T {
        exp(parameters[0])
    }

    #[inline(always)]
    fn local<T: Real>(residual: T, shape: T) -> Local<T, 1> {
        let ratio = exp(residual);
        Local::new(shape * (ratio - residual), shape - shape * ratio, shape * ratio)
    }

    #[inline(always)]
    fn information(shape: f64) -> f64 {
        shape
    }

    fn constant<T: Real>(parameters: &[T]) -> T {
        let shape = exp(parameters[0]);
        ln_gamma(shape) - shape * parameters[0]
    }
}
