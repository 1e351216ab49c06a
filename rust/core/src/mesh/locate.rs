//! Finding the triangle under a point.

use super::{Mesh, Point, cross, minus};
use rayon::prelude::*;

/// A point this far outside a triangle, in barycentric weight, still counts as on its edge.
const TOLERANCE: f64 = 1e-9;

impl Mesh {
    /// Each point's triangle and the weights of its corners, or `None` outside the mesh.
    pub fn locate(&self, points: &[Point]) -> Vec<Option<(usize, [f64; 3])>> {
        let side = (self.triangles.len() as f64).sqrt().ceil() as usize;
        let (low, high) = bounds(&self.vertices);
        let bucket = |p: Point| {
            [0, 1].map(|d| {
                (((p[d] - low[d]) / (high[d] - low[d]) * side as f64) as usize).min(side - 1)
            })
        };
        let mut buckets = vec![Vec::new(); side * side];
        for t in 0..self.triangles.len() {
            let (low, high) = bounds(&self.corners(t));
            let (first, last) = (bucket(low), bucket(high));
            for i in first[0]..=last[0] {
                (first[1]..=last[1]).for_each(|j| buckets[i * side + j].push(t));
            }
        }
        let find = |&point: &Point| {
            let [i, j] = bucket(point);
            buckets[i * side + j].iter().find_map(|&t| {
                let [a, b, c] = self.corners(t).map(|corner| minus(corner, point));
                let twice_area = 2.0 * self.signed_area(t);
                let weights = [cross(b, c), cross(c, a), cross(a, b)].map(|w| w / twice_area);
                weights.iter().all(|&w| w >= -TOLERANCE).then_some((t, weights))
            })
        };
        points.par_iter().map(find).collect()
    }
}

fn bounds(points: &[Point]) -> (Point, Point) {
    let extreme = |pick: fn(f64, f64) -> f64| {
        [0, 1].map(|d| points.iter().map(|p| p[d]).fold(f64::NAN, pick))
    };
    (extreme(f64::min), extreme(f64::max))
}
