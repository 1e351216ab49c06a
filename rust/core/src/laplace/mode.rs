//! The inner problem: the mode of the latent vector for given parameters.

use super::Model;
use super::gradient::Correction;
use crate::likelihoods::{Terms, Want};
use crate::real::Dual;
use crate::sparse::{Factor, dot};
use crate::{Control, Error, Result, ensure};
use std::sync::OnceLock;

/// The squared distance to the mode, in posterior SDs, at which the search stops.
const TOLERANCE: f64 = 1e-16;
/// Below this squared distance the loss changes by less than its rounding error.
const ROUNDING: f64 = 1e-8;
/// A factor is reused while each step cuts the squared distance to this share.
const CONTRACTION: f64 = 0.1;
const ITERATIONS: usize = 300;

/// The Laplace approximation at one value of the parameters.
pub struct Mode {
    pub parameters: Vec<f64>,
    pub latent: Vec<f64>,
    /// Minus the marginal log-likelihood, plus the penalties.
    pub loss: f64,
    pub(super) eta: Vec<f64>,
    pub(super) terms: Terms,
    /// Q, in the slots of the Hessian.
    pub(super) precision: Vec<f64>,
    /// Of the exact Hessian.
    pub(super) factor: Factor,
    pub(super) correction: OnceLock<Result<Correction>>,
}

/// The joint loss of the data and the latent vector, with the parameters held.
struct Joint<'a> {
    model: &'a Model,
    dispersions: &'a [f64],
    /// offset + X β.
    base: Vec<f64>,
    precision: Vec<f64>,
}

struct Iterate {
    latent: Vec<f64>,
    eta: Vec<f64>,
    terms: Terms,
    loss: f64,
    gradient: Vec<f64>,
}

impl Joint<'_> {
    fn at(&self, latent: Vec<f64>) -> Iterate {
        let Model { design, likelihood, pattern, .. } = self.model;
        let data = || {
            let mut eta = design.latent.times(&latent);
            eta.iter_mut().zip(&self.base).for_each(|(eta, base)| *eta += base);
            let terms = likelihood.terms(&eta, self.dispersions, Want::Exact);
            let gradient = design.latent.transpose_times(&terms.gradients());
            (eta, terms, gradient)
        };
        let ((eta, terms, mut gradient), prior_gradient) =
            rayon::join(data, || pattern.times(&self.precision, &latent));
        gradient.iter_mut().zip(&prior_gradient).for_each(|(g, prior)| *g += prior);
        let loss = terms.total_loss() + 0.5 * dot(&latent, &prior_gradient);
        Iterate { latent, eta, terms, loss, gradient }
    }

    /// The Hessian's factor and `true`, or where it is indefinite that of Fisher scoring.
    fn factor(&self, at: &Iterate) -> Result<(Factor, bool)> {
        let model = self.model;
        let with = |terms: &Terms| {
            let mut hessian = self.precision.clone();
            model.cliques.add_curvature(&model.design.latent, terms, &mut hessian);
            Factor::new(&model.symbolic, &hessian)
        };
        match with(&at.terms) {
            Ok(factor) => Ok((factor, true)),
            Err(_) => Ok((
                with(&model.likelihood.terms(&at.eta, self.dispersions, Want::Information))?,
                false,
            )),
        }
    }

    /// Moves against `step`, halving it at most `halvings` times until the loss falls.
    fn descend(
        &self,
        from: &Iterate,
        step: &[f64],
        distance: f64,
        halvings: i32,
    ) -> Option<Iterate> {
        let noise = ROUNDING + 1e-13 * from.loss.abs();
        (0..=halvings).find_map(|halved| {
            let length = 0.5f64.powi(halved);
            let next = self.at(from.latent.iter().zip(step).map(|(x, s)| x - length * s).collect());
            (next.loss <= from.loss - 0.1 * length * distance + noise).then_some(next)
        })
    }
}

impl Model {
    /// Newton's method from `start`. A factorisation costs many solves, so each one, beginning
    /// with `nearby`, is reused for as long as it converges fast.
    pub fn mode(
        &self,
        parameters: &[f64],
        start: &[f64],
        nearby: Option<&Mode>,
        control: &Control,
    ) -> Result<Mode> {
        ensure!(
            parameters.len() == self.parameters() && start.len() == self.size(),
            "the model has {} parameters and {} latent values",
            self.parameters(),
            self.size()
        );
        let (mut precision, mut log_determinant) = (vec![0.0; self.pattern.slots()], 0.0);
        let constants = Dual::constants(parameters);
        for block in &self.blocks {
            let prior = block.prior.precision(&constants)?;
            block
                .slots
                .iter()
                .zip(prior.values)
                .for_each(|(&slot, q)| precision[slot as usize] = q.value);
            log_determinant += prior.log_determinant.value;
        }
        let mut base = self.design.fixed.times(&parameters[self.coefficients()]);
        base.iter_mut().zip(&self.design.offset).for_each(|(eta, offset)| *eta += offset);
        let joint =
            Joint { model: self, dispersions: &parameters[self.dispersions()], base, precision };
        let penalty: f64 = self.penalties.iter().map(|penalty| penalty.loss(parameters)).sum();
        let constant =
            self.likelihood.constant(joint.dispersions) - 0.5 * log_determinant + penalty;

        let mut at = joint.at(start.to_vec());
        if !(at.loss + constant).is_finite() {
            return Err(Error::NotFinite);
        }
        let mut own: Option<Factor> = None;
        // The distances before the last step, and at the last factorisation.
        let (mut previous, mut factored) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..ITERATIONS {
            control.check()?;
            if let Some(old) = own.as_ref().or(nearby.map(|mode| &mode.factor)) {
                let step = old.solve(&at.gradient);
                let distance = dot(&step, &at.gradient);
                if distance > TOLERANCE
                    && distance < CONTRACTION * previous
                    && let Some(next) = joint.descend(&at, &step, distance, 1)
                {
                    (at, previous) = (next, distance);
                    continue;
                }
            }
            drop(own.take());
            let (factor, exact) = joint.factor(&at)?;
            let step = factor.solve(&at.gradient);
            let distance = dot(&step, &at.gradient);
            let stalled = distance < ROUNDING && distance > 0.25 * factored;
            if distance <= 100.0 * TOLERANCE || (stalled && exact) {
                if !exact {
                    return Err(Error::NotPositiveDefinite);
                }
                return Ok(Mode {
                    parameters: parameters.to_vec(),
                    loss: at.loss + constant + 0.5 * factor.log_determinant(),
                    latent: at.latent,
                    eta: at.eta,
                    terms: at.terms,
                    precision: joint.precision,
                    factor,
                    correction: OnceLock::new(),
                });
            }
            at = joint.descend(&at, &step, distance, 50).ok_or(Error::NoMode)?;
            (own, previous, factored) = (Some(factor), distance, distance);
        }
        Err(Error::NoMode)
    }
}
