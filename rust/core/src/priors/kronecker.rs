//! The Kronecker product of two structures, such as time ⊗ space.

use super::{Precision, Structure, distinct};
use crate::Result;
use crate::real::Dual;
use crate::sparse::Pattern;
use std::sync::Arc;

/// outer ⊗ inner. The inner index runs fastest.
pub struct Kronecker {
    outer: Arc<dyn Structure>,
    inner: Arc<dyn Structure>,
}

impl Kronecker {
    pub fn new(outer: Arc<dyn Structure>, inner: Arc<dyn Structure>) -> Result<Self> {
        Pattern::check_size(outer.size().saturating_mul(inner.size()))?;
        Ok(Self { outer, inner })
    }

    /// `item(row, column, entry of outer, entry of inner)` for each entry of the lower triangle.
    fn map<I>(&self, item: impl Fn(usize, usize, usize, usize) -> I) -> Vec<I> {
        let (outer, inner, n) = (self.outer.entries(), self.inner.entries(), self.inner.size());
        let blocks = 2 * outer.len() - self.outer.size();
        let mut items = Vec::with_capacity(blocks * inner.len());
        for (a, &(row, column)) in outer.iter().enumerate() {
            for (b, &(i, j)) in inner.iter().enumerate() {
                items.push(item(row * n + i, column * n + j, a, b));
                // A block below the diagonal holds both of the inner matrix's triangles.
                if row != column && i != j {
                    items.push(item(row * n + j, column * n + i, a, b));
                }
            }
        }
        items
    }
}

impl Structure for Kronecker {
    fn size(&self) -> usize {
        self.outer.size() * self.inner.size()
    }

    fn parameters(&self) -> Vec<usize> {
        distinct([self.outer.parameters(), self.inner.parameters()].concat())
    }

    fn log_sds(&self) -> Vec<usize> {
        [self.outer.log_sds(), self.inner.log_sds()].concat()
    }

    /// Each vector is a matrix, whose columns the inner structure solves, and its rows the outer.
    fn solve(&self, parameters: &[Dual], vectors: &mut [f64]) -> Result<()> {
        let transposed = |vectors: &[f64], height: usize, width: usize| -> Vec<f64> {
            let matrices = vectors.chunks_exact((height * width).max(1));
            let rows = |matrix: &[f64]| -> Vec<f64> {
                (0..height).flat_map(|i| matrix[i..].iter().step_by(height).copied()).collect()
            };
            matrices.flat_map(rows).collect()
        };
        self.inner.solve(parameters, vectors)?;
        let mut rows = transposed(vectors, self.inner.size(), self.outer.size());
        self.outer.solve(parameters, &mut rows)?;
        vectors.copy_from_slice(&transposed(&rows, self.outer.size(), self.inner.size()));
        Ok(())
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        self.map(|row, column, _, _| (row, column))
    }

    fn precision(&self, parameters: &[Dual]) -> Result<Precision> {
        let (outer, inner) = (self.outer.precision(parameters)?, self.inner.precision(parameters)?);
        Ok(Precision {
            values: self.map(|_, _, a, b| outer.values[a] * inner.values[b]),
            log_determinant: outer.log_determinant * self.inner.size() as f64
                + inner.log_determinant * self.outer.size() as f64,
        })
    }
}
