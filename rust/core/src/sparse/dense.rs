//! Dense kernels on supernode panels.
//!
//! Large operands are halved, by size alone, until each piece is one sequential call to faer.
//! Once `control` is cancelled the pieces are skipped, so a caller must check it before it returns.

use crate::{Control, Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve as solve;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use triangular::BlockStructure::{Rectangular, TriangularLower};

/// Where to halve `side`, if an operation of this many multiplications is large enough.
fn halve(side: usize, multiplications: usize) -> Option<usize> {
    (side >= 384 && multiplications > 30_000_000).then_some((side / 2).next_multiple_of(24))
}

/// out -= a b, or with `Accum::Replace` out = -a b.
pub fn subtract_product(
    out: MatMut<f64>,
    from: Accum,
    a: MatRef<f64>,
    b: MatRef<f64>,
    control: &Control,
) {
    if control.check().is_err() {
        return;
    }
    let (height, width) = out.shape();
    if height < width && halve(width, height * width * a.ncols()).is_some() {
        return subtract_product(out.transpose_mut(), from, b.transpose(), a.transpose(), control);
    }
    let Some(half) = halve(height, height * width * a.ncols()) else {
        return matmul(out, from, a, b, -1.0, Par::Seq);
    };
    let ((top, bottom), (a_top, a_bottom)) = (out.split_at_row_mut(half), a.split_at_row(half));
    rayon::join(
        || subtract_product(top, from, a_top, b, control),
        || subtract_product(bottom, from, a_bottom, b, control),
    );
}

/// The same for the lower triangle alone.
pub fn subtract_lower(
    out: MatMut<f64>,
    from: Accum,
    a: MatRef<f64>,
    b: MatRef<f64>,
    control: &Control,
) {
    if control.check().is_err() {
        return;
    }
    let n = out.nrows();
    let Some(half) = halve(n, n * n * a.ncols() / 2) else {
        let (lower, full) = (TriangularLower, Rectangular);
        return triangular::matmul(out, lower, from, a, full, b, full, -1.0, Par::Seq);
    };
    let (first, _, corner, last) = out.split_at_mut(half, half);
    let ((a_top, a_bottom), (b_left, b_right)) = (a.split_at_row(half), b.split_at_col(half));
    rayon::join(
        || subtract_product(corner, from, a_bottom, b_left, control),
        || {
            rayon::join(
                || subtract_lower(first, from, a_top, b_left, control),
                || subtract_lower(last, from, a_bottom, b_right, control),
            )
        },
    );
}

/// b = b L⁻ᵀ if `transposed`, else b = b L⁻¹.
pub fn divide(b: MatMut<f64>, l: MatRef<f64>, transposed: bool, control: &Control) {
    if control.check().is_err() {
        return;
    }
    if let Some(half) = halve(b.nrows(), b.nrows() * l.nrows() * l.nrows() / 2) {
        let (top, bottom) = b.split_at_row_mut(half);
        rayon::join(
            || divide(top, l, transposed, control),
            || divide(bottom, l, transposed, control),
        );
    } else if transposed {
        solve::solve_lower_triangular_in_place(l, b.transpose_mut(), Par::Seq);
    } else {
        solve::solve_upper_triangular_in_place(l.transpose(), b.transpose_mut(), Par::Seq);
    }
}

/// Overwrites the lower triangle with its Cholesky factor.
pub fn cholesky(a: MatMut<f64>, control: &Control) -> Result<()> {
    control.check()?;
    let n = a.nrows();
    let Some(half) = halve(n, n * n * n / 6) else {
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        return cholesky_in_place(a, Default::default(), Par::Seq, stack, Default::default())
            .map(drop)
            .map_err(|_| Error::NotPositiveDefinite);
    };
    let (mut first, _, mut corner, mut last) = a.split_at_mut(half, half);
    cholesky(first.rb_mut(), control)?;
    divide(corner.rb_mut(), first.rb(), true, control);
    subtract_lower(last.rb_mut(), Accum::Add, corner.rb(), corner.rb().transpose(), control);
    cholesky(last, control)
}
