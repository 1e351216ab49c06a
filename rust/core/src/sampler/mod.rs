//! The no-U-turn sampler of every Bayesian model, on top of nuts-rs.
//!
//! A model gives its log density on an unbounded space, with its own transforms and Jacobians.
//! The sampler adapts a step size and a diagonal metric, and runs the chains in parallel.

mod density;
mod jumps;
#[cfg(test)]
mod tests;

pub use jumps::{Jumping, sample_with_jumps};

use crate::resampling::generator;
use crate::{Control, Error, Result, ensure};
use density::Density;
use nuts_rs::{Chain as _, DiagNutsSettings, Progress, Settings as _};
use rayon::prelude::*;
use std::cell::RefCell;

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

impl Chain {
    /// Records a draw that has `left` more to follow it.
    fn keep<T: Target>(
        &mut self,
        (target, work): (&T, &mut T::Workspace),
        (position, progress): (&[f64], &Progress),
        left: usize,
        thin: usize,
    ) {
        self.summaries.push(target.summary(position, work));
        self.statistics.push([
            f64::from(progress.diverging),
            progress.num_steps as f64,
            progress.step_size,
        ]);
        if left.is_multiple_of(thin) {
            self.details.push(target.detail(position, work));
        }
    }
}

/// One chain from each start. Each has its own random stream, so threads do not matter.
pub fn sample<T: Target>(
    target: &T,
    starts: &[Vec<f64>],
    settings: Settings,
    control: &Control,
) -> Result<Vec<Chain>> {
    let Settings { warmup, draws, thin, target_accept, depths: [mindepth, maxdepth], seed } =
        settings;
    let mut options =
        DiagNutsSettings { num_tune: warmup as u64, mindepth, maxdepth, ..Default::default() };
    options.adapt_options.step_size_settings.target_accept = target_accept;
    let failed = |error| failure(error, control);

    each_chain(target, starts, settings, |number, start| {
        let work = RefCell::new(target.workspace());
        let density = Density::math(target, &work, control);
        let mut sampler = options
            .new_chain(number as u64, density, &mut generator(seed, number))
            .map_err(failed)?;
        sampler.set_position(start).map_err(failed)?;
        let mut chain = Chain::default();
        for left in (0..warmup + draws).rev() {
            let (position, progress) = sampler.draw().map_err(failed)?;
            control.tick()?;
            if left < draws {
                chain.keep((target, &mut work.borrow_mut()), (&position, &progress), left, thin);
            }
        }
        Ok(chain)
    })
}

fn each_chain(
    target: &impl Target,
    starts: &[Vec<f64>],
    settings: Settings,
    run: impl Fn(usize, &[f64]) -> Result<Chain> + Sync,
) -> Result<Vec<Chain>> {
    ensure!(
        starts.iter().all(|start| start.len() == target.size()),
        "a start has the wrong length"
    );
    ensure!(
        settings.thin > 0 && settings.warmup >= 20,
        "the sampler needs 20 or more warm-up draws"
    );
    starts.par_iter().with_max_len(1).enumerate().map(|(n, start)| run(n, start)).collect()
}

fn failure(error: impl std::fmt::Display, control: &Control) -> Error {
    control.check().err().unwrap_or(Error::Sampler(format!("{error}")))
}
