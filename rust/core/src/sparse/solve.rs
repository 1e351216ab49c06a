//! Solves for one vector. Each substitution reads the factor once, at the speed of memory.

use super::Factor;
use super::tile::{Lane, SIDE, add_products, times};

impl Factor {
    /// A⁻¹ b.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut y: Vec<f64> = self.symbolic.order.iter().map(|&i| b[i]).collect();
        self.forward(&mut y);
        self.draw(y)
    }

    /// Pᵀ L⁻ᵀ z, which has covariance A⁻¹ when z is standard normal.
    pub fn draw(&self, mut z: Vec<f64>) -> Vec<f64> {
        self.backward(&mut z);
        let mut x = vec![0.0; z.len()];
        self.symbolic.order.iter().zip(z).for_each(|(&i, z)| x[i] = z);
        x
    }

    fn forward(&self, y: &mut [f64]) {
        let mut own: Vec<Lane> = Vec::new();
        for (s, node) in self.symbolic.nodes.iter().enumerate() {
            let (shape, panel) = (node.panel(), self.panels.get(s));
            own.clear();
            own.resize(shape.width, [0.0; SIDE]);
            own.as_flattened_mut()[..node.width].copy_from_slice(&y[node.columns()]);
            for k in 0..shape.width {
                let strip = shape.strip(panel, k);
                let (known, l, x) = (times(&strip[..k], &own), &strip[k].0, &mut own[k]);
                for i in 0..SIDE {
                    let mut sum = x[i] - known[i];
                    for j in 0..i {
                        sum -= l[j][i] * x[j];
                    }
                    x[i] = sum * l[i][i];
                }
            }
            y[node.columns()].copy_from_slice(&own.as_flattened()[..node.width]);
            for (k, rows) in node.below.chunks(SIDE).enumerate() {
                let known = times(shape.strip(panel, shape.width + k), &own);
                rows.iter().zip(known).for_each(|(&i, value)| y[i as usize] -= value);
            }
        }
    }

    fn backward(&self, z: &mut [f64]) {
        // Each column's products stay apart, in a lane, until the column's turn comes.
        let mut sums: Vec<Lane> = Vec::new();
        for (s, node) in self.symbolic.nodes.iter().enumerate().rev() {
            let (shape, panel) = (node.panel(), self.panels.get(s));
            sums.clear();
            sums.resize(shape.width * SIDE, [0.0; SIDE]);
            for (k, rows) in node.below.chunks(SIDE).enumerate() {
                let mut x = [0.0; SIDE];
                x.iter_mut().zip(rows).for_each(|(x, &i)| *x = z[i as usize]);
                let strip = shape.strip(panel, shape.width + k);
                add_products(&mut sums, strip, &x, None);
            }
            for (k, own) in z[node.columns()].chunks_mut(SIDE).enumerate().rev() {
                let strip = shape.strip(panel, k);
                let (l, mut x) = (&strip[k].0, [0.0; SIDE]);
                for j in (0..own.len()).rev() {
                    let mut sum = own[j] - sums[k * SIDE + j].iter().sum::<f64>();
                    for i in (j + 1..SIDE).rev() {
                        sum -= l[j][i] * x[i];
                    }
                    x[j] = sum * l[j][j];
                    own[j] = x[j];
                }
                let next = &panel[shape.start(k.saturating_sub(1))];
                add_products(&mut sums, &strip[..k], &x, Some(next));
            }
        }
    }
}
