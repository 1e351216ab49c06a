//! The posteriors of paired counts and of Conn's model.

use crate::arrays::{self, Matrix, NewMatrix, NewVector, Vector};
use crate::runner::{Runner, raise};
use crate::sampler::{self, Chains, Evaluation, Settings};
use numpy::PyArray1;
use pyo3::prelude::*;
use pysvy_core::optimise::minimise;
use pysvy_core::sampler::sample_with_jumps;
use pysvy_core::{ensure, paired, resampling};

// These mirror the classes of `pysvy.paired`.

#[derive(FromPyObject)]
struct Observations<'py> {
    design: Bound<'py, PyAny>,
    offsets: Vector<'py>,
    counts: Vector<'py>,
    gears: Vec<usize>,
    starts: Vec<usize>,
    presence: Option<Bound<'py, PyAny>>,
}

#[derive(FromPyObject)]
struct Priors<'py> {
    precisions: Vec<f64>,
    optional: Vec<usize>,
    spike_precision: f64,
    inclusion: f64,
    contrasts: Matrix<'py>,
    sd_scale: f64,
    sd_degrees: f64,
}

#[pyclass(frozen, module = "pysvy._core")]
pub struct Paired(paired::Paired);

#[pymethods]
impl Paired {
    #[classattr]
    const SD_BEND: f64 = paired::SD_BEND;

    #[new]
    fn new(seen: Observations, random: Vec<bool>, priors: Priors) -> PyResult<Self> {
        let counts = paired::Counts::new(
            arrays::csr(&seen.design)?,
            arrays::vector(&seen.offsets),
            arrays::vector(&seen.counts),
            seen.gears,
            &seen.starts,
            seen.presence.as_ref().map(arrays::csr).transpose()?,
            &random,
        );
        let priors = paired::Priors {
            precisions: priors.precisions,
            optional: priors.optional,
            spike_precision: priors.spike_precision,
            inclusion: priors.inclusion,
            contrasts: arrays::dense(&priors.contrasts),
            sd_scale: priors.sd_scale,
            sd_degrees: priors.sd_degrees,
        };
        counts.and_then(|counts| paired::Paired::new(counts, priors)).map(Self).map_err(raise)
    }

    fn log_likelihood<'py>(
        &self,
        runner: &Runner,
        theta: Vector<'py>,
    ) -> PyResult<(f64, NewVector<'py>)> {
        let (py, theta, counts) = (theta.py(), arrays::vector(&theta), &self.0.counts);
        let (value, gradient) = runner.run(py, |_| {
            ensure!(theta.len() == counts.size(), "the parameters have the wrong length");
            Ok(counts.log_likelihood(&theta, &mut counts.curves()))
        })?;
        Ok((value, PyArray1::from_vec(py, gradient)))
    }

    fn full_precision<'py>(&self, py: Python<'py>) -> PyResult<NewMatrix<'py>> {
        arrays::from_dense(py, &self.0.full_precision())
    }

    /// The mode of the full model, and the Hessian of minus its log posterior.
    fn mode<'py>(
        &self,
        runner: &Runner,
        start: Vector<'py>,
        rough: Matrix,
    ) -> PyResult<(NewVector<'py>, NewMatrix<'py>)> {
        let (py, start, rough) = (start.py(), arrays::vector(&start), arrays::dense(&rough));
        let bounds = vec![[f64::NEG_INFINITY, f64::INFINITY]; self.0.counts.size()];
        let (mode, hessian) = runner.run(py, |control| {
            let optimum = minimise(&self.0.objective(rough), &start, &bounds, true, control)?;
            Ok((optimum.parameters, optimum.hessian))
        })?;
        Ok((PyArray1::from_vec(py, mode), arrays::from_dense(py, &hessian)?))
    }

    fn sample<'py>(
        &self,
        runner: &Runner,
        starts: Matrix<'py>,
        settings: Settings,
        curvature: Matrix,
        pull: Vec<f64>,
    ) -> PyResult<Chains<'py>> {
        let target =
            paired::Whitened::new(&self.0, arrays::dense(&curvature), &pull).map_err(raise)?;
        sampler::sample_by(sample_with_jumps, &target, runner, starts, settings)
    }

    fn discrepancies<'py>(
        &self,
        runner: &Runner,
        draws: Matrix<'py>,
        seed: u64,
    ) -> PyResult<NewMatrix<'py>> {
        let (py, counts) = (draws.py(), &self.0.counts);
        let draws = arrays::rows(&draws, counts.size())?;
        let one = |r: usize, random: &mut _| counts.discrepancies(&draws[r], random);
        let rows =
            runner.run(py, |control| resampling::replicate(draws.len(), seed, control, one))?;
        let width = rows.first().map_or(0, Vec::len);
        arrays::stack(py, rows, width)
    }
}

#[pyclass(frozen, module = "pysvy._core")]
pub struct Conn(paired::Conn);

#[pymethods]
impl Conn {
    #[new]
    fn new(cells: Matrix<usize>, values: Matrix, priors: [f64; 3]) -> PyResult<Self> {
        paired::Conn::new(arrays::fixed_rows(&cells)?, arrays::fixed_rows(&values)?, priors)
            .map(Self)
            .map_err(raise)
    }

    fn evaluate<'py>(&self, runner: &Runner, position: Vector<'py>) -> PyResult<Evaluation<'py>> {
        sampler::evaluate(&self.0, runner, position)
    }

    fn sample<'py>(
        &self,
        runner: &Runner,
        starts: Matrix<'py>,
        settings: Settings,
    ) -> PyResult<Chains<'py>> {
        sampler::sample(&self.0, runner, starts, settings)
    }
}
