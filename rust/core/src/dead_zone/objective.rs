//! The likelihood of one job, with its exact gradient and its Fisher information.

use super::covariance::{self, covariance};
use super::{Hauls, Job, Species};
use crate::optimise::Objective;
use crate::real::{exp, ln, vectorised};
use crate::sparse::dot;
use crate::{Control, Error, Result, ensure};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// Hauls of one group that have the same species. `rows` has each species' rows in those hauls.
struct Block {
    group: usize,
    species: Vec<usize>,
    rows: Vec<Vec<usize>>,
}

/// Which of a species' slopes a parameter acts through, and the column that multiplies it.
struct Route<'a> {
    species: usize,
    slope: usize,
    column: Option<&'a [f64]>,
}

pub struct Likelihood<'a> {
    hauls: &'a Hauls,
    job: &'a Job,
    pub free: Vec<usize>,
    /// One for each free parameter of the means. These come first in `free`.
    routes: Vec<Route<'a>>,
    blocks: Vec<Block>,
}

pub struct Point {
    pub loss: f64,
    gradient: Vec<f64>,
    /// For each species, the slopes of log μ in log r, 1 / a, Xb and Xc.
    slopes: Vec<[Vec<f64>; 4]>,
    /// For each block: its precision, and the covariance's slope in each of its parameters.
    precisions: Vec<(Mat<f64>, Vec<Mat<f64>>)>,
}

impl<'a> Likelihood<'a> {
    pub fn new(hauls: &'a Hauls, job: &'a Job) -> Result<Self> {
        ensure!(
            [job.start.len(), job.bounds.len()] == [hauls.size(); 2]
                && job.heights.len() == hauls.species.len()
                && job.heights.iter().zip(&hauls.species).all(|(&h, one)| h < one.below.len())
                && job.without.iter().all(|&haul| haul < hauls.groups.len()),
            "the job does not match the hauls"
        );
        let is_free = |j: &usize| job.bounds[*j][0] < job.bounds[*j][1];
        let routes = hauls.species.iter().enumerate().flat_map(|(species, one)| {
            let columns = [(2, &one.b), (3, &one.c)]
                .into_iter()
                .flat_map(|(slope, columns)| columns.iter().map(move |c| (slope, Some(&c[..]))));
            let all = [(0, None), (1, None)].into_iter().chain(columns);
            all.map(move |(slope, column)| Route { species, slope, column })
        });
        let routes =
            routes.enumerate().filter(|(j, _)| is_free(j)).map(|(_, route)| route).collect();

        let mut used = vec![true; hauls.groups.len()];
        job.without.iter().for_each(|&haul| used[haul] = false);
        let mut sorted = BTreeMap::<_, Vec<Vec<usize>>>::new();
        for (haul, members) in hauls.members.iter().enumerate().filter(|(haul, _)| used[*haul]) {
            let species: Vec<_> = members.iter().map(|member| member.0).collect();
            let rows = sorted.entry((hauls.groups[haul], species)).or_default();
            rows.resize(members.len(), Vec::new());
            rows.iter_mut().zip(members).for_each(|(rows, member)| rows.push(member.1));
        }
        let blocks = sorted.into_iter().filter(|(_, rows)| !rows.is_empty());
        let blocks =
            blocks.map(|((group, species), rows)| Block { group, species, rows }).collect();
        Ok(Self { hauls, job, free: (0..hauls.size()).filter(is_free).collect(), routes, blocks })
    }

    /// The first of a group's covariance parameters, and how many it has.
    fn span(&self, group: usize) -> (usize, usize) {
        let count = covariance::parameters(self.hauls.species.len());
        (self.hauls.mean_parameters() + group * count, count)
    }

    /// The slope of each row's log μ in one parameter.
    fn jacobian(route: &Route, slopes: &[[Vec<f64>; 4]]) -> Vec<f64> {
        let slope = &slopes[route.species][route.slope];
        route
            .column
            .map_or_else(|| slope.clone(), |c| slope.iter().zip(c).map(|(s, c)| s * c).collect())
    }
}

/// Each catch's residual from equations 3 and 4, and the four slopes of its log μ.
#[inline(always)]
fn residuals(one: &Species, height: usize, values: &[f64]) -> (Vec<f64>, [Vec<f64>; 4]) {
    let n = one.hauls.len();
    let (mut xb, mut xc) = (vec![0.0; n], vec![0.0; n]);
    for (j, (column, &value)) in one.b.iter().chain(&one.c).zip(&values[2..]).enumerate() {
        if value != 0.0 {
            let sums = if j < one.b.len() { &mut xb } else { &mut xc };
            sums.iter_mut().zip(column).for_each(|(sum, x)| *sum += value * x);
        }
    }
    let (ratio, crowding) = (values[0].exp(), values[1]);
    let (below, lowest, seen) = (&one.below[height][..n], &one.lowest[..n], &one.log_catches[..n]);
    let (mut residuals, mut by_ratio, mut by_crowding) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    for i in 0..n {
        let (scaled, added) = (exp(xb[i].min(200.0)) * lowest[i], exp(xc[i].clamp(-200.0, 200.0)));
        let column = below[i] + scaled + added;
        // The Hessian's differences may step just past 1 / a = 0.
        let efficiency = 1.0 / (1.0 + crowding * ratio * column).max(1e-3);
        let (mean, share) = (ratio * column * efficiency, efficiency / column);
        residuals[i] = seen[i] - ln(mean);
        (by_ratio[i], by_crowding[i], xb[i], xc[i]) =
            (efficiency, -mean, share * scaled, share * added);
    }
    (residuals, [by_ratio, by_crowding, xb, xc])
}

fn trace(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.nrows()).map(|i| (0..a.nrows()).map(|j| a[(i, j)] * b[(j, i)]).sum::<f64>()).sum()
}

