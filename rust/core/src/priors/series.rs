//! What time series share: each value is a multiple of the last, plus noise.

use super::Precision;
use crate::real::{Dual, ln};
use crate::{Result, ensure};

/// The times of a series whose first value has unit variance.
pub(super) struct Series {
    /// The whole numbers of periods between consecutive steps. A gap over one integrates the
    /// skipped periods out exactly.
    gaps: Vec<u32>,
}

/// A value is the last one times `carried`, plus noise of this `variance`.
pub(super) struct Transition {
    pub carried: Dual,
    pub variance: Dual,
}

impl Series {
    pub fn new(gaps: Vec<u32>) -> Result<Self> {
        ensure!(!gaps.contains(&0), "the time steps of a series must rise");
        Ok(Self { gaps })
    }

    pub fn steps(&self) -> usize {
        self.gaps.len() + 1
    }

    /// The diagonal, then the links between neighbours.
    pub fn entries(&self) -> Vec<(usize, usize)> {
        let links = (0..self.gaps.len()).map(|t| (t + 1, t));
        (0..self.steps()).map(|t| (t, t)).chain(links).collect()
    }

    /// `across` gives the transition across a gap.
    pub fn precision(&self, across: impl Fn(f64) -> Transition) -> Precision {
        let one = Dual::from(1.0);
        let mut values = vec![one; self.steps()];
        let mut log_determinant = Dual::from(0.0);
        for (t, &gap) in self.gaps.iter().enumerate() {
            let Transition { carried, variance } = across(f64::from(gap));
            values[t] = values[t] + carried * carried / variance;
            values[t + 1] = one / variance;
            values.push(-carried / variance);
            log_determinant = log_determinant - ln(variance);
        }
        Precision { values, log_determinant }
    }
}
