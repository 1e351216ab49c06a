//! The no-U-turn sampler of every Bayesian model, on top of nuts-rs.
//!
//! A model gives its log density on an unbounded space, with its own transforms and Jacobians.
//! The sampler adapts a step size and a diagonal metric, and runs the chains in parallel.

use crate::resampling::generator;
use crate::{Control, Error, Result, ensure};
use nuts_rs::{
    Chain as _, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError,
    Settings as _,
};
use rayon::prelude::*;
use std::collections::HashMap;

pub trait Target: Sync {
    /// Buffers that one chain reuses.
    type Workspace;

    fn size(&self) -> usize;
    fn workspace(&self) -> Self::Workspace;
    /// Up to a constant. Writes the gradient too.
    fn log_density(
        &self,
        position: &[f64],
        gradient: &mut [f64],
        work: &mut Self::Workspace,
    ) -> f64;

    /// What to keep of every draw.
    fn summary(&self, position: &[f64], _: &mut Self::Workspace) -> Vec<f64> {
        position.to_vec()
    }

    /// What is too large to keep of every draw.
    fn detail(&self, _position: &[f64], _: &mut Self::Workspace) -> Vec<f64> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub warmup: usize,
    pub draws: usize,
    /// The detail of every `thin`th draw is kept, counting back from the last.
    pub thin: usize,
    pub target_accept: f64,
    /// A trajectory is doubled at least, and at most, this many times.
    pub depths: [u64; 2],
    pub seed: u64,
}

/// One chain's draws after warm-up.
#[derive(Debug, Default)]
pub struct Chain {
    pub summaries: Vec<Vec<f64>>,
    pub details: Vec<Vec<f64>>,
    /// For each draw: 1 if it diverged, its gradient evaluations, and its step size.
    pub statistics: Vec<[f64; 3]>,
}

/// One chain from each start. Each has its own random stream, so threads do not matter.
pub fn sample<T: Target>(
    target: &T,
    starts: &[Vec<f64>],
    settings: Settings,
    control: &Control,
) -> Result<Vec<Chain>> {
    ensure!(
        starts.iter().all(|start| start.len() == target.size()),
        "a start has the wrong length"
    );
    ensure!(
        settings.thin > 0 && settings.warmup >= 20,
        "the sampler needs 20 or more warm-up draws"
    );
    let chains = starts.par_iter().with_max_len(1).enumerate();
    chains.map(|(number, start)| run(target, number, start, settings, control)).collect()
}

fn run<T: Target>(
    target: &T,
    number: usize,
    start: &[f64],
    settings: Settings,
    control: &Control,
) -> Result<Chain> {
    let Settings { warmup, draws, thin, target_accept, depths: [mindepth, maxdepth], seed } =
        settings;
    let mut options =
        DiagNutsSettings { num_tune: warmup as u64, mindepth, maxdepth, ..Default::default() };
    options.adapt_options.step_size_settings.target_accept = target_accept;
    let failed = |error| control.check().err().unwrap_or(Error::Sampler(format!("{error}")));

    let density = Density { target, work: target.workspace(), control };
    let mut sampler = options
        .new_chain(number as u64, CpuMath::new(density), &mut generator(seed, number))
        .map_err(failed)?;
    sampler.set_position(start).map_err(failed)?;
    let (mut chain, mut work) = (Chain::default(), target.workspace());
    for left in (0..warmup + draws).rev() {
        let (position, progress) = sampler.draw().map_err(failed)?;
        control.tick()?;
        if left < draws {
            chain.summaries.push(target.summary(&position, &mut work));
            chain.statistics.push([
                f64::from(progress.diverging),
                progress.num_steps as f64,
                progress.step_size,
            ]);
            if left.is_multiple_of(thin) {
                chain.details.push(target.detail(&position, &mut work));
            }
        }
    }
    Ok(chain)
}

/// A target as nuts-rs wants it.
struct Density<'a, T: Target> {
    target: &'a T,
    work: T::Workspace,
    control: &'a Control,
}

impl LogpError for Error {
    /// A density that is not finite counts as a divergence.
    fn is_recoverable(&self) -> bool {
        *self == Error::NotFinite
    }
}

impl<T: Target> HasDims for Density<'_, T> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        [("unconstrained_parameter".to_owned(), self.target.size() as u64)].into()
    }
}

