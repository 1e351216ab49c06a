//! A few values, each with its own SD, and with any correlations between them.

use super::{Precision, Structure, distinct};
use crate::real::{Dual, Real};
use crate::{Result, ensure};

pub struct Correlated {
    log_sds: Vec<usize>,
    atanh_partials: Vec<usize>,
}

impl Correlated {
    /// The canonical partial correlations run row by row: (1, 0), (2, 0), (2, 1) and so on.
    pub fn new(log_sds: Vec<usize>, atanh_partials: Vec<usize>) -> Result<Self> {
        let n = log_sds.len();
        let pairs = n * n.saturating_sub(1) / 2;
        ensure!(
            atanh_partials.len() == pairs,
            "{n} correlated values need {pairs} partial correlations, not {}",
            atanh_partials.len()
        );
        Ok(Self { log_sds, atanh_partials })
    }
}

impl Structure for Correlated {
    fn size(&self) -> usize {
        self.log_sds.len()
    }

    fn parameters(&self) -> Vec<usize> {
        distinct(self.log_sds.iter().chain(&self.atanh_partials).copied())
    }

    fn log_sds(&self) -> Vec<usize> {
        self.log_sds.clone()
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        (0..self.size()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect()
    }

    /// L⁻ᵀ L⁻¹, where L Lᵀ is the covariance.
    fn precision(&self, parameters: &[Dual]) -> Result<Precision> {
        let (n, zero) = (self.size(), Dual::from(0.0));
        let pick = |at: &[usize]| at.iter().map(|&j| parameters[j]).collect::<Vec<_>>();
        let root = covariance_root(&pick(&self.log_sds), &pick(&self.atanh_partials));
        let (mut inverse, mut log_determinant) = (vec![zero; n * n], zero);
        for i in 0..n {
            let pivot = root[i * n + i];
            for j in 0..i {
                let known = (j..i).fold(zero, |sum, k| sum + root[i * n + k] * inverse[k * n + j]);
                inverse[i * n + j] = -known / pivot;
            }
            inverse[i * n + i] = Dual::from(1.0) / pivot;
            let log_pivot = pivot.chain(pivot.value.ln(), pivot.value.recip());
            log_determinant = log_determinant - log_pivot * 2.0;
        }
        let value = |(i, j): (usize, usize)| {
            (i..n).fold(zero, |sum, k| sum + inverse[k * n + i] * inverse[k * n + j])
        };
        Ok(Precision { values: self.entries().into_iter().map(value).collect(), log_determinant })
    }
}

/// The lower Cholesky factor of the covariance, row by row. Any values give a valid matrix.
pub fn covariance_root(log_sds: &[Dual], atanh_partials: &[Dual]) -> Vec<Dual> {
    let (n, mut partials) = (log_sds.len(), atanh_partials.iter());
    let mut root = vec![Dual::from(0.0); n * n];
    for (i, log_sd) in log_sds.iter().enumerate() {
        let sd = log_sd.value.exp();
        let mut left = log_sd.chain(sd, sd);
        for (j, x) in partials.by_ref().take(i).enumerate() {
            let (tanh, sech) = (x.value.tanh(), x.value.cosh().recip());
            root[i * n + j] = left * x.chain(tanh, sech * sech);
            left = left * x.chain(sech, -sech * tanh);
        }
        root[i * n + i] = left;
    }
    root
}
