//! Moves a triangle between a supernode's rows and its parent's.
//!
//! Tiles on the diagonal also pass on some of their upper halves, which stay above the diagonal.

use super::shape::Shape;
use super::shuffle::Picks;
use super::symbolic::Supernode;
use super::tile::{SIDE, Tile, lanes, lanes_mut};
use std::ops::Range;

/// The stretches of a child's lower rows that lie within one strip of its own and of its parent.
fn stretches(child: &Supernode) -> impl Iterator<Item = Range<usize>> {
    let strips = child.in_parent.chunks(SIDE);
    let parts = strips.flat_map(|rows| rows.chunk_by(|a, b| a / SIDE as u32 == b / SIDE as u32));
    parts.scan(0, |end, part| {
        *end += part.len();
        Some(*end - part.len()..*end)
    })
}

/// Adds a child's update to its parent's panel and update.
pub fn add_to_parent(
    child: &Supernode,
    from: &[Tile],
    parent: &Supernode,
    panel: &mut [Tile],
    update: &mut [Tile],
) {
    let (places, width) = (&child.in_parent[..], parent.panel().width);
    let split = places.partition_point(|&i| (i as usize) < width * SIDE);
    for rows in stretches(child) {
        let picks = Picks::new(rows.clone().map(|i| (places[i] as usize, i)));
        let (strip, turn) = (places[rows.start] as usize / SIDE, split.min(rows.end));
        let from = lanes(child.update().strip(from, rows.start / SIDE));
        let to = lanes_mut(&mut panel[parent.panel().start(strip)..]);
        picks.add(to, from, places[..turn].iter().map(|&j| j as usize).zip(0..turn));
        if let Some(strip) = strip.checked_sub(width) {
            let to = lanes_mut(&mut update[parent.update().start(strip)..]);
            let columns = places[turn..rows.end].iter().map(|&j| j as usize - width * SIDE);
            picks.add(to, from, columns.zip(turn..rows.end));
        }
    }
}

/// Fills the end of each strip below a child's panel, which is zero, from a triangle on all its
/// parent's rows.
pub fn take_from_parent(child: &Supernode, from: &[Tile], strips: &mut [&mut [Tile]]) {
    let (places, width) = (&child.in_parent[..], child.panel().width);
    for rows in stretches(child) {
        let picks = Picks::new(rows.clone().map(|i| (i, places[i] as usize)));
        let strip = places[rows.start] as usize / SIDE;
        let from = lanes(Shape::triangle(strip + 1).strip(from, strip));
        let to = lanes_mut(&mut strips[rows.start / SIDE][width..]);
        picks.add(to, from, places[..rows.end].iter().map(|&j| j as usize).enumerate());
    }
    strips.iter_mut().enumerate().for_each(|(k, strip)| strip[width + k].mirror());
}
