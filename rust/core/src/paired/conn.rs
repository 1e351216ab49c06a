//! Conn's (2010) model: log index = year's level + series' catchability + process and sampling error.
//!
//! Given the process SDs, the levels and catchabilities are normal, so they are integrated out.
//! The position is the logit of each SD's share of its upper limit, and then standard normals from
//! which the levels and catchabilities are drawn.

use crate::real::softplus;
use crate::sampler::Target;
use crate::{Result, ensure};
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Col, ColRef, Mat, Par, Side};

pub struct Conn {
    /// Each estimate's year and series, and its log and the sampling variance of that.
    cells: Vec<[usize; 2]>,
    values: Vec<[f64; 2]>,
    years: usize,
    series: usize,
    /// The prior SDs of a level and of a log catchability, and the process SDs' upper limit.
    priors: [f64; 3],
}

impl Conn {
    pub fn new(cells: Vec<[usize; 2]>, values: Vec<[f64; 2]>, priors: [f64; 3]) -> Result<Self> {
        ensure!(cells.len() == values.len() && !cells.is_empty(), "the estimates do not match");
        let [years, series] = [0, 1].map(|k| cells.iter().fold(0, |n, cell| n.max(cell[k] + 1)));
        Ok(Self { cells, values, years, series, priors })
    }

    fn sd(&self, logit: f64) -> f64 {
        self.priors[2] * softplus(logit).1
    }

    /// Each estimate's precision, and the factor and mean of the levels and catchabilities.
    fn given(&self, position: &[f64]) -> Option<(Vec<f64>, Llt<f64>, Col<f64>)> {
        let size = self.years + self.series;
        let (mut precision, mut pull) = (Mat::zeros(size, size), Col::zeros(size));
        (0..size)
            .for_each(|j| precision[(j, j)] = self.priors[usize::from(j >= self.years)].powi(-2));
        let mut weights = Vec::new();
        for (&[year, series], &[value, variance]) in self.cells.iter().zip(&self.values) {
            let weight = 1.0 / (variance + self.sd(position[series]).powi(2));
            let both = [year, self.years + series];
            for i in both {
                pull[i] += weight * value;
                both.iter().for_each(|&j| precision[(i, j)] += weight);
            }
            weights.push(weight);
        }
        let factor = precision.llt(Side::Lower).ok()?;
        let mean = factor.solve(pull);
        Some((weights, factor, mean))
    }
}

impl Target for Conn {
    type Workspace = ();

    fn size(&self) -> usize {
        self.years + 2 * self.series
    }

    fn workspace(&self) {}

    fn log_density(&self, position: &[f64], gradient: &mut [f64], _: &mut ()) -> f64 {
        let Some((weights, factor, mean)) = self.given(position) else { return f64::NEG_INFINITY };
        let (covariance, mut value) = (factor.inverse(), 0.0);
        for (j, &x) in position.iter().enumerate() {
            let (log, up, down) = softplus(x);
            let (prior, slope) =
                if j < self.series { (x - 2.0 * log, down - up) } else { (-0.5 * x * x, -x) };
            (value, gradient[j]) = (value + prior, slope);
        }
        value -= (0..mean.nrows()).map(|j| factor.L()[(j, j)].ln()).sum::<f64>();
        for ((&[t, series], &[seen, _]), weight) in self.cells.iter().zip(&self.values).zip(weights)
        {
            let q = self.years + series;
            let residual = seen - mean[t] - mean[q];
            let spread = covariance[(t, t)] + 2.0 * covariance[(t, q)] + covariance[(q, q)];
            value += 0.5 * (weight.ln() - weight * residual * seen);
            let by_log_sd = self.sd(position[series]).powi(2)
                * weight
                * (weight * (residual * residual + spread) - 1.0);
            gradient[series] += by_log_sd * softplus(position[series]).2;
        }
        value
    }

    /// The levels, the log catchabilities and the process SDs.
    fn summary(&self, position: &[f64], _: &mut ()) -> Vec<f64> {
        let Some((_, factor, mean)) = self.given(position) else {
            return vec![f64::NAN; self.size()];
        };
        let (logits, normals) = position.split_at(self.series);
        let mut noise = ColRef::from_slice(normals).to_owned();
        solve_upper_triangular_in_place(factor.L().transpose(), noise.as_mat_mut(), Par::Seq);
        (mean + noise).iter().copied().chain(logits.iter().map(|&x| self.sd(x))).collect()
    }
}
