//! Successes in trials whose chance varies from row to row, with a logit link.

use super::binomial::Binomial;
use super::rising_factorial::log_rising_ratio;
use super::{Kernel, Local};
use crate::real::{Real, exp, softplus};

/// A row is the successes and the failures. The chance is beta, with shapes μ φ and (1 - μ) φ, and
/// the parameter is log φ. The loss is not convex.
pub struct BetaBinomial;

impl Kernel<1> for BetaBinomial {
    type Row = [f64; 2];
    /// log φ and φ.
    type Shared<T: Real> = [T; 2];
    const PARAMETERS: usize = 1;

    fn shared<T: Real>(parameters: &[T]) -> [T; 2] {
        [parameters[0], exp(parameters[0])]
    }

    /// The binomial's terms, less a ratio of gamma functions for each shape.
    #[inline(always)]
    fn local<T: Real>([yes, no]: [f64; 2], [eta]: [T; 1], [log_phi, _]: [T; 2]) -> Local<T, 1> {
        let plain = Binomial::local([yes, no], [eta], ());
        let (softened, up, down) = softplus(eta);
        let [yes_ratio, yes_slope, yes_bend] = log_rising_ratio(log_phi + (eta - softened), yes);
        let [no_ratio, no_slope, no_bend] = log_rising_ratio(log_phi - softened, no);
        Local::new(
            plain.loss - yes_ratio - no_ratio,
            plain.gradient[0] - yes_slope * down + no_slope * up,
            plain.curvature[0][0] - yes_bend * down * down - no_bend * up * up
                + (yes_slope + no_slope) * up * down,
        )
    }

    /// The curvature, but no less than the information in the mean and variance alone.
    #[inline(always)]
    fn information([yes, no]: [f64; 2], eta: [f64; 1], shared: [f64; 2]) -> [[f64; 1]; 1] {
        let ([[curvature]], [_, phi]) = (Self::local([yes, no], eta, shared).curvature, shared);
        let [[plain]] = Binomial::local([yes, no], eta, ()).curvature;
        [[curvature.max(plain * (phi + 1.0) / (phi + yes + no))]]
    }

    fn normaliser(row: [f64; 2]) -> f64 {
        Binomial::normaliser(row)
    }

    fn kind([yes, no]: [f64; 2]) -> f64 {
        yes + no
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        |trials| log_rising_ratio(parameters[0], trials)[0]
    }
}
