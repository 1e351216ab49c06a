//! Simulated surveys with variable efficiency.

use crate::arrays::{self, NewMatrix, Vector};
use crate::runner::Runner;
use pyo3::prelude::*;
use pysvy_core::efficiency::{self, Scenario, Stratum};

/// A map is each stratum's densities and weight. A scenario is its map, each stratum's stations,
/// the mean and variance of q, and 1 / a.
#[pyfunction]
pub fn simulate_surveys<'py>(
    py: Python<'py>,
    runner: &Runner,
    maps: Vec<Vec<(Vector, f64)>>,
    scenarios: Vec<(usize, Vec<usize>, f64, f64, f64)>,
    surveys: usize,
    seed: u64,
) -> PyResult<NewMatrix<'py>> {
    let stratum = |(cells, weight): &(Vector, f64)| Stratum {
        densities: arrays::vector(cells),
        weight: *weight,
    };
    let maps: Vec<Vec<_>> = maps.iter().map(|map| map.iter().map(stratum).collect()).collect();
    let scenario = |(map, stations, mean, variance, crowding)| Scenario {
        map,
        stations,
        mean,
        variance,
        crowding,
    };
    let scenarios: Vec<_> = scenarios.into_iter().map(scenario).collect();
    let results = runner
        .run(py, |control| efficiency::simulate(&maps, &scenarios, surveys, seed, control))?;
    arrays::matrix(py, results.into_flattened(), [scenarios.len() * surveys, 2])
}
