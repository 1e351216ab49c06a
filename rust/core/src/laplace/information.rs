//! The average information: a close guess at the Hessian that needs no further factorisation.
//!
//! For the coefficients it is the Schur complement XᵀWX - M Σ Mᵀ. For the priors' parameters it is
//! ½ M (Q⁻¹ - Σ) Mᵀ, which in a Gaussian model is the mean of the observed and the expected
//! information (Gilmour, Thompson and Cullis 1995). The likelihood's own are treated alike.

use super::mixed::PriorRow;
use super::{Mode, Model};
use crate::likelihoods::Want;
use crate::real::Dual;
use crate::sparse::dot;
use crate::{Control, Result};
use faer::Mat;
use std::f64::consts::FRAC_1_SQRT_2;

/// The least information of a parameter other than a log SD. Without it, the range of a field that
/// has collapsed would wander.
const LEAST: f64 = 0.1;
const DIFFERENCE: f64 = 1e-5;

impl Model {
    pub(super) fn information(&self, mode: &Mode, control: &Control) -> Result<Mat<f64>> {
        let (first, count) = (self.coefficients().end, self.parameters());
        let ((mut rows, among_coefficients), of_priors) =
            (self.coefficient_rows(&mode.terms), self.prior_rows(mode)?);
        self.add_other_rows(&mut rows, mode, &of_priors);

        // What would be known if the latent vector were, less what its uncertainty takes away.
        let mut known = Mat::<f64>::zeros(count, count);
        known.submatrix_mut(0, 0, first, first).copy_from(&among_coefficients);
        self.add_prior_information(&mut known, mode, &of_priors)?;
        self.add_dispersion_information(&mut known, mode);
        let taken = self.factor_at(mode, control)?.gram(&rows);
        let share = |j: usize| if j < first { 1.0 } else { FRAC_1_SQRT_2 };
        let mut information = Mat::from_fn(count, count, |i, j| {
            share(i) * share(j) * (known[(i, j)] - taken[(i, j)])
        });

        let log_sds: Vec<usize> =
            self.blocks.iter().flat_map(|block| block.prior.log_sds()).collect();
        for j in (first..count).filter(|j| !log_sds.contains(j)) {
            information[(j, j)] += LEAST;
        }
        for penalty in &self.penalties {
            information[(penalty.position, penalty.position)] +=
                penalty.curvature(&mode.parameters);
        }
        Ok(information)
    }

    /// M Q⁻¹ Mᵀ, block by block.
    fn add_prior_information(
        &self,
        known: &mut Mat<f64>,
        mode: &Mode,
        rows: &[PriorRow],
    ) -> Result<()> {
        for own in rows.chunk_by(|a, b| std::ptr::eq(a.block, b.block)) {
            let block = own[0].block;
            let mut solved: Vec<f64> =
                own.iter().flat_map(|row| row.values.iter().copied()).collect();
            block.prior.solve(&Dual::constants(&mode.parameters), &mut solved)?;
            for (row, solved) in own.iter().zip(solved.chunks_exact(block.span.len().max(1))) {
                for other in own {
                    known[(row.position, other.position)] += dot(solved, &other.values);
                }
            }
        }
        Ok(())
    }

    /// Twice the likelihood's curvature in its own parameters, as the caller halves it.
    fn add_dispersion_information(&self, known: &mut Mat<f64>, mode: &Mode) {
        let (likelihood, own) = (&self.likelihood, &mode.parameters[self.dispersions()]);
        let slope = |values: &[f64], j: usize| {
            let terms = likelihood.terms(&mode.eta, values, Want::AlongParameter(j));
            likelihood.constant_slope(values, j) + terms.total_loss()
        };
        let start = self.dispersions().start;
        for j in 0..own.len() {
            let here = slope(own, j);
            for l in 0..=j {
                let mut moved = own.to_vec();
                moved[l] += DIFFERENCE;
                let bend = 2.0 * (slope(&moved, j) - here) / DIFFERENCE;
                let bend = if bend.is_finite() { bend } else { 0.0 };
                (known[(start + j, start + l)], known[(start + l, start + j)]) = (bend, bend);
            }
            let slopes = self.along(mode, Want::AlongParameter(j)).gradients();
            for (l, cross) in self.design.fixed.transpose_times(&slopes).into_iter().enumerate() {
                (known[(start + j, l)], known[(l, start + j)]) = (cross, cross);
            }
        }
    }
}
