//! A stationary AR1 series of unit variance.

use super::series::{Series, Transition};
use super::{Precision, Structure};
use crate::Result;
use crate::real::{Dual, Real, softplus};

pub struct Autoregressive {
    series: Series,
    atanh_rho: usize,
}

impl Autoregressive {
    /// `gaps` are the periods between consecutive steps.
    pub fn new(gaps: Vec<u32>, atanh_rho: usize) -> Result<Self> {
        Ok(Self { series: Series::new(gaps)?, atanh_rho })
    }
}

impl Structure for Autoregressive {
    fn size(&self) -> usize {
        self.series.steps()
    }

    fn parameters(&self) -> Vec<usize> {
        vec![self.atanh_rho]
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        self.series.entries()
    }

    fn precision(&self, parameters: &[Dual]) -> Result<Precision> {
        let (_, up, down) = softplus(parameters[self.atanh_rho] * 2.0);
        let rho = up - down;
        Ok(self.series.precision(|gap| {
            let carried = rho.chain(rho.value.powf(gap), gap * rho.value.powf(gap - 1.0));
            Transition { carried, variance: Dual::from(1.0) - carried * carried }
        }))
    }
}
