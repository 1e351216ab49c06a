//! The priors, and the posterior in coordinates that suit the sampler.
//!
//! Given a state, which says what covariates are in and how much the years vary, the coefficients'
//! prior is normal. With a normal stand-in for the likelihood, each state then has a normal
//! posterior, and the sampler's position is in standard units of that. A jump changes the state
//! and keeps the position, so every coefficient moves to where the new state wants it. The stand-in
//! only proposes: each move is accepted by the exact density.

use super::counts::{Counts, SD_BEND, sd};
use super::quadrature::Curve;
use crate::optimise::Objective;
use crate::resampling::{Generator, pick};
use crate::sampler::{Jumping, Target};
use crate::sparse::dot;
use crate::{Control, Error, Result, ensure};
use faer::linalg::solvers::DenseSolveCore;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Col, ColRef, Mat, Par, Side};
use rand::RngExt;
use rand_distr::StandardNormal;

pub struct Priors {
    /// Of each parameter, if it is in the model. Zero for the SDs and for pooled years.
    pub precisions: Vec<f64>,
    /// The coefficients that can be left out, their precision then, and the chance of being in.
    pub optional: Vec<usize>,
    pub spike_precision: f64,
    pub inclusion: f64,
    /// A row for each difference that is normal with the years' SD. None if the years are free.
    pub contrasts: Mat<f64>,
    /// Of the half-t prior on every SD.
    pub sd_scale: f64,
    pub sd_degrees: f64,
}

impl Priors {
    /// The half-t's log density and slope.
    fn of_sd(&self, sd: f64) -> (f64, f64) {
        let (power, base) =
            (self.sd_degrees + 1.0, self.sd_degrees * self.sd_scale.powi(2) + sd * sd);
        (-0.5 * power * base.ln(), -power * sd / base)
    }
}

#[derive(Clone, PartialEq)]
struct State {
    included: Vec<bool>,
    log_year_sd: f64,
}

pub struct Paired {
    pub counts: Counts,
    priors: Priors,
    pooling: Mat<f64>,
}

impl Paired {
    pub fn new(counts: Counts, priors: Priors) -> Result<Self> {
        ensure!(
            [priors.precisions.len(), priors.contrasts.ncols()] == [counts.size(); 2]
                && priors.optional.iter().all(|&j| j < counts.coefficients()),
            "the priors do not match the parameters"
        );
        let pooling = priors.contrasts.transpose() * &priors.contrasts;
        Ok(Self { counts, priors, pooling })
    }

    fn pooled(&self) -> bool {
        self.priors.contrasts.nrows() > 0
    }

    fn state(&self, included: bool) -> State {
        State { included: vec![included; self.priors.optional.len()], log_year_sd: 0.0 }
    }

    /// The prior precision, and the part of the log prior that depends on the state alone.
    fn precision(&self, state: &State) -> (Mat<f64>, f64) {
        let (priors, year_sd) = (&self.priors, state.log_year_sd.exp());
        let mut diagonal = priors.precisions.clone();
        let mut constant =
            priors.of_sd(year_sd).0 + (1.0 - priors.contrasts.nrows() as f64) * state.log_year_sd;
        for (&j, &included) in priors.optional.iter().zip(&state.included) {
            diagonal[j] = if included { diagonal[j] } else { priors.spike_precision };
            let chance = if included { priors.inclusion } else { 1.0 - priors.inclusion };
            constant += chance.ln() + 0.5 * diagonal[j].ln();
        }
        let mut precision = &self.pooling / (year_sd * year_sd);
        diagonal.iter().enumerate().for_each(|(j, value)| precision[(j, j)] += value);
        (precision, constant)
    }

    /// The prior precision of the model whose mode is sought: all covariates, and a year SD of 1.
    pub fn full_precision(&self) -> Mat<f64> {
        self.precision(&self.state(true)).0
    }

    /// The log-likelihood plus the SDs' log prior: all that does not depend on the state.
    fn stateless(&self, theta: &[f64], curves: &mut [Curve]) -> (f64, Vec<f64>) {
        let (mut value, mut gradient) = self.counts.log_likelihood(theta, curves);
        for j in self.counts.coefficients()..theta.len() {
            let (sd, slope) = sd(theta[j]);
            let (prior, by_sd) = self.priors.of_sd(sd);
            value += prior + slope.ln();
            gradient[j] += by_sd * slope + (1.0 - slope) / SD_BEND;
        }
        (value, gradient)
    }

