//! Memory for a factor's panels, and for work.

use super::Symbolic;
use super::tile::Tile;
use crate::{Error, Result};
use std::mem::MaybeUninit;
use std::ops::Range;

/// Panels share allocations of about this many tiles, 2 MB. One for each panel would be rounded up
/// to the allocator's sizes, and one for all could seldom reuse the memory that others had freed.
const CHUNK: usize = 1 << 12;

pub fn too_large() -> Error {
    Error::Input("the model is too large for this computer's memory".into())
}

/// Small buffers come in few sizes, since the allocator sets pages aside for each size it meets.
pub fn zeros(count: usize) -> Vec<Tile> {
    let capacity = match count {
        0 => 0,
        1..=16 => 16,
        17..=128 => 128,
        _ => count.max(1100),
    };
    let mut tiles = Vec::with_capacity(capacity);
    tiles.resize_with(count, || Tile::ZERO);
    tiles
}

/// A panel's memory. It is first touched when its turn comes, so that it is then in the cache.
pub struct Blank<'a> {
    memory: &'a mut [MaybeUninit<Tile>],
    cleared: bool,
}

impl Blank<'_> {
    /// Zero at the first call.
    pub fn tiles(&mut self) -> &mut [Tile] {
        if !std::mem::replace(&mut self.cleared, true) {
            self.memory.fill_with(MaybeUninit::zeroed);
        }
        // SAFETY: every tile has been written, and `MaybeUninit` has the layout of its content.
        unsafe { &mut *(std::ptr::from_mut(self.memory) as *mut [Tile]) }
    }
}

/// Each supernode's columns of L.
#[derive(Debug)]
pub struct Panels {
    chunks: Vec<Vec<Tile>>,
    places: Vec<(usize, Range<usize>)>,
}

impl Panels {
    pub fn new(symbolic: &Symbolic, fill: impl FnOnce(&mut [Blank]) -> Result<()>) -> Result<Self> {
        let (mut sizes, mut places) = (vec![0], Vec::with_capacity(symbolic.nodes.len()));
        for node in &symbolic.nodes {
            if sizes[sizes.len() - 1] >= CHUNK {
                sizes.push(0);
            }
            let (chunk, count) = (sizes.len() - 1, node.panel().tiles());
            places.push((chunk, sizes[chunk]..sizes[chunk] + count));
            sizes[chunk] += count;
        }
        let mut chunks: Vec<Vec<Tile>> = vec![Vec::new(); sizes.len()];
        let mut blanks = Vec::with_capacity(places.len());
        for ((chunk, &size), own) in
            chunks.iter_mut().zip(&sizes).zip(places.chunk_by(|a, b| a.0 == b.0))
        {
            chunk.try_reserve_exact(size).map_err(|_| too_large())?;
            let mut rest = chunk.spare_capacity_mut();
            for (_, span) in own {
                let memory;
                (memory, rest) = rest.split_at_mut(span.len());
                blanks.push(Blank { memory, cleared: false });
            }
        }
        fill(&mut blanks)?;
        for mut blank in blanks {
            blank.tiles();
        }
        for (chunk, size) in chunks.iter_mut().zip(sizes) {
            // SAFETY: the blanks covered the first `size` tiles, and each has been cleared.
            unsafe { chunk.set_len(size) };
        }
        Ok(Self { chunks, places })
    }

    pub fn get(&self, node: usize) -> &[Tile] {
        let (chunk, span) = &self.places[node];
        &self.chunks[*chunk][span.clone()]
    }
}
