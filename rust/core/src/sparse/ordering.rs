//! Orderings that keep a Cholesky factor sparse.

use super::{Pattern, tree::Tree};
use crate::{Result, ensure};
use faer::perm::PermRef;
use faer::sparse::linalg::{amd, cholesky::SymmetricOrdering};
use std::sync::{Mutex, PoisonError};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ordering {
    /// Whichever needs least arithmetic: one of the other two, or for a large matrix, minimum degree
    /// with its hubs left to the end.
    Best,
    NestedDissection,
    MinimumDegree,
}

/// The tree is walked by recursion. Minimum degree can make it as deep as the matrix is wide.
const DEEPEST: usize = 500;
/// Hubs are sought from this many unknowns, and this cost for each entry, at which the search is
/// cheap beside one factorisation. Seeded draws depend on the order, so smaller models keep theirs.
const LARGE: (usize, f64) = (20_000, 20_000.0);
/// The degrees above which an unknown may count as a hub, as multiples of the median.
const HUBS: [f64; 3] = [1.5, 2.0, 3.0];

impl Ordering {
    pub(super) fn tree(self, pattern: &Pattern) -> Result<Tree> {
        match self {
            Self::NestedDissection => {
                let (order, position) = nested_dissection(pattern)?;
                let permutation = PermRef::new_checked(&order, &position, pattern.size());
                Tree::new(pattern, SymmetricOrdering::Custom(permutation), Default::default())
            }
            Self::MinimumDegree => Tree::new(pattern, SymmetricOrdering::Amd, Default::default()),
            Self::Best => {
                let (dissected, greedy) = rayon::join(
                    || Self::NestedDissection.tree(pattern),
                    || Self::MinimumDegree.tree(pattern),
                );
                let best = cheaper(dissected?, greedy?);
                match pattern.size() >= LARGE.0 && best.cost() > LARGE.1 * pattern.slots() as f64 {
                    true => try_hubs_last(pattern, best),
                    false => Ok(best),
                }
            }
        }
    }
}

fn cheaper(best: Tree, greedy: Tree) -> Tree {
    if greedy.cost() < best.cost() && greedy.postorder().1 <= DEEPEST { greedy } else { best }
}

/// On a fine mesh, the field that all years share has only about three times their degree. Neither
/// method then sees that it separates the years, and both fill in the links between them.
fn try_hubs_last(pattern: &Pattern, mut best: Tree) -> Result<Tree> {
    let mut degrees = vec![0_u32; pattern.size()];
    for (i, j) in pattern.entries().filter(|(i, j)| i != j) {
        degrees[i] += 1;
        degrees[j] += 1;
    }
    let median = f64::from(*degrees.select_nth_unstable(pattern.size() / 2).1);
    for multiple in HUBS {
        let dense = multiple * median / (pattern.size() as f64).sqrt();
        let hubs = amd::Control { dense, ..Default::default() };
        best = cheaper(best, Tree::new(pattern, SymmetricOrdering::Amd, hubs)?);
    }
    Ok(best)
}

/// METIS draws from the C library's global generator, so calls must not overlap.
static METIS: Mutex<()> = Mutex::new(());

/// The unknown at each position, and the position of each unknown.
fn nested_dissection(pattern: &Pattern) -> Result<(Vec<usize>, Vec<usize>)> {
    use metis_sys::idx_t;
    let n = pattern.size();
    let (starts, neighbours) = pattern.graph();
    if neighbours.is_empty() {
        return Ok(((0..n).collect(), (0..n).collect()));
    }
    let narrow = |list: Vec<usize>| list.into_iter().map(|i| i as idx_t).collect::<Vec<_>>();
    let (mut starts, mut neighbours) = (narrow(starts), narrow(neighbours));
    let (mut order, mut position) = (vec![0; n], vec![0; n]);
    let mut options = [-1; metis_sys::METIS_NOPTIONS as usize];
    options[metis_sys::moptions_et_METIS_OPTION_CCORDER as usize] = 1;
    let _alone = METIS.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: the graph is symmetric and has no loops, `Pattern` keeps its indices within
    // `idx_t`, and both outputs have one element for each node.
    let status = unsafe {
        metis_sys::METIS_NodeND(
            &mut (n as idx_t),
            starts.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            std::ptr::null_mut(),
            options.as_mut_ptr(),
            order.as_mut_ptr(),
            position.as_mut_ptr(),
        )
    };
    ensure!(status == metis_sys::rstatus_et_METIS_OK, "could not order a matrix of {n} rows");
    let widen = |list: Vec<idx_t>| list.into_iter().map(|i| i as usize).collect();
    Ok((widen(order), widen(position)))
}
