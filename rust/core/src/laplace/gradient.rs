//! The exact gradient of the Laplace approximation.
//!
//! With f the joint loss and Σ = H⁻¹, the derivative in a parameter ψ is
//!
//! ```text
//! ∂f/∂ψ + ½ tr(Σ ∂H/∂ψ) - uᵀ ∂²f/∂x∂ψ,    u = Σ ∂(½ log|H|)/∂x.
//! ```
//!
//! The traces need Σ only where H has entries, and the last term accounts for the moving mode.

use super::model::Block;
use super::{Mode, Model};
use crate::likelihoods::{Terms, Want};
use crate::real::Dual;
use crate::sparse::dot;
use crate::{Control, Error, Result};
use rayon::prelude::*;

/// What follows from the selected inverse at a mode.
pub(super) struct Correction {
    pub gradient: Vec<f64>,
    pub inverse: Vec<f64>,
    /// u. The mode minus u is the posterior mean, to second order.
    pub skew: Vec<f64>,
    pub determinant_slopes: Vec<f64>,
}

impl Model {
    pub(super) fn correction<'a>(
        &self,
        mode: &'a Mode,
        control: &Control,
    ) -> Result<&'a Correction> {
        // Computed outside the cell: a thread that waits inside it could steal a task that needs it.
        if mode.correction.get().is_none() {
            let _ = mode.correction.set(self.correct(mode, control)?);
        }
        Ok(mode.correction.wait())
    }

    /// The gradient of [`Mode::loss`] in all the parameters.
    pub fn gradient(&self, mode: &Mode, control: &Control) -> Result<Vec<f64>> {
        Ok(self.correction(mode, control)?.gradient.clone())
    }

    pub(super) fn along(&self, mode: &Mode, want: Want) -> Terms {
        self.likelihood.terms(&mode.eta, &mode.parameters[self.dispersions()], want)
    }

    /// Each block with each of its parameters.
    pub(super) fn uses(&self) -> Vec<(&Block, usize)> {
        let own = |block| Block::parameters(block).into_iter().map(move |j| (block, j));
        self.blocks.iter().flat_map(own).collect()
    }

    /// The derivative of ½ log|H| in each row's predictors, from the rows' covariances.
    pub(super) fn determinant_slopes(
        &self,
        eta: &[f64],
        mode: &Mode,
        covariances: &[f64],
    ) -> Vec<f64> {
        let (n, k) = (self.likelihood.rows(), self.likelihood.predictors());
        let (dispersions, mut slopes) = (&mode.parameters[self.dispersions()], Vec::new());
        for a in 0..k {
            let third = self.likelihood.terms(eta, dispersions, Want::AlongPredictor(a));
            let each = covariances.chunks_exact(k * k).zip(0..n);
            slopes.extend(each.map(|(covariance, i)| 0.5 * dot(third.curvature(i), covariance)));
        }
        slopes
    }

    /// W z, for z laid out like the predictors.
    pub(super) fn weigh(&self, mode: &Mode, z: &[f64]) -> Vec<f64> {
        let (n, k) = (self.likelihood.rows(), self.likelihood.predictors());
        let entry = |a: usize, i: usize| {
            (0..k).map(|b| mode.terms.curvature(i)[a * k + b] * z[b * n + i]).sum()
        };
        (0..k).flat_map(|a| (0..n).map(move |i| entry(a, i))).collect()
    }

    fn correct(&self, mode: &Mode, control: &Control) -> Result<Correction> {
        let (n, k) = (self.likelihood.rows(), self.likelihood.predictors());
        let factor = self.factor_at(mode, control)?;
        let inverse = factor.selected_inverse_with_control(control)?;
        let covariances = self.cliques.covariances(&self.design.latent, &inverse);
        let half_trace = |terms: &Terms, i: usize| {
            0.5 * dot(terms.curvature(i), &covariances[i * k * k..][..k * k])
        };

        let determinant_slopes = self.determinant_slopes(&mode.eta, mode, &covariances);
        let skew = factor.solve(&self.design.latent.transpose_times(&determinant_slopes));
        let predictor_skew = self.design.latent.times(&skew);

        // The derivative of the loss in each row's offsets: directly, through log|H|, and through
        // the moving mode.
        let mut offset_slopes = mode.terms.gradients();
        let through_mode = self.weigh(mode, &predictor_skew);
        for (i, slope) in offset_slopes.iter_mut().enumerate() {
            *slope += determinant_slopes[i] - through_mode[i];
        }
        let mut gradient = self.design.fixed.transpose_times(&offset_slopes);
        gradient.resize(self.parameters(), 0.0);

        // The derivative of the loss in each stored entry of Q, apart from log|Q|.
        let (x, u) = (&mode.latent, &skew);
        let weights: Vec<f64> = (self.pattern.entries().zip(&inverse))
            .map(|((i, j), s)| {
                (s + x[i] * x[j] - u[i] * x[j] - u[j] * x[i]) * if i == j { 0.5 } else { 1.0 }
            })
            .collect();
        let contributions = self.uses().into_par_iter().map(|(block, position)| {
            let prior = block.prior.precision(&Dual::along(&mode.parameters, position))?;
            let entries = block.slots.iter().zip(prior.values);
            let sum: f64 = entries.map(|(&slot, q)| weights[slot as usize] * q.slope).sum();
            Ok((position, sum - 0.5 * prior.log_determinant.slope))
        });
        for (position, contribution) in contributions.collect::<Result<Vec<_>>>()? {
            gradient[position] += contribution;
        }

        for (j, position) in self.dispersions().enumerate() {
            let slope = self.along(mode, Want::AlongParameter(j));
            gradient[position] =
                self.likelihood.constant_slope(&mode.parameters[self.dispersions()], j)
                    + (0..n).map(|i| slope.loss(i) + half_trace(&slope, i)).sum::<f64>()
                    - dot(&slope.gradients(), &predictor_skew);
        }
        for penalty in &self.penalties {
            gradient[penalty.position] += penalty.slope(&mode.parameters);
        }
        match gradient.iter().all(|g| g.is_finite()) {
            true => Ok(Correction { gradient, inverse, skew, determinant_slopes }),
            false => Err(Error::NotFinite),
        }
    }
}
