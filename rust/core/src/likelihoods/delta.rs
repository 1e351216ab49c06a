//! Delta families: a chance of a catch, and a distribution for the catches above zero.
//!
//! A row is the log of the catch, so minus infinity for none.

use super::{Kernel, Local, ln_gamma};
use crate::real::{Real, exp, exp_m1, ln, softplus};
use std::f64::consts::TAU;
use std::marker::PhantomData;

/// A distribution of positive catches, set by the log of its mean and one parameter.
pub trait Positive: Send + Sync + 'static {
    /// The curvature's expected value, and one more number that `local` needs.
    fn shared<T: Real>(parameter: T) -> [T; 2];
    /// `residual` is the log catch minus the log mean; derivatives are in the log mean.
    fn local<T: Real>(residual: T, shared: [T; 2]) -> Local<T, 1>;
    /// The constant of one row, apart from its log catch.
    fn constant<T: Real>(parameter: T) -> T;
}

/// The parameter is the log of the shape.
pub struct Gamma;

impl Positive for Gamma {
    fn shared<T: Real>(log_shape: T) -> [T; 2] {
        [exp(log_shape); 2]
    }

    #[inline(always)]
    fn local<T: Real>(residual: T, [shape, _]: [T; 2]) -> Local<T, 1> {
        let ratio = exp(residual);
        Local::new(shape * (ratio - residual), shape - shape * ratio, shape * ratio)
    }

    fn constant<T: Real>(log_shape: T) -> T {
        ln_gamma(exp(log_shape)) - exp(log_shape) * log_shape
    }
}

/// The parameter is the log of the SD of the log catch.
pub struct Lognormal;

impl Positive for Lognormal {
    fn shared<T: Real>(log_sd: T) -> [T; 2] {
        [exp(log_sd * -2.0), exp(log_sd * 2.0) * 0.5]
    }

    #[inline(always)]
    fn local<T: Real>(residual: T, [precision, half_variance]: [T; 2]) -> Local<T, 1> {
        let centred = residual + half_variance;
        Local::new(centred * centred * precision * 0.5, -centred * precision, precision)
    }

    fn constant<T: Real>(log_sd: T) -> T {
        log_sd + 0.5 * TAU.ln()
    }
}

#[inline(always)]
fn is_caught(log_catch: f64) -> bool {
    log_catch > f64::NEG_INFINITY
}

/// The positive part of a row, which is nothing where there was no catch.
#[inline(always)]
fn positive_part<P: Positive, T: Real>(log_catch: f64, log_mean: T, shared: [T; 2]) -> [T; 3] {
    let (caught, zero) = (is_caught(log_catch), T::from(0.0));
    let local = P::local(T::select(caught, -log_mean + log_catch, zero), shared);
    let kept = |term| T::select(caught, term, zero);
    [kept(local.loss), kept(local.gradient[0]), kept(local.curvature[0][0])]
}

fn positive_constant<P: Positive, T: Real>(parameter: T) -> impl Fn(f64) -> T + Sync {
    let constant = P::constant(parameter);
    move |log_catch| T::select(is_caught(log_catch), constant + log_catch, T::from(0.0))
}

/// The predictors are the logit of the chance of a catch and the log of the positive mean.
pub struct Delta<P>(PhantomData<P>);

impl<P: Positive> Kernel<2> for Delta<P> {
    type Row = f64;
    type Shared<T: Real> = [T; 2];
    const PARAMETERS: usize = 1;
    const COUPLED: bool = false;

    fn shared<T: Real>(parameters: &[T]) -> [T; 2] {
        P::shared(parameters[0])
    }

    #[inline(always)]
    fn local<T: Real>(log_catch: f64, eta: [T; 2], shared: [T; 2]) -> Local<T, 2> {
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

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        positive_constant::<P, T>(parameters[0])
    }
}

/// The predictors are log n and log w. The chance of a catch is p = 1 - e⁻ⁿ, and the positive mean
/// is n w / p (Thorson 2018). The loss is not convex.
pub struct PoissonLink<P>(PhantomData<P>);

/// n, log p, and the first two derivatives of log p in log n.
#[inline(always)]
fn encounter<T: Real>(log_n: T) -> [T; 4] {
    // Beyond these limits p is n, or 1, to the last digit.
    let (low, high) = (log_n.value() < -300.0, log_n.value() > 300.0);
    let n = exp(T::select(low, T::from(-300.0), T::select(high, T::from(300.0), log_n)));
    let p = -exp_m1(-n);
    let slope = n * exp(-n) / p;
    [n, T::select(low, log_n, ln(p)), slope, slope * (-n - slope + 1.0)]
}

impl<P: Positive> Kernel<2> for PoissonLink<P> {
    type Row = f64;
    type Shared<T: Real> = [T; 2];
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> [T; 2] {
        P::shared(parameters[0])
    }

    #[inline(always)]
    fn local<T: Real>(log_catch: f64, eta: [T; 2], shared: [T; 2]) -> Local<T, 2> {
        let caught = is_caught(log_catch);
        let [n, log_p, first, second] = encounter(eta[0]);
        let [loss, slope, bend] = positive_part::<P, T>(log_catch, eta[0] - log_p + eta[1], shared);
        // The derivative of the log mean in log n.
        let share = -first + 1.0;
        let own = T::select(caught, bend * share * share - second * (slope + 1.0), n);
        Local {
            loss: T::select(caught, loss - log_p, n),
            gradient: [T::select(caught, slope * share - first, n), slope],
            curvature: [[own, bend * share], [bend * share, bend]],
        }
    }

    #[inline(always)]
    fn information(_: f64, eta: [f64; 2], [expected, _]: [f64; 2]) -> [[f64; 2]; 2] {
        let [n, log_p, first, _] = encounter(eta[0]);
        let (weight, share) = (exp(log_p) * expected, 1.0 - first);
        [[n * first + weight * share * share, weight * share], [weight * share, weight]]
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        positive_constant::<P, T>(parameters[0])
    }
}
