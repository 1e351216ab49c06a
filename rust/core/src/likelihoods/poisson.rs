//! Counts whose variance is their mean.

use super::gamma_function::ln_gamma;
use super::{Kernel, Local};
use crate::real::{Real, exp};

pub struct Poisson;

impl Kernel<1> for Poisson {
    type Row = f64;
    type Shared<T: Real> = ();
    const PARAMETERS: usize = 0;

    fn shared<T: Real>(_: &[T]) {}

    #[inline(always)]
    fn local<T: Real>(count: f64, [eta]: [T; 1], _: ()) -> Local<T, 1> {
        let mean = exp(eta);
        Local::new(mean - eta * count, mean - count, mean)
    }

    fn normaliser(count: f64) -> f64 {
        ln_gamma(count + 1.0)
    }
}
