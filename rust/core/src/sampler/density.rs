//! A target as nuts-rs wants it.

use super::Target;
use crate::{Control, Error, Result};
use nuts_rs::{CpuLogpFunc, CpuMath, CpuMathError, HasDims, LogpError};
use rand::Rng;
use std::cell::RefCell;
use std::collections::HashMap;

pub struct Density<'a, T: Target> {
    target: &'a T,
    work: &'a RefCell<T::Workspace>,
    control: &'a Control,
}

impl<'a, T: Target> Density<'a, T> {
    pub fn math(
        target: &'a T,
        work: &'a RefCell<T::Workspace>,
        control: &'a Control,
    ) -> CpuMath<Self> {
        CpuMath::new(Self { target, work, control })
    }

    /// The log density and the log Jacobian, with the position and gradient copied across.
    fn unchanged(
        &mut self,
        from: &[f64],
        to: &mut [f64],
        [one, other]: [&mut [f64]; 2],
    ) -> Result<(f64, f64)> {
        let value = self.logp(from, one)?;
        to.copy_from_slice(from);
        other.copy_from_slice(one);
        Ok((value, 0.0))
    }
}

impl LogpError for Error {
    /// A density that is not finite counts as a divergence.
    fn is_recoverable(&self) -> bool {
        *self == Error::NotFinite
    }
}

impl<T: Target> HasDims for Density<'_, T> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        [("unconstrained_parameter".to_owned(), self.target.size() as u64)].into()
    }
}

/// The "flow" here is the identity, which is how nuts-rs is given a fixed unit metric.
impl<T: Target> CpuLogpFunc for Density<'_, T> {
    type LogpError = Error;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.target.size()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.control.check()?;
        let value = self.target.log_density(position, gradient, &mut self.work.borrow_mut());
        if value.is_finite() { Ok(value) } else { Err(Error::NotFinite) }
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }

    fn inv_transform_normalize(
        &mut self,
        _: &(),
        position: &[f64],
        gradient: &[f64],
        new_position: &mut [f64],
        new_gradient: &mut [f64],
    ) -> Result<f64> {
        new_position.copy_from_slice(position);
        new_gradient.copy_from_slice(gradient);
        Ok(0.0)
    }

    fn init_from_untransformed_position(
        &mut self,
        _: &(),
        position: &[f64],
        gradient: &mut [f64],
        new_position: &mut [f64],
        new_gradient: &mut [f64],
        _: Option<f64>,
    ) -> Result<(f64, f64)> {
        self.unchanged(position, new_position, [gradient, new_gradient])
    }

    fn init_from_transformed_position(
        &mut self,
        _: &(),
        position: &mut [f64],
        gradient: &mut [f64],
        new_position: &[f64],
        new_gradient: &mut [f64],
        _: Option<f64>,
    ) -> Result<(f64, f64)> {
        self.unchanged(new_position, position, [gradient, new_gradient])
    }

    fn update_transformation<'b, R: Rng + ?Sized>(
        &'b mut self,
        _: &mut R,
        _: impl ExactSizeIterator<Item = &'b [f64]>,
        _: impl ExactSizeIterator<Item = &'b [f64]>,
        _: impl ExactSizeIterator<Item = &'b f64>,
        _: &'b mut (),
    ) -> Result<()> {
        Ok(())
    }

    fn init_transformation<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        _: &[f64],
        _: &[f64],
        _: u64,
    ) -> Result<()> {
        Ok(())
    }

    fn new_transformation<R: Rng + ?Sized>(&mut self, _: &mut R, _: usize, _: u64) -> Result<()> {
        Ok(())
    }

    fn transformation_id(&self, _: &()) -> Result<i64> {
        Ok(0)
    }
}
