//! The multifrontal Cholesky factorisation P A Pᵀ = L Lᵀ.
//!
//! Sibling subtrees, and so the independent blocks of a matrix, are factored in parallel.

use super::shape::Shape;
use super::storage::{Blank, Panels, zeros};
use super::symbolic::Supernode;
use super::tile::{SIDE, Tile, lanes_mut};
use super::{Symbolic, dense, transfer};
use crate::{Control, Result, ensure};
use rayon::prelude::*;
use std::sync::Arc;

/// Updates of this many tiles in all, 1 MB, may always wait for their parent together.
const WAITING: usize = 2048;

#[derive(Debug)]
pub struct Factor {
    pub(super) symbolic: Arc<Symbolic>,
    pub(super) panels: Panels,
    log_determinant: f64,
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
        let slots = symbolic.entries.len();
        ensure!(values.len() == slots, "expected {slots} values, got {}", values.len());
        let job = Job { symbolic, values, control };
        let panels = Panels::new(symbolic, |blanks| {
            job.factor_forest(&mut job.subtrees(&symbolic.roots, blanks)).map(drop)
        })?;
        let mut log_determinant = 0.0;
        for (s, node) in symbolic.nodes.iter().enumerate() {
            let (shape, panel) = (node.panel(), panels.get(s));
            let reciprocal = |j: usize| panel[shape.start(j / SIDE + 1) - 1].0[j % SIDE][j % SIDE];
            log_determinant -= 2.0 * (0..node.width).map(|j| reciprocal(j).ln()).sum::<f64>();
        }
        Ok(Self { symbolic: symbolic.clone(), panels, log_determinant })
    }

    pub fn size(&self) -> usize {
        self.symbolic.size()
    }

    /// log |A|.
    pub fn log_determinant(&self) -> f64 {
        self.log_determinant
    }
}

/// A subtree's root, and the panels of all its supernodes.
type Subtree<'a, 'b> = (&'a Supernode, &'a mut [Blank<'b>]);

struct Job<'a> {
    symbolic: &'a Symbolic,
    values: &'a [f64],
    control: &'a Control,
}

impl Job<'_> {
    /// Shares out the panels of siblings, which lie side by side. The largest subtree comes first,
    /// so that no update waits in memory while it is factored.
    fn subtrees<'a, 'b>(
        &'a self,
        roots: &[usize],
        mut panels: &'a mut [Blank<'b>],
    ) -> Vec<Subtree<'a, 'b>> {
        let mut subtrees = Vec::with_capacity(roots.len());
        for &root in roots {
            let (node, own) = (&self.symbolic.nodes[root], panels);
            let (own, rest) = own.split_at_mut(node.descendants);
            panels = rest;
            subtrees.push((node, own));
        }
        subtrees.sort_by(|a, b| b.0.work.total_cmp(&a.0.work));
        subtrees
    }

    fn factor_forest(&self, subtrees: &mut [Subtree]) -> Result<Vec<Vec<Tile>>> {
        let run = |(node, panels): &mut Subtree| self.factor_tree(node, panels);
        match Supernode::worth_sharing(subtrees.iter().map(|subtree| subtree.0)) {
            true => subtrees.par_iter_mut().map(run).collect(),
            false => subtrees.iter_mut().map(run).collect(),
        }
    }

    /// Returns the lower triangle that this subtree adds to the rest of the matrix.
    fn factor_tree(&self, node: &Supernode, panels: &mut [Blank]) -> Result<Vec<Tile>> {
        let (panel, earlier) = panels.split_last_mut().expect("a subtree holds its root");
        let (shape, rest) = (node.panel(), node.update());
        let mut update = None;
        let mut children = &mut self.subtrees(&node.children, earlier)[..];
        // Children are added in the same order however they are batched.
        while !children.is_empty() {
            let (count, batch) = (batch_size(children, rest), children);
            let (batch, later) = batch.split_at_mut(count);
            children = later;
            let updates = self.factor_forest(batch)?;
            let update = update.get_or_insert_with(|| zeros(rest.tiles()));
            for ((child, _), from) in batch.iter().zip(updates) {
                self.control.check()?;
                transfer::add_to_parent(child, &from, node, panel.tiles(), update);
            }
        }
        let (panel, mut update) = (panel.tiles(), update.unwrap_or_else(|| zeros(rest.tiles())));
        let numbers = lanes_mut(panel).as_flattened_mut();
        for &[slot, offset] in &self.symbolic.entries[node.entries.clone()] {
            numbers[offset as usize] += self.values[slot as usize];
        }
        (node.width..shape.width * SIDE).for_each(|j| numbers[shape.offset(j, j)] = 1.0);
        dense::eliminate(
            &mut shape.strips_mut(panel),
            &mut rest.strips_mut(&mut update),
            self.control,
        )?;
        Ok(update)
    }
}

/// How many children to factor before adding them to their parent: enough to keep the threads busy,
/// and then as many as take no more memory than the parent's own update.
fn batch_size(children: &[Subtree], update: Shape) -> usize {
    let mut tiles = 0;
    let fitting = children.iter().take_while(|(child, _)| {
        tiles += child.update().tiles();
        tiles <= update.tiles().max(WAITING)
    });
    fitting.count().max(2 * rayon::current_num_threads()).min(children.len())
}
