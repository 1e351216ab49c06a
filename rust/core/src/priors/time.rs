//! How the time steps of a field are linked.

use super::Precision;
use crate::real::{Real, ln, softplus};

/// `gaps` are the whole numbers of periods between consecutive steps. A gap over one integrates
/// the skipped periods out exactly.
pub enum Time {
    Independent {
        steps: usize,
    },
    /// Stationary, with unit variance.
    Autoregressive {
        gaps: Vec<u32>,
        atanh_rho: usize,
    },
    /// The first value and each period's change have unit variance.
    RandomWalk {
        gaps: Vec<u32>,
    },
}

impl Time {
    fn gaps(&self) -> &[u32] {
        match self {
            Self::Independent { .. } => &[],
            Self::Autoregressive { gaps, .. } | Self::RandomWalk { gaps } => gaps,
        }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.steps() > 0 && !self.gaps().contains(&0)
    }

    pub(super) fn steps(&self) -> usize {
        match self {
            Self::Independent { steps } => *steps,
            _ => self.gaps().len() + 1,
        }
    }

    /// The diagonal, then the links between neighbours.
    pub(super) fn entries(&self) -> Vec<(usize, usize)> {
        let links = (0..self.gaps().len()).map(|t| (t + 1, t));
        (0..self.steps()).map(|t| (t, t)).chain(links).collect()
    }

    /// Each value is the last times `carried`, plus noise of the given variance.
    pub(super) fn precision<T: Real>(&self, parameters: &[T]) -> Precision<T> {
        let one = T::from(1.0);
        let mut values = vec![one; self.steps()];
        let mut log_determinant = T::from(0.0);
        for (t, &gap) in self.gaps().iter().enumerate() {
            let (carried, variance) = match self {
                Self::Autoregressive { atanh_rho, .. } => {
                    let (_, up, down) = softplus(parameters[*atanh_rho] * 2.0);
                    let (rho, gap) = (up - down, f64::from(gap));
                    let carried =
                        rho.chain(rho.value().powf(gap), gap * rho.value().powf(gap - 1.0));
                    (carried, one - carried * carried)
                }
                _ => (one, T::from(f64::from(gap))),
            };
            values[t] = values[t] + carried * carried / variance;
            values[t + 1] = one / variance;
            values.push(-carried / variance);
            log_determinant = log_determinant - ln(variance);
        }
        Precision { values, log_determinant }
    }
}
