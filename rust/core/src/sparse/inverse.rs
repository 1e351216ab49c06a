//! The selected inverse: the entries of A⁻¹ where A itself has entries.
//!
//! Takahashi's recurrence, from the roots of the tree down. With Y = L₂₁ L₁₁⁻¹, and Z₂₂ known from
//! the parent, Z₂₁ = -Z₂₂ Y and Z₁₁ = (L₁₁ L₁₁ᵀ)⁻¹ - Yᵀ Z₂₁.

use super::{Factor, dense, scratch::Scratch};
use crate::{Control, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::inverse::{inverse, inverse_scratch};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Par};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

impl Factor {
    /// In the slot order of the pattern that was analysed.
    pub fn selected_inverse(&self) -> Vec<f64> {
        self.invert(&Control::default())
    }

    /// The same, but it stops soon after `control` is cancelled.
    pub fn selected_inverse_with_control(&self, control: &Control) -> Result<Vec<f64>> {
        let values = self.invert(control);
        control.check().map(|()| values)
    }

    fn invert(&self, control: &Control) -> Vec<f64> {
        let out: Vec<_> = (0..self.symbolic.slots).map(|_| AtomicU64::new(0)).collect();
        self.invert_forest(&self.symbolic.roots, &Scratch::new(0), &out, control);
        out.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()
    }

    fn invert_forest(
        &self,
        roots: &[usize],
        parent: &Scratch,
        out: &[AtomicU64],
        control: &Control,
    ) {
        let run = |&root: &usize| self.invert_tree(root, parent, out, control);
        match self.symbolic.worth_sharing(roots) {
            true => roots.par_iter().for_each(run),
            false => roots.iter().for_each(run),
        }
    }

    /// `parent` is the inverse, in both triangles, on all the rows of the parent's panel.
    fn invert_tree(&self, root: usize, parent: &Scratch, out: &[AtomicU64], control: &Control) {
        if control.check().is_err() {
            return;
        }
        let node = &self.symbolic.nodes[root];
        let width = node.width;
        let mut front = Scratch::new(node.height());
        for (j, &column) in node.in_parent.iter().enumerate() {
            let source = parent.column(column as usize);
            let target = &mut front.column_mut(width + j)[width..];
            for run in &node.runs {
                let start = node.in_parent[run.start] as usize;
                target[run.clone()].copy_from_slice(&source[start..start + run.len()]);
            }
        }

        let (diagonal, below) = self.panels[root].split_at_row(width);
        let (mut z11, mut z12, mut z21, z22) = front.matrix().split_at_mut(width, width);
        let mut y = below.to_owned();
        dense::divide(y.as_mut(), diagonal, false, control);
        dense::subtract_product(z21.rb_mut(), Accum::Replace, z22.rb(), y.as_ref(), control);
        z11.fill(0.0);
        let mut scratch = MemBuffer::new(inverse_scratch::<f64>(width, Par::Seq));
        inverse(z11.rb_mut(), diagonal, Par::Seq, MemStack::new(&mut scratch));
        dense::subtract_lower(z11.rb_mut(), Accum::Add, y.transpose(), z21.rb(), control);
        drop((y, scratch));

        if !node.children.is_empty() {
            z12.copy_from(z21.rb().transpose());
            for j in 0..width {
                (0..j).for_each(|i| z11[(i, j)] = z11[(j, i)]);
            }
        }
        for &[slot, i, j] in &node.entries {
            out[slot as usize].store(front.column(j as usize)[i as usize].to_bits(), Relaxed);
        }
        self.invert_forest(&node.children, &front, out, control);
    }
}
