//! Square tiles of 8 by 8, and the arithmetic on them.
//!
//! A dense matrix is a list of *strips*, each a row of tiles that is contiguous in memory. That is
//! the form into which a BLAS packs its operands at each call, so products here need no packing,
//! and a triangle costs half the time and memory of a square.

use crate::{Error, Result};
use pulp::{Arch, Simd, WithSimd};
use std::array::from_fn;
use std::sync::LazyLock;

pub const SIDE: usize = 8;
pub const AREA: usize = SIDE * SIDE;
/// The strips that one product keeps in registers.
pub const GROUP: usize = 3;

pub type Lane = [f64; SIDE];

/// By columns. A tile on a factor's diagonal holds the reciprocals of its pivots.
#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
pub struct Tile(pub [Lane; SIDE]);

impl Tile {
    pub const ZERO: Self = Self([[0.0; SIDE]; SIDE]);

    pub fn identity() -> Self {
        Self(from_fn(|j| from_fn(|i| f64::from(i == j))))
    }

    /// Copies the lower triangle to the upper.
    pub fn mirror(&mut self) {
        for j in 0..SIDE {
            (0..j).for_each(|i| self.0[j][i] = self.0[i][j]);
        }
    }

    /// Overwrites the lower triangle with its Cholesky factor.
    pub fn factor(&mut self) -> Result<()> {
        for j in 0..SIDE {
            let pivot = self.0[j][j];
            if !(pivot > 0.0 && pivot.is_finite()) {
                return Err(Error::NotPositiveDefinite);
            }
            let scale = 1.0 / pivot.sqrt();
            let column: Lane = from_fn(|i| if i > j { self.0[j][i] * scale } else { 0.0 });
            for k in j + 1..SIDE {
                (0..SIDE).for_each(|i| self.0[k][i] -= column[i] * column[k]);
            }
            self.0[j] = column;
            self.0[j][j] = scale;
        }
        Ok(())
    }

    /// X = X L⁻ᵀ if `TRANSPOSED`, else X = X L⁻¹.
    pub fn divide<const TRANSPOSED: bool>(&mut self, l: &Self) {
        instructions().dispatch(Division::<TRANSPOSED>(self, l));
    }
}

/// Fused products round differently from plain ones, so portable code keeps the narrowest vectors
/// that have them. The sums are in the same order at every width.
fn instructions() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match crate::real::instructions() {
        #[cfg(target_arch = "x86_64")]
        Arch::Scalar => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    });
    *CHOSEN
}

/// The columns of a strip.
#[inline(always)]
pub fn lanes(tiles: &[Tile]) -> &[Lane] {
    // SAFETY: a tile is exactly `SIDE` lanes, with no padding.
    unsafe { std::slice::from_raw_parts(tiles.as_ptr().cast(), tiles.len() * SIDE) }
}

#[inline(always)]
pub fn lanes_mut(tiles: &mut [Tile]) -> &mut [Lane] {
    // SAFETY: as in `lanes`.
    unsafe { std::slice::from_raw_parts_mut(tiles.as_mut_ptr().cast(), tiles.len() * SIDE) }
}

/// Asks the cache for whatever lies `ahead` tiles after this one.
#[inline(always)]
pub fn prefetch(tile: &Tile, ahead: usize) {
    let first = std::ptr::from_ref(tile).wrapping_add(ahead).cast::<Lane>();
    #[cfg(target_arch = "x86_64")]
    for j in 0..SIDE {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has this hint, and it cannot fault at any address.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(first.wrapping_add(j).cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = first;
}

/// The right side of a product: a column of tiles.
#[derive(Clone, Copy)]
pub enum Right<'a> {
    /// The transpose of a strip.
    Strip(&'a [Tile]),
    /// The tile at this place in each strip.
    Column(&'a [&'a [Tile]], usize),
}

/// For each pair, subtracts the start of the strip times `right` from the tile.
#[inline]
pub fn subtract<'a, 'b>(pairs: impl Iterator<Item = (&'a mut Tile, &'b [Tile])>, right: Right) {
    if matches!(right, Right::Strip([]) | Right::Column([], _)) {
        return;
    }
    let (mut pairs, arch) = (pairs.fuse(), instructions());
    while let Some(a) = pairs.next() {
        match (pairs.next(), pairs.next()) {
            (Some(b), Some(c)) => arch.dispatch(Product([a.0, b.0, c.0], [a.1, b.1, c.1], right)),
            (Some(b), None) => arch.dispatch(Product([a.0, b.0], [a.1, b.1], right)),
            _ => arch.dispatch(Product([a.0], [a.1], right)),
        }
    }
}

/// One register's worth of a lane.
#[inline(always)]
fn load<S: Simd>(lane: &Lane, part: usize) -> S::f64s {
    S::as_simd_f64s(lane).0[part]
}

#[inline(always)]
fn store<S: Simd>(lane: &mut Lane, part: usize, value: S::f64s) {
    S::as_mut_simd_f64s(lane).0[part] = value;
}

const fn parts<S: Simd>() -> usize {
    size_of::<Lane>() / size_of::<S::f64s>()
}

struct Product<'a, 'b, const N: usize>([&'a mut Tile; N], [&'a [Tile]; N], Right<'b>);

impl<const N: usize> WithSimd for Product<'_, '_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        self.0.iter().for_each(|out| prefetch(out, 0));
        if parts::<S>() == 1 {
            return self.block::<S, SIDE>(simd, 0, 0);
        }
        // Narrower processors may have only 16 registers.
        for part in 0..parts::<S>() {
            self.block::<S, 4>(simd, part, 0);
            self.block::<S, 4>(simd, part, 4);
        }
    }
}

