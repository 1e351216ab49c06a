//! The stratified bootstrap, as weights on the sampled units.

use crate::{Control, Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

pub type Generator = ChaCha8Rng;

/// The generator of one replicate. It depends on nothing else, so threads do not matter.
pub fn generator(seed: u64, replicate: usize) -> Generator {
    let mut generator = Generator::seed_from_u64(seed);
    generator.set_stream(replicate as u64);
    generator
}

/// Runs `work` for each replicate in parallel, with that replicate's generator.
pub fn replicate<T: Send>(
    replicates: usize,
    seed: u64,
    control: &Control,
    work: impl Fn(usize, &mut Generator) -> T + Sync,
) -> Result<Vec<T>> {
    let one = |r| control.tick().map(|()| work(r, &mut generator(seed, r)));
    (0..replicates).into_par_iter().map(one).collect()
}

/// How one stratum is resampled. Its estimate is `weight` times the mean of its `members`.
#[derive(Debug, Clone)]
pub struct Stratum {
    pub members: Vec<usize>,
    pub weight: f64,
    /// The units drawn from, with replacement: usually the members themselves.
    pub pool: Vec<usize>,
    /// As many as there are members for the plain bootstrap; one fewer for Rao and Wu's.
    pub draws: usize,
    /// Multiplies a replicate's departure from the estimate: √(1 - f) for a sampling fraction f.
    pub spread: f64,
}

#[derive(Debug, Clone)]
pub struct Resampler {
    units: usize,
    strata: Vec<Stratum>,
}

impl Resampler {
    pub fn new(units: usize, strata: Vec<Stratum>) -> Result<Self> {
        for (s, stratum) in strata.iter().enumerate() {
            ensure!(
                !stratum.members.is_empty() && !stratum.pool.is_empty() && stratum.draws > 0,
                "stratum {s} has nothing to resample"
            );
            ensure!(
                stratum.members.iter().chain(&stratum.pool).all(|&unit| unit < units),
                "stratum {s} names a unit that does not exist"
            );
        }
        Ok(Self { units, strata })
    }

    pub fn units(&self) -> usize {
        self.units
    }

    /// One replicate: each unit's weight, so that the estimate is the weighted sum of their values,
    /// and how often each was drawn.
    pub fn draw(&self, generator: &mut Generator) -> (Vec<f64>, Vec<u32>) {
        let (mut weights, mut drawn) = (vec![0.0; self.units], vec![0; self.units]);
        for Stratum { members, weight, pool, draws, spread } in &self.strata {
            let kept = weight * (1.0 - spread) / members.len() as f64;
            members.iter().for_each(|&unit| weights[unit] += kept);
            for _ in 0..*draws {
                let unit = pool[generator.random_range(0..pool.len() as u32) as usize];
                weights[unit] += weight * spread / *draws as f64;
                drawn[unit] += 1;
            }
        }
        (weights, drawn)
    }
}

/// A position drawn in proportion to its weight. At least one weight must be positive.
pub fn pick(weights: &[f64], generator: &mut Generator) -> usize {
    let mut left = generator.random::<f64>() * weights.iter().sum::<f64>();
    let mut chosen = 0;
    for (i, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
        (chosen, left) = (i, left - weight);
        if left < 0.0 {
            break;
        }
    }
    chosen
}
