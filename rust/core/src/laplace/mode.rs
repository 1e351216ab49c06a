//! The inner problem: the mode of the latent vector for given parameters.

use super::Model;
use super::gradient::Correction;
use crate::likelihoods::{Terms, Want};
use crate::real::Dual;
use crate::sparse::{Factor, dot};
use crate::{Control, Error, Result, ensure};
use std::sync::{Arc, OnceLock, Weak};

/// The squared distance to the mode, in posterior SDs, at which a full search stops.
pub(super) const TOLERANCE: f64 = 1e-16;
/// Below this squared distance the loss changes by less than its rounding error.
const ROUNDING: f64 = 1e-8;
/// A solve gets through its arithmetic about this many times as slowly as a factorisation.
const SLOWER_IN_SOLVES: f64 = 12.0;
/// The steps that the quasi-Newton search remembers.
const MEMORY: usize = 12;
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
    /// Of the exact Hessian. Whoever found the mode decides how long it lives.
    pub(super) factor: Weak<Factor>,
    pub(super) kept: Option<Arc<Factor>>,
    pub(super) correction: OnceLock<Correction>,
}

/// The joint loss of the data and the latent vector, with the parameters held.
struct Joint<'a> {
    model: &'a Model,
    dispersions: &'a [f64],
    /// offset + X β.
    base: Vec<f64>,
    precision: Vec<f64>,
    tolerance: f64,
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
    fn factor(&self, at: &Iterate, control: &Control) -> Result<(Factor, bool)> {
        let model = self.model;
        match model.factor(&self.precision, &at.terms, control) {
            Err(Error::NotPositiveDefinite) => {
                let terms = model.likelihood.terms(&at.eta, self.dispersions, Want::Information);
                Ok((model.factor(&self.precision, &terms, control)?, false))
            }
            other => Ok((other?, true)),
        }
    }

    /// L-BFGS from the factor of a Hessian that is no longer the right one. It goes on for as long
    /// as reaching the mode this way promises to cost less than one more factorisation.
    ///
    /// `step` is that factor's solve for the gradient, if it is already known.
    fn refine(
        &self,
        mut at: Iterate,
        old: &Factor,
        mut step: Option<Vec<f64>>,
        control: &Control,
    ) -> Result<Iterate> {
        let symbolic = &self.model.symbolic;
        let solve = SLOWER_IN_SOLVES * 4.0 * symbolic.stored().max(1) as f64;
        let patience = 4.0 + symbolic.flops() / solve;
        let mut pairs: Vec<(Vec<f64>, Vec<f64>, f64)> = Vec::new();
        let mut distances = Vec::new();
        for _ in 0..ITERATIONS {
            control.check()?;
            // Newton's own step may be cut back a long way. A poor one of these is given up.
            let halvings = if step.is_some() { 50 } else { 2 };
            let step = step.take().unwrap_or_else(|| quasi_newton(old, &pairs, &at.gradient));
            let distance = dot(&step, &at.gradient);
            distances.push(distance);
            if distance <= self.tolerance {
                break;
            }
            let Some(next) = self.descend(&at, &step, distance, halvings) else {
                return if halvings > 2 { Err(Error::NoMode) } else { Ok(at) };
            };
            let moved = difference(&next.latent, &at.latent);
            let turned = difference(&next.gradient, &at.gradient);
            let bend = dot(&moved, &turned);
            at = next;
            if bend > 0.0 {
                pairs.push((moved, turned, bend));
                pairs.drain(..pairs.len().saturating_sub(MEMORY));
            }
            if let [.., earlier, _, _] = distances[..] {
                let rate = (distance / earlier).ln() / 2.0;
                let left = (self.tolerance / distance).ln() / rate;
                if rate >= 0.0 || left > patience {
                    break;
                }
                // The step just taken has all but surely arrived.
                if left < 0.8 {
                    break;
                }
            }
        }
        Ok(at)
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

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The two-loop recursion, over steps, their changes in the gradient, and the products of the two.
fn quasi_newton(old: &Factor, pairs: &[(Vec<f64>, Vec<f64>, f64)], gradient: &[f64]) -> Vec<f64> {
    let add = |to: &mut [f64], times: f64, other: &[f64]| {
        to.iter_mut().zip(other).for_each(|(sum, value)| *sum += times * value);
    };
    let (mut rest, mut shares) = (gradient.to_vec(), Vec::new());
    for (moved, turned, bend) in pairs.iter().rev() {
        let share = dot(moved, &rest) / bend;
        add(&mut rest, -share, turned);
        shares.push(share);
    }
    let mut step = old.solve(&rest);
    for ((moved, turned, bend), share) in pairs.iter().zip(shares.into_iter().rev()) {
        let taken = dot(turned, &step) / bend;
        add(&mut step, share - taken, moved);
    }
    step
}

impl Model {
    /// The factor at a mode, which is made again if it has been let go.
    pub(super) fn factor_at(&self, mode: &Mode, control: &Control) -> Result<Arc<Factor>> {
        match mode.factor.upgrade() {
            Some(factor) => Ok(factor),
            None => self.factor(&mode.precision, &mode.terms, control).map(Arc::new),
        }
    }

    /// Newton's method from `start`. A factorisation costs many solves, so each one, beginning
    /// with `nearby`, is reused for as long as it converges fast, and let go before the next.
    pub fn mode(
        &self,
        parameters: &[f64],
        start: &[f64],
        nearby: Option<Arc<Factor>>,
        tolerance: f64,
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
        let joint = Joint {
            model: self,
            dispersions: &parameters[self.dispersions()],
            base,
            precision,
            tolerance,
        };
        let penalty: f64 = self.penalties.iter().map(|penalty| penalty.loss(parameters)).sum();
        let constant =
            self.likelihood.constant(joint.dispersions) - 0.5 * log_determinant + penalty;

        let mut at = joint.at(start.to_vec());
        if !(at.loss + constant).is_finite() {
            return Err(Error::NotFinite);
        }
        if let Some(old) = nearby {
            at = joint.refine(at, &old, None, control)?;
        }
        // The distance at the last factorisation.
        let mut factored = f64::INFINITY;
        for _ in 0..ITERATIONS {
            let (factor, exact) = joint.factor(&at, control)?;
            let step = factor.solve(&at.gradient);
            let distance = dot(&step, &at.gradient);
            let stalled = distance < ROUNDING && distance > 0.25 * factored;
            if distance <= 100.0 * tolerance || (stalled && exact) {
                if !exact {
                    return Err(Error::NotPositiveDefinite);
                }
                let factor = Arc::new(factor);
                return Ok(Mode {
                    parameters: parameters.to_vec(),
                    loss: at.loss + constant + 0.5 * factor.log_determinant(),
                    latent: at.latent,
                    eta: at.eta,
                    terms: at.terms,
                    precision: joint.precision,
                    factor: Arc::downgrade(&factor),
                    kept: Some(factor),
                    correction: OnceLock::new(),
                });
            }
            (at, factored) = (joint.refine(at, &factor, Some(step), control)?, distance);
        }
        Err(Error::NoMode)
    }
}
