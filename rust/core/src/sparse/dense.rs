//! Dense algebra on strips of tiles.
//!
//! Threads share out whole strips, which changes no sum. Once `control` is cancelled the rest of
//! the work is skipped, so a caller must check it before it uses the result.

use super::tile::{GROUP, Right, Tile, subtract};
use crate::{Control, Result};
use rayon::prelude::*;

/// The tiles that one pass sums over, so that a strip's share stays in the first cache.
pub const DEPTH: usize = 24;
/// The strips of one task, whose shares stay in the second cache.
const BAND: usize = 8 * GROUP;

/// Calls `work` on each band of strips, with the place of its first. `depth` is the number of
/// products of tiles that each strip needs.
pub fn each_band<T: Send>(
    strips: &mut [T],
    depth: usize,
    control: &Control,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    let shared = strips.len() > BAND && strips.len() * depth > 10_000;
    let run = |(k, band): (usize, &mut [T])| {
        if control.check().is_ok() {
            work(k * BAND, band);
        }
    };
    match shared {
        true => strips.par_chunks_mut(BAND).enumerate().with_max_len(1).for_each(run),
        false => strips.chunks_mut(BAND).enumerate().for_each(run),
    }
}

/// Cuts the first tiles off each strip, and returns them.
pub fn take_columns<'a>(strips: &mut [&'a mut [Tile]], count: usize) -> Vec<&'a mut [Tile]> {
    let cut = |strip: &mut &'a mut [Tile]| {
        let (at, first) = (count.min(strip.len()), std::mem::take(strip));
        let (first, rest) = first.split_at_mut(at);
        *strip = rest;
        first
    };
    strips.iter_mut().map(cut).collect()
}

pub fn read_only(strips: Vec<&mut [Tile]>) -> Vec<&[Tile]> {
    strips.into_iter().map(|strip| &*strip).collect()
}

/// out -= A Aᵀ, on the tiles that `out` has. Its strips must not get shorter.
pub fn subtract_square(out: &mut [&mut [Tile]], a: &[&[Tile]], control: &Control) {
    let depth = out.last().map_or(0, |last| last.len() * a[0].len() / 2);
    each_band(out, depth, control, |first, band| {
        for (j, right) in a.iter().enumerate().take(band[band.len() - 1].len()) {
            let pairs = band.iter_mut().zip(&a[first..]);
            subtract(pairs.filter_map(|(out, a)| Some((out.get_mut(j)?, *a))), Right::Strip(right));
        }
    });
}

/// One column of tiles of X = X L⁻ᵀ, given the strip of L that ends on the diagonal there.
fn forward_column(x: &mut [&mut [Tile]], l: &[Tile]) {
    let j = l.len() - 1;
    let pairs = x.iter_mut().map(|strip| strip.split_at_mut(j));
    subtract(pairs.map(|(done, rest)| (&mut rest[0], &*done)), Right::Strip(&l[..j]));
    x.iter_mut().for_each(|strip| strip[j].divide::<true>(&l[j]));
}

/// X = X L⁻ᵀ, for a triangle L.
pub fn forward(x: &mut [&mut [Tile]], l: &[&[Tile]]) {
    l.iter().for_each(|strip| forward_column(x, strip));
}

/// X = X L⁻¹, for a triangle L.
pub fn backward(x: &mut [&mut [Tile]], l: &[&[Tile]]) {
    for j in (0..l.len()).rev() {
        let pairs = x.iter_mut().map(|strip| strip.split_at_mut(j + 1));
        subtract(pairs.map(|(rest, done)| (&mut rest[j], &*done)), Right::Column(&l[j + 1..], j));
        x.iter_mut().for_each(|strip| strip[j].divide::<false>(&l[j][j]));
    }
}

/// Overwrites a small triangle with its Cholesky factor.
fn cholesky(a: &mut [&mut [Tile]]) -> Result<()> {
    for j in 0..a.len() {
        let (above, below) = a.split_at_mut(j + 1);
        let (done, diagonal) = above[j].split_at_mut(j);
        subtract(std::iter::once((&mut diagonal[0], &*done)), Right::Strip(done));
        diagonal[0].factor()?;
        forward_column(below, above[j]);
    }
    Ok(())
}

/// Factors a panel, and subtracts the square of its lower part from the triangle `update`.
pub fn eliminate(
    mut panel: &mut [&mut [Tile]],
    update: &mut [&mut [Tile]],
    control: &Control,
) -> Result<()> {
    while panel.len() > update.len() {
        let left = panel.len() - update.len();
        let width = left.div_ceil(left.div_ceil(DEPTH));
        let mut block = take_columns(panel, width);
        let mut below = block.split_off(width);
        cholesky(&mut block)?;
        let diagonal = read_only(block);
        each_band(&mut below, width * width / 2, control, |_, band| {
            band.chunks_mut(GROUP).for_each(|group| forward(group, &diagonal));
        });
        let below = read_only(below);
        panel = &mut panel[width..];
        subtract_square(panel, &below, control);
        subtract_square(update, &below[left - width..], control);
        control.check()?;
    }
    Ok(())
}
