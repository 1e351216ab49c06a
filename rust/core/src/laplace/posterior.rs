//! The Gaussian approximation of the latent vector at fitted parameters.

use super::{Mode, Model};
use crate::sparse::{Csr, Factor};
use crate::{Control, Result, ensure};
use std::sync::Arc;

pub struct Posterior {
    model: Arc<Model>,
    pub mode: Mode,
}

impl Posterior {
    pub fn new(
        model: Arc<Model>,
        parameters: &[f64],
        start: &[f64],
        control: &Control,
    ) -> Result<Self> {
        let mode = model.mode(parameters, start, None, control)?;
        Ok(Self { model, mode })
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Of the Hessian, for solves and draws.
    pub fn factor(&self) -> &Factor {
        &self.mode.factor
    }

    /// The posterior mean minus the mode, to second order.
    ///
    /// For any smooth I(x), the epsilon method's estimate is I + ∇Iᵀ shift + ½ tr(Σ ∇²I): this is
    /// the derivative of the Laplace log-likelihood at ε = 0 when ε I is added to the joint density.
    pub fn shift(&self) -> Result<Vec<f64>> {
        Ok(self.model.correction(&self.mode)?.skew.iter().map(|u| -u).collect())
    }

    /// Each row's covariance matrix of the predictors, for a design within the model's support.
    pub fn covariances(&self, design: &Csr) -> Result<Vec<f64>> {
        let model = &self.model;
        let k = model.likelihood.predictors();
        ensure!(
            design.width() == model.size() && design.height().is_multiple_of(k),
            "the design does not fit the model"
        );
        let cliques = model.cliques_of(design)?;
        Ok(cliques.covariances(design, &model.correction(&self.mode)?.inverse))
    }
}
