//! The Tweedie family with a power between 1 and 2: a Poisson number of gamma catches, summed.

use super::gamma_function::ln_gamma;
use super::{Kernel, Local, sum};
use crate::real::{Real, exp, ln, softplus};

/// The variance is φ μᵖ. The parameters are log φ and logit(p - 1).
pub struct Tweedie;

/// Series terms this far below the largest, on the log scale, are lost in rounding.
const NEGLIGIBLE: f64 = 37.0;
/// The gamma functions of this many terms are tabulated.
const TABULATED: usize = 1024;

impl Kernel<1> for Tweedie {
    type Row = f64;
    /// 1 / φ, p - 1 and 2 - p.
    type Shared<T: Real> = [T; 3];
    const PARAMETERS: usize = 2;

    fn shared<T: Real>(parameters: &[T]) -> [T; 3] {
        let (_, above_one, below_two) = softplus(parameters[1]);
        [exp(-parameters[0]), above_one, below_two]
    }

    #[inline(always)]
    fn local<T: Real>(catch: f64, [eta]: [T; 1], [precision, above, below]: [T; 3]) -> Local<T, 1> {
        let falling = exp(-above * eta) * catch * precision;
        let rising = exp(below * eta) * precision;
        Local::new(
            falling / above + rising / below,
            rising - falling,
            falling * above + rising * below,
        )
    }

    fn kind(catch: f64) -> f64 {
        catch
    }

    /// Sums the series over the number of gamma catches, outwards from its largest term (Dunn and
    /// Smyth 2005). A wide peak is smooth, so every few terms give its sum to full precision.
    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let [precision, above, below] = Self::shared(parameters);
        let shape = below / above;
        let base = -shape * ln(above) - ln(below) - parameters[0] / above;
        let gammas = move |j: f64| ln_gamma(shape * j) + ln_gamma(j + 1.0);
        let table: Vec<T> = (1..=TABULATED).map(|j| gammas(j as f64)).collect();

        move |catch| {
            if catch == 0.0 {
                return T::from(0.0);
            }
            let rate = base + shape * catch.ln();
            let term =
                |j: f64| rate * j - table.get(j as usize - 1).copied().unwrap_or_else(|| gammas(j));
            let peak =
                (catch.powf(below.value()) * precision.value() / below.value()).round().max(1.0);
            if peak > 1e12 {
                return T::from(f64::NAN);
            }
            let stride = ((peak * above.value()).sqrt() / 2.0).floor().max(1.0);
            let largest = term(peak);
            let side = |step: f64| {
                let counts =
                    (1..10_000).map(|k| peak + step * f64::from(k)).take_while(|&j| j >= 1.0);
                sum(counts
                    .map(|j| term(j) - largest)
                    .take_while(|t| t.value() > -NEGLIGIBLE)
                    .map(exp))
            };
            -largest - ln((side(stride) + side(-stride) + 1.0) * stride) + catch.ln()
        }
    }
}
