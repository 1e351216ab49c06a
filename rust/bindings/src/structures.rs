//! The structures of priors.

use crate::arrays::{self, Triplets};
use crate::mesh::Mesh;
use crate::runner::{Runner, raise};
use numpy::PyArray1;
use pyo3::prelude::*;
use pysvy_core::ensure;
use pysvy_core::priors::{
    self, Autoregressive, Correlated, Fixed, Identity, Kronecker, Matern, Scaled, Walk,
};
use pysvy_core::real::Dual;
use std::sync::Arc;

/// A precision matrix. Its parameters are positions in a model's parameter vector.
#[pyclass(frozen, module = "pysvy._core")]
pub struct Structure(pub Arc<dyn priors::Structure>);

impl Structure {
    fn of(structure: impl priors::Structure + 'static) -> Self {
        Self(Arc::new(structure))
    }
}

#[pymethods]
impl Structure {
    #[staticmethod]
    fn identity(size: usize) -> PyResult<Self> {
        Identity::new(size).map(Self::of).map_err(raise)
    }

    /// A known positive definite matrix, of which only the lower triangle is read.
    #[staticmethod]
    fn fixed(sparse_precision: &Bound<'_, PyAny>) -> PyResult<Self> {
        let matrix = arrays::csr(sparse_precision)?;
        Runner::new(Some(1), None, None)?.run(sparse_precision.py(), |_| {
            ensure!(matrix.height() == matrix.width(), "a precision matrix must be square");
            Fixed::new(matrix.width(), &arrays::lower_triangle(&matrix)).map(Self::of)
        })
    }

    #[staticmethod]
    #[pyo3(signature = (mesh, log_range, anisotropy=None))]
    fn matern(mesh: &Mesh, log_range: usize, anisotropy: Option<[usize; 2]>) -> Self {
        Self::of(Matern { spde: mesh.spde.clone(), log_range, anisotropy })
    }

    #[staticmethod]
    fn ar1(gaps: Vec<u32>, atanh_rho: usize) -> PyResult<Self> {
        Autoregressive::new(gaps, atanh_rho).map(Self::of).map_err(raise)
    }

    #[staticmethod]
    fn walk(gaps: Vec<u32>) -> PyResult<Self> {
        Walk::new(gaps).map(Self::of).map_err(raise)
    }

    #[staticmethod]
    fn correlated(log_sds: Vec<usize>, atanh_partials: Vec<usize>) -> PyResult<Self> {
        Correlated::new(log_sds, atanh_partials).map(Self::of).map_err(raise)
    }

    /// self ⊗ inner. The inner index runs fastest.
    fn kron(&self, inner: &Self) -> PyResult<Self> {
        Kronecker::new(self.0.clone(), inner.0.clone()).map(Self::of).map_err(raise)
    }

    /// This precision over σ².
    fn scaled(&self, log_sd: usize) -> Self {
        Self::of(Scaled { inner: self.0.clone(), log_sd })
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.size()
    }

    #[getter]
    fn parameters(&self) -> Vec<usize> {
        self.0.parameters()
    }

    /// The lower triangle, and the log-determinant.
    fn precision<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        parameters: Vec<f64>,
    ) -> PyResult<(Triplets<'py>, f64)> {
        let (entries, precision) = runner.run(py, |_| {
            ensure!(
                self.0.parameters().iter().all(|&j| j < parameters.len()),
                "the structure uses a parameter beyond the {} given",
                parameters.len()
            );
            Ok((self.0.entries(), self.0.precision(&Dual::constants(&parameters))?))
        })?;
        let triplets = (
            PyArray1::from_iter(py, entries.iter().map(|&(row, _)| row)),
            PyArray1::from_iter(py, entries.iter().map(|&(_, column)| column)),
            PyArray1::from_iter(py, precision.values.iter().map(|q| q.value)),
        );
        Ok((triplets, precision.log_determinant.value))
    }
}
