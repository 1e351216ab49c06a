//! The finite-element matrices of a mesh with linear basis functions.

use super::Mesh;
use crate::Result;
use crate::real::Real;
use crate::sparse::Pattern;

#[derive(Debug)]
pub struct Elements {
    /// The diagonal of the lumped mass matrix C: a third of the area around each vertex.
    pub mass: Vec<f64>,
    /// The vertices that share a triangle.
    pub pattern: Pattern,
    /// What multiplies H₁₁, H₁₂ and H₂₂ in the stiffness matrix.
    parts: [Vec<f64>; 3],
}

impl Elements {
    pub fn new(mesh: &Mesh) -> Result<Self> {
        Self::weighted(mesh, |_| 1.0)
    }

    /// With each triangle's part of both matrices multiplied by its weight.
    pub fn weighted(mesh: &Mesh, weight_of: impl Fn(usize) -> f64) -> Result<Self> {
        let sides = mesh.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
        let pattern = Pattern::new(mesh.vertices.len(), sides)?;
        let mut mass = vec![0.0; mesh.vertices.len()];
        let mut parts = [0; 3].map(|_| vec![0.0; pattern.slots()]);
        for (t, triangle) in mesh.triangles.iter().enumerate() {
            let (area, edges, weight) = (mesh.signed_area(t).abs(), mesh.edges(t), weight_of(t));
            for i in 0..3 {
                mass[triangle[i]] += weight * area / 3.0;
                for j in 0..=i {
                    let slot =
                        pattern.slot(triangle[i], triangle[j]).expect("sides are in the pattern");
                    let (e, f) = (edges[i], edges[j]);
                    parts[0][slot] += weight * e[1] * f[1] / (4.0 * area);
                    parts[1][slot] -= weight * (e[0] * f[1] + e[1] * f[0]) / (4.0 * area);
                    parts[2][slot] += weight * e[0] * f[0] / (4.0 * area);
                }
            }
        }
        Ok(Self { mass, pattern, parts })
    }

    /// The stiffness matrix G for the anisotropy matrix [H₁₁, H₁₂, H₂₂], in slot order.
    pub fn stiffness<T: Real>(&self, h: [T; 3]) -> Vec<T> {
        let [xx, xy, yy] = &self.parts;
        (0..xx.len()).map(|s| h[0] * xx[s] + h[1] * xy[s] + h[2] * yy[s]).collect()
    }
}