impl<T: Target> CpuLogpFunc for Density<'_, T> {
    type LogpError = Error;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.target.size()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.control.check()?;
        let value = self.target.log_density(position, gradient, &mut self.work);
        if value.is_finite() { Ok(value) } else { Err(Error::NotFinite) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_distr::{Distribution, Gamma, Poisson};

    struct Closed<F>(usize, F);

    impl<F: Fn(&[f64], &mut [f64]) -> f64 + Sync> Target for Closed<F> {
        type Workspace = ();
        fn size(&self) -> usize {
            self.0
        }
        fn workspace(&self) {}
        fn log_density(&self, position: &[f64], gradient: &mut [f64], _: &mut ()) -> f64 {
            (self.1)(position, gradient)
        }
    }

    fn draws(target: &impl Target, chains: usize, draws: usize, seed: u64) -> Vec<Vec<f64>> {
        let settings =
            Settings { warmup: 300, draws, thin: 1, target_accept: 0.8, depths: [0, 10], seed };
        let starts = vec![vec![0.5; target.size()]; chains];
        let chains = sample(target, &starts, settings, &Control::default()).unwrap();
        chains.into_iter().flat_map(|chain| chain.summaries).collect()
    }

    fn mean(draws: &[Vec<f64>], of: impl Fn(&[f64]) -> f64) -> f64 {
        draws.iter().map(|draw| of(draw)).sum::<f64>() / draws.len() as f64
    }

    /// The log of a gamma variable.
    fn log_gamma(shape: f64, rate: f64) -> impl Target {
        Closed(1, move |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = shape - rate * x[0].exp();
            shape * x[0] - rate * x[0].exp()
        })
    }

    #[test]
    fn a_correlated_normal_on_unlike_scales() {
        // x ~ N(0, 100²), and y given x ~ N(x / 1000, 0.05²).
        let target = Closed(2, |p: &[f64], gradient: &mut [f64]| {
            let residual = (p[1] - p[0] / 1e3) / 0.05;
            gradient.copy_from_slice(&[-p[0] / 1e4 + residual / 50.0, -residual / 0.05]);
            -(p[0] * p[0] / 1e4 + residual * residual) / 2.0
        });
        let draws = draws(&target, 4, 20_000, 1);
        assert!(mean(&draws, |p| p[0]).abs() < 3.0);
        assert!((mean(&draws, |p| p[0] * p[0]) / 1e4 - 1.0).abs() < 0.04);
        assert!((mean(&draws, |p| p[0] * p[1]) / 10.0 - 1.0).abs() < 0.04);
        assert!((mean(&draws, |p| p[1] * p[1]) / 0.0125 - 1.0).abs() < 0.04);
    }

    #[test]
    fn a_skewed_posterior() {
        let draws = draws(&log_gamma(2.0, 4.0), 4, 20_000, 2);
        assert!((mean(&draws, |p| p[0].exp()) - 0.5).abs() < 0.01);
        assert!((mean(&draws, |p| (p[0].exp() - 0.5).powi(2)) - 0.125).abs() < 0.005);
    }

    /// The rank of a prior draw among the draws of its posterior is uniform (Talts et al. 2018).
    #[test]
    fn simulation_based_calibration() {
        let mut counts = [0.0f64; 10];
        for seed in 0..1000 {
            let mut random = generator(7, seed);
            let rate = Gamma::new(2.0, 1.0).unwrap().sample(&mut random);
            let count: f64 = Poisson::new(rate).unwrap().sample(&mut random);
            let draws = draws(&log_gamma(2.0 + count, 2.0), 1, 90, seed as u64);
            counts[draws.iter().step_by(10).filter(|p| p[0].exp() < rate).count()] += 1.0;
        }
        // The 99.9% point of χ² with 9 degrees of freedom.
        assert!(
            counts.iter().map(|n| (n - 100.0).powi(2) / 100.0).sum::<f64>() < 27.9,
            "{counts:?}"
        );
    }

    #[test]
    fn threads_do_not_change_the_draws() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| draws(&log_gamma(2.0, 1.0), 4, 50, 3))
        });
        assert_eq!(one, three);
        assert_ne!(one[0], one[50]);
    }
}
