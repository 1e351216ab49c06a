//! A random walk whose first value and change in each period have unit variance.

use super::series::{Series, Transition};
use super::{Precision, Structure};
use crate::Result;
use crate::real::Dual;

pub struct Walk {
    series: Series,
}

impl Walk {
    /// `gaps` are the periods between consecutive steps.
    pub fn new(gaps: Vec<u32>) -> Result<Self> {
        Ok(Self { series: Series::new(gaps)? })
    }
}

impl Structure for Walk {
    fn size(&self) -> usize {
        self.series.steps()
    }

    fn parameters(&self) -> Vec<usize> {
        Vec::new()
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        self.series.entries()
    }

    fn precision(&self, _: &[Dual]) -> Result<Precision> {
        Ok(self.series.precision(|gap| Transition { carried: 1.0.into(), variance: gap.into() }))
    }
}
