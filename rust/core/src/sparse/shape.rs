//! How a trapezoid of tiles lies in memory.

use super::tile::{AREA, SIDE, Tile};

/// The tiles on and below the diagonal of a matrix, strip after strip. Both sides count tiles.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub height: usize,
    pub width: usize,
}

impl Shape {
    pub fn triangle(side: usize) -> Self {
        Self { height: side, width: side }
    }

    /// The tiles before a strip.
    #[inline(always)]
    pub fn start(self, strip: usize) -> usize {
        let short = strip.min(self.width);
        short * (short + 1) / 2 + (strip - short) * self.width
    }

    pub fn tiles(self) -> usize {
        self.start(self.height)
    }

    /// The numbers before an entry.
    #[inline(always)]
    pub fn offset(self, row: usize, column: usize) -> usize {
        self.start(row / SIDE) * AREA + column * SIDE + row % SIDE
    }

    /// Where the entry at an offset would lie in a triangle of the same height.
    #[inline(always)]
    pub fn in_triangle(self, offset: u32) -> usize {
        let Some(past) = offset.checked_sub((self.start(self.width) * AREA) as u32) else {
            return offset as usize;
        };
        let length = (self.width * AREA) as u32;
        let strip = self.width + (past / length) as usize;
        Self::triangle(self.height).start(strip) * AREA + (past % length) as usize
    }

    #[inline(always)]
    pub fn strip(self, tiles: &[Tile], i: usize) -> &[Tile] {
        &tiles[self.start(i)..self.start(i + 1)]
    }

    pub fn strips(self, tiles: &[Tile]) -> Vec<&[Tile]> {
        (0..self.height).map(|i| self.strip(tiles, i)).collect()
    }

    pub fn strips_mut(self, mut tiles: &mut [Tile]) -> Vec<&mut [Tile]> {
        let next = |i: usize| {
            let strip;
            (strip, tiles) = std::mem::take(&mut tiles).split_at_mut(self.width.min(i + 1));
            strip
        };
        (0..self.height).map(next).collect()
    }
}
