//! Observation models. Each row depends on a few linear predictors and shared parameters.
//!
//! A family implements [`Kernel`] for one row, with its first two derivatives. [`Rows`] runs that
//! on all threads with vector instructions, applies the rows' weights, and gets the higher
//! derivatives from dual numbers. Everything is a *loss*: minus the log-likelihood.

mod always_caught;
mod betabinomial;
mod binomial;
mod constants;
mod delta;
mod gamma;
mod gamma_function;
mod gaussian;
mod gengamma;
mod layered;
mod lognormal;
mod nbinom1;
mod nbinom2;
mod poisson;
mod poisson_link;
mod positive;
mod rising_factorial;
mod rows;
mod tweedie;

use crate::real::Real;
use crate::{Error, Result, ensure};
use always_caught::AlwaysCaught;
use betabinomial::BetaBinomial;
use binomial::Binomial;
use delta::Delta;
use gamma::Gamma;
use gaussian::Gaussian;
use gengamma::GeneralisedGamma;
pub use layered::{Layered, LayeredRow};
use lognormal::Lognormal;
use nbinom1::Nbinom1;
use nbinom2::Nbinom2;
use poisson::Poisson;
use poisson_link::PoissonLink;
pub use rows::Rows;
use tweedie::Tweedie;

/// One row's loss and its derivatives in the `K` predictors.
#[derive(Clone, Copy)]
pub struct Local<T, const K: usize> {
    pub loss: T,
    pub gradient: [T; K],
    pub curvature: [[T; K]; K],
}

impl<T> Local<T, 1> {
    #[inline(always)]
    fn new(loss: T, gradient: T, curvature: T) -> Self {
        Self { loss, gradient: [gradient], curvature: [[curvature]] }
    }
}

pub trait Kernel<const K: usize>: Send + Sync + 'static {
    /// What the kernel keeps of an observation.
    type Row: Copy + Send + Sync;
    /// The parameters on their natural scales.
    type Shared<T: Real>: Copy + Send + Sync;
    const PARAMETERS: usize;
    /// Whether the curvature links different predictors.
    const COUPLED: bool = true;

    fn shared<T: Real>(parameters: &[T]) -> Self::Shared<T>;

    /// Must be inlined and free of branches, or the loop around it will not be vectorised.
    fn local<T: Real>(row: Self::Row, eta: [T; K], shared: Self::Shared<T>) -> Local<T, K>;

    /// A positive semidefinite stand-in for the curvature. A convex loss needs none.
    #[inline(always)]
    fn information(row: Self::Row, eta: [f64; K], shared: Self::Shared<f64>) -> [[f64; K]; K] {
        Self::local(row, eta, shared).curvature
    }

    /// The part of a row's loss that neither predictors nor parameters affect.
    fn normaliser(_: Self::Row) -> f64 {
        0.0
    }

    /// All that [`Kernel::constant`] needs of a row. Rows of one kind share one evaluation.
    fn kind(_: Self::Row) -> f64 {
        0.0
    }

    /// The part of a row's loss that only the parameters affect, as a function of its kind.
    fn constant<T: Real>(_: &[T]) -> impl Fn(f64) -> T + Sync {
        |_| T::from(0.0)
    }

    /// The size of a large change in a row's predictors. On a log or logit scale, that is one.
    fn scale(_: Self::Row) -> f64 {
        1.0
    }
}

/// Every row's [`Local`], laid out flat.
#[derive(Debug)]
pub struct Terms {
    predictors: usize,
    data: Vec<f64>,
}

impl Terms {
    const fn stride(predictors: usize) -> usize {
        1 + predictors + predictors * predictors
    }

    /// Each row's loss, gradient and curvature, in that order.
    pub fn into_flat(self) -> Vec<f64> {
        self.data
    }

    #[inline]
    pub fn loss(&self, row: usize) -> f64 {
        self.data[row * Self::stride(self.predictors)]
    }

    #[inline]
    pub fn gradient(&self, row: usize) -> &[f64] {
        &self.data[row * Self::stride(self.predictors) + 1..][..self.predictors]
    }

    /// Row by row.
    #[inline]
    pub fn curvature(&self, row: usize) -> &[f64] {
        let k = self.predictors;
        &self.data[row * Self::stride(k) + 1 + k..][..k * k]
    }

    pub fn curvature_mut(&mut self, row: usize) -> &mut [f64] {
        let k = self.predictors;
        &mut self.data[row * Self::stride(k) + 1 + k..][..k * k]
    }

