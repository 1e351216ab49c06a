//! Gaussian priors with sparse precision matrices.
//!
//! Every block is Q = σ⁻² T ⊗ S: a structure S in space, repeated over time steps that T links.
//! Parameters are named by their position in the model's parameter vector, so blocks can share them.

mod matern;
mod time;

pub use matern::Matern;
pub use time::Time;

use crate::real::{Real, exp};
use crate::sparse::{Factor, Ordering, Pattern, Symbolic};
use crate::{Result, ensure};
use std::sync::Arc;

/// A precision matrix's values, in the order of its entries, and its log-determinant.
pub struct Precision<T> {
    pub values: Vec<T>,
    pub log_determinant: T,
}

pub enum Space {
    /// A Matérn field of unit variance. `anisotropy` holds the two parameters of H.
    Matern { field: Arc<Matern>, log_range: usize, anisotropy: Option<[usize; 2]> },
    /// A known matrix: the identity for random intercepts, or a spline's penalty.
    Fixed { pattern: Pattern, values: Vec<f64>, log_determinant: f64 },
}

impl Space {
    /// From one triangle of a positive definite matrix.
    pub fn fixed(size: usize, entries: &[(usize, usize, f64)]) -> Result<Self> {
        let pattern = Pattern::new(size, entries.iter().map(|&(i, j, _)| (i, j)))?;
        let values = pattern.collect(entries.iter().copied());
        let symbolic = Arc::new(Symbolic::new(&pattern, Ordering::Best)?);
        let log_determinant = Factor::new(&symbolic, &values)?.log_determinant();
        Ok(Self::Fixed { pattern, values, log_determinant })
    }

    fn pattern(&self) -> &Pattern {
        match self {
            Self::Matern { field, .. } => field.pattern(),
            Self::Fixed { pattern, .. } => pattern,
        }
    }

    fn precision<T: Real>(&self, parameters: &[T]) -> Result<Precision<T>> {
        match self {
            Self::Matern { field, log_range, anisotropy } => {
                let shape = anisotropy.map_or([T::from(0.0); 2], |at| at.map(|i| parameters[i]));
                field.precision(parameters[*log_range], shape)
            }
            Self::Fixed { values, log_determinant, .. } => Ok(Precision {
                values: values.iter().map(|&v| v.into()).collect(),
                log_determinant: (*log_determinant).into(),
            }),
        }
    }
}

/// One block of the latent vector, stored time step by time step.
pub struct Prior {
    space: Space,
    time: Time,
    log_sd: usize,
}

impl Prior {
    pub fn new(space: Space, time: Time, log_sd: usize) -> Result<Self> {
        ensure!(time.is_valid(), "the time steps of a field must be one or more, and rise");
        Ok(Self { space, time, log_sd })
    }

    pub fn size(&self) -> usize {
        self.time.steps() * self.space.pattern().size()
    }

    /// The positions of the parameters that the block depends on.
    pub fn parameters(&self) -> Vec<usize> {
        let mut found = vec![self.log_sd];
        if let Space::Matern { log_range, anisotropy, .. } = &self.space {
            found.push(*log_range);
            found.extend(anisotropy.iter().flatten());
        }
        if let Time::Autoregressive { atanh_rho, .. } = self.time {
            found.push(atanh_rho);
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Calls `visit(row, column, entry of T, slot of S)` for each entry of the lower triangle.
    fn visit(&self, mut visit: impl FnMut(usize, usize, usize, usize)) {
        let pattern = self.space.pattern();
        let n = pattern.size();
        for (link, (later, earlier)) in self.time.entries().into_iter().enumerate() {
            pattern.entries().enumerate().for_each(|(slot, (i, j))| {
                visit(later * n + i, earlier * n + j, link, slot);
                if later != earlier && i != j {
                    visit(later * n + j, earlier * n + i, link, slot);
                }
            });
        }
    }

    /// The entries of the lower triangle, each once.
    pub fn entries(&self) -> Vec<(usize, usize)> {
        let mut entries = Vec::new();
        self.visit(|i, j, _, _| entries.push((i, j)));
        entries
    }

    pub fn precision<T: Real>(&self, parameters: &[T]) -> Result<Precision<T>> {
        let (space, time) = (self.space.precision(parameters)?, self.time.precision(parameters));
        let log_scale = parameters[self.log_sd] * -2.0;
        let links: Vec<T> = time.values.iter().map(|&v| v * exp(log_scale)).collect();
        let mut values = Vec::new();
        self.visit(|_, _, link, slot| values.push(links[link] * space.values[slot]));
        let log_determinant = log_scale * self.size() as f64
            + time.log_determinant * self.space.pattern().size() as f64
            + space.log_determinant * self.time.steps() as f64;
        Ok(Precision { values, log_determinant })
    }
}
