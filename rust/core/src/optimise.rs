//! Minimisation within bounds: BFGS from a rough Hessian, finished by Newton's method.

use crate::sparse::dot;
use crate::{Control, Error, Result, ensure};
use faer::{Col, ColRef, Mat, Side};
use rayon::prelude::*;

const ITERATIONS: usize = 400;
/// Squared distances to the optimum, in standard errors, at which BFGS hands over and Newton stops.
const NEAR: f64 = 1e-6;
const CONVERGED: f64 = 1e-12;
/// The step of the Hessian's finite differences, in rough standard errors.
const DIFFERENCE: f64 = 1e-3;
/// The most points evaluated at once, as each may hold a large factor.
const SIDE_BY_SIDE: usize = 4;

/// Minus a log-likelihood.
pub trait Objective: Sync {
    type Point: Send + Sync;

    /// `nearby` may serve as a warm start.
    fn evaluate(
        &self,
        parameters: &[f64],
        nearby: Option<&Self::Point>,
        control: &Control,
    ) -> Result<Self::Point>;
    fn loss(&self, point: &Self::Point) -> f64;
    fn gradient(&self, point: &Self::Point) -> Result<Vec<f64>>;
    /// Any cheap approximation. It sets the scales, so the parameters' units do not matter.
    fn rough_hessian(&self, point: &Self::Point) -> Result<Mat<f64>>;
    /// The length of a step, where 1 is the longest that should be tried.
    fn stride(&self, step: &[f64]) -> f64;
    /// Whether one point keeps two threads busy. Fewer are then held in memory at once.
    fn heavy(&self) -> bool {
        false
    }
}

pub struct Optimum<P> {
    pub parameters: Vec<f64>,
    pub point: P,
    pub gradient: Vec<f64>,
    /// Differences of the exact gradient, with zeros for parameters held at a bound.
    pub hessian: Mat<f64>,
    pub iterations: usize,
}

struct Search<'a, O: Objective> {
    objective: &'a O,
    bounds: &'a [[f64; 2]],
    control: &'a Control,
    at: Optimum<O::Point>,
}

/// Equal bounds hold a parameter fixed. The search returns its best point even if that is not a
/// minimum: judge it by its gradient and Hessian. Without `hessian`, it stops after BFGS.
pub fn minimise<O: Objective>(
    objective: &O,
    start: &[f64],
    bounds: &[[f64; 2]],
    hessian: bool,
    control: &Control,
) -> Result<Optimum<O::Point>> {
    ensure!(
        start.len() == bounds.len()
            && start.iter().zip(bounds).all(|(v, b)| b[0] <= *v && *v <= b[1]),
        "the starting values must lie within the bounds"
    );
    let point = objective.evaluate(start, None, control)?;
    let gradient = objective.gradient(&point)?;
    let at =
        Optimum { parameters: start.to_vec(), point, gradient, hessian: Mat::new(), iterations: 0 };
    let mut search = Search { objective, bounds, control, at };

    let mut curvature = search.rough_hessian()?;
    while search.bfgs(&mut curvature, NEAR)? == Stop::Stuck {
        // The estimate may have gone bad: begin again, for as long as that gains something.
        let before = objective.loss(&search.at.point);
        curvature = search.rough_hessian()?;
        search.bfgs(&mut curvature, NEAR)?;
        if objective.loss(&search.at.point) > before - NEAR {
            break;
        }
    }
    for round in 0..3 * usize::from(hessian) {
        let (before, free) = (objective.loss(&search.at.point), search.free());
        search.at.hessian = match search.differenced_hessian(&free) {
            Err(error @ (Error::Interrupted | Error::Input(_))) => return Err(error),
            // The objective breaks off right beside this point, so it has no curvature there.
            Err(_) => {
                return Ok(Optimum { hessian: Mat::zeros(start.len(), start.len()), ..search.at });
            }
            Ok(hessian) => hessian,
        };
        if round == 2 {
            break;
        }
        for &i in &free {
            (0..start.len()).for_each(|j| {
                (curvature[(i, j)], curvature[(j, i)]) =
                    (search.at.hessian[(i, j)], search.at.hessian[(j, i)])
            });
        }
        curvature = definite(&curvature)?;
        search.bfgs(&mut curvature, CONVERGED)?;
        // The Hessian still stands if the last steps were a small part of a standard error.
        if objective.loss(&search.at.point) > before - 1e-4
            && search.free().iter().all(|j| free.contains(j))
        {
            break;
        }
    }
    Ok(search.at)
}

