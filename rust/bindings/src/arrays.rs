//! Conversions between NumPy or SciPy arrays and the core's types.

use crate::runner::raise;
use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pysvy_core::sparse::Csr;

pub type Vector<'py, T = f64> = PyReadonlyArray1<'py, T>;
pub type Matrix<'py, T = f64> = PyReadonlyArray2<'py, T>;
pub type NewVector<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type NewMatrix<'py, T = f64> = Bound<'py, PyArray2<T>>;

pub fn vector<T: Element + Clone>(array: &Vector<T>) -> Vec<T> {
    array.as_array().to_vec()
}

fn check_width<T: Element>(array: &Matrix<T>, width: usize) -> PyResult<()> {
    match array.as_array().ncols() {
        found if found == width => Ok(()),
        found => Err(PyValueError::new_err(format!("expected {width} columns, got {found}"))),
    }
}

pub fn rows(array: &Matrix, width: usize) -> PyResult<Vec<Vec<f64>>> {
    check_width(array, width)?;
    Ok(array.as_array().outer_iter().map(|row| row.to_vec()).collect())
}

pub fn fixed_rows<T: Element + Copy, const N: usize>(array: &Matrix<T>) -> PyResult<Vec<[T; N]>> {
    check_width(array, N)?;
    Ok(array.as_array().outer_iter().map(|row| std::array::from_fn(|j| row[j])).collect())
}

pub fn dense(array: &Matrix) -> faer::Mat<f64> {
    let view = array.as_array();
    faer::Mat::from_fn(view.nrows(), view.ncols(), |i, j| view[[i, j]])
}

/// A matrix from values listed row by row.
pub fn matrix<T: Element>(
    py: Python<'_>,
    values: Vec<T>,
    shape: [usize; 2],
) -> PyResult<NewMatrix<'_, T>> {
    PyArray1::from_vec(py, values).reshape(shape)
}

pub fn stack(py: Python<'_>, rows: Vec<Vec<f64>>, width: usize) -> PyResult<NewMatrix<'_>> {
    matrix(py, rows.concat(), [rows.len(), width])
}

pub fn from_dense<'py>(py: Python<'py>, dense: &faer::Mat<f64>) -> PyResult<NewMatrix<'py>> {
    let values = dense.row_iter().flat_map(|row| row.iter().copied()).collect();
    matrix(py, values, [dense.nrows(), dense.ncols()])
}

/// From a `scipy.sparse.csr_array` with sorted indices.
pub fn csr(array: &Bound<'_, PyAny>) -> PyResult<Csr> {
    fn part<T: Element + Clone>(array: &Bound<'_, PyAny>, name: &str) -> PyResult<Vec<T>> {
        let cast = array.getattr(name)?.call_method1("astype", (numpy::dtype::<T>(array.py()),))?;
        Ok(vector(&cast.extract::<Vector<T>>()?))
    }
    let (_, width): (usize, usize) = array.getattr("shape")?.extract()?;
    Csr::new(width, part(array, "indptr")?, part(array, "indices")?, part(array, "data")?)
        .map_err(raise)
}

/// The (row, column, value) entries on and below the diagonal.
pub fn lower_triangle(matrix: &Csr) -> Vec<(usize, usize, f64)> {
    let row = |i| matrix.entries(i).filter(move |&(j, _)| j <= i).map(move |(j, v)| (i, j, v));
    (0..matrix.height()).flat_map(row).collect()
}

/// One triangle of a symmetric matrix: rows, columns and values.
pub type Triplets<'py> = (NewVector<'py, usize>, NewVector<'py, usize>, NewVector<'py>);

pub fn triplets<'py>(
    py: Python<'py>,
    pattern: &pysvy_core::sparse::Pattern,
    values: Vec<f64>,
) -> Triplets<'py> {
    let (rows, columns): (Vec<_>, Vec<_>) = pattern.entries().unzip();
    (PyArray1::from_vec(py, rows), PyArray1::from_vec(py, columns), PyArray1::from_vec(py, values))
}
