//! Fits of the dead-zone model.

use crate::arrays::{self, Matrix, NewMatrix, NewVector, Vector};
use crate::runner::{Runner, raise};
use numpy::PyArray1;
use pyo3::prelude::*;
use pysvy_core::dead_zone;

// These mirror the classes of `pysvy.dead_zone`.

#[derive(FromPyObject)]
struct Species<'py> {
    hauls: Vec<usize>,
    log_catches: Vector<'py>,
    lowest: Vector<'py>,
    below: Matrix<'py>,
    b: Matrix<'py>,
    c: Matrix<'py>,
}

#[derive(FromPyObject)]
struct Job<'py> {
    start: Vector<'py>,
    bounds: Matrix<'py>,
    heights: Vec<usize>,
    without: Vec<usize>,
}

/// The values, the loss, its gradient and its Hessian.
type Fit<'py> = (NewVector<'py>, f64, NewVector<'py>, NewMatrix<'py>);

#[pyclass(frozen, module = "pysvy._core")]
pub struct DeadZone(dead_zone::Hauls);

#[pymethods]
impl DeadZone {
    #[new]
    fn new(species: Vec<Species>, groups: Vec<usize>) -> PyResult<Self> {
        let columns = |m: &Matrix| m.as_array().columns().into_iter().map(|c| c.to_vec()).collect();
        let convert = |one: Species| dead_zone::Species {
            log_catches: arrays::vector(&one.log_catches),
            lowest: arrays::vector(&one.lowest),
            below: columns(&one.below),
            b: columns(&one.b),
            c: columns(&one.c),
            hauls: one.hauls,
        };
        dead_zone::Hauls::new(species.into_iter().map(convert).collect(), groups)
            .map(Self)
            .map_err(raise)
    }

    fn fit<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        jobs: Vec<Job>,
        hessian: bool,
    ) -> PyResult<Vec<Fit<'py>>> {
        let convert = |job: Job| {
            let (start, bounds) = (arrays::vector(&job.start), arrays::fixed_rows(&job.bounds)?);
            Ok(dead_zone::Job { start, bounds, heights: job.heights, without: job.without })
        };
        let jobs = jobs.into_iter().map(convert).collect::<PyResult<Vec<_>>>()?;
        let present = |fit: dead_zone::Fit| {
            let [values, gradient] = [fit.values, fit.gradient].map(|v| PyArray1::from_vec(py, v));
            Ok((values, fit.loss, gradient, arrays::from_dense(py, &fit.hessian)?))
        };
        runner
            .run(py, |control| self.0.fit(&jobs, hessian, control))?
            .into_iter()
            .map(present)
            .collect()
    }
}
