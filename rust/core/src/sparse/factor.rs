//! The multifrontal Cholesky factorisation P A Pᵀ = L Lᵀ, and solves with it.
//!
//! Sibling subtrees, and so the independent blocks of a matrix, are factored in parallel.

use super::{Symbolic, dense, dot, scratch::Scratch};
use crate::real::vectorised;
use crate::{Error, Result, ensure};
use faer::Mat;
use faer::reborrow::{Reborrow, ReborrowMut};
use rayon::prelude::*;
use std::sync::Arc;

#[derive(Debug)]
pub struct Factor {
    pub(super) symbolic: Arc<Symbolic>,
    /// Each supernode's columns of L.
    pub(super) panels: Vec<Mat<f64>>,
}

impl Factor {
    /// `values` are in the slot order of the pattern that was analysed.
    pub fn new(symbolic: &Arc<Symbolic>, values: &[f64]) -> Result<Self> {
        ensure!(
            values.len() == symbolic.slots,
            "expected {} values, got {}",
            symbolic.slots,
            values.len()
        );
        let mut panels = vec![Mat::new(); symbolic.nodes.len()];
        factor_forest(symbolic, &symbolic.roots, values, &mut panels)?;
        let factor = Self { symbolic: symbolic.clone(), panels };
        match factor.log_determinant().is_finite() {
            true => Ok(factor),
            false => Err(Error::NotPositiveDefinite),
        }
    }

    pub fn size(&self) -> usize {
        self.symbolic.size()
    }

    /// log |A|.
    pub fn log_determinant(&self) -> f64 {
        let diagonal = self.panels.iter().flat_map(|l| (0..l.ncols()).map(move |j| l[(j, j)]));
        2.0 * diagonal.map(f64::ln).sum::<f64>()
    }

    /// A⁻¹ b.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut y: Vec<f64> = self.symbolic.order.iter().map(|&i| b[i]).collect();
        vectorised(
            #[inline(always)]
            || self.forward(&mut y),
        );
        self.draw(y)
    }

    /// Pᵀ L⁻ᵀ z, which has covariance A⁻¹ when z is standard normal.
    pub fn draw(&self, mut z: Vec<f64>) -> Vec<f64> {
        vectorised(
            #[inline(always)]
            || self.backward(&mut z),
        );
        let mut x = vec![0.0; z.len()];
        self.symbolic.order.iter().zip(z).for_each(|(&i, z)| x[i] = z);
        x
    }

    #[inline(always)]
    fn forward(&self, y: &mut [f64]) {
        let mut front = Vec::new();
        for (node, panel) in self.symbolic.nodes.iter().zip(&self.panels) {
            let own = node.start..node.start + node.width;
            front.clear();
            front.extend_from_slice(&y[own.clone()]);
            front.resize(node.height(), 0.0);
            for j in 0..node.width {
                let column = panel.col_as_slice(j);
                let solved = front[j] / column[j];
                front[j] = solved;
                for (y, l) in front[j + 1..].iter_mut().zip(&column[j + 1..]) {
                    *y -= l * solved;
                }
            }
            y[own].copy_from_slice(&front[..node.width]);
            node.below.iter().zip(&front[node.width..]).for_each(|(&i, v)| y[i as usize] += v);
        }
    }

    #[inline(always)]
    fn backward(&self, z: &mut [f64]) {
        let mut front = Vec::new();
        for (node, panel) in self.symbolic.nodes.iter().zip(&self.panels).rev() {
            let own = node.start..node.start + node.width;
            front.clear();
            front.extend_from_slice(&z[own.clone()]);
            front.extend(node.below.iter().map(|&i| z[i as usize]));
            // The tall part goes first, and forwards through memory.
            let (top, rest) = front.split_at_mut(node.width);
            for (j, z) in top.iter_mut().enumerate() {
                *z -= dot(&panel.col_as_slice(j)[node.width..], rest);
            }
            for j in (0..node.width).rev() {
                let column = panel.col_as_slice(j);
                top[j] = (top[j] - dot(&column[j + 1..node.width], &top[j + 1..])) / column[j];
            }
            z[own].copy_from_slice(top);
        }
    }
}

/// Factors sibling subtrees, whose panels lie side by side, and returns each one's update.
fn factor_forest(
    symbolic: &Symbolic,
    roots: &[usize],
    values: &[f64],
    mut panels: &mut [Mat<f64>],
) -> Result<Vec<Scratch>> {
    let mut jobs = Vec::with_capacity(roots.len());
    for &root in roots {
        let own;
        (own, panels) = panels.split_at_mut(symbolic.nodes[root].descendants);
        jobs.push((root, own));
    }
    let run = |(root, panels)| factor_tree(symbolic, root, values, panels);
    match symbolic.worth_sharing(roots) {
        true => jobs.into_par_iter().map(run).collect(),
        false => jobs.into_iter().map(run).collect(),
    }
}

/// Returns the lower triangle that this subtree adds to the rest of the matrix.
fn factor_tree(
    symbolic: &Symbolic,
    root: usize,
    values: &[f64],
    panels: &mut [Mat<f64>],
) -> Result<Scratch> {
    let node = &symbolic.nodes[root];
    let (panel, earlier) = panels.split_last_mut().expect("a subtree holds its root");
    let updates = factor_forest(symbolic, &node.children, values, earlier)?;

    *panel = Mat::zeros(node.height(), node.width);
    let mut update = Scratch::new(node.below.len());
    (0..node.below.len()).for_each(|j| update.column_mut(j)[j..].fill(0.0));
    for &[slot, i, j] in &node.entries {
        panel[(i as usize, j as usize)] = values[slot as usize];
    }
    for (&child, from_child) in node.children.iter().zip(updates) {
        let rows = &symbolic.nodes[child].in_parent;
        for (j, &column) in rows.iter().enumerate() {
            let (target, skipped) = match (column as usize).checked_sub(node.width) {
                None => (panel.col_as_slice_mut(column as usize), 0),
                Some(column) => (update.column_mut(column), node.width),
            };
            for (&i, value) in rows[j..].iter().zip(&from_child.column(j)[j..]) {
                target[i as usize - skipped] += value;
            }
        }
    }
    let (mut diagonal, mut below) = panel.as_mut().split_at_row_mut(node.width);
    dense::cholesky(diagonal.rb_mut())?;
    dense::divide(below.rb_mut(), diagonal.rb(), true);
    dense::subtract_lower(update.matrix(), below.rb(), below.rb().transpose());
    Ok(update)
}
