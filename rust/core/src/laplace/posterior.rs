//! The Gaussian approximation of the latent vector at fitted parameters.

use super::mode::TOLERANCE;
use super::{Mode, Model};
use crate::sparse::{Csr, Factor};
use crate::{Control, Result, ensure};
use faer::Mat;
use std::sync::Arc;

pub struct Posterior {
    model: Arc<Model>,
    pub mode: Mode,
    factor: Arc<Factor>,
}

impl Posterior {
    pub fn new(
        model: Arc<Model>,
        parameters: &[f64],
        start: &[f64],
        control: &Control,
    ) -> Result<Self> {
        let mode = model.mode(parameters, start, None, TOLERANCE, control)?;
        let factor = model.factor_at(&mode, control)?;
        Ok(Self { model, mode, factor })
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Of the Hessian, for solves and draws.
    pub fn factor(&self) -> &Factor {
        &self.factor
    }

    /// The posterior mean minus the mode, to second order.
    ///
    /// For any smooth I(x), the epsilon method's estimate is I + ∇Iᵀ shift + ½ tr(Σ ∇²I): this is
    /// the derivative of the Laplace log-likelihood at ε = 0 when ε I is added to the joint density.
    pub fn shift(&self, control: &Control) -> Result<Vec<f64>> {
        Ok(self.model.correction(&self.mode, control)?.skew.iter().map(|u| -u).collect())
    }

    /// The derivative of the mode in each parameter, one a column.
    pub fn sensitivity(&self) -> Result<Mat<f64>> {
        let rows = self.model.mixed(&self.mode)?;
        let mut columns = Mat::zeros(self.model.size(), rows.height());
        for j in 0..rows.height() {
            rows.entries(j).for_each(|(i, value)| columns[(i, j)] = -value);
        }
        self.factor.solve_many(columns.as_mut());
        Ok(columns)
    }

    /// For linear functions of the latent vector: their covariance given the parameters, and the
    /// derivative of their mode in each parameter. It holds no dense row for either.
    pub fn spread(&self, functions: &Csr) -> Result<(Mat<f64>, Mat<f64>)> {
        ensure!(functions.width() == self.model.size(), "the functions do not fit the model");
        let (mut rows, own) = (self.model.mixed(&self.mode)?, functions.height());
        let first = rows.height();
        (0..own).for_each(|i| rows.push(functions.entries(i)));
        let gram = self.factor.gram(&rows);
        Ok((
            gram.submatrix(first, first, own, own).to_owned(),
            -gram.submatrix(first, 0, own, first),
        ))
    }

    /// Each row's covariance matrix of the predictors, for a design within the model's support.
    pub fn covariances(&self, design: &Csr, control: &Control) -> Result<Vec<f64>> {
        let model = &self.model;
        let k = model.likelihood.predictors();
        ensure!(
            design.width() == model.size() && design.height().is_multiple_of(k),
            "the design does not fit the model"
        );
        let cliques = model.cliques_of(design)?;
        Ok(cliques.covariances(design, &model.correction(&self.mode, control)?.inverse))
    }
}
