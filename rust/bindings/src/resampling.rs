//! The stratified bootstrap.

use crate::arrays::{self, Matrix, NewMatrix};
use crate::runner::{Runner, raise};
use pyo3::prelude::*;
use pysvy_core::resampling::{self, replicate};
use pysvy_core::sparse::dot;

#[derive(FromPyObject)]
struct Stratum {
    members: Vec<usize>,
    weight: f64,
    pool: Vec<usize>,
    draws: usize,
    spread: f64,
}

#[pyclass(frozen, module = "pysvy._core")]
pub struct Resampler(pub resampling::Resampler);

#[pymethods]
impl Resampler {
    #[new]
    fn new(units: usize, strata: Vec<Stratum>) -> PyResult<Self> {
        let convert = |Stratum { members, weight, pool, draws, spread }| resampling::Stratum {
            members,
            weight,
            pool,
            draws,
            spread,
        };
        resampling::Resampler::new(units, strata.into_iter().map(convert).collect())
            .map(Self)
            .map_err(raise)
    }

    /// For each replicate, the weighted sum of each row of `values`, which has a column for each unit.
    fn totals<'py>(
        &self,
        runner: &Runner,
        values: Matrix<'py>,
        replicates: usize,
        seed: u64,
    ) -> PyResult<NewMatrix<'py>> {
        let (py, values) = (values.py(), arrays::rows(&values, self.0.units())?);
        let totals = runner.run(py, |control| {
            replicate(replicates, seed, control, |_, generator| {
                let (weights, _) = self.0.draw(generator);
                values.iter().map(|row| dot(row, &weights)).collect()
            })
        })?;
        arrays::stack(py, totals, values.len())
    }

    /// A row for each replicate: each unit's weight, then how often each was drawn.
    fn draws<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        replicates: usize,
        seed: u64,
    ) -> PyResult<NewMatrix<'py>> {
        let rows = runner.run(py, |control| {
            replicate(replicates, seed, control, |_, generator| {
                let (weights, drawn) = self.0.draw(generator);
                weights.into_iter().chain(drawn.into_iter().map(f64::from)).collect()
            })
        })?;
        arrays::stack(py, rows, 2 * self.0.units())
    }
}
