//! The part of the total loss that no predictor affects.

use super::{Kernel, sum};
use crate::real::Real;
use rayon::prelude::*;
use std::collections::HashMap;

/// Kinds in one thread's task.
const TASK: usize = 512;

/// What the constant needs of the rows, gathered once.
pub(super) struct Constants {
    /// The weighted sum of [`Kernel::normaliser`].
    normaliser: f64,
    /// Each [`Kernel::kind`], in the order first met, with the total weight of its rows.
    kinds: Vec<(f64, f64)>,
}

impl Constants {
    pub fn new<F: Kernel<K>, const K: usize>(rows: &[F::Row], weights: Option<&[f64]>) -> Self {
        let (mut normaliser, mut kinds, mut places) = (0.0, Vec::new(), HashMap::new());
        for (i, &row) in rows.iter().enumerate() {
            let (weight, kind) = (weights.map_or(1.0, |weights| weights[i]), F::kind(row));
            if weight == 0.0 {
                continue;
            }
            normaliser += weight * F::normaliser(row);
            let place = *places.entry(kind.to_bits()).or_insert_with(|| {
                kinds.push((kind, 0.0));
                kinds.len() - 1
            });
            kinds[place].1 += weight;
        }
        Self { normaliser, kinds }
    }

    pub fn total<T: Real>(&self, constant: impl Fn(f64) -> T + Sync) -> T {
        let part =
            |kinds: &[(f64, f64)]| sum(kinds.iter().map(|&(kind, weight)| constant(kind) * weight));
        sum(self.kinds.par_chunks(TASK).map(part).collect::<Vec<T>>()) + self.normaliser
    }
}
