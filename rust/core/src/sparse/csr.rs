//! Rectangular matrices stored by rows.

use crate::{Result, ensure};

#[derive(Debug, Clone)]
pub struct Csr {
    width: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Csr {
    /// Each row's columns must rise strictly.
    pub fn new(
        width: usize,
        starts: Vec<usize>,
        columns: Vec<u32>,
        values: Vec<f64>,
    ) -> Result<Self> {
        ensure!(
            starts.first() == Some(&0)
                && starts.last() == Some(&columns.len())
                && starts.is_sorted()
                && columns.len() == values.len(),
            "the row offsets of a sparse matrix do not match its entries"
        );
        ensure!(
            columns.iter().all(|&j| (j as usize) < width)
                && starts.windows(2).all(|w| columns[w[0]..w[1]].is_sorted_by(|a, b| a < b)),
            "the columns of a sparse matrix are out of range or out of order"
        );
        ensure!(
            values.iter().all(|v| v.is_finite()),
            "a sparse matrix has a value that is not finite"
        );
        Ok(Self { width, starts, columns, values })
    }

    /// With no rows yet.
    pub fn empty(width: usize) -> Self {
        Self { width, starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    /// Adds a row, whose columns must rise. Zeros are left out.
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (j, value) in entries.into_iter().filter(|&(_, value)| value != 0.0) {
            self.columns.push(j as u32);
            self.values.push(value);
        }
        self.starts.push(self.columns.len());
    }

    pub fn transposed(&self) -> Self {
        let mut columns = vec![Vec::new(); self.width];
        for i in 0..self.height() {
            self.entries(i).for_each(|(j, value)| columns[j].push((i, value)));
        }
        let mut transposed = Self::empty(self.height());
        columns.into_iter().for_each(|column| transposed.push(column));
        transposed
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn row(&self, i: usize) -> (&[u32], &[f64]) {
        let span = self.starts[i]..self.starts[i + 1];
        (&self.columns[span.clone()], &self.values[span])
    }

    #[inline]
    pub fn entries(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = self.row(i);
        columns.iter().zip(values).map(|(&j, &v)| (j as usize, v))
    }

    /// A x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let row = |i| self.entries(i).map(|(j, v)| v * x[j]).sum();
        (0..self.height()).map(row).collect()
    }

    /// Aᵀ y.
    pub fn transpose_times(&self, y: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.width];
        for (i, y) in y.iter().enumerate() {
            self.entries(i).for_each(|(j, v)| out[j] += v * y);
        }
        out
    }
}
