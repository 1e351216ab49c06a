//! Moves numbers between the rows of tiles. AVX-512 does that a whole lane at a time.

use super::tile::{Lane, SIDE, Tile};
#[cfg(target_arch = "x86_64")]
use {crate::real::instructions, pulp::Arch, pulp::cast};

/// The row of the source that each row of the target takes, for those in `mask`.
#[derive(Default)]
pub struct Picks {
    rows: [u64; SIDE],
    mask: u8,
}

impl Picks {
    /// From pairs of a target's row and a source's row, each counted within its own strip.
    pub fn new(pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut picks = Self::default();
        for (to, from) in pairs {
            picks.rows[to % SIDE] = (from % SIDE) as u64;
            picks.mask |= 1 << (to % SIDE);
        }
        picks
    }

    /// Adds those rows, for each pair of a target's column and a source's column.
    #[inline]
    pub fn add(
        &self,
        to: &mut [Lane],
        from: &[Lane],
        columns: impl Iterator<Item = (usize, usize)> + Clone,
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Arch::V4(simd) = instructions() {
            return simd.vectorize(
                #[inline(always)]
                || {
                    let (f, mask, rows) = (simd.avx512f, self.mask, cast(self.rows));
                    for (a, b) in columns {
                        let picked = f._mm512_maskz_permutexvar_pd(mask, rows, cast(from[b]));
                        to[a] = cast(f._mm512_add_pd(cast(to[a]), picked));
                    }
                },
            );
        }
        for i in (0..SIDE).filter(|i| self.mask >> i & 1 == 1) {
            let row = self.rows[i] as usize % SIDE;
            columns.clone().for_each(|(a, b)| to[a][i] += from[b][row]);
        }
    }
}

pub fn transpose(tile: &mut Tile) {
    #[cfg(target_arch = "x86_64")]
    if let Arch::V4(simd) = instructions() {
        return simd.vectorize(
            #[inline(always)]
            || {
                let halves = [[0u64, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]];
                let mut lanes: [std::arch::x86_64::__m512d; SIDE] = cast(tile.0);
                // Three perfect shuffles swap the three bits of the row with those of the column.
                for _ in 0..3 {
                    let old = lanes;
                    for (j, lane) in lanes.iter_mut().enumerate() {
                        let (a, b) = (old[j / 2], old[j / 2 + 4]);
                        *lane = simd.avx512f._mm512_permutex2var_pd(a, cast(halves[j % 2]), b);
                    }
                }
                tile.0 = cast(lanes);
            },
        );
    }
    for j in 0..SIDE {
        (0..j).for_each(|i| tile.0.as_flattened_mut().swap(j * SIDE + i, i * SIDE + j));
    }
}
