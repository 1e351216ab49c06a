//! Independent values of unit variance.

use super::{Precision, Structure};
use crate::Result;
use crate::real::Dual;
use crate::sparse::Pattern;

pub struct Identity {
    size: usize,
}

impl Identity {
    pub fn new(size: usize) -> Result<Self> {
        Pattern::check_size(size)?;
        Ok(Self { size })
    }
}

impl Structure for Identity {
    fn size(&self) -> usize {
        self.size
    }

    fn parameters(&self) -> Vec<usize> {
        Vec::new()
    }

    fn solve(&self, _: &[Dual], _: &mut [f64]) -> Result<()> {
        Ok(())
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        (0..self.size).map(|i| (i, i)).collect()
    }

    fn precision(&self, _: &[Dual]) -> Result<Precision> {
        Ok(Precision { values: vec![1.0.into(); self.size], log_determinant: 0.0.into() })
    }
}