// Loops over constant ranges are what the compiler unrolls into registers.
#[allow(clippy::needless_range_loop)]
impl<const N: usize> Product<'_, '_, N> {
    /// One part of `WIDTH` columns of each tile, from column `first`.
    #[inline(always)]
    fn block<S: Simd, const WIDTH: usize>(&mut self, simd: S, part: usize, first: usize) {
        let mut sums = [[simd.splat_f64s(0.0); N]; WIDTH];
        match self.2 {
            Right::Strip(strip) => {
                for (t, right) in strip.iter().enumerate() {
                    self.add::<S, WIDTH, true>(simd, &mut sums, t, right, part, first);
                }
            }
            Right::Column(strips, at) => {
                for (t, strip) in strips.iter().enumerate() {
                    prefetch(&strip[at], 1);
                    self.add::<S, WIDTH, false>(simd, &mut sums, t, &strip[at], part, first);
                }
            }
        }
        for n in 0..N {
            for j in 0..WIDTH {
                let lane = &mut self.0[n].0[first + j];
                store::<S>(lane, part, simd.sub_f64s(load::<S>(lane, part), sums[j][n]));
            }
        }
    }

    #[inline(always)]
    fn add<S: Simd, const WIDTH: usize, const TRANSPOSED: bool>(
        &self,
        simd: S,
        sums: &mut [[S::f64s; N]; WIDTH],
        t: usize,
        right: &Tile,
        part: usize,
        first: usize,
    ) {
        let mut tiles = [right; N];
        for n in 0..N {
            tiles[n] = &self.1[n][t];
        }
        for k in 0..SIDE {
            let mut left = [simd.splat_f64s(0.0); N];
            for n in 0..N {
                left[n] = load::<S>(&tiles[n].0[k], part);
            }
            for j in 0..WIDTH {
                let value = if TRANSPOSED { right.0[k][first + j] } else { right.0[first + j][k] };
                for n in 0..N {
                    sums[j][n] = simd.mul_add_e_f64s(left[n], simd.splat_f64s(value), sums[j][n]);
                }
            }
        }
    }
}

struct Division<'a, const TRANSPOSED: bool>(&'a mut Tile, &'a Tile);

impl<const TRANSPOSED: bool> WithSimd for Division<'_, TRANSPOSED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (x, l) = (&mut self.0.0, &self.1.0);
        let at = |step: usize| if TRANSPOSED { step } else { SIDE - 1 - step };
        for part in 0..parts::<S>() {
            let mut solved = [simd.splat_f64s(0.0); SIDE];
            for step in 0..SIDE {
                let j = at(step);
                let mut sum = load::<S>(&x[j], part);
                for earlier in 0..SIDE {
                    if earlier < step {
                        let k = at(earlier);
                        let entry = simd.splat_f64s(l[j.min(k)][j.max(k)]);
                        sum = simd.negate_mul_add_e_f64s(solved[k], entry, sum);
                    }
                }
                solved[j] = simd.mul_f64s(sum, simd.splat_f64s(l[j][j]));
                store::<S>(&mut x[j], part, solved[j]);
            }
        }
    }
}

/// How many tiles ahead of its use a factor is fetched in a solve.
const AHEAD: usize = 6;

/// A strip times the start of x.
pub fn times(strip: &[Tile], x: &[Lane]) -> Lane {
    instructions().dispatch(Times(strip, x))
}

struct Times<'a>(&'a [Tile], &'a [Lane]);

impl WithSimd for Times<'_> {
    type Output = Lane;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Lane {
        let mut sums = [[0.0; SIDE]; 2];
        for (tile, x) in self.0.iter().zip(self.1) {
            prefetch(tile, AHEAD);
            for j in 0..SIDE {
                for part in 0..parts::<S>() {
                    let (column, sum) =
                        (load::<S>(&tile.0[j], part), load::<S>(&sums[j % 2], part));
                    let sum = simd.mul_add_e_f64s(column, simd.splat_f64s(x[j]), sum);
                    store::<S>(&mut sums[j % 2], part, sum);
                }
            }
        }
        from_fn(|i| sums[0][i] + sums[1][i])
    }
}

/// Adds each column of a strip times x, entry by entry, to its sum. `next` starts the strip that
/// will be read next, unless that follows this one in memory.
pub fn add_products(sums: &mut [Lane], strip: &[Tile], x: &Lane, next: Option<&Tile>) {
    instructions().dispatch(AddProducts(sums, strip, x, next));
}

struct AddProducts<'a>(&'a mut [Lane], &'a [Tile], &'a Lane, Option<&'a Tile>);

impl WithSimd for AddProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (sums, x) = (self.0.as_chunks_mut::<SIDE>().0, *self.2);
        for (t, (sums, tile)) in sums.iter_mut().zip(self.1).enumerate() {
            match self.3 {
                Some(next) => prefetch(next, t),
                None => prefetch(tile, AHEAD),
            }
            for (sum, column) in sums.iter_mut().zip(&tile.0) {
                for part in 0..parts::<S>() {
                    let (column, x) = (load::<S>(column, part), load::<S>(&x, part));
                    store::<S>(sum, part, simd.mul_add_e_f64s(column, x, load::<S>(sum, part)));
                }
            }
        }
    }
}