    /// Minus the log posterior of the full model. `rough` is any guess at its Hessian.
    pub fn objective(&self, rough: Mat<f64>) -> impl Objective {
        Mode { model: self, precision: self.full_precision(), rough }
    }
}

/// Adds a normal prior's log density, without its constant.
fn with_prior(
    (value, mut gradient): (f64, Vec<f64>),
    precision: &Mat<f64>,
    theta: &[f64],
) -> (f64, Vec<f64>) {
    let pull = list(&(precision * ColRef::from_slice(theta)));
    gradient.iter_mut().zip(&pull).for_each(|(g, pull)| *g -= pull);
    (value - 0.5 * dot(&pull, theta), gradient)
}

fn list(column: &Col<f64>) -> Vec<f64> {
    column.iter().copied().collect()
}

struct Mode<'a> {
    model: &'a Paired,
    precision: Mat<f64>,
    rough: Mat<f64>,
}

impl Objective for Mode<'_> {
    type Point = (f64, Vec<f64>);

    fn evaluate(&self, theta: &[f64], _: Option<&Self::Point>, _: &Control) -> Result<Self::Point> {
        let stateless = self.model.stateless(theta, &mut self.model.counts.curves());
        let point = with_prior(stateless, &self.precision, theta);
        if point.0.is_finite() { Ok(point) } else { Err(Error::NotFinite) }
    }
    fn loss(&self, point: &Self::Point) -> f64 {
        -point.0
    }
    fn gradient(&self, point: &Self::Point) -> Result<Vec<f64>> {
        Ok(point.1.iter().map(|g| -g).collect())
    }
    fn rough_hessian(&self, _: &Self::Point) -> Result<Mat<f64>> {
        Ok(self.rough.clone())
    }
    fn stride(&self, step: &[f64]) -> f64 {
        let sds = &step[self.model.counts.coefficients()..];
        sds.iter().fold(self.model.counts.reach(step) / 5.0, |most, v| v.abs().max(most))
    }
}

/// The posterior, with hᵀθ - ½ θᵀHθ standing in for its stateless part.
pub struct Whitened<'a> {
    model: &'a Paired,
    curvature: Mat<f64>,
    pull: Col<f64>,
    /// For each optional coefficient, how much each other one could stand in for it.
    partners: Vec<Vec<f64>>,
}

/// A state with its normal posterior.
#[derive(Clone)]
struct Frame {
    state: State,
    precision: Mat<f64>,
    /// L, where L Lᵀ = H + precision, and L⁻¹ h.
    root: Mat<f64>,
    offset: Col<f64>,
    /// The log prior's constant and the log Jacobian.
    constant: f64,
}

impl Frame {
    fn theta(&self, position: &[f64]) -> Vec<f64> {
        let mut theta = &self.offset + ColRef::from_slice(position);
        solve_upper_triangular_in_place(self.root.transpose(), theta.as_mat_mut(), Par::Seq);
        list(&theta)
    }

    /// The state's log posterior probability under the stand-in.
    fn evidence(&self) -> f64 {
        self.constant + 0.5 * self.offset.squared_norm_l2()
    }
}

type ValueAndGradient = (f64, Vec<f64>);

pub struct Workspace {
    frame: Frame,
    curves: Vec<Curve>,
    /// Recent parameters with their stateless part. Each jump and trajectory starts from one.
    recent: Vec<(Vec<f64>, ValueAndGradient)>,
}

impl<'a> Whitened<'a> {
    pub fn new(model: &'a Paired, curvature: Mat<f64>, pull: &[f64]) -> Result<Self> {
        let size = model.counts.size();
        ensure!(
            [curvature.nrows(), curvature.ncols(), pull.len()] == [size; 3],
            "the stand-in does not match the parameters"
        );
        let full = (model.full_precision() + &curvature).llt(Side::Lower);
        let (covariance, optional) =
            (full.map_err(|_| Error::NotPositiveDefinite)?.inverse(), &model.priors.optional);
        let weight = |i: usize, j: usize| {
            let shared = covariance[(i, j)].powi(2) / (covariance[(i, i)] * covariance[(j, j)]);
            if i == j { 1e-9 } else { shared + 0.01 }
        };
        let partners =
            optional.iter().map(|&i| optional.iter().map(|&j| weight(i, j)).collect()).collect();
        Ok(Self { model, curvature, pull: ColRef::from_slice(pull).to_owned(), partners })
    }

