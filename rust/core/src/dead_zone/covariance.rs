//! A covariance matrix from log SDs and the atanh of partial correlations.
//!
//! Any values give a valid matrix. With two species, the one partial correlation is equation 5's ρ.

use crate::priors::covariance_root;
use crate::real::Dual;
use faer::Mat;

pub fn parameters(species: usize) -> usize {
    species * (species + 1) / 2
}

/// The matrix, and its slope in each parameter.
pub fn covariance(species: usize, values: &[f64]) -> (Mat<f64>, Vec<Mat<f64>>) {
    let duals: Vec<_> =
        (0..values.len()).map(|j| build(species, &Dual::along(values, j))).collect();
    let part = |duals: &[Dual], of: fn(Dual) -> f64| {
        Mat::from_fn(species, species, |i, j| of(duals[i * species + j]))
    };
    (part(&duals[0], |d| d.value), duals.iter().map(|duals| part(duals, |d| d.slope)).collect())
}

fn build(n: usize, values: &[Dual]) -> Vec<Dual> {
    let root = covariance_root(&values[..n], &values[n..]);
    let entry = |e: usize| {
        (0..n).fold(Dual::from(0.0), |sum, k| sum + root[e / n * n + k] * root[e % n * n + k])
    };
    (0..n * n).map(entry).collect()
}
