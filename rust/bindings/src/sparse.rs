//! The sparse Cholesky factorisation.

use crate::arrays::{self, Matrix, NewMatrix, NewVector, Triplets, Vector};
use crate::runner::Runner;
use faer::MatMut;
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pysvy_core::sparse::{self, Csr, Ordering, Pattern, Symbolic};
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
        runner.run(py, move |_| {
            let entries = lower_triangle(&matrix).map(|(i, j, _)| (i, j));
            let pattern = Arc::new(Pattern::new(matrix.width(), entries)?);
            drop(matrix);
            Ok(Self { symbolic: Arc::new(Symbolic::new(&pattern, ordering)?), pattern })
        })
    }

    #[getter]
    fn flops(&self) -> f64 {
        self.symbolic.flops()
    }

    /// The unknowns, in the order in which they are eliminated.
    #[getter]
    fn order<'py>(&self, py: Python<'py>) -> NewVector<'py, usize> {
        PyArray1::from_slice(py, self.symbolic.order())
    }

    /// A matrix's entries, laid out for `factor`.
    fn values<'py>(&self, matrix: &Bound<'py, PyAny>) -> PyResult<NewVector<'py>> {
        let (py, matrix) = (matrix.py(), arrays::csr(matrix)?);
        if [matrix.height(), matrix.width()] != [self.pattern.size(); 2]
            || lower_triangle(&matrix).any(|(i, j, _)| self.pattern.slot(i, j).is_none())
        {
            let message = "the matrix has entries outside the pattern that was analysed";
            return Err(PyValueError::new_err(message));
        }
        Ok(PyArray1::from_vec(py, self.pattern.collect(lower_triangle(&matrix))))
    }

    fn factor(&self, runner: &Runner, values: Vector) -> PyResult<Factor> {
        let (py, values) = (values.py(), arrays::vector(&values));
        let factor = runner
            .run(py, |control| sparse::Factor::with_control(&self.symbolic, &values, control))?;
        Ok(Factor { pattern: self.pattern.clone(), factor })
    }
}

/// The (row, column, value) entries on and below the diagonal, without a copy.
fn lower_triangle(matrix: &Csr) -> impl Iterator<Item = (usize, usize, f64)> {
    let row = |i| matrix.entries(i).take_while(move |&(j, _)| j <= i).map(move |(j, v)| (i, j, v));
    (0..matrix.height()).flat_map(row)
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

    /// The same as `solve`, by matrix products.
    fn solve_many<'py>(&self, runner: &Runner, rows: Matrix<'py>) -> PyResult<NewMatrix<'py>> {
        let (py, size) = (rows.py(), self.factor.size());
        let rows = arrays::rows(&rows, size)?;
        let (mut values, count) = (rows.concat(), rows.len());
        runner.run(py, |_| {
            self.factor.solve_many(MatMut::from_column_major_slice_mut(&mut values, size, count));
            Ok(())
        })?;
        arrays::matrix(py, values, [count, size])
    }

    /// V A⁻¹ Vᵀ, for the rows V of a sparse matrix.
    fn gram<'py>(&self, runner: &Runner, vectors: &Bound<'py, PyAny>) -> PyResult<NewMatrix<'py>> {
        let (py, vectors) = (vectors.py(), arrays::csr(vectors)?);
        let (size, found) = (self.factor.size(), vectors.width());
        if found != size {
            return Err(PyValueError::new_err(format!("expected {size} columns, got {found}")));
        }
        arrays::from_dense(py, &runner.run(py, |_| Ok(self.factor.gram(&vectors)))?)
    }

    fn draw<'py>(&self, runner: &Runner, normals: Matrix<'py>) -> PyResult<NewMatrix<'py>> {
        each_row(runner, &normals, self.factor.size(), |row| self.factor.draw(row))
    }

    fn selected_inverse<'py>(&self, py: Python<'py>, runner: &Runner) -> PyResult<Triplets<'py>> {
        let values =
            runner.run(py, |control| self.factor.selected_inverse_with_control(control))?;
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
