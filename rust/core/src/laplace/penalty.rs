//! Penalties on single parameters.

/// Adds `linear` θ + `rate` exp(`sign` θ) to the loss, for the parameter θ at `position`.
///
/// The penalised-complexity priors of a log range and a log SD both have this form (Fuglstad et
/// al. 2019).
pub struct Penalty {
    pub position: usize,
    pub linear: f64,
    pub rate: f64,
    pub sign: f64,
}

impl Penalty {
    pub(super) fn is_valid(&self, parameters: usize) -> bool {
        self.position < parameters
            && [self.linear, self.rate, self.sign].iter().all(|v| v.is_finite())
            && self.rate >= 0.0
    }

    fn exponential(&self, parameters: &[f64]) -> f64 {
        self.rate * (self.sign * parameters[self.position]).exp()
    }

    pub(super) fn loss(&self, parameters: &[f64]) -> f64 {
        self.linear * parameters[self.position] + self.exponential(parameters)
    }

    pub(super) fn slope(&self, parameters: &[f64]) -> f64 {
        self.linear + self.sign * self.exponential(parameters)
    }

    pub(super) fn curvature(&self, parameters: &[f64]) -> f64 {
        self.sign * self.sign * self.exponential(parameters)
    }
}
