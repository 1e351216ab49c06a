//! A positive distribution by itself, for responses that are never zero.

use super::positive::Positive;
use super::{Kernel, Local};
use crate::real::Real;
use std::marker::PhantomData;

/// The predictor is the log of the mean.
pub struct AlwaysCaught<P>(PhantomData<P>);

impl<P: Positive> Kernel<1> for AlwaysCaught<P> {
    type Row = f64;
    type Shared<T: Real> = P::Shared<T>;
    const PARAMETERS: usize = P::PARAMETERS;

    fn shared<T: Real>(parameters: &[T]) -> P::Shared<T> {
        P::shared(parameters)
    }

    #[inline(always)]
    fn local<T: Real>(log_catch: f64, [eta]: [T; 1], shared: P::Shared<T>) -> Local<T, 1> {
        P::local(-eta + log_catch, shared)
    }

    fn normaliser(log_catch: f64) -> f64 {
        log_catch
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let constant = P::constant(parameters);
        move |_| constant
    }
}
