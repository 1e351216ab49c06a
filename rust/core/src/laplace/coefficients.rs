//! The Hessian among the coefficients, at a cost that does not grow with their number.
//!
//! Let V be the derivative of the predictors in the coefficients, with the mode following them. The
//! Hessian is the Schur complement of the joint loss, plus what ½ log|H| adds:
//!
//! ```text
//! Vᵀ (K - T[A u]) V
//! ```
//!
//! T holds each row's third derivatives, and K is the Hessian of ½ log|H| in the rows' predictors.
//! K links only rows that are close, and a year's V changes little between close rows of that year.
//! So each row of K is summed, within its year, onto the diagonal. Moving all the years at once,
//! some up and some down, gives those sums in one difference for each predictor, since the links
//! between years then cancel. For any such matrix E, Vᵀ E V is the derivative of the Schur
//! complement as W moves along E.

use super::{Mode, Model};
use crate::likelihoods::{Terms, Want};
use crate::sparse::Factor;
use crate::{Control, Result, ensure};
use faer::Mat;

/// The steps in the predictors, and along E.
const SHIFT: f64 = 1e-4;
const ALONG: f64 = 1e-3;
/// The way that each year moves. Each has one neighbour that goes with it, and one against.
const WAYS: [f64; 4] = [1.0, 1.0, -1.0, -1.0];

/// The coefficients whose columns hold one value for each year, and the year of each observation.
pub struct Yearly {
    pub coefficients: Vec<usize>,
    pub steps: Vec<usize>,
}

impl Model {
    pub(super) fn schur_complement(&self, terms: &Terms, factor: &Factor) -> Mat<f64> {
        let (rows, direct) = self.coefficient_rows(terms);
        direct - factor.gram(&rows)
    }

    /// The Hessian, from the Schur complement at the mode; and the last factor that it made.
    pub(super) fn with_determinant(
        &self,
        mode: &Mode,
        schur: Mat<f64>,
        steps: &[usize],
        control: &Control,
    ) -> Result<(Mat<f64>, Factor)> {
        let (n, k) = (self.likelihood.rows(), self.likelihood.predictors());
        ensure!(steps.len() == n, "each observation needs a time step");
        let (correction, length) =
            (self.correction(mode, control)?, SHIFT * self.likelihood.scale());
        let shifts: Vec<f64> = steps.iter().map(|step| length * WAYS[step % 4]).collect();
        let skew = self.design.latent.times(&correction.skew);
        let mut moved = self.along(mode, Want::Exact);
        for a in 0..k {
            control.tick()?;
            let mut eta = mode.eta.clone();
            eta[a * n..][..n].iter_mut().zip(&shifts).for_each(|(eta, shift)| *eta += shift);
            let terms =
                self.likelihood.terms(&eta, &mode.parameters[self.dispersions()], Want::Exact);
            let inverse = self
                .factor(&mode.precision, &terms, control)?
                .selected_inverse_with_control(control)?;
            let covariances = self.cliques.covariances(&self.design.latent, &inverse);
            let slopes = self.determinant_slopes(&eta, mode, &covariances);
            let third = self.along(mode, Want::AlongPredictor(a));
            for (i, shift) in shifts.iter().enumerate() {
                let curvature = moved.curvature_mut(i);
                for b in 0..k {
                    let sum =
                        (slopes[b * n + i] - correction.determinant_slopes[b * n + i]) / shift;
                    curvature[a * k + b] += 0.5 * ALONG * sum;
                    curvature[b * k + a] += 0.5 * ALONG * sum;
                }
                for (entry, third) in curvature.iter_mut().zip(third.curvature(i)) {
                    *entry -= ALONG * skew[a * n + i] * third;
                }
            }
        }
        let factor = self.factor(&mode.precision, &moved, control)?;
        let change = self.schur_complement(&moved, &factor) - &schur;
        Ok((schur + change / ALONG, factor))
    }
}
