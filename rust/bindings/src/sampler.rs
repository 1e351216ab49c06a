//! The sampler, for any model's target.

use crate::arrays::{self, Matrix, NewMatrix, NewVector, Vector};
use crate::runner::Runner;
use numpy::PyArray1;
use pyo3::prelude::*;
use pysvy_core::sampler::{self, Target};
use pysvy_core::{Control, Result, ensure};

/// A `pysvy.inference.sampling.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    warmup: usize,
    draws: usize,
    thin: usize,
    target_accept: f64,
    depths: [u64; 2],
    seed: u64,
}

/// Each chain's summaries, details and statistics, with a row for each draw.
pub type Chains<'py> = Vec<(NewMatrix<'py>, NewMatrix<'py>, NewMatrix<'py>)>;

pub fn sample<'py>(
    target: &impl Target,
    runner: &Runner,
    starts: Matrix<'py>,
    settings: Settings,
) -> PyResult<Chains<'py>> {
    sample_by(sampler::sample, target, runner, starts, settings)
}

type Method<T> = fn(&T, &[Vec<f64>], sampler::Settings, &Control) -> Result<Vec<sampler::Chain>>;

pub fn sample_by<'py, T: Target>(
    method: Method<T>,
    target: &T,
    runner: &Runner,
    starts: Matrix<'py>,
    settings: Settings,
) -> PyResult<Chains<'py>> {
    let Settings { warmup, draws, thin, target_accept, depths, seed } = settings;
    let settings = sampler::Settings { warmup, draws, thin, target_accept, depths, seed };
    let (py, starts) = (starts.py(), arrays::rows(&starts, target.size())?);
    let stack = |rows: Vec<Vec<f64>>| {
        let width = rows.first().map_or(0, Vec::len);
        arrays::stack(py, rows, width)
    };
    let convert = |chain: sampler::Chain| {
        let statistics = arrays::matrix(py, chain.statistics.concat(), [draws, 3])?;
        Ok((stack(chain.summaries)?, stack(chain.details)?, statistics))
    };
    runner
        .run(py, |control| method(target, &starts, settings, control))?
        .into_iter()
        .map(convert)
        .collect()
}

/// The log density, its gradient and the detail at one position.
pub type Evaluation<'py> = (f64, NewVector<'py>, NewVector<'py>);

pub fn evaluate<'py>(
    target: &impl Target,
    runner: &Runner,
    position: Vector<'py>,
) -> PyResult<Evaluation<'py>> {
    let (py, position) = (position.py(), arrays::vector(&position));
    let (value, gradient, detail) = runner.run(py, |_| {
        ensure!(position.len() == target.size(), "the position has the wrong length");
        let (mut gradient, mut work) = (vec![0.0; target.size()], target.workspace());
        let value = target.log_density(&position, &mut gradient, &mut work);
        Ok((value, gradient, target.detail(&position, &mut work)))
    })?;
    Ok((value, PyArray1::from_vec(py, gradient), PyArray1::from_vec(py, detail)))
}
