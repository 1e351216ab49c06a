//! A known precision matrix, such as a spline's penalty.

use super::{Precision, Structure};
use crate::Result;
use crate::real::Dual;
use crate::sparse::{Factor, Ordering, Pattern, Symbolic};
use std::sync::Arc;

pub struct Fixed {
    pattern: Pattern,
    values: Vec<f64>,
    log_determinant: f64,
}

impl Fixed {
    /// From one triangle of a positive definite matrix.
    pub fn new(size: usize, entries: &[(usize, usize, f64)]) -> Result<Self> {
        let pattern = Pattern::new(size, entries.iter().map(|&(i, j, _)| (i, j)))?;
        let values = pattern.collect(entries.iter().copied());
        let symbolic = Arc::new(Symbolic::new(&pattern, Ordering::Best)?);
        let log_determinant = Factor::new(&symbolic, &values)?.log_determinant();
        Ok(Self { pattern, values, log_determinant })
    }
}

impl Structure for Fixed {
    fn size(&self) -> usize {
        self.pattern.size()
    }

    fn parameters(&self) -> Vec<usize> {
        Vec::new()
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        self.pattern.entries().collect()
    }

    fn precision(&self, _: &[Dual]) -> Result<Precision> {
        Ok(Precision {
            values: self.values.iter().map(|&v| v.into()).collect(),
            log_determinant: self.log_determinant.into(),
        })
    }
}