impl Objective for Likelihood<'_> {
    type Point = Point;

    fn evaluate(&self, free: &[f64], _: Option<&Point>, _: &Control) -> Result<Point> {
        let (mut values, all) = (self.job.start.clone(), &self.hauls.species);
        self.free.iter().zip(free).for_each(|(&j, &value)| values[j] = value);
        let (mut errors, mut slopes, mut rest) = (Vec::new(), Vec::new(), &values[..]);
        for (one, &height) in all.iter().zip(&self.job.heights) {
            let (error, slope) = vectorised(
                #[inline(always)]
                || residuals(one, height, rest),
            );
            errors.push(error);
            slopes.push(slope);
            rest = &rest[one.parameters()..];
        }

        // Σ⁻¹ times each haul's residuals. Hauls that are left out keep zeros.
        let mut pulls: Vec<_> = errors.iter().map(|error| vec![0.0; error.len()]).collect();
        let (mut loss, mut whole, mut precisions) = (0.0, vec![0.0; values.len()], Vec::new());
        for Block { group, species, rows } in &self.blocks {
            let ((first, count), k, n) = (self.span(*group), species.len(), rows[0].len());
            let (sigma, changes) = covariance(all.len(), &values[first..first + count]);
            let part =
                |whole: &Mat<f64>| Mat::from_fn(k, k, |i, j| whole[(species[i], species[j])]);
            let factor = part(&sigma).llt(Side::Lower).map_err(|_| Error::NotFinite)?;
            let precision = factor.inverse();
            let own: Vec<Vec<f64>> = (0..k)
                .map(|i| rows[i].iter().map(|&row| errors[species[i]][row]).collect())
                .collect();
            let mut pulled = vec![vec![0.0; n]; k];
            for (i, pull) in pulled.iter_mut().enumerate() {
                for (j, error) in own.iter().enumerate() {
                    let weight = precision[(i, j)];
                    pull.iter_mut().zip(error).for_each(|(pull, error)| *pull += weight * error);
                }
                rows[i].iter().zip(&*pull).for_each(|(&row, &pull)| pulls[species[i]][row] = pull);
                loss +=
                    0.5 * dot(pull, &own[i]) + n as f64 * (factor.L()[(i, i)] * TAU.sqrt()).ln();
            }
            let by_sigma = Mat::from_fn(k, k, |i, j| {
                0.5 * (n as f64 * precision[(i, j)] - dot(&pulled[i], &pulled[j]))
            });
            let changes: Vec<_> = changes.iter().map(part).collect();
            changes
                .iter()
                .enumerate()
                .for_each(|(j, change)| whole[first + j] += trace(&by_sigma, change));
            precisions.push((precision, changes));
        }
        let mut gradient: Vec<f64> = self.free.iter().map(|&j| whole[j]).collect();
        for (slope, route) in gradient.iter_mut().zip(&self.routes) {
            *slope = -dot(&Self::jacobian(route, &slopes), &pulls[route.species]);
        }
        match loss.is_finite() && gradient.iter().all(|g| g.is_finite()) {
            true => Ok(Point { loss, gradient, slopes, precisions }),
            false => Err(Error::NotFinite),
        }
    }

    fn loss(&self, point: &Point) -> f64 {
        point.loss
    }

    fn gradient(&self, point: &Point) -> Result<Vec<f64>> {
        Ok(point.gradient.clone())
    }

    fn rough_hessian(&self, point: &Point) -> Result<Mat<f64>> {
        let mut information = Mat::zeros(self.free.len(), self.free.len());
        let jacobians: Vec<_> =
            self.routes.iter().map(|r| Self::jacobian(r, &point.slopes)).collect();
        for (Block { group, species, rows }, (precision, changes)) in
            self.blocks.iter().zip(&point.precisions)
        {
            // Each parameter that touches this block, its species' place here, and its slopes.
            let here: Vec<(usize, usize, Vec<f64>)> = (0..jacobians.len())
                .filter_map(|a| {
                    let i = species.iter().position(|&s| s == self.routes[a].species)?;
                    Some((a, i, rows[i].iter().map(|&row| jacobians[a][row]).collect()))
                })
                .collect();
            for (a, i, one) in &here {
                for (b, j, other) in &here {
                    information[(*a, *b)] += precision[(*i, *j)] * dot(one, other);
                }
            }
            let first = self.span(*group).0;
            let relative: Vec<_> = (0..changes.len())
                .filter_map(|j| {
                    Some((self.free.binary_search(&(first + j)).ok()?, precision * &changes[j]))
                })
                .collect();
            for (a, one) in &relative {
                for (b, other) in &relative {
                    information[(*a, *b)] += 0.5 * rows[0].len() as f64 * trace(one, other);
                }
            }
        }
        Ok(information)
    }

    /// At most 2 in any predictor, and 1 in any covariance parameter.
    fn stride(&self, step: &[f64]) -> f64 {
        let mut moves: Vec<[Vec<f64>; 2]> = Vec::new();
        moves.extend(
            self.hauls.species.iter().map(|one| [0, 1].map(|_| vec![0.0; one.hauls.len()])),
        );
        let mut most = step[self.routes.len()..].iter().fold(0.0, |most, s| s.abs().max(most));
        for (route, step) in self.routes.iter().zip(step) {
            if let Some(column) = route.column {
                let sums = &mut moves[route.species][route.slope - 2];
                sums.iter_mut().zip(column).for_each(|(sum, x)| *sum += step * x);
            } else if route.slope == 0 {
                most = most.max(step.abs());
            }
        }
        moves.iter().flatten().flatten().fold(most, |most, v| (0.5 * v.abs()).max(most))
    }
}
