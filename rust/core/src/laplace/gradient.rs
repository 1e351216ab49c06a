//! The exact gradient of the Laplace approximation, and how the mode moves with the parameters.
//!
//! With f the joint loss and Σ = H⁻¹, the derivative in a parameter ψ is
//!
//! ```text
//! ∂f/∂ψ + ½ tr(Σ ∂H/∂ψ) - uᵀ ∂²f/∂x∂ψ,    u = Σ ∂(½ log|H|)/∂x.
//! ```
//!
//! The traces need Σ only where H has entries, and the last term accounts for the moving mode.

use super::{Mode, Model};
use crate::likelihoods::{Terms, Want};
use crate::real::Dual;
use crate::sparse::dot;
use crate::{Error, Result};
use rayon::prelude::*;

/// What follows from the selected inverse at a mode.
pub(super) struct Correction {
    pub gradient: Vec<f64>,
    pub inverse: Vec<f64>,
    /// u. The mode minus u is the posterior mean, to second order.
    pub skew: Vec<f64>,
}

/// A block's slots with ∂Q/∂ψ in them, and ∂ log|Q| / ∂ψ, for the parameter at `position`.
struct PriorSlope<'a> {
    position: usize,
    slots: &'a [u32],
    values: Vec<f64>,
    log_determinant: f64,
}

impl Model {
    pub(super) fn correction<'a>(&self, mode: &'a Mode) -> Result<&'a Correction> {
        // Computed outside the cell: a thread that waits inside it could steal a task that needs it.
        if mode.correction.get().is_none() {
            let _ = mode.correction.set(self.correct(mode));
        }
        mode.correction.wait().as_ref().map_err(Error::clone)
    }

    /// The gradient of [`Mode::loss`] in all the parameters.
    pub fn gradient(&self, mode: &Mode) -> Result<Vec<f64>> {
        Ok(self.correction(mode)?.gradient.clone())
    }

    fn along(&self, mode: &Mode, want: Want) -> Terms {
        self.likelihood.terms(&mode.eta, &mode.parameters[self.dispersions()], want)
    }

    fn prior_slopes<'a>(
        &'a self,
        mode: &'a Mode,
    ) -> impl ParallelIterator<Item = Result<PriorSlope<'a>>> {
        let uses = self
            .blocks
            .iter()
            .flat_map(|block| block.prior.parameters().into_iter().map(move |j| (block, j)));
        uses.collect::<Vec<_>>().into_par_iter().map(|(block, position)| {
            let prior = block.prior.precision(&Dual::along(&mode.parameters, position))?;
            let values = prior.values.iter().map(|q| q.slope).collect();
            Ok(PriorSlope {
                position,
                slots: &block.slots,
                values,
                log_determinant: prior.log_determinant.slope,
            })
        })
    }

    /// W z, for z laid out like the predictors.
    pub(super) fn weigh(&self, mode: &Mode, z: &[f64]) -> Vec<f64> {
        let (n, k) = (self.likelihood.rows(), self.likelihood.predictors());
        let entry = |a: usize, i: usize| {
            (0..k).map(|b| mode.terms.curvature(i)[a * k + b] * z[b * n + i]).sum()
        };
        (0..k).flat_map(|a| (0..n).map(move |i| entry(a, i))).collect()
    }

    fn correct(&self, mode: &Mode) -> Result<Correction> {
        let (n, k) = (self.likelihood.rows(), self.likelihood.predictors());
        let inverse = mode.factor.selected_inverse();
        let covariances = self.cliques.covariances(&self.design.latent, &inverse);
        let half_trace = |terms: &Terms, i: usize| {
            0.5 * dot(terms.curvature(i), &covariances[i * k * k..][..k * k])
        };

        // The derivative of ½ log|H| in each row's predictors.
        let mut determinant_slopes = Vec::with_capacity(n * k);
        for a in 0..k {
            let third = self.along(mode, Want::AlongPredictor(a));
            determinant_slopes.extend((0..n).map(|i| half_trace(&third, i)));
        }
        let skew = mode.factor.solve(&self.design.latent.transpose_times(&determinant_slopes));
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
        let contributions = self.prior_slopes(mode).map(|slope| {
            let slope = slope?;
            let sum: f64 =
                slope.slots.iter().zip(slope.values).map(|(&s, q)| weights[s as usize] * q).sum();
            Ok((slope.position, sum - 0.5 * slope.log_determinant))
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
            true => Ok(Correction { gradient, inverse, skew }),
            false => Err(Error::NotFinite),
        }
    }

    /// W times one column of X.
    pub(super) fn weighed_column(&self, mode: &Mode, position: usize) -> Vec<f64> {
        let unit: Vec<f64> = self.coefficients().map(|j| f64::from(j == position)).collect();
        self.weigh(mode, &self.design.fixed.times(&unit))
    }

    /// The derivative of the mode in each parameter: -Σ ∂²f/∂x∂ψ.
    pub fn sensitivity(&self, mode: &Mode) -> Result<Vec<Vec<f64>>> {
        let design = &self.design.latent;
        let mut mixed = vec![vec![0.0; self.size()]; self.parameters()];
        for position in self.coefficients() {
            mixed[position] = design.transpose_times(&self.weighed_column(mode, position));
        }
        let products = self.prior_slopes(mode).map(|slope| {
            let (slope, mut values) = (slope?, vec![0.0; self.pattern.slots()]);
            slope.slots.iter().zip(slope.values).for_each(|(&slot, q)| values[slot as usize] = q);
            Ok((slope.position, self.pattern.times(&values, &mode.latent)))
        });
        for (position, product) in products.collect::<Result<Vec<_>>>()? {
            mixed[position].iter_mut().zip(product).for_each(|(sum, term)| *sum += term);
        }
        for (j, position) in self.dispersions().enumerate() {
            mixed[position] =
                design.transpose_times(&self.along(mode, Want::AlongParameter(j)).gradients());
        }
        let solve = |column: Vec<f64>| mode.factor.solve(&column).into_iter().map(|v| -v).collect();
        Ok(mixed.into_par_iter().map(solve).collect())
    }
}
