//! Gaussian priors with sparse precision matrices.
//!
//! Each block of a latent vector has a [`Structure`], and small ones combine into large ones: a
//! field that follows an AR1 series in time is `Scaled(Kronecker(Autoregressive, Matern))`.
//! Parameters are named by their position in the model's parameter vector, so blocks can share them.

mod autoregressive;
mod correlated;
mod fixed;
mod identity;
mod kronecker;
mod matern;
mod scaled;
mod series;
mod walk;

pub use autoregressive::Autoregressive;
pub use correlated::{Correlated, covariance_root};
pub use fixed::Fixed;
pub use identity::Identity;
pub use kronecker::Kronecker;
pub use matern::{Matern, Spde};
pub use scaled::Scaled;
pub use walk::Walk;

use crate::Result;
use crate::real::Dual;
use crate::sparse::{Factor, Ordering, Pattern, Symbolic};
use faer::MatMut;
use std::sync::Arc;

/// A precision matrix's values, in the order of its entries, and its log-determinant.
pub struct Precision {
    pub values: Vec<Dual>,
    pub log_determinant: Dual,
}

/// A positive definite matrix that depends on some of a model's parameters.
pub trait Structure: Send + Sync {
    fn size(&self) -> usize;

    /// The positions of the parameters that it depends on, in rising order and each once.
    fn parameters(&self) -> Vec<usize>;

    /// Each (row, column) of the lower triangle that may be other than zero, once.
    fn entries(&self) -> Vec<(usize, usize)>;

    /// The matrix, with its derivative in the direction that the parameters' slopes give.
    fn precision(&self, parameters: &[Dual]) -> Result<Precision>;

    /// Those of its parameters that are log SDs.
    fn log_sds(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Replaces each of some vectors, which lie end to end, by the matrix's inverse times it.
    fn solve(&self, parameters: &[Dual], vectors: &mut [f64]) -> Result<()> {
        let (size, entries) = (self.size(), self.entries());
        let pattern = Pattern::new(size, entries.iter().copied())?;
        let values = entries.into_iter().zip(self.precision(parameters)?.values);
        let values = pattern.collect(values.map(|((i, j), q)| (i, j, q.value)));
        let symbolic = Arc::new(Symbolic::new(&pattern, Ordering::MinimumDegree)?);
        let count = vectors.len() / size.max(1);
        Factor::new(&symbolic, &values)?
            .solve_many(MatMut::from_column_major_slice_mut(vectors, size, count));
        Ok(())
    }
}

fn distinct(positions: impl IntoIterator<Item = usize>) -> Vec<usize> {
    std::collections::BTreeSet::from_iter(positions).into_iter().collect()
}
