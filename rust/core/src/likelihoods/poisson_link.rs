//! Delta families in which the density of groups sets both the chance and the size of a catch.

use super::positive::{Positive, is_caught, positive_constant, positive_normaliser, positive_part};
use super::{Kernel, Local};
use crate::real::{Real, exp, exp_m1, ln};
use std::marker::PhantomData;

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
    type Shared<T: Real> = P::Shared<T>;
    const PARAMETERS: usize = P::PARAMETERS;

    fn shared<T: Real>(parameters: &[T]) -> P::Shared<T> {
        P::shared(parameters)
    }

    #[inline(always)]
    fn local<T: Real>(log_catch: f64, eta: [T; 2], shared: P::Shared<T>) -> Local<T, 2> {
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
    fn information(_: f64, eta: [f64; 2], shared: P::Shared<f64>) -> [[f64; 2]; 2] {
        let [n, log_p, first, _] = encounter(eta[0]);
        let (weight, share) = (exp(log_p) * P::information(shared), 1.0 - first);
        [[n * first + weight * share * share, weight * share], [weight * share, weight]]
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
