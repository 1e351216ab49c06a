//! Which entries of the Hessian each row of a design touches.

use crate::likelihoods::Terms;
use crate::sparse::{Csr, Pattern};
use crate::{Error, Result};
use rayon::prelude::*;
use std::collections::HashMap;

/// A design A with `predictors` stacked blocks of rows. Rows that use the same latent values, such
/// as the hauls in one triangle in one year, share one list of slots.
pub(super) struct Cliques {
    predictors: usize,
    /// The pairs of predictors (a ≥ b) that may be correlated.
    pairs: Vec<(usize, usize)>,
    /// The clique of each row, and the first row of each clique.
    of_row: Vec<u32>,
    examples: Vec<usize>,
    slots: Vec<Vec<u32>>,
}

fn pairs(predictors: usize, linked: bool) -> Vec<(usize, usize)> {
    let all = (0..predictors).flat_map(|a| (0..=a).map(move |b| (a, b)));
    all.filter(|(a, b)| linked || a == b).collect()
}

impl Cliques {
    /// Unless they are `linked`, different predictors must be independent.
    pub fn new(design: &Csr, predictors: usize, linked: bool) -> Self {
        let rows = design.height() / predictors;
        let pairs = pairs(predictors, linked);
        let (mut known, mut examples) = (HashMap::<Vec<u32>, u32>::new(), Vec::new());
        let mut key = Vec::new();
        let of_row = (0..rows)
            .map(|i| {
                key.clear();
                for k in 0..predictors {
                    key.extend(design.row(k * rows + i).0);
                    key.push(u32::MAX);
                }
                known.get(&key).copied().unwrap_or_else(|| {
                    known.insert(key.clone(), examples.len() as u32);
                    examples.push(i);
                    examples.len() as u32 - 1
                })
            })
            .collect();
        Self { predictors, pairs, of_row, examples, slots: Vec::new() }
    }

    /// Adds the pairs of different predictors.
    pub fn link(&mut self) {
        self.pairs = pairs(self.predictors, true);
    }

    /// Calls `visit(column, other column, product of their values)` for one pair of predictors,
    /// taking each unordered pair of columns once when the predictors are the same.
    #[inline(always)]
    fn visit(
        &self,
        design: &Csr,
        row: usize,
        (a, b): (usize, usize),
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        let rows = self.of_row.len();
        let (columns, values) = design.row(b * rows + row);
        for (p, (i, left)) in design.entries(a * rows + row).enumerate() {
            let count = if a == b { p + 1 } else { columns.len() };
            for (&j, right) in columns[..count].iter().zip(values) {
                visit(i, j as usize, left * right);
            }
        }
    }

    fn entries_of(&self, design: &Csr, row: usize) -> Vec<(usize, usize)> {
        let mut entries = Vec::new();
        for &pair in &self.pairs {
            self.visit(design, row, pair, |i, j, _| entries.push((i, j)));
        }
        entries
    }

    /// The entries that a pattern needs for this design.
    pub fn entries(&self, design: &Csr) -> impl Iterator<Item = (usize, usize)> {
        self.examples.iter().flat_map(|&row| self.entries_of(design, row))
    }

    /// Finds the slots, which the methods below need.
    pub fn placed(mut self, design: &Csr, pattern: &Pattern) -> Result<Self> {
        let place = |&row: &usize| -> Option<Vec<u32>> {
            let entries = self.entries_of(design, row).into_iter();
            entries.map(|(i, j)| pattern.slot(i, j).map(|slot| slot as u32)).collect()
        };
        let slots: Option<_> = self.examples.par_iter().map(place).collect();
        self.slots = slots
            .ok_or_else(|| Error::Input("a prediction lies outside the model's support".into()))?;
        Ok(self)
    }

    /// hessian += Aᵀ W A.
    pub fn add_curvature(&self, design: &Csr, terms: &Terms, hessian: &mut [f64]) {
        for (row, &clique) in self.of_row.iter().enumerate() {
            let (slots, mut next) = (&self.slots[clique as usize], 0);
            for &(a, b) in &self.pairs {
                let weight = terms.curvature(row)[a * self.predictors + b];
                self.visit(design, row, (a, b), |i, j, product| {
                    let times = if a != b && i == j { 2.0 } else { 1.0 };
                    hessian[slots[next] as usize] += times * weight * product;
                    next += 1;
                });
            }
        }
    }

    /// Each row's matrix A Σ Aᵀ, from the selected inverse Σ. Unlinked predictors get zero.
    pub fn covariances(&self, design: &Csr, inverse: &[f64]) -> Vec<f64> {
        let k = self.predictors;
        let mut out = vec![0.0; self.of_row.len() * k * k];
        out.par_chunks_mut(k * k).with_min_len(1024).enumerate().for_each(|(row, out)| {
            let (slots, mut next) = (&self.slots[self.of_row[row] as usize], 0);
            for &(a, b) in &self.pairs {
                let mut sum = 0.0;
                self.visit(design, row, (a, b), |i, j, product| {
                    let times = if a == b && i != j { 2.0 } else { 1.0 };
                    sum += times * product * inverse[slots[next] as usize];
                    next += 1;
                });
                (out[a * k + b], out[b * k + a]) = (sum, sum);
            }
        });
        out
    }
}
