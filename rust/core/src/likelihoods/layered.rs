//! A Poisson-link lognormal sample of one depth layer, or of two together.
//!
//! Equations 1-6 of Monnahan et al. (2021): the layers' groups add, and so do their densities.

use super::lognormal::Lognormal;
use super::poisson_link::PoissonLink;
use super::positive::{Positive, is_caught, positive_normaliser};
use super::{Kernel, Local};
use crate::real::{Real, softplus};

/// The predictors are log n and log w of the first layer, then of the second. The parameters are
/// log σ of the trawl and of acoustics.
pub struct Layered;

/// The log of the catch; 1 if it has a second layer; and 1 if it is acoustic.
pub type LayeredRow = [f64; 3];

/// The two layers as one: its log n and log w, their gradients, and the two products of shares
/// that give the curvatures of log n and of log density.
#[inline(always)]
fn pooled<T: Real>(both: bool, eta: [T; 4]) -> ([T; 2], [[T; 4]; 2], [T; 2]) {
    let (absent, zero) = (T::from(-800.0), T::from(0.0));
    let (more_groups, groups_2, groups_1) = softplus(T::select(both, eta[2] - eta[0], absent));
    let (more_fish, fish_2, fish_1) =
        softplus(T::select(both, eta[2] + eta[3] - eta[0] - eta[1], absent));
    (
        [eta[0] + more_groups, eta[1] + more_fish - more_groups],
        [[groups_1, zero, groups_2, zero], [fish_1 - groups_1, fish_1, fish_2 - groups_2, fish_2]],
        [groups_1 * groups_2, fish_1 * fish_2],
    )
}

/// Jᵀ M J.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn carried<T: Real>(m: [[T; 2]; 2], [u, v]: [[T; 4]; 2]) -> [[T; 4]; 4] {
    let mut out = [[T::from(0.0); 4]; 4];
    for a in 0..4 {
        for b in 0..4 {
            out[a][b] =
                (m[0][0] * u[a] + m[0][1] * v[a]) * u[b] + (m[0][1] * u[a] + m[1][1] * v[a]) * v[b];
        }
    }
    out
}

#[inline(always)]
fn of_gear<T: Real>(acoustic: f64, [trawl, echo]: [[T; 2]; 2]) -> [T; 2] {
    [T::select(acoustic > 0.0, echo[0], trawl[0]), T::select(acoustic > 0.0, echo[1], trawl[1])]
}

impl Kernel<4> for Layered {
    type Row = LayeredRow;
    type Shared<T: Real> = [[T; 2]; 2];
    const PARAMETERS: usize = 2;

    fn shared<T: Real>(parameters: &[T]) -> [[T; 2]; 2] {
        [Lognormal::shared(&parameters[..1]), Lognormal::shared(&parameters[1..])]
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn local<T: Real>(
        [log_catch, both, acoustic]: LayeredRow,
        eta: [T; 4],
        shared: [[T; 2]; 2],
    ) -> Local<T, 4> {
        const GROUPS: [f64; 4] = [1.0, 0.0, -1.0, 0.0];
        const FISH: [f64; 4] = [1.0, 1.0, -1.0, -1.0];
        let (one, jacobian, [groups, fish]) = pooled(both > 0.0, eta);
        let inner = PoissonLink::<Lognormal>::local(log_catch, one, of_gear(acoustic, shared));
        let [by_n, by_w] = inner.gradient;
        let (mut gradient, mut curvature) = ([by_n; 4], carried(inner.curvature, jacobian));
        for a in 0..4 {
            gradient[a] = by_n * jacobian[0][a] + by_w * jacobian[1][a];
            for b in 0..4 {
                curvature[a][b] = curvature[a][b]
                    + (by_n - by_w) * groups * (GROUPS[a] * GROUPS[b])
                    + by_w * fish * (FISH[a] * FISH[b]);
            }
        }
        Local { loss: inner.loss, gradient, curvature }
    }

    #[inline(always)]
    fn information(
        [log_catch, both, acoustic]: LayeredRow,
        eta: [f64; 4],
        shared: [[f64; 2]; 2],
    ) -> [[f64; 4]; 4] {
        let (one, jacobian, _) = pooled(both > 0.0, eta);
        carried(
            PoissonLink::<Lognormal>::information(log_catch, one, of_gear(acoustic, shared)),
            jacobian,
        )
    }

    fn normaliser([log_catch, ..]: LayeredRow) -> f64 {
        positive_normaliser(log_catch)
    }

    /// The gear of a catch: 0 for the trawl and 1 for acoustics. No catch is 2.
    fn kind([log_catch, _, acoustic]: LayeredRow) -> f64 {
        if is_caught(log_catch) { f64::from(acoustic > 0.0) } else { 2.0 }
    }

    fn constant<T: Real>(parameters: &[T]) -> impl Fn(f64) -> T + Sync {
        let [trawl, echo] = [0, 1].map(|gear| Lognormal::constant(&parameters[gear..]));
        move |kind| [trawl, echo, T::from(0.0)][kind as usize]
    }
}

impl Layered {
    /// From each sample's catch and two flags, one sample after another.
    pub fn rows(flat: &[f64]) -> Vec<LayeredRow> {
        flat.as_chunks()
            .0
            .iter()
            .map(|&[catch, both, acoustic]| [catch.ln(), both, acoustic])
            .collect()
    }
}
