//! The normal distribution, with an identity link.

use super::{Kernel, Local};
use crate::real::{Real, exp};
use std::f64::consts::TAU;

/// The parameter is the log of the SD.
pub struct Gaussian;

impl Kernel<1> for Gaussian {
    type Row = f64;
    /// 1 / σ².
    type Shared<T: Real> = T;
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> T {
        exp(parameters[0] * -2.0)
    }

    #[inline(always)]
    fn local<T: Real>(response: f64, [eta]: [T; 1], precision: T) -> Local<T, 1> {
        let error = eta - response;
        Local::new(error * error * precision * 0.5, error * precision, precision)
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let constant = parameters[0] + 0.5 * TAU.ln();
        move |_| constant
    }

    fn scale(response: f64) -> f64 {
        response.abs()
    }
}
