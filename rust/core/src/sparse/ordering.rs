//! Orderings that keep a Cholesky factor sparse.

use super::Pattern;
use crate::{Result, ensure};
use std::sync::{Mutex, PoisonError};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ordering {
    /// Whichever of the other two needs less arithmetic.
    Best,
    NestedDissection,
    MinimumDegree,
}

/// METIS draws from the C library's global generator, so calls must not overlap.
static METIS: Mutex<()> = Mutex::new(());

/// The unknown at each position, and the position of each unknown.
pub(super) fn nested_dissection(pattern: &Pattern) -> Result<(Vec<usize>, Vec<usize>)> {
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
