//! Another structure's values times an SD: the precision is Q / σ².

use super::{Precision, Structure, distinct};
use crate::Result;
use crate::real::{Dual, exp};
use std::sync::Arc;

pub struct Scaled {
    pub inner: Arc<dyn Structure>,
    pub log_sd: usize,
}

impl Structure for Scaled {
    fn size(&self) -> usize {
        self.inner.size()
    }

    fn parameters(&self) -> Vec<usize> {
        distinct(self.inner.parameters().into_iter().chain([self.log_sd]))
    }

    fn log_sds(&self) -> Vec<usize> {
        [self.inner.log_sds(), vec![self.log_sd]].concat()
    }

    fn solve(&self, parameters: &[Dual], vectors: &mut [f64]) -> Result<()> {
        let variance = exp(parameters[self.log_sd].value * 2.0);
        vectors.iter_mut().for_each(|value| *value *= variance);
        self.inner.solve(parameters, vectors)
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        self.inner.entries()
    }

    fn precision(&self, parameters: &[Dual]) -> Result<Precision> {
        let Precision { mut values, log_determinant } = self.inner.precision(parameters)?;
        let log_scale = parameters[self.log_sd] * -2.0;
        let scale = exp(log_scale);
        values.iter_mut().for_each(|value| *value = *value * scale);
        Ok(Precision { values, log_determinant: log_determinant + log_scale * self.size() as f64 })
    }
}
