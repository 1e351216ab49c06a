//! Families for counts.

use super::{Kernel, Local, ln_gamma};
use crate::real::{Real, exp, softplus};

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

    fn constant<T: Real>(_: &[T]) -> impl Fn(f64) -> T + Sync {
        |count| ln_gamma(count + 1.0).into()
    }
}

/// The variance is μ + μ² / size, and the parameter is the log of the size.
pub struct NegativeBinomial;

impl Kernel<1> for NegativeBinomial {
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

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let size = exp(parameters[0]);
        let base = ln_gamma(size);
        move |count| match count > 0.0 {
            true => base - ln_gamma(size + count) + ln_gamma(count + 1.0),
            false => T::from(0.0),
        }
    }
}

/// Weighted Bernoulli trials with a logit link. A row is the successes and the failures.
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

    fn constant<T: Real>(_: &[T]) -> impl Fn([f64; 2]) -> T + Sync {
        |_| T::from(0.0)
    }
}
