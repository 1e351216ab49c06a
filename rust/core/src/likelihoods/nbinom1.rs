//! The negative binomial whose variance is proportional to its mean.

use super::gamma_function::ln_gamma;
use super::rising_factorial::log_rising_ratio;
use super::{Kernel, Local};
use crate::real::{Real, exp, ln_1p};

/// The variance is μ (1 + φ), so the size is μ / φ. The parameter is log φ. The loss is not convex.
pub struct Nbinom1;

impl Kernel<1> for Nbinom1 {
    type Row = f64;
    /// log φ, φ and log(1 + φ) / φ.
    type Shared<T: Real> = [T; 3];
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> [T; 3] {
        let phi = exp(parameters[0]);
        let share = if phi.value() < 1e-8 { -phi * 0.5 + 1.0 } else { ln_1p(phi) / phi };
        [parameters[0], phi, share]
    }

    #[inline(always)]
    fn local<T: Real>(count: f64, [eta]: [T; 1], [log_phi, _, share]: [T; 3]) -> Local<T, 1> {
        let loss_of_zero = exp(eta) * share;
        let [ratio, slope, bend] = log_rising_ratio(eta - log_phi, count);
        Local::new(
            loss_of_zero - eta * count - ratio,
            loss_of_zero - count - slope,
            loss_of_zero - bend,
        )
    }

    /// The curvature, but no less than the information in the mean and variance alone.
    #[inline(always)]
    fn information(count: f64, eta: [f64; 1], shared: [f64; 3]) -> [[f64; 1]; 1] {
        let ([[curvature]], [_, phi, _]) = (Self::local(count, eta, shared).curvature, shared);
        [[curvature.max(exp(eta[0]) / (1.0 + phi))]]
    }

    fn normaliser(count: f64) -> f64 {
        ln_gamma(count + 1.0)
    }

    fn kind(count: f64) -> f64 {
        count
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let per_count = ln_1p(exp(parameters[0]));
        move |count| per_count * count
    }
}
