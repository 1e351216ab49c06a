//! Solves for many vectors at once, by matrix products.

use super::{Csr, Factor, dense};
use crate::Control;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut};
use rayon::prelude::*;

/// The columns that one thread solves for together.
const TOGETHER: usize = 48;

/// A vector's entry in a supernode: the vector, the supernode's column, and the value.
type Entry = (u32, u32, f64);

/// The forward substitution in a subtree, for the vectors that are nonzero in it.
struct Carried {
    /// In rising order.
    vectors: Vec<u32>,
    /// What each adds to the rows below the subtree's root, as a row.
    rest: Mat<f64>,
    /// Minus the lower triangle of their products over the subtree.
    products: Mat<f64>,
}

impl Factor {
    /// Replaces each column b by A⁻¹ b.
    pub fn solve_many(&self, mut columns: MatMut<f64>) {
        assert_eq!(columns.nrows(), self.size());
        let count = columns.ncols();
        if count > TOGETHER {
            let (left, right) = columns.split_at_col_mut((count / 2).next_multiple_of(8));
            rayon::join(|| self.solve_many(left), || self.solve_many(right));
            return;
        }
        let order = &self.symbolic.order;
        let mut rows = Mat::from_fn(count, order.len(), |k, at| columns[(order[at], k)]);
        self.substitute_rows(&mut rows);
        for (at, &unknown) in order.iter().enumerate() {
            columns.rb_mut().row_mut(unknown).copy_from(rows.col(at).transpose());
        }
    }

    /// V A⁻¹ Vᵀ, for the rows V of `vectors`.
    ///
    /// This is the Gram matrix of L⁻¹ P Vᵀ, whose columns are zero outside the paths from their
    /// vectors' entries to the roots. Each supernode works only on those that pass through it.
    pub fn gram(&self, vectors: &Csr) -> Mat<f64> {
        assert_eq!(vectors.width(), self.size());
        let symbolic = &self.symbolic;
        let mut places = vec![(0, 0); self.size()];
        for (s, node) in symbolic.nodes.iter().enumerate() {
            (0..node.width).for_each(|j| places[symbolic.order[node.start + j]] = (s, j as u32));
        }
        let mut entries = vec![Vec::new(); symbolic.nodes.len()];
        for k in 0..vectors.height() {
            for (i, value) in vectors.entries(k) {
                entries[places[i].0].push((k as u32, places[i].1, value));
            }
        }
        let mut gram = Mat::zeros(vectors.height(), vectors.height());
        for root in self.carry_forest(&symbolic.roots, &entries) {
            for (b, &j) in root.vectors.iter().enumerate() {
                for (a, &i) in root.vectors.iter().enumerate().skip(b) {
                    gram[(i as usize, j as usize)] -= root.products[(a, b)];
                    gram[(j as usize, i as usize)] = gram[(i as usize, j as usize)];
                }
            }
        }
        gram
    }

    /// X = X L⁻ᵀ L⁻¹. With the vectors as rows, a supernode gathers whole columns.
    fn substitute_rows(&self, rows: &mut Mat<f64>) {
        let (nodes, control) = (&self.symbolic.nodes, &Control::default());
        let tallest = nodes.iter().map(|node| node.below.len()).max().unwrap_or(0);
        let mut rest = Mat::zeros(rows.nrows(), tallest);
        for (s, node) in nodes.iter().enumerate() {
            let own = rows.subcols_mut(node.start, node.width);
            self.forward_rows(s, own, rest.subcols_mut(0, node.below.len()), Accum::Replace);
            for (j, &i) in node.below.iter().enumerate() {
                let pairs = rows.col_as_slice_mut(i as usize).iter_mut().zip(rest.col_as_slice(j));
                pairs.for_each(|(sum, value)| *sum += value);
            }
        }
        for (node, panel) in nodes.iter().zip(&self.panels).rev() {
            for (j, &i) in node.below.iter().enumerate() {
                rest.col_as_slice_mut(j).copy_from_slice(rows.col_as_slice(i as usize));
            }
            let (diagonal, below) = panel.split_at_row(node.width);
            let mut own = rows.subcols_mut(node.start, node.width);
            let rest = rest.subcols(0, node.below.len());
            dense::subtract_product(own.rb_mut(), Accum::Add, rest, below, control);
            dense::divide(own, diagonal, false, control);
        }
    }

    /// One supernode's step of the forward substitution.
    fn forward_rows(&self, s: usize, mut own: MatMut<f64>, rest: MatMut<f64>, from: Accum) {
        let control = &Control::default();
        let (diagonal, below) = self.panels[s].split_at_row(own.ncols());
        dense::divide(own.rb_mut(), diagonal, true, control);
        dense::subtract_product(rest, from, own.rb(), below.transpose(), control);
    }

    fn carry_forest(&self, roots: &[usize], entries: &[Vec<Entry>]) -> Vec<Carried> {
        let run = |&root: &usize| self.carry_tree(root, entries);
        match self.symbolic.worth_sharing(roots) {
            true => roots.par_iter().map(run).collect(),
            false => roots.iter().map(run).collect(),
        }
    }

    fn carry_tree(&self, root: usize, entries: &[Vec<Entry>]) -> Carried {
        let node = &self.symbolic.nodes[root];
        let children = self.carry_forest(&node.children, entries);
        let mut vectors: Vec<u32> = entries[root].iter().map(|entry| entry.0).collect();
        vectors.dedup();
        vectors.extend(children.iter().flat_map(|child| &child.vectors));
        vectors.sort_unstable();
        vectors.dedup();
        let (count, place) = (vectors.len(), |k: u32| vectors.partition_point(|&other| other < k));
        if count == 0 {
            return Carried { vectors, rest: Mat::new(), products: Mat::new() };
        }

        let (mut own, mut rest) =
            (Mat::zeros(count, node.width), Mat::zeros(count, node.below.len()));
        let mut products = Mat::zeros(count, count);
        entries[root].iter().for_each(|&(k, j, value)| own[(place(k), j as usize)] = value);
        for (&child, from) in node.children.iter().zip(children) {
            let places: Vec<usize> = from.vectors.iter().map(|&k| place(k)).collect();
            let add = |to: &mut [f64], from: &[f64], first: usize| {
                places.iter().zip(from).skip(first).for_each(|(&k, value)| to[k] += value);
            };
            let columns = self.symbolic.nodes[child].in_parent.iter().take(from.rest.ncols());
            for (j, &at) in columns.enumerate() {
                let to = match (at as usize).checked_sub(node.width) {
                    Some(at) => rest.col_as_slice_mut(at),
                    None => own.col_as_slice_mut(at as usize),
                };
                add(to, from.rest.col_as_slice(j), 0);
            }
            for (j, &at) in places.iter().enumerate() {
                add(products.col_as_slice_mut(at), from.products.col_as_slice(j), j);
            }
        }
        self.forward_rows(root, own.as_mut(), rest.as_mut(), Accum::Add);
        let control = &Control::default();
        dense::subtract_lower(
            products.as_mut(),
            Accum::Add,
            own.as_ref(),
            own.transpose(),
            control,
        );
        Carried { vectors, rest, products }
    }
}
