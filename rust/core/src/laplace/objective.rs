//! The outer problem: the marginal likelihood as something to optimise.

use super::{Mode, Model};
use crate::optimise::Objective;
use crate::{Control, Result};
use faer::Mat;
use rayon::prelude::*;

/// The most that one step may change a linear predictor, in units of the likelihood's scale, and
/// any other parameter.
const PREDICTOR_STEP: f64 = 3.0;
const PARAMETER_STEP: f64 = 1.0;
/// From here on, a factor has fronts large enough to share between threads.
const HEAVY_FLOPS: f64 = 2e10;

impl Objective for Model {
    type Point = Mode;

    fn evaluate(
        &self,
        parameters: &[f64],
        nearby: Option<&Mode>,
        control: &Control,
    ) -> Result<Mode> {
        match nearby {
            Some(mode) => self.mode(parameters, &mode.latent, nearby, control),
            None => self.mode(parameters, &vec![0.0; self.size()], None, control),
        }
    }

    fn loss(&self, mode: &Mode) -> f64 {
        mode.loss
    }

    fn gradient(&self, mode: &Mode) -> Result<Vec<f64>> {
        Model::gradient(self, mode)
    }

    /// For β, the Schur complement XᵀWX - XᵀWA Σ AᵀWX, which lacks only the curvature of log|H|.
    /// A prior's parameters get its effective degrees of freedom, which is their information to
    /// within a small factor. The likelihood's get a share of the rows.
    fn rough_hessian(&self, mode: &Mode) -> Result<Mat<f64>> {
        let (fixed, latent) = (&self.design.fixed, &self.design.latent);
        let column = |position| {
            let mut weighed = self.weighed_column(mode, position);
            let absorbed = latent.times(&mode.factor.solve(&latent.transpose_times(&weighed)));
            weighed
                .iter_mut()
                .zip(self.weigh(mode, &absorbed))
                .for_each(|(w, absorbed)| *w -= absorbed);
            fixed.transpose_times(&weighed)
        };
        let mut hessian = Mat::zeros(self.parameters(), self.parameters());
        for (j, column) in
            self.coefficients().into_par_iter().map(column).collect::<Vec<_>>().iter().enumerate()
        {
            hessian.col_as_slice_mut(j)[..column.len()].copy_from_slice(column);
        }

        let mut shrinkage = vec![0.0; self.size()];
        let inverse = &self.correction(mode)?.inverse;
        for (((i, j), s), q) in self.pattern.entries().zip(inverse).zip(&mode.precision) {
            shrinkage[j] += if i == j { s * q } else { 2.0 * s * q };
        }
        for block in &self.blocks {
            let freedom =
                block.span.len() as f64 - shrinkage[block.span.clone()].iter().sum::<f64>();
            block
                .prior
                .parameters()
                .into_iter()
                .for_each(|j| hessian[(j, j)] += 0.5 * freedom.max(0.0));
        }
        let rows: f64 = (0..self.likelihood.rows()).map(|i| self.likelihood.weight(i)).sum();
        self.dispersions().for_each(|j| hessian[(j, j)] = 0.5 * rows);
        (self.coefficients().end..self.parameters()).for_each(|j| hessian[(j, j)] += 1.0);
        for penalty in &self.penalties {
            hessian[(penalty.position, penalty.position)] += penalty.curvature(&mode.parameters);
        }
        Ok(hessian)
    }

    fn heavy(&self) -> bool {
        self.flops() > HEAVY_FLOPS
    }

    fn stride(&self, step: &[f64]) -> f64 {
        let largest = |values: &[f64]| values.iter().fold(0.0, |most: f64, v| most.max(v.abs()));
        let (coefficients, others) = step.split_at(self.coefficients().end);
        let mut changes = self.design.fixed.times(coefficients);
        for &row in &self.ignored {
            changes.iter_mut().skip(row).step_by(self.likelihood.rows()).for_each(|c| *c = 0.0);
        }
        (largest(&changes) / (PREDICTOR_STEP * self.likelihood.scale()))
            .max(largest(others) / PARAMETER_STEP)
    }
}