    fn frame(&self, state: State) -> Option<Frame> {
        let (precision, constant) = self.model.precision(&state);
        let root = (&precision + &self.curvature).llt(Side::Lower).ok()?.L().to_owned();
        let mut offset = self.pull.clone();
        solve_lower_triangular_in_place(root.as_ref(), offset.as_mat_mut(), Par::Seq);
        let constant = constant - (0..root.nrows()).map(|j| root[(j, j)].ln()).sum::<f64>();
        Some(Frame { state, precision, root, offset, constant })
    }

    /// The log density, and its gradient in the parameters.
    fn exact(&self, frame: &Frame, position: &[f64], work: &mut Workspace) -> (f64, Vec<f64>) {
        let theta = frame.theta(position);
        let found = work.recent.iter().find(|(known, _)| *known == theta);
        let stateless = found.map(|(_, part)| part.clone()).unwrap_or_else(|| {
            let part = self.model.stateless(&theta, &mut work.curves);
            work.recent.truncate(31);
            work.recent.insert(0, (theta.clone(), part.clone()));
            part
        });
        let (value, gradient) = with_prior(stateless, &frame.precision, &theta);
        (value + frame.constant, gradient)
    }

    /// A symmetric proposal: a step in the years' SD, or a flip of one or two covariates.
    fn neighbour(&self, frame: &Frame, random: &mut Generator) -> Option<Frame> {
        let (mut state, optional) = (frame.state.clone(), frame.state.included.len());
        if self.model.pooled() && (optional == 0 || random.random_bool(0.25)) {
            state.log_year_sd += 0.6 * random.sample::<f64, _>(StandardNormal);
        } else {
            let first = random.random_range(0..optional);
            state.included[first] ^= true;
            if random.random_bool(0.4) {
                state.included[pick(&self.partners[first], random)] ^= true;
            }
        }
        self.frame(state)
    }

    /// Metropolis steps on the stand-in, which together are reversible with respect to it.
    fn wander(&self, mut frame: Frame, random: &mut Generator) -> Frame {
        for _ in 0..(3 * frame.state.included.len() + 5).min(100) {
            if let Some(next) = self.neighbour(&frame, random)
                && random.random::<f64>().ln() < next.evidence() - frame.evidence()
            {
                frame = next;
            }
        }
        frame
    }
}

impl Target for Whitened<'_> {
    type Workspace = Workspace;

    fn size(&self) -> usize {
        self.pull.nrows()
    }

    fn workspace(&self) -> Workspace {
        self.begin(0).expect("checked when the target was made")
    }

    fn log_density(&self, position: &[f64], gradient: &mut [f64], work: &mut Workspace) -> f64 {
        let (value, by_theta) = self.exact(&work.frame.clone(), position, work);
        gradient.copy_from_slice(&by_theta);
        let gradient = faer::ColMut::from_slice_mut(gradient).as_mat_mut();
        solve_lower_triangular_in_place(work.frame.root.as_ref(), gradient, Par::Seq);
        value
    }

    /// The parameters, the years' SD, and 1 for each optional coefficient that is in.
    fn summary(&self, position: &[f64], work: &mut Workspace) -> Vec<f64> {
        let (mut kept, state) = (work.frame.theta(position), &work.frame.state);
        kept.push(state.log_year_sd.exp());
        kept.extend(state.included.iter().map(|&included| f64::from(included)));
        kept
    }
}

impl Jumping for Whitened<'_> {
    /// Even chains start with every covariate, and odd chains with none.
    fn begin(&self, chain: usize) -> Result<Workspace> {
        let state = self.model.state(chain.is_multiple_of(2));
        let frame = self.frame(state).ok_or(Error::NotPositiveDefinite)?;
        Ok(Workspace { frame, curves: self.model.counts.curves(), recent: Vec::new() })
    }

    /// Two single steps, which can leave a state where the stand-in is poor, and one long move.
    fn jump(&self, position: &[f64], work: &mut Workspace, random: &mut Generator) {
        if !self.model.pooled() && self.model.priors.optional.is_empty() {
            return;
        }
        for long in [false, false, true] {
            let from = work.frame.clone();
            let to = if long {
                Some(self.wander(from.clone(), random))
            } else {
                self.neighbour(&from, random)
            };
            let Some(to) = to.filter(|to| to.state != from.state) else { continue };
            let proposal = if long { to.evidence() - from.evidence() } else { 0.0 };
            let gain = self.exact(&to, position, work).0 - self.exact(&from, position, work).0;
            if random.random::<f64>().ln() < gain - proposal {
                work.frame = to;
            }
        }
    }
}
