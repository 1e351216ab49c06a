//! Quality triangulation of a set of points.

use super::{Mesh, Point};
use crate::{Error, Result};
use spade::{
    AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation,
};

/// Triangulates the convex hull, adding vertices until no angle is under `min_angle` degrees.
pub fn triangulate(points: &[Point], min_angle: f64) -> Result<Mesh> {
    let seeds = points.iter().map(|p| spade::mitigate_underflow(Point2::new(p[0], p[1]))).collect();
    let mut delaunay =
        ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load(seeds).map_err(|_| {
            Error::Input("A mesh point is missing or too large. Give positions in km.".into())
        })?;
    delaunay.refine(
        RefinementParameters::new()
            .with_angle_limit(AngleLimit::from_deg(min_angle))
            .with_max_additional_vertices(10 * points.len() + 1000),
    );
    let vertices = delaunay.vertices().map(|v| [v.position().x, v.position().y]).collect();
    let triangles = delaunay.inner_faces().map(|f| f.vertices().map(|v| v.index())).collect();
    Mesh::new(vertices, triangles)
}
