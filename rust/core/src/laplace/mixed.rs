//! The second derivatives of the joint loss in the latent vector and in each parameter.
//!
//! With M for these rows, the mode moves with the parameters by -M Σ.

use super::model::Block;
use super::{Mode, Model};
use crate::Result;
use crate::likelihoods::{Terms, Want};
use crate::real::Dual;
use crate::sparse::Csr;
use faer::Mat;
use rayon::prelude::*;

/// ∂Q/∂ψ x within one block, for the parameter at `position`.
pub(super) struct PriorRow<'a> {
    pub block: &'a Block,
    pub position: usize,
    pub values: Vec<f64>,
}

impl Model {
    /// Xᵀ W A and Xᵀ W X. A coefficient reaches only the latent values of its own rows.
    pub(super) fn coefficient_rows(&self, terms: &Terms) -> (Csr, Mat<f64>) {
        let (n, k, count) =
            (self.likelihood.rows(), self.likelihood.predictors(), self.coefficients().end);
        let (mut rows, mut direct) = (Csr::empty(self.size()), Mat::zeros(count, count));
        let (mut sums, mut seen) = (vec![0.0; self.size()], vec![false; self.size()]);
        for j in self.coefficients() {
            let mut reached = Vec::new();
            for (stacked, value) in self.by_coefficient.entries(j) {
                let (a, i) = (stacked / n, stacked % n);
                for b in 0..k {
                    let weight = value * terms.curvature(i)[a * k + b];
                    if weight == 0.0 {
                        continue;
                    }
                    self.design
                        .fixed
                        .entries(b * n + i)
                        .for_each(|(l, x)| direct[(l, j)] += weight * x);
                    for (l, x) in self.design.latent.entries(b * n + i) {
                        sums[l] += weight * x;
                        if !std::mem::replace(&mut seen[l], true) {
                            reached.push(l);
                        }
                    }
                }
            }
            reached.sort_unstable();
            rows.push(reached.iter().map(|&l| (l, sums[l])));
            reached.into_iter().for_each(|l| (sums[l], seen[l]) = (0.0, false));
        }
        (rows, direct)
    }

    pub(super) fn prior_rows(&self, mode: &Mode) -> Result<Vec<PriorRow<'_>>> {
        let rows = self.uses().into_par_iter().map(|(block, position)| {
            let prior = block.prior.precision(&Dual::along(&mode.parameters, position))?;
            let (x, mut values) = (&mode.latent[block.span.clone()], vec![0.0; block.span.len()]);
            for ((i, j), q) in block.prior.entries().into_iter().zip(prior.values) {
                values[i] += q.slope * x[j];
                if i != j {
                    values[j] += q.slope * x[i];
                }
            }
            Ok(PriorRow { block, position, values })
        });
        rows.collect()
    }

    /// Adds a row for each of the other parameters to those of the coefficients.
    pub(super) fn add_other_rows(&self, rows: &mut Csr, mode: &Mode, of_priors: &[PriorRow]) {
        for position in self.coefficients().end..self.dispersions().start {
            let own = of_priors.iter().filter(|row| row.position == position);
            rows.push(own.flat_map(|row| row.block.span.clone().zip(row.values.iter().copied())));
        }
        for j in 0..self.dispersions().len() {
            let slopes = self.along(mode, Want::AlongParameter(j)).gradients();
            rows.push(self.design.latent.transpose_times(&slopes).into_iter().enumerate());
        }
    }

    /// M, with a row for each parameter.
    pub(super) fn mixed(&self, mode: &Mode) -> Result<Csr> {
        let (mut rows, _) = self.coefficient_rows(&mode.terms);
        self.add_other_rows(&mut rows, mode, &self.prior_rows(mode)?);
        Ok(rows)
    }
}
