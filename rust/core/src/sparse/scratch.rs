//! Square work matrices that are recycled within a thread, so that they need no clearing.

use faer::MatMut;
use std::cell::RefCell;

/// A thread keeps at most this many buffers. They are freed when its pool ends.
const KEPT: usize = 4;

thread_local! {
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// Its entries start with arbitrary values.
pub(super) struct Scratch {
    buffer: Vec<f64>,
    size: usize,
}

impl Scratch {
    pub fn new(size: usize) -> Self {
        let needed = size * size;
        let spare = SPARE.with_borrow_mut(|spare| {
            let fitting =
                spare.iter().rposition(|buffer| (needed..=4 * needed).contains(&buffer.len()));
            fitting.map(|at| spare.remove(at))
        });
        Self { buffer: spare.unwrap_or_else(|| vec![0.0; needed]), size }
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.buffer[j * self.size..][..self.size]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.buffer[j * self.size..][..self.size]
    }

    pub fn matrix(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(
            &mut self.buffer[..self.size * self.size],
            self.size,
            self.size,
        )
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| {
            if spare.len() == KEPT {
                spare.remove(0);
            }
            spare.push(std::mem::take(&mut self.buffer));
        });
    }
}
