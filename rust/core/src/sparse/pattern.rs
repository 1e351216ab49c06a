//! Where a symmetric matrix has entries.

use crate::{Result, ensure};

/// Keeps the indices of rows and entries within the integers that METIS uses.
const LIMIT: usize = i32::MAX as usize / 2;

/// The lower triangle by columns, diagonal always included. Values live in a separate slice, in
/// the order of [`Pattern::entries`]; a position in it is a *slot*.
#[derive(Debug, Clone)]
pub struct Pattern {
    starts: Vec<usize>,
    rows: Vec<u32>,
}

impl Pattern {
    /// Entries may repeat and may lie in either triangle.
    pub fn new(size: usize, entries: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        Self::check_size(size)?;
        let mut columns: Vec<Vec<u32>> = (0..size).map(|j| vec![j as u32]).collect();
        for (i, j) in entries {
            ensure!(i.max(j) < size, "entry ({i}, {j}) is outside a matrix of {size} rows");
            columns[i.min(j)].push(i.max(j) as u32);
        }
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for mut column in columns {
            column.sort_unstable();
            column.dedup();
            rows.extend(column);
            starts.push(rows.len());
        }
        ensure!(rows.len() < LIMIT, "a matrix of {} entries is too large", rows.len());
        Ok(Self { starts, rows })
    }

    pub fn check_size(size: usize) -> Result<()> {
        ensure!(size < LIMIT, "a matrix of {size} rows is too large");
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn slots(&self) -> usize {
        self.rows.len()
    }

    /// Every (row, column) with row ≥ column, in slot order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        self.starts
            .windows(2)
            .enumerate()
            .flat_map(|(j, span)| self.rows[span[0]..span[1]].iter().map(move |&i| (i as usize, j)))
    }

    pub fn slot(&self, i: usize, j: usize) -> Option<usize> {
        let (row, column) = (i.max(j), i.min(j));
        let (start, end) = (self.starts[column], *self.starts.get(column + 1)?);
        let found = self.rows[start..end].binary_search(&(row as u32)).ok()?;
        Some(start + found)
    }

    /// Values in slot order from entries that the pattern holds; repeats are summed.
    pub fn collect(&self, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Vec<f64> {
        let mut values = vec![0.0; self.slots()];
        for (i, j, value) in entries {
            values[self.slot(i, j).expect("entry is in the pattern")] += value;
        }
        values
    }

    /// The symmetric matrix with these values, times x.
    pub fn times(&self, values: &[f64], x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.size()];
        for (j, span) in self.starts.windows(2).enumerate() {
            let mut sum = values[span[0]] * x[j];
            let below = span[0] + 1..span[1];
            for (&i, value) in self.rows[below.clone()].iter().zip(&values[below]) {
                out[i as usize] += value * x[j];
                sum += value * x[i as usize];
            }
            out[j] += sum;
        }
        out
    }

    /// Each node's neighbours in the matrix's graph, as offsets into one list.
    pub(super) fn graph(&self) -> (Vec<usize>, Vec<usize>) {
        let edges = || self.entries().filter(|(i, j)| i != j);
        let mut starts = vec![0; self.size() + 1];
        for (i, j) in edges() {
            starts[i + 1] += 1;
            starts[j + 1] += 1;
        }
        for i in 0..self.size() {
            starts[i + 1] += starts[i];
        }
        let mut next = starts.clone();
        let mut neighbours = vec![0; starts[self.size()]];
        for (from, to) in edges().flat_map(|(i, j)| [(i, j), (j, i)]) {
            neighbours[next[from]] = to;
            next[from] += 1;
        }
        (starts, neighbours)
    }

    pub(super) fn as_faer(&self) -> faer::sparse::SymbolicSparseColMat<usize> {
        let rows = self.rows.iter().map(|&i| i as usize).collect();
        let n = self.size();
        faer::sparse::SymbolicSparseColMat::new_checked(n, n, self.starts.clone(), None, rows)
    }
}
