//! Meshes.

use crate::arrays::{self, Matrix, NewMatrix, NewVector, Triplets, Vector};
use crate::runner::Runner;
use numpy::PyArray1;
use pyo3::prelude::*;
use pysvy_core::mesh::{self, Elements};
use pysvy_core::priors::Spde;
use std::sync::Arc;

#[pyclass(frozen, module = "pysvy._core")]
pub struct Mesh {
    mesh: mesh::Mesh,
    pub spde: Arc<Spde>,
}

#[pymethods]
impl Mesh {
    /// `fractions` give the range in each triangle, as a share of a field's range.
    #[new]
    #[pyo3(signature = (runner, vertices, triangles, fractions=None))]
    fn new(
        py: Python<'_>,
        runner: &Runner,
        vertices: Matrix,
        triangles: Matrix<usize>,
        fractions: Option<Vector>,
    ) -> PyResult<Self> {
        let (vertices, triangles) =
            (arrays::fixed_rows(&vertices)?, arrays::fixed_rows(&triangles)?);
        let fractions = fractions.as_ref().map(arrays::vector);
        runner.run(py, |_| {
            let mesh = mesh::Mesh::new(vertices, triangles)?;
            Ok(Self { spde: Arc::new(Spde::new(&mesh, fractions.as_deref())?), mesh })
        })
    }

    /// Each point's triangle, or -1 outside the mesh, and the weights of its corners.
    fn locate<'py>(
        &self,
        runner: &Runner,
        points: Matrix<'py>,
    ) -> PyResult<(NewVector<'py, i64>, NewMatrix<'py>)> {
        let (py, points) = (points.py(), arrays::fixed_rows(&points)?);
        let found = runner.run(py, |_| Ok(self.mesh.locate(&points)))?;
        let triangles = found.iter().map(|hit| hit.map_or(-1, |(t, _)| t as i64));
        let weights = found.iter().flat_map(|hit| hit.map_or([0.0; 3], |(_, w)| w)).collect();
        Ok((PyArray1::from_iter(py, triangles), arrays::matrix(py, weights, [found.len(), 3])?))
    }

    /// The diagonal of the mass matrix, and the stiffness matrix.
    fn elements<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
    ) -> PyResult<(NewVector<'py>, Triplets<'py>)> {
        let elements = runner.run(py, |_| Elements::new(&self.mesh))?;
        let stiffness =
            arrays::triplets(py, &elements.pattern, elements.stiffness([1.0, 0.0, 1.0]));
        Ok((PyArray1::from_vec(py, elements.mass), stiffness))
    }
}

#[pyfunction]
pub fn triangulate<'py>(
    runner: &Runner,
    points: Matrix<'py>,
    min_angle: f64,
) -> PyResult<(NewMatrix<'py>, NewMatrix<'py, usize>)> {
    let (py, points) = (points.py(), arrays::fixed_rows(&points)?);
    let mesh = runner.run(py, |_| mesh::triangulate(&points, min_angle))?;
    Ok((
        arrays::matrix(py, mesh.vertices().concat(), [mesh.vertices().len(), 2])?,
        arrays::matrix(py, mesh.triangles().concat(), [mesh.triangles().len(), 3])?,
    ))
}
