//! The analysis of a pattern: its ordering and its tree of supernodes.

use super::tree::{Tree, cost};
use super::{Ordering, Pattern, ordering::nested_dissection};
use crate::Result;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky as llt;
use std::ops::Range;

/// The tree is walked by recursion. Minimum degree can make it as deep as the matrix is wide.
const DEEPEST: usize = 500;

/// Adjacent columns of the factor that share their rows, and so form one dense panel.
#[derive(Debug)]
pub(super) struct Supernode {
    /// The first column, in the new order.
    pub start: usize,
    pub width: usize,
    /// The rows below the diagonal block, in the new order.
    pub below: Vec<u32>,
    /// Where each of `below` sits among the rows of the parent's panel.
    pub in_parent: Vec<u32>,
    /// The stretches of `below` that are unbroken in the parent too.
    pub runs: Vec<Range<usize>>,
    pub children: Vec<usize>,
    /// The matrix's entries in this panel: slot, row of the panel, column of the panel.
    pub entries: Vec<[u32; 3]>,
    /// The number of supernodes in the subtree, which ends with this one.
    pub descendants: usize,
    /// Floating-point operations to factor the subtree.
    pub work: f64,
}

impl Supernode {
    pub fn height(&self) -> usize {
        self.width + self.below.len()
    }

    fn locate(&self, row: usize) -> u32 {
        if row < self.start + self.width {
            return (row - self.start) as u32;
        }
        (self.width + self.below.partition_point(|&i| (i as usize) < row)) as u32
    }
}

#[derive(Debug)]
pub struct Symbolic {
    /// The unknown at each position of the new order.
    pub(super) order: Vec<usize>,
    /// In postorder.
    pub(super) nodes: Vec<Supernode>,
    /// One for each independent block of the matrix.
    pub(super) roots: Vec<usize>,
    pub(super) slots: usize,
    depth: usize,
}

impl Symbolic {
    pub fn new(pattern: &Pattern, ordering: Ordering) -> Result<Self> {
        if pattern.size() == 0 {
            return Ok(Self { order: vec![], nodes: vec![], roots: vec![], slots: 0, depth: 0 });
        }
        let dissect = || {
            let (order, position) = nested_dissection(pattern)?;
            let permutation = PermRef::new_checked(&order, &position, pattern.size());
            Self::ordered(pattern, llt::SymmetricOrdering::Custom(permutation))
        };
        let greedy = || Self::ordered(pattern, llt::SymmetricOrdering::Amd);
        match ordering {
            Ordering::NestedDissection => dissect(),
            Ordering::MinimumDegree => greedy(),
            Ordering::Best => {
                let (dissected, greedy) = rayon::join(dissect, greedy);
                let (dissected, greedy) = (dissected?, greedy?);
                let better = greedy.cost() < dissected.cost() && greedy.depth <= DEEPEST;
                Ok(if better { greedy } else { dissected })
            }
        }
    }

    pub fn size(&self) -> usize {
        self.order.len()
    }

    /// The unknowns, in the order in which they are eliminated.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// Floating-point operations in one factorisation.
    pub fn flops(&self) -> f64 {
        self.roots.iter().map(|&root| self.nodes[root].work).sum()
    }

    fn ordered(pattern: &Pattern, ordering: llt::SymmetricOrdering<'_, usize>) -> Result<Self> {
        let tree = Tree::new(pattern, ordering)?;
        let (postorder, depth) = tree.postorder();
        let order: Vec<usize> = postorder.iter().flat_map(|&s| tree.unknowns[s].clone()).collect();
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(at, &unknown)| position[unknown] = at);

        let mut renumbered = vec![0; tree.unknowns.len()];
        let mut owner = Vec::with_capacity(order.len());
        let mut nodes: Vec<Supernode> = Vec::with_capacity(postorder.len());
        for s in postorder {
            let mut below: Vec<u32> = tree.below[s].iter().map(|&i| position[i] as u32).collect();
            below.sort_unstable();
            let (width, rest) = (tree.unknowns[s].len() as f64, below.len() as f64);
            let mut node = Supernode {
                start: owner.len(),
                width: tree.unknowns[s].len(),
                below,
                in_parent: Vec::new(),
                runs: Vec::new(),
                children: tree.children[s].iter().map(|&child| renumbered[child]).collect(),
                entries: Vec::new(),
                descendants: 1,
                work: width * (width * width / 3.0 + width * rest + rest * rest),
            };
            for &child in &tree.children[s] {
                let child = &mut nodes[renumbered[child]];
                child.in_parent = child.below.iter().map(|&i| node.locate(i as usize)).collect();
                for run in child.in_parent.chunk_by(|a, b| a + 1 == *b) {
                    let start = child.runs.last().map_or(0, |last| last.end);
                    child.runs.push(start..start + run.len());
                }
                node.descendants += child.descendants;
                node.work += child.work;
            }
            renumbered[s] = nodes.len();
            owner.resize(owner.len() + node.width, nodes.len());
            nodes.push(node);
        }
        for (slot, (i, j)) in pattern.entries().enumerate() {
            let (row, column) = (position[i].max(position[j]), position[i].min(position[j]));
            let node = &mut nodes[owner[column]];
            node.entries.push([slot as u32, node.locate(row), (column - node.start) as u32]);
        }
        let roots = tree.roots.iter().map(|&root| renumbered[root]).collect();
        Ok(Self { order, nodes, roots, slots: pattern.slots(), depth })
    }

    /// The entries of the factor that are stored.
    pub fn stored(&self) -> usize {
        self.nodes.iter().map(|node| node.width * (2 * node.height() - node.width + 1) / 2).sum()
    }

    fn cost(&self) -> f64 {
        self.nodes.iter().map(|node| cost(node.width, node.below.len())).sum()
    }

    /// Whether these subtrees hold enough work to be worth sharing between threads.
    pub(super) fn worth_sharing(&self, subtrees: &[usize]) -> bool {
        subtrees.len() > 1 && subtrees.iter().map(|&s| self.nodes[s].work).sum::<f64>() > 5e5
    }
}
