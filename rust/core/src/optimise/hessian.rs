//! The Hessian at an optimum, from differences of the exact gradient.

use super::curvature::{roots, select};
use super::{Objective, Search};
use crate::Result;
use faer::{Col, Mat};
use rayon::prelude::*;

/// The step of the Hessian's finite differences, in rough standard errors.
const DIFFERENCE: f64 = 1e-3;
/// The most points evaluated at once, as each may hold a large factor.
const SIDE_BY_SIDE: usize = 4;

impl<O: Objective> Search<'_, O> {
    /// Differences along directions in which the rough Hessian is the identity, so that strongly
    /// correlated coefficients lose no accuracy.
    pub(super) fn differenced_hessian(&self, free: &[usize]) -> Result<Mat<f64>> {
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