    pub fn total_loss(&self) -> f64 {
        self.data.iter().step_by(Self::stride(self.predictors)).sum()
    }

    /// All the gradients, predictor by predictor.
    pub fn gradients(&self) -> Vec<f64> {
        let rows = || self.data.chunks_exact(Self::stride(self.predictors));
        (0..self.predictors).flat_map(|k| rows().map(move |row| row[1 + k])).collect()
    }
}

/// What [`Likelihood::terms`] returns.
#[derive(Debug, Clone, Copy)]
pub enum Want {
    Exact,
    /// With [`Kernel::information`] as the curvature.
    Information,
    /// The derivative of the exact terms in a predictor.
    AlongPredictor(usize),
    /// The derivative of the exact terms in a parameter.
    AlongParameter(usize),
}

/// A family with its data.
pub trait Likelihood: Send + Sync {
    fn rows(&self) -> usize;
    fn predictors(&self) -> usize;
    fn parameters(&self) -> usize;
    fn coupled(&self) -> bool;
    /// What multiplies a row's loss. The terms and the constant already include it.
    fn weight(&self, row: usize) -> f64;
    /// The largest [`Kernel::scale`] of the rows that have weight, or one if that is zero.
    fn scale(&self) -> f64;
    /// `eta` holds the first predictor for all rows, then the second, and so on.
    fn terms(&self, eta: &[f64], parameters: &[f64], want: Want) -> Terms;
    fn constant(&self, parameters: &[f64]) -> f64;
    fn constant_slope(&self, parameters: &[f64], along: usize) -> f64;
}

/// For `"binomial"` and `"betabinomial"`, `response` holds each row's successes and then its
/// failures. For `"layered"`, see [`Layered::rows`].
pub fn family(
    name: &str,
    response: &[f64],
    weights: Option<Vec<f64>>,
) -> Result<Box<dyn Likelihood>> {
    ensure!(response.iter().all(|y| y.is_finite()), "a response is not finite");
    let plain = || {
        ensure!(response.iter().all(|&y| y >= 0.0), "a response is negative");
        Ok(response.to_vec())
    };
    let logged = || plain().map(|catches| catches.into_iter().map(f64::ln).collect());
    let positive = || {
        ensure!(response.iter().all(|&y| y > 0.0), "a response is zero or negative");
        logged()
    };
    let grouped = |size: usize| {
        ensure!(response.len().is_multiple_of(size), "a {name} row needs {size} numbers");
        plain()
    };
    let pairs = || grouped(2).map(|flat| flat.as_chunks().0.to_vec());
    match name {
        "poisson_link_gamma" => Rows::<PoissonLink<Gamma>, 2>::boxed(logged()?, weights),
        "poisson_link_lognormal" => Rows::<PoissonLink<Lognormal>, 2>::boxed(logged()?, weights),
        "poisson_link_gengamma" => {
            Rows::<PoissonLink<GeneralisedGamma>, 2>::boxed(logged()?, weights)
        }
        "delta_gamma" => Rows::<Delta<Gamma>, 2>::boxed(logged()?, weights),
        "delta_lognormal" => Rows::<Delta<Lognormal>, 2>::boxed(logged()?, weights),
        "delta_gengamma" => Rows::<Delta<GeneralisedGamma>, 2>::boxed(logged()?, weights),
        "tweedie" => Rows::<Tweedie, 1>::boxed(plain()?, weights),
        "poisson" => Rows::<Poisson, 1>::boxed(plain()?, weights),
        "nbinom1" => Rows::<Nbinom1, 1>::boxed(plain()?, weights),
        "nbinom2" => Rows::<Nbinom2, 1>::boxed(plain()?, weights),
        "binomial" => Rows::<Binomial, 1>::boxed(pairs()?, weights),
        "betabinomial" => Rows::<BetaBinomial, 1>::boxed(pairs()?, weights),
        "gamma" => Rows::<AlwaysCaught<Gamma>, 1>::boxed(positive()?, weights),
        "lognormal" => Rows::<AlwaysCaught<Lognormal>, 1>::boxed(positive()?, weights),
        "gaussian" => Rows::<Gaussian, 1>::boxed(response.to_vec(), weights),
        "layered" => Rows::<Layered, 4>::boxed(Layered::rows(&grouped(3)?), weights),
        _ => Err(Error::Input(format!("there is no family called {name}"))),
    }
}

fn sum<T: Real>(terms: impl IntoIterator<Item = T>) -> T {
    terms.into_iter().fold(T::from(0.0), |sum, term| sum + term)
}