#[derive(PartialEq)]
enum Stop {
    Converged,
    Stuck,
    OutOfIterations,
}

impl<O: Objective> Search<'_, O> {
    fn rough_hessian(&self) -> Result<Mat<f64>> {
        definite(&self.objective.rough_hessian(&self.at.point)?)
    }

    /// Whether a parameter is at a bound that it would cross by moving this way.
    fn blocked(&self, j: usize, direction: f64) -> bool {
        let (value, [lower, upper]) = (self.at.parameters[j], self.bounds[j]);
        (value <= lower && direction <= 0.0) || (value >= upper && direction >= 0.0)
    }

    fn free(&self) -> Vec<usize> {
        (0..self.bounds.len()).filter(|&j| !self.blocked(j, -self.at.gradient[j])).collect()
    }

    /// Newton's step in the parameters that can move.
    fn direction(&self, curvature: &Mat<f64>) -> Result<Vec<f64>> {
        let mut free = self.free();
        loop {
            let (_, whitener) = roots(&select(curvature, &free))?;
            let gradient = Col::from_fn(free.len(), |i| self.at.gradient[free[i]]);
            let solved = &whitener * (whitener.transpose() * gradient);
            let mut step = vec![0.0; self.bounds.len()];
            free.iter().enumerate().for_each(|(i, &j)| step[j] = -solved[i]);
            let count = free.len();
            free.retain(|&j| !self.blocked(j, step[j]));
            if free.len() == count {
                return Ok(step);
            }
        }
    }

    fn bfgs(&mut self, curvature: &mut Mat<f64>, tolerance: f64) -> Result<Stop> {
        let mut idle = 0;
        while self.at.iterations < ITERATIONS {
            let step = self.direction(curvature)?;
            if -dot(&step, &self.at.gradient) < tolerance {
                return Ok(Stop::Converged);
            }
            let (from, gradient) = (self.at.parameters.clone(), self.at.gradient.clone());
            let before = self.objective.loss(&self.at.point);
            if !self.advance(&step)? {
                return Ok(Stop::Stuck);
            }
            let moved = Col::from_fn(from.len(), |j| self.at.parameters[j] - from[j]);
            let turned = Col::from_fn(from.len(), |j| self.at.gradient[j] - gradient[j]);
            update(curvature, moved.as_ref(), turned);
            idle = if self.objective.loss(&self.at.point) > before - 1e-9 { idle + 1 } else { 0 };
            if idle == 4 {
                return Ok(Stop::Stuck);
            }
        }
        Ok(Stop::OutOfIterations)
    }

    /// Backtracks along `step` until the loss falls enough. Returns whether it moved.
    fn advance(&mut self, step: &[f64]) -> Result<bool> {
        let Self { objective, bounds, control, at } = self;
        let (loss, slope) = (objective.loss(&at.point), dot(step, &at.gradient));
        let noise = 1e-7 + 1e-12 * loss.abs();
        let mut length = objective.stride(step).max(1.0).recip();
        for _ in 0..15 {
            control.tick()?;
            let trial: Vec<f64> = (0..step.len())
                .map(|j| (at.parameters[j] + length * step[j]).clamp(bounds[j][0], bounds[j][1]))
                .collect();
            let tried = objective.evaluate(&trial, Some(&at.point), control).and_then(|point| {
                let rise = objective.loss(&point) - loss;
                let accepted = rise <= 1e-4 * length * slope + noise;
                Ok((rise, accepted.then(|| objective.gradient(&point)).transpose()?, point))
            });
            length *= match tried {
                Ok((_, Some(gradient), point)) => {
                    (at.parameters, at.point, at.gradient) = (trial, point, gradient);
                    at.iterations += 1;
                    return Ok(true);
                }
                // The minimum of the parabola through what is known.
                Ok((rise, ..)) if rise.is_finite() => {
                    (0.5 * slope * length / (slope * length - rise)).clamp(0.1, 0.5)
                }
                Err(error @ (Error::Interrupted | Error::Input(_))) => return Err(error),
                _ => 0.25,
            };
        }
        Ok(false)
    }

    /// Differences along directions in which the rough Hessian is the identity, so that strongly
    /// correlated coefficients lose no accuracy.
    fn differenced_hessian(&self, free: &[usize]) -> Result<Mat<f64>> {
        let Self { objective, control, at, .. } = self;
        let (root, whitener) = roots(&select(&self.rough_hessian()?, free))?;
        let column = |&k: &usize| -> Result<Col<f64>> {
            control.tick()?;
            let mut step = vec![0.0; at.parameters.len()];
            free.iter().enumerate().for_each(|(i, &j)| step[j] = whitener[(i, k)]);
            let length = DIFFERENCE.min(1e-2 / objective.stride(&step));
            let moved: Vec<f64> =
                at.parameters.iter().zip(step).map(|(v, s)| v + length * s).collect();
            let gradient =
                objective.gradient(&objective.evaluate(&moved, Some(&at.point), control)?)?;
            let change =
                Col::from_fn(free.len(), |i| (gradient[free[i]] - at.gradient[free[i]]) / length);
            Ok(whitener.transpose() * change)
        };
        let mut columns = Vec::new();
        let at_once = rayon::current_num_threads() / if objective.heavy() { 2 } else { 1 };
        for batch in (0..free.len()).collect::<Vec<_>>().chunks(at_once.clamp(1, SIDE_BY_SIDE)) {
            columns.extend(batch.par_iter().map(column).collect::<Result<Vec<_>>>()?);
        }
        let whitened =
            Mat::from_fn(free.len(), free.len(), |i, j| 0.5 * (columns[j][i] + columns[i][j]));
        let inner = &root * whitened * root.transpose();
        let mut hessian = Mat::zeros(at.parameters.len(), at.parameters.len());
        for (a, &i) in free.iter().enumerate() {
            free.iter().enumerate().for_each(|(b, &j)| hessian[(i, j)] = inner[(a, b)]);
        }
        Ok(hessian)
    }
}

