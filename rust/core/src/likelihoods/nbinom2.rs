//! The negative binomial whose variance grows with the square of its mean.

use super::gamma_function::ln_gamma;
use super::{Kernel, Local};
use crate::real::{Real, exp, softplus};

/// The variance is μ + μ² / size, and the parameter is the log of the size.
pub struct Nbinom2;

impl Kernel<1> for Nbinom2 {
    type Row = f64;
    type Shared<T: Real> = [T; 2];
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> [T; 2] {
        [parameters[0], exp(parameters[0])]
    }

    #[inline(always)]
    fn local<T: Real>(count: f64, [eta]: [T; 1], [log_size, size]: [T; 2]) -> Local<T, 1> {
        let logit = eta - log_size;
        let (softened, up, down) = softplus(logit);
        let loss = size * softened + (softened - logit) * count;
        Local::new(loss, size * up - down * count, (size + count) * up * down)
    }

    fn normaliser(count: f64) -> f64 {
        ln_gamma(count + 1.0)
    }

    fn kind(count: f64) -> f64 {
        count
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let size = exp(parameters[0]);
        let base = ln_gamma(size);
        move |count| base - ln_gamma(size + count)
    }
}
