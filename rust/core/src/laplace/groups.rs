//! Which latent values depend on each other in the posterior.

use crate::sparse::Csr;

/// The connected pieces of a Hessian. Values in different groups are independent.
pub(super) struct Groups {
    /// The first member of each value's group.
    first: Vec<usize>,
}

impl Groups {
    pub fn new(size: usize, entries: impl Iterator<Item = (usize, usize)>) -> Self {
        // Each value points to an earlier member of its group, or to itself if there is none.
        let mut earlier: Vec<usize> = (0..size).collect();
        for (i, j) in entries {
            let [i, j] = [i, j].map(|mut at| {
                while earlier[at] != at {
                    earlier[at] = earlier[earlier[at]];
                    at = earlier[at];
                }
                at
            });
            earlier[i.max(j)] = i.min(j);
        }
        for i in 0..size {
            earlier[i] = earlier[earlier[i]];
        }
        Self { first: earlier }
    }

    /// Whether two different predictors of a design draw on the same group.
    pub fn are_shared(&self, design: &Csr, predictors: usize) -> bool {
        let rows = design.height() / predictors;
        let mut users = vec![None; self.first.len()];
        (0..design.height()).any(|i| {
            let predictor = i / rows;
            design
                .entries(i)
                .any(|(j, _)| *users[self.first[j]].get_or_insert(predictor) != predictor)
        })
    }
}
