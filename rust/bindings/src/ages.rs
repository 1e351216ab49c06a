//! Age-length keys.

use crate::arrays::{self, Matrix, NewMatrix, NewVector};
use crate::resampling::Resampler;
use crate::runner::Runner;
use numpy::PyArray1;
use pyo3::prelude::*;
use pysvy_core::ages::{self, Catch, Estimator, Haul, Kind, Otolith, Sample};
use pysvy_core::ensure;
use pysvy_core::resampling::replicate;

/// A `pysvy.ages.rules.Rules`.
#[derive(FromPyObject)]
struct Rules {
    plus_group: usize,
    youngest: usize,
    length_limits: (f64, f64),
    longest_to_plus: bool,
    length_group: usize,
    reach_nm: f64,
}

#[pyclass(frozen, module = "pysvy._core")]
pub struct AgeKey(Estimator);

#[pymethods]
impl AgeKey {
    /// The rows are: area, lon, lat; haul, length, number per hour; and haul or -1, area, length,
    /// age, count.
    #[new]
    fn new(
        runner: &Runner,
        hauls: Matrix,
        catches: Matrix,
        otoliths: Matrix,
        rules: Rules,
        by_haul: bool,
    ) -> PyResult<Self> {
        let haul = |[area, lon, lat]: [f64; 3]| Haul { area: area as usize, position: [lon, lat] };
        let catch = |[haul, length, per_hour]: [f64; 3]| Catch {
            haul: haul as usize,
            length: length as usize,
            per_hour,
        };
        let otolith = |[haul, area, length, age, count]: [f64; 5]| Otolith {
            haul: (haul >= 0.0).then_some(haul as usize),
            area: area as usize,
            length: length as usize,
            age: age as usize,
            count,
        };
        let sample = Sample {
            hauls: arrays::fixed_rows(&hauls)?.into_iter().map(haul).collect(),
            catches: arrays::fixed_rows(&catches)?.into_iter().map(catch).collect(),
            otoliths: arrays::fixed_rows(&otoliths)?.into_iter().map(otolith).collect(),
        };
        let rules = ages::Rules {
            ages: rules.plus_group + 1,
            youngest: rules.youngest,
            lower_limit: rules.length_limits.0,
            upper_limit: rules.length_limits.1,
            longest_to_plus: rules.longest_to_plus,
            group: rules.length_group,
            reach: rules.reach_nm,
        };
        let kind = if by_haul { Kind::Haul } else { Kind::Area };
        runner.run(hauls.py(), |_| Estimator::new(sample, rules, kind)).map(Self)
    }

    /// Each catch's proportions at age, and the number of their source.
    fn key<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
    ) -> PyResult<(NewMatrix<'py>, NewVector<'py, u8>)> {
        let (proportions, sources) = runner.run(py, |_| Ok(self.0.key()))?;
        let proportions = arrays::matrix(py, proportions, [sources.len(), self.0.ages()])?;
        Ok((proportions, PyArray1::from_iter(py, sources.into_iter().map(|source| source as u8))))
    }

    fn replicates<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        resampler: &Resampler,
        rescaled: bool,
        replicates: usize,
        seed: u64,
    ) -> PyResult<NewMatrix<'py>> {
        let rows = runner.run(py, |control| {
            ensure!(resampler.0.units() == self.0.hauls(), "the resampler is for other hauls");
            replicate(replicates, seed, control, |_, generator| {
                self.0.replicate(&resampler.0, rescaled, generator)
            })
        })?;
        arrays::stack(py, rows, self.0.ages())
    }
}
