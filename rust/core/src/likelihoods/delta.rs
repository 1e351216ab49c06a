//! Delta families: a chance of a catch, and a distribution for the catches above zero.

use super::positive::{Positive, is_caught, positive_constant, positive_normaliser, positive_part};
use super::{Kernel, Local};
use crate::real::{Real, softplus};
use std::marker::PhantomData;

/// The predictors are the logit of the chance of a catch and the log of the positive mean.
pub struct Delta<P>(PhantomData<P>);

impl<P: Positive> Kernel<2> for Delta<P> {
    type Row = f64;
    type Shared<T: Real> = P::Shared<T>;
    const PARAMETERS: usize = P::PARAMETERS;
    const COUPLED: bool = false;

    fn shared<T: Real>(parameters: &[T]) -> P::Shared<T> {
        P::shared(parameters)
    }

    #[inline(always)]
    fn local<T: Real>(log_catch: f64, eta: [T; 2], shared: P::Shared<T>) -> Local<T, 2> {
        let sign = f64::select(is_caught(log_catch), -1.0, 1.0);
        let (encounter, wrong, right) = softplus(eta[0] * sign);
        let [loss, slope, bend] = positive_part::<P, T>(log_catch, eta[1], shared);
        let zero = T::from(0.0);
        Local {
            loss: encounter + loss,
            gradient: [wrong * sign, slope],
            curvature: [[wrong * right, zero], [zero, bend]],
        }
    }

    fn normaliser(log_catch: f64) -> f64 {
        positive_normaliser(log_catch)
    }

    fn kind(log_catch: f64) -> f64 {
        f64::from(is_caught(log_catch))
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        positive_constant::<P, T>(parameters)
    }
}
