//! The sparse Cholesky factorisation.

use crate::arrays::{self, Matrix, NewMatrix, Triplets};
use crate::runner::Runner;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pysvy_core::ensure;
use pysvy_core::sparse::{self, Ordering, Pattern, Symbolic};
use rayon::prelude::*;
use std::sync::Arc;

/// The analysis of a symmetric matrix's pattern. Only the lower triangle is read.
#[pyclass(frozen, module = "pysvy._core")]
pub struct Cholesky {
    pattern: Arc<Pattern>,
    symbolic: Arc<Symbolic>,
}

#[pymethods]
impl Cholesky {
    #[new]
    #[pyo3(signature = (runner, matrix, ordering="best"))]
    fn new(
        py: Python<'_>,
        runner: &Runner,
        matrix: &Bound<'_, PyAny>,
        ordering: &str,
    ) -> PyResult<Self> {
        let ordering = match ordering {
            "best" => Ordering::Best,
            "nested_dissection" => Ordering::NestedDissection,
            "minimum_degree" => Ordering::MinimumDegree,
            _ => {
                return Err(PyValueError::new_err(format!(
                    "there is no ordering called {ordering}"
                )));
            }
        };
        let matrix = arrays::csr(matrix)?;
        runner.run(py, |_| {
            let entries = arrays::lower_triangle(&matrix).into_iter().map(|(i, j, _)| (i, j));
            let pattern = Arc::new(Pattern::new(matrix.width(), entries)?);
            Ok(Self { symbolic: Arc::new(Symbolic::new(&pattern, ordering)?), pattern })
        })
    }

    #[getter]
    fn flops(&self) -> f64 {
        self.symbolic.flops()
    }

    fn factor(
        &self,
        py: Python<'_>,
        runner: &Runner,
        matrix: &Bound<'_, PyAny>,
    ) -> PyResult<Factor> {
        let matrix = arrays::csr(matrix)?;
        runner.run(py, |_| {
            let entries = arrays::lower_triangle(&matrix);
            ensure!(
                [matrix.height(), matrix.width()] == [self.pattern.size(); 2]
                    && entries.iter().all(|&(i, j, _)| self.pattern.slot(i, j).is_some()),
                "the matrix has entries outside the pattern that was analysed"
            );
            let factor = sparse::Factor::new(&self.symbolic, &self.pattern.collect(entries))?;
            Ok(Factor { pattern: self.pattern.clone(), factor })
        })
    }
}

#[pyclass(frozen, module = "pysvy._core")]
pub struct Factor {
    pattern: Arc<Pattern>,
    factor: sparse::Factor,
}

#[pymethods]
impl Factor {
    #[getter]
    fn log_determinant(&self) -> f64 {
        self.factor.log_determinant()
    }

    fn solve<'py>(&self, runner: &Runner, rows: Matrix<'py>) -> PyResult<NewMatrix<'py>> {
        each_row(runner, &rows, self.factor.size(), |row| self.factor.solve(&row))
    }

    fn draw<'py>(&self, runner: &Runner, normals: Matrix<'py>) -> PyResult<NewMatrix<'py>> {
        each_row(runner, &normals, self.factor.size(), |row| self.factor.draw(row))
    }

    fn selected_inverse<'py>(&self, py: Python<'py>, runner: &Runner) -> PyResult<Triplets<'py>> {
        let values = runner.run(py, |_| Ok(self.factor.selected_inverse()))?;
        Ok(arrays::triplets(py, &self.pattern, values))
    }
}

/// Maps each row of a matrix to a new row of the same width, in parallel.
pub fn each_row<'py>(
    runner: &Runner,
    matrix: &Matrix<'py>,
    width: usize,
    map: impl Fn(Vec<f64>) -> Vec<f64> + Sync,
) -> PyResult<NewMatrix<'py>> {
    let rows = arrays::rows(matrix, width)?;
    let mapped = runner.run(matrix.py(), |control| {
        rows.into_par_iter().map(|row| control.check().map(|()| map(row))).collect()
    })?;
    arrays::stack(matrix.py(), mapped, width)
}
