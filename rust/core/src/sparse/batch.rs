//! Solves for many vectors at once, by matrix products.

use super::dense::{self, DEPTH, take_columns};
use super::shape::Shape;
use super::storage::zeros;
use super::symbolic::Supernode;
use super::tile::{GROUP, Lane, Right, SIDE, Tile, lanes, lanes_mut, subtract};
use super::{Csr, Factor};
use crate::Control;
use faer::{Mat, MatMut};
use rayon::prelude::*;

/// The vectors that one thread solves for together.
const TOGETHER: usize = GROUP * SIDE;

/// A vector's entry in a supernode: the vector, the supernode's column, and the value.
type Entry = (u32, u32, f64);

/// The forward substitution in a subtree, for the vectors that are nonzero in it.
struct Carried {
    /// In rising order.
    vectors: Vec<u32>,
    /// Each as a row, across the rows of the root's panel.
    front: Vec<Tile>,
    /// Minus the lower triangle of their products over the subtree.
    products: Vec<Tile>,
}

impl Factor {
    /// Replaces each column b by A⁻¹ b.
    pub fn solve_many(&self, mut columns: MatMut<f64>) {
        assert_eq!(columns.nrows(), self.size());
        let count = columns.ncols();
        if count > TOGETHER {
            let (left, right) = columns.split_at_col_mut((count / 2).next_multiple_of(TOGETHER));
            rayon::join(|| self.solve_many(left), || self.solve_many(right));
            return;
        }
        let (order, strips) = (&self.symbolic.order, count.div_ceil(SIDE));
        let mut rows = vec![vec![[0.0; SIDE]; order.len()]; strips];
        for k in 0..count {
            let pairs = rows[k / SIDE].iter_mut().zip(order);
            pairs.for_each(|(lane, &i)| lane[k % SIDE] = columns[(i, k)]);
        }
        let nodes = 0..self.symbolic.nodes.len();
        let mut front = Vec::new();
        nodes.clone().for_each(|s| self.substitute(s, &mut rows, &mut front, Self::forward_rows));
        nodes.rev().for_each(|s| self.substitute(s, &mut rows, &mut front, Self::backward_rows));
        for k in 0..count {
            rows[k / SIDE]
                .iter()
                .zip(order)
                .for_each(|(lane, &i)| columns[(i, k)] = lane[k % SIDE]);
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
            let products = lanes(&root.products).as_flattened();
            let shape = Shape::triangle(root.vectors.len().div_ceil(SIDE));
            for (b, &j) in root.vectors.iter().enumerate() {
                for (a, &i) in root.vectors.iter().enumerate().skip(b) {
                    gram[(i as usize, j as usize)] -= products[shape.offset(a, b)];
                    gram[(j as usize, i as usize)] = gram[(i as usize, j as usize)];
                }
            }
        }
        gram
    }

    /// Gathers a supernode's unknowns from each strip of vectors, takes a step, and puts them back.
    fn substitute(
        &self,
        s: usize,
        rows: &mut [Vec<Lane>],
        front: &mut Vec<Tile>,
        step: fn(&Self, usize, &mut [Tile]),
    ) {
        let node = &self.symbolic.nodes[s];
        let Shape { height, width } = node.panel();
        front.clear();
        front.resize_with(rows.len() * height, || Tile::ZERO);
        for (strip, row) in front.chunks_mut(height).zip(&*rows) {
            let (own, rest) = lanes_mut(strip).split_at_mut(width * SIDE);
            own[..node.width].copy_from_slice(&row[node.columns()]);
            rest.iter_mut().zip(&node.below).for_each(|(lane, &i)| *lane = row[i as usize]);
        }
        step(self, s, front);
        for (strip, row) in front.chunks(height).zip(rows) {
            let (own, rest) = lanes(strip).split_at(width * SIDE);
            row[node.columns()].copy_from_slice(&own[..node.width]);
            rest.iter().zip(&node.below).for_each(|(lane, &i)| row[i as usize] = *lane);
        }
    }

    /// One supernode's step of X = X L⁻ᵀ, on strips as long as its panel is high.
    fn forward_rows(&self, s: usize, front: &mut [Tile]) {
        let shape = self.symbolic.nodes[s].panel();
        let panel = shape.strips(self.panels.get(s));
        let mut strips: Vec<_> = front.chunks_mut(shape.height).collect();
        dense::each_band(&mut strips, shape.tiles(), &Control::default(), |_, rest| {
            let mut own = take_columns(rest, shape.width);
            dense::forward(&mut own, &panel[..shape.width]);
            for (j, l) in panel[shape.width..].iter().enumerate() {
                let pairs = rest.iter_mut().zip(&own).map(|(rest, own)| (&mut rest[j], &**own));
                subtract(pairs, Right::Strip(l));
            }
        });
    }

    /// The same for X = X L⁻¹.
    fn backward_rows(&self, s: usize, front: &mut [Tile]) {
        let shape = self.symbolic.nodes[s].panel();
        let panel = shape.strips(self.panels.get(s));
        let mut rest: Vec<_> = front.chunks_mut(shape.height).collect();
        let mut own = take_columns(&mut rest, shape.width);
        for (k, l) in panel[shape.width..].chunks(DEPTH).enumerate() {
            for j in 0..shape.width {
                let pairs =
                    own.iter_mut().zip(&rest).map(|(own, rest)| (&mut own[j], &rest[k * DEPTH..]));
                subtract(pairs, Right::Column(l, j));
            }
        }
        dense::backward(&mut own, &panel[..shape.width]);
    }

    fn carry_forest(&self, roots: &[usize], entries: &[Vec<Entry>]) -> Vec<Carried> {
        let run = |&root: &usize| self.carry_tree(root, entries);
        match Supernode::worth_sharing(roots.iter().map(|&root| &self.symbolic.nodes[root])) {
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
        let place = |k: u32| vectors.partition_point(|&other| other < k);

        let (shape, square) = (node.panel(), Shape::triangle(vectors.len().div_ceil(SIDE)));
        let (mut front, mut products) =
            (zeros(square.height * shape.height), zeros(square.tiles()));
        let (rows, sums) = (lanes_mut(&mut front), lanes_mut(&mut products).as_flattened_mut());
        let start = |at: usize| at / SIDE * shape.height * SIDE;
        for &(k, j, value) in &entries[root] {
            rows[start(place(k)) + j as usize][place(k) % SIDE] = value;
        }
        for (&child, from) in node.children.iter().zip(children) {
            let child = &self.symbolic.nodes[child];
            let Shape { height, width } = child.panel();
            let places: Vec<usize> = from.vectors.iter().map(|&k| place(k)).collect();
            for (a, &at) in places.iter().enumerate() {
                let rest = lanes(&from.front[a / SIDE * height + width..]);
                for (&j, lane) in child.in_parent.iter().zip(rest) {
                    rows[start(at) + j as usize][at % SIDE] += lane[a % SIDE];
                }
                for (&j, lane) in
                    places[..=a].iter().zip(lanes(square.strip(&from.products, a / SIDE)))
                {
                    sums[square.offset(at, j)] += lane[a % SIDE];
                }
            }
        }
        if !vectors.is_empty() {
            self.forward_rows(root, &mut front);
            let mut strips = square.strips_mut(&mut products);
            for first in (0..shape.width).step_by(DEPTH) {
                let columns = first..shape.width.min(first + DEPTH);
                let own: Vec<_> =
                    front.chunks(shape.height).map(|row| &row[columns.clone()]).collect();
                dense::subtract_square(&mut strips, &own, &Control::default());
            }
        }
        Carried { vectors, front, products }
    }
}
