//! Successes in independent trials, with a logit link.

use super::gamma_function::ln_gamma;
use super::{Kernel, Local};
use crate::real::{Real, softplus};

/// A row is the successes and the failures.
pub struct Binomial;

impl Kernel<1> for Binomial {
    type Row = [f64; 2];
    type Shared<T: Real> = ();
    const PARAMETERS: usize = 0;

    fn shared<T: Real>(_: &[T]) {}

    #[inline(always)]
    fn local<T: Real>([yes, no]: [f64; 2], [eta]: [T; 1], _: ()) -> Local<T, 1> {
        let (softened, up, down) = softplus(eta);
        Local::new(
            softened * no + (softened - eta) * yes,
            up * no - down * yes,
            up * down * (yes + no),
        )
    }

    fn normaliser([yes, no]: [f64; 2]) -> f64 {
        ln_gamma(yes + 1.0) + ln_gamma(no + 1.0) - ln_gamma(yes + no + 1.0)
    }
}
