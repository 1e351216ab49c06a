//! The selected inverse: the entries of A⁻¹ where A itself has entries.
//!
//! Takahashi's recurrence, from the roots of the tree down, and from the last block of a panel's
//! columns to the first. With M = L₁₁⁻¹, Y = L₂₁ M, and Z₂₂ known already, Z₂₁ = -Z₂₂ Y and
//! Z₁₁ = Mᵀ M - Yᵀ Z₂₁. Fronts hold -Z, so that every product is subtracted.

use super::dense::{self, DEPTH, each_band, read_only, take_columns};
use super::shape::Shape;
use super::shuffle::transpose;
use super::storage::zeros;
use super::symbolic::Supernode;
use super::tile::{GROUP, Right, Tile, lanes, subtract};
use super::{Factor, transfer};
use crate::{Control, Result};
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The most tiles across one block of columns.
const BLOCK: usize = 6 * GROUP;

/// A triangle of -Z on all the rows of a panel. It is freed once the last child has read it.
type Front = Arc<Vec<Tile>>;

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
        let out: Vec<_> = self.symbolic.entries.iter().map(|_| AtomicU64::new(0)).collect();
        self.invert_forest(&self.symbolic.roots, Front::default(), &out, control);
        out.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()
    }

    fn invert_forest(&self, roots: &[usize], parent: Front, out: &[AtomicU64], control: &Control) {
        let nodes = &self.symbolic.nodes;
        let mut jobs: Vec<_> = roots.iter().map(|&root| (root, parent.clone())).collect();
        drop(parent);
        // The largest subtree goes last, when the parent's front is no longer needed.
        jobs.sort_by(|a, b| nodes[a.0].work.total_cmp(&nodes[b.0].work));
        let run = |(root, parent): (usize, Front)| {
            if control.check().is_ok() {
                let front = self.invert_node(root, parent, out, control);
                self.invert_forest(&nodes[root].children, front, out, control);
            }
        };
        match Supernode::worth_sharing(roots.iter().map(|&root| &nodes[root])) {
            true => jobs.into_par_iter().for_each(run),
            false => jobs.into_iter().for_each(run),
        }
    }

    fn invert_node(&self, s: usize, parent: Front, out: &[AtomicU64], control: &Control) -> Front {
        let node = &self.symbolic.nodes[s];
        let (shape, square) = (node.panel(), Shape::triangle(node.panel().height));
        let mut front = zeros(square.tiles());
        transfer::take_from_parent(
            node,
            &parent,
            &mut square.strips_mut(&mut front)[shape.width..],
        );
        drop(parent);

        let panel = shape.strips(self.panels.get(s));
        let block = shape.width.div_ceil(shape.width.div_ceil(BLOCK)).next_multiple_of(GROUP);
        let mut work = zeros(shape.width.min(block) * shape.height);
        for first in (0..shape.width).step_by(block).rev() {
            if control.check().is_err() {
                break;
            }
            let end = shape.width.min(first + block);
            let l: Vec<_> = panel[first..].iter().map(|l| &l[first..end.min(l.len())]).collect();
            let strips = &mut square.strips_mut(&mut front)[first..];
            take_columns(strips, first);
            invert_block(strips, &l, &mut work, control);
        }
        let numbers = lanes(&front).as_flattened();
        for &[slot, offset] in &self.symbolic.entries[node.entries.clone()] {
            out[slot as usize].store((-numbers[shape.in_triangle(offset)]).to_bits(), Relaxed);
        }
        Arc::new(front)
    }
}

/// Fills the first columns of a triangle, which are zero, from the rest and those columns of L.
fn invert_block(front: &mut [&mut [Tile]], l: &[&[Tile]], work: &mut [Tile], control: &Control) {
    let (height, width) = (l.len(), l[l.len() - 1].len());
    let mut z11 = take_columns(front, width);
    let mut z21 = z11.split_off(width);
    let z22: Vec<&[Tile]> = front[width..].iter().map(|strip| &**strip).collect();

    // M and Y are made where Z will go, and then moved to `work` as [Mᵀ Yᵀ].
    for (i, strip) in z11.iter_mut().enumerate() {
        strip[i] = Tile::identity();
        dense::backward(std::slice::from_mut(strip), &l[..=i]);
    }
    each_band(&mut z21, width * width / 2, control, |first, band| {
        for (group, from) in band.chunks_mut(GROUP).zip(l[width + first..].chunks(GROUP)) {
            group.iter_mut().zip(from).for_each(|(strip, from)| strip.copy_from_slice(from));
            dense::backward(group, &l[..width]);
        }
    });
    for (i, strip) in z11.iter_mut().chain(&mut z21).enumerate() {
        for (j, tile) in strip.iter_mut().enumerate() {
            transpose(tile);
            work[j * height + i] = *tile;
        }
        strip.fill_with(|| Tile::ZERO);
    }
    let rows: Vec<&[Tile]> = work.chunks(height).take(width).collect();

    // Yᵀ Z₂₂, since the right side of a product can be read from either triangle.
    each_band(&mut z21, width * z22.len(), control, |first, band| {
        for start in (0..z22.len()).step_by(DEPTH) {
            let end = z22.len().min(start + DEPTH);
            for (j, strip) in (first..).zip(band.iter_mut()) {
                let turn = (j + 1).clamp(start, end);
                let from = |k: usize| rows.iter().map(move |row| &row[width + k..]);
                if start < turn {
                    subtract(strip.iter_mut().zip(from(start)), Right::Strip(&z22[j][start..turn]));
                }
                subtract(strip.iter_mut().zip(from(turn)), Right::Column(&z22[turn..end], j));
            }
        }
        band.iter_mut().for_each(|strip| strip.iter_mut().for_each(transpose));
    });

    for (i, strip) in z11.iter_mut().enumerate() {
        let left = rows.iter().map(|row| &row[i..]);
        subtract(strip.iter_mut().zip(left), Right::Strip(&rows[i][i..width]));
        strip.iter_mut().for_each(transpose);
    }
    for (k, part) in read_only(z21).chunks(DEPTH).enumerate() {
        for j in 0..width {
            let pairs = z11.iter_mut().zip(&rows).skip(j);
            let pairs = pairs.map(|(strip, row)| (&mut strip[j], &row[width + k * DEPTH..]));
            subtract(pairs, Right::Column(part, j));
        }
    }
    z11.iter_mut().enumerate().for_each(|(i, strip)| strip[i].mirror());
}
