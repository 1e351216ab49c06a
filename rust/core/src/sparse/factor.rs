//! The multifrontal Cholesky factorisation P A Pᵀ = L Lᵀ, and solves with it.
//!
//! Sibling subtrees, and so the independent blocks of a matrix, are factored in parallel.

use super::symbolic::Supernode;
use super::{Symbolic, dense, dot, scratch::Scratch};
use crate::real::vectorised;
use crate::{Control, Error, Result, ensure};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut};
use rayon::prelude::*;
use std::ops::Range;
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
        Self::with_control(symbolic, values, &Control::default())
    }

    /// The same, but it stops soon after `control` is cancelled.
    pub fn with_control(
        symbolic: &Arc<Symbolic>,
        values: &[f64],
        control: &Control,
    ) -> Result<Self> {
        ensure!(
            values.len() == symbolic.slots,
            "expected {} values, got {}",
            symbolic.slots,
            values.len()
        );
        let mut panels = vec![Mat::new(); symbolic.nodes.len()];
        factor_forest(symbolic, &symbolic.roots, values, &mut panels, control)?;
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
    control: &Control,
) -> Result<Vec<Scratch>> {
    let mut jobs = Vec::with_capacity(roots.len());
    for &root in roots {
        let own;
        (own, panels) = panels.split_at_mut(symbolic.nodes[root].descendants);
        jobs.push((root, own));
    }
    let run = |(root, panels)| factor_tree(symbolic, root, values, panels, control);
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
    control: &Control,
) -> Result<Scratch> {
    let node = &symbolic.nodes[root];
    let (panel, earlier) = panels.split_last_mut().expect("a subtree holds its root");
    let updates = factor_forest(symbolic, &node.children, values, earlier, control)?;

    *panel = Mat::zeros(node.height(), node.width);
    for &[slot, i, j] in &node.entries {
        panel[(i as usize, j as usize)] = values[slot as usize];
    }
    let children = || node.children.iter().map(|&child| &symbolic.nodes[child]).zip(&updates);
    let in_panel =
        |child: &Supernode| child.in_parent.partition_point(|&i| (i as usize) < node.width);
    for (child, from) in children() {
        extend_add(child, from, 0..in_panel(child), panel.as_mut(), 0);
    }
    let (mut diagonal, mut below) = panel.as_mut().split_at_row_mut(node.width);
    dense::cholesky(diagonal.rb_mut(), control)?;
    dense::divide(below.rb_mut(), diagonal.rb(), true, control);
    // The product goes first, so that the update needs no clearing.
    let mut update = Scratch::new(node.below.len());
    dense::subtract_lower(
        update.matrix(),
        Accum::Replace,
        below.rb(),
        below.rb().transpose(),
        control,
    );
    control.check()?;
    for (child, from) in children() {
        extend_add(child, from, in_panel(child)..child.below.len(), update.matrix(), node.width);
    }
    Ok(update)
}

/// Adds columns of a child's update to a part of its parent, which starts `skipped` down the diagonal.
fn extend_add(
    child: &Supernode,
    from: &Scratch,
    columns: Range<usize>,
    mut to: MatMut<f64>,
    skipped: usize,
) {
    let place = |i: usize| child.in_parent[i] as usize - skipped;
    vectorised(
        #[inline(always)]
        || {
            let mut first = 0;
            for j in columns {
                let target = to.rb_mut().col_mut(place(j)).try_as_col_major_mut();
                let (target, source) =
                    (target.expect("columns are contiguous").as_slice_mut(), from.column(j));
                while child.runs[first].end <= j {
                    first += 1;
                }
                for run in &child.runs[first..] {
                    let start = run.start.max(j);
                    let pairs = target[place(start)..].iter_mut().zip(&source[start..run.end]);
                    pairs.for_each(|(sum, value)| *sum += value);
                }
            }
        },
    );
}