fn select(matrix: &Mat<f64>, kept: &[usize]) -> Mat<f64> {
    Mat::from_fn(kept.len(), kept.len(), |i, j| matrix[(kept[i], kept[j])])
}

/// R and R⁻ᵀ, where R Rᵀ is the matrix with its eigenvalues, after scaling to a unit diagonal,
/// made safely positive.
fn roots(matrix: &Mat<f64>) -> Result<(Mat<f64>, Mat<f64>)> {
    let n = matrix.nrows();
    if n == 0 {
        return Ok((Mat::new(), Mat::new()));
    }
    let scale: Vec<f64> = (0..n).map(|j| matrix[(j, j)].abs().max(1e-100).sqrt()).collect();
    let scaled = Mat::from_fn(n, n, |i, j| matrix[(i, j)] / (scale[i] * scale[j]));
    let eigen = scaled.self_adjoint_eigen(Side::Lower).map_err(|_| Error::NotFinite)?;
    let size = |j: usize| eigen.S()[j].abs().max(1e-14).sqrt();
    Ok((
        Mat::from_fn(n, n, |i, j| eigen.U()[(i, j)] * (scale[i] * size(j))),
        Mat::from_fn(n, n, |i, j| eigen.U()[(i, j)] / (scale[i] * size(j))),
    ))
}

fn definite(matrix: &Mat<f64>) -> Result<Mat<f64>> {
    let (root, _) = roots(matrix)?;
    Ok(&root * root.transpose())
}

/// The BFGS update, damped as Powell proposed so that it stays positive definite.
fn update(curvature: &mut Mat<f64>, moved: ColRef<f64>, mut turned: Col<f64>) {
    let expected = &*curvature * moved;
    let predicted = moved.transpose() * &expected;
    let mut observed = moved.transpose() * &turned;
    if predicted <= 0.0 {
        return;
    }
    if observed < 0.2 * predicted {
        let trust = 0.8 * predicted / (predicted - observed);
        turned = turned * trust + &expected * (1.0 - trust);
        observed = 0.2 * predicted;
    }
    *curvature +=
        &turned * turned.transpose() / observed - &expected * expected.transpose() / predicted;
}
