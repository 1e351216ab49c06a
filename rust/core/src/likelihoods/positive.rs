//! Distributions of catches above zero.
//!
//! A row is the log of the catch, so minus infinity for none.

use super::Local;
use crate::real::Real;

/// A distribution of positive catches, set by the log of its mean.
pub trait Positive: Send + Sync + 'static {
    /// What `local` needs of the parameters.
    type Shared<T: Real>: Copy + Send + Sync;
    const PARAMETERS: usize;

    fn shared<T: Real>(parameters: &[T]) -> Self::Shared<T>;
    /// `residual` is the log catch minus the log mean; derivatives are in the log mean.
    fn local<T: Real>(residual: T, shared: Self::Shared<T>) -> Local<T, 1>;
    /// The curvature's expected value.
    fn information(shared: Self::Shared<f64>) -> f64;
    /// The constant of one row, apart from its log catch.
    fn constant<T: Real>(parameters: &[T]) -> T;
}

#[inline(always)]
pub fn is_caught(log_catch: f64) -> bool {
    log_catch > f64::NEG_INFINITY
}

/// The positive part of a row, which is nothing where there was no catch.
#[inline(always)]
pub fn positive_part<P: Positive, T: Real>(
    log_catch: f64,
    log_mean: T,
    shared: P::Shared<T>,
) -> [T; 3] {
    let (caught, zero) = (is_caught(log_catch), T::from(0.0));
    let local = P::local(T::select(caught, -log_mean + log_catch, zero), shared);
    let kept = |term| T::select(caught, term, zero);
    [kept(local.loss), kept(local.gradient[0]), kept(local.curvature[0][0])]
}

/// The log of the Jacobian from the log catch to the catch.
pub fn positive_normaliser(log_catch: f64) -> f64 {
    if is_caught(log_catch) { log_catch } else { 0.0 }
}

/// For rows whose kind is one with a catch, and zero without.
pub fn positive_constant<P: Positive, T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
    let constant = P::constant(parameters);
    move |caught| constant * caught
}
