//! Triangular meshes: building them, finding points in them, and their finite elements.

mod elements;
mod locate;
mod triangulate;

pub use elements::Elements;
pub use triangulate::triangulate;

use crate::{Result, ensure};

pub type Point = [f64; 2];

#[derive(Debug, Clone)]
pub struct Mesh {
    vertices: Vec<Point>,
    triangles: Vec<[usize; 3]>,
}

impl Mesh {
    /// Triangles may wind either way.
    pub fn new(vertices: Vec<Point>, triangles: Vec<[usize; 3]>) -> Result<Self> {
        let mesh = Self { vertices, triangles };
        let count = mesh.vertices.len();
        ensure!(
            !mesh.triangles.is_empty(),
            "The mesh has no triangles. Build one with Mesh.around."
        );
        for (i, vertex) in mesh.vertices.iter().enumerate() {
            ensure!(
                vertex.iter().all(|v| v.is_finite()),
                "Mesh vertex {i} has a missing or infinite position. Correct it."
            );
        }
        let mut used = vec![false; count];
        let mut seen = std::collections::HashMap::new();
        for (t, triangle) in mesh.triangles.iter().enumerate() {
            ensure!(
                triangle.iter().all(|&v| v < count),
                "Mesh triangle {t} names a vertex beyond the last, {}. Vertices count from 0: \
                 subtract 1 from a mesh made in R.",
                count.saturating_sub(1)
            );
        }
        for (t, triangle) in mesh.triangles.iter().enumerate() {
            let longest = mesh.edges(t).iter().map(|e| e[0].hypot(e[1])).fold(0.0, f64::max);
            ensure!(
                mesh.signed_area(t).abs() > 1e-12 * longest * longest,
                "Mesh triangle {t} has no area, as its corners lie on a line. Remove it."
            );
            let mut corners = *triangle;
            corners.sort_unstable();
            let first = *seen.entry(corners).or_insert(t);
            ensure!(first == t, "Mesh triangle {t} repeats triangle {first}. Remove it.");
            triangle.iter().for_each(|&v| used[v] = true);
        }
        let unused = used.iter().position(|used| !used).unwrap_or(count);
        ensure!(unused == count, "Mesh vertex {unused} is in no triangle. Remove it.");
        Ok(mesh)
    }

    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    pub fn triangles(&self) -> &[[usize; 3]] {
        &self.triangles
    }

    fn corners(&self, triangle: usize) -> [Point; 3] {
        self.triangles[triangle].map(|v| self.vertices[v])
    }

    /// The edge opposite each corner.
    fn edges(&self, triangle: usize) -> [Point; 3] {
        let [a, b, c] = self.corners(triangle);
        [minus(c, b), minus(a, c), minus(b, a)]
    }

    fn signed_area(&self, triangle: usize) -> f64 {
        let [first, second, _] = self.edges(triangle);
        cross(first, second) / 2.0
    }
}

fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}
