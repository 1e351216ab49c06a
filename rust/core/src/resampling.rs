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

    /// One replicate's weight for each unit: its estimate is the weighted sum of their values.
    pub fn weights(&self, generator: &mut Generator) -> Vec<f64> {
        let mut weights = vec![0.0; self.units];
        for Stratum { members, weight, pool, draws, spread } in &self.strata {
            let kept = weight * (1.0 - spread) / members.len() as f64;
            members.iter().for_each(|&unit| weights[unit] += kept);
            for _ in 0..*draws {
                weights[pool[generator.random_range(0..pool.len() as u32) as usize]] +=
                    weight * spread / *draws as f64;
            }
        }
        weights
    }
}
