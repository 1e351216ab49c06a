//! Runs a kernel over all the rows.

use super::constants::Constants;
use super::{Kernel, Likelihood, Local, Terms, Want};
use crate::real::{Dual, instructions};
use crate::{Result, ensure};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::mem::MaybeUninit;

/// Rows in one pass of the vectorised loop, and in one thread's task.
const BATCH: usize = 32;
const TASK: usize = 64 * BATCH;

pub struct Rows<F: Kernel<K>, const K: usize> {
    rows: Vec<F::Row>,
    weights: Option<Vec<f64>>,
    constants: Constants,
    arch: Arch,
}

impl<F: Kernel<K>, const K: usize> Rows<F, K> {
    pub fn boxed(rows: Vec<F::Row>, weights: Option<Vec<f64>>) -> Result<Box<dyn Likelihood>> {
        if let Some(weights) = &weights {
            ensure!(
                weights.len() == rows.len() && weights.iter().all(|w| w.is_finite() && *w >= 0.0),
                "each row needs a finite weight of zero or more"
            );
        }
        let constants = Constants::new::<F, K>(&rows, weights.as_deref());
        Ok(Box::new(Self { rows, weights, constants, arch: instructions() }))
    }

    fn map(&self, eta: &[f64], local: impl Fn(F::Row, [f64; K]) -> Local<f64, K> + Sync) -> Terms {
        let (n, stride) = (self.rows.len(), Terms::stride(K));
        // Clearing a large buffer first would take a third as long again.
        let mut data = Vec::with_capacity(n * stride);
        let blank = &mut data.spare_capacity_mut()[..n * stride];
        let tasks = blank.par_chunks_mut(TASK * stride).zip(self.rows.par_chunks(TASK));
        tasks.enumerate().for_each(|(task, (out, rows))| {
            let eta = std::array::from_fn(|k| &eta[k * n + task * TASK..][..rows.len()]);
            self.arch.dispatch(Task { rows, eta, out, local: &local });
        });
        // SAFETY: the tasks cover all n rows, and write each row's 1 + K + K² = stride values.
        unsafe { data.set_len(n * stride) };
        if let Some(weights) = &self.weights {
            let rows = data.par_chunks_mut(stride).zip(weights).with_min_len(TASK);
            rows.for_each(|(terms, &weight)| apply_weight(terms, weight));
        }
        Terms { predictors: K, data }
    }
}

/// A weight of zero gives zero, even for a term that is not finite.
fn apply_weight(terms: &mut [f64], weight: f64) {
    for term in terms {
        *term = if weight > 0.0 { *term * weight } else { 0.0 };
    }
}

struct Task<'a, Row, L, const K: usize> {
    rows: &'a [Row],
    eta: [&'a [f64]; K],
    out: &'a mut [MaybeUninit<f64>],
    local: &'a L,
}

impl<Row: Copy, L: Fn(Row, [f64; K]) -> Local<f64, K>, const K: usize> WithSimd
    for Task<'_, Row, L, K>
{
    type Output = ();

    /// Copies each batch into fixed-size arrays, one for each quantity, for the compiler's sake.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn with_simd<S: Simd>(self, _: S) {
        let stride = Terms::stride(K);
        let (mut rows, mut eta) = ([self.rows[0]; BATCH], [[0.0; BATCH]; K]);
        let (mut loss, mut gradient, mut curvature) =
            ([0.0; BATCH], [[0.0; BATCH]; K], [[[0.0; BATCH]; K]; K]);
        for (batch, out) in self.out.chunks_mut(BATCH * stride).enumerate() {
            let (start, count) = (batch * BATCH, out.len() / stride);
            rows[..count].copy_from_slice(&self.rows[start..][..count]);
            for k in 0..K {
                eta[k][..count].copy_from_slice(&self.eta[k][start..][..count]);
            }
            for i in 0..BATCH {
                let local = (self.local)(rows[i], std::array::from_fn(|k| eta[k][i]));
                loss[i] = local.loss;
                for a in 0..K {
                    gradient[a][i] = local.gradient[a];
                    for b in 0..K {
                        curvature[a][b][i] = local.curvature[a][b];
                    }
                }
            }
            for (i, out) in out.chunks_exact_mut(stride).enumerate() {
                out[0].write(loss[i]);
                for a in 0..K {
                    out[1 + a].write(gradient[a][i]);
                    for b in 0..K {
                        out[1 + K + a * K + b].write(curvature[a][b][i]);
                    }
                }
            }
        }
    }
}

impl<F: Kernel<K>, const K: usize> Likelihood for Rows<F, K> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn predictors(&self) -> usize {
        K
    }

    fn parameters(&self) -> usize {
        F::PARAMETERS
    }

    fn coupled(&self) -> bool {
        F::COUPLED
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    fn scale(&self) -> f64 {
        let counted = (0..self.rows.len()).filter(|&i| self.weight(i) > 0.0);
        let largest = counted.map(|i| F::scale(self.rows[i])).fold(0.0, f64::max);
        if largest > 0.0 { largest } else { 1.0 }
    }

    fn terms(&self, eta: &[f64], parameters: &[f64], want: Want) -> Terms {
        let shared = F::shared(parameters);
        let (predictor, parameter) = match want {
            Want::Exact => {
                return self.map(
                    eta,
                    #[inline(always)]
                    move |row, eta| F::local(row, eta, shared),
                );
            }
            Want::Information => {
                return self.map(
                    eta,
                    #[inline(always)]
                    move |row, eta| Local {
                        curvature: F::information(row, eta, shared),
                        ..F::local(row, eta, shared)
                    },
                );
            }
            Want::AlongPredictor(k) => (k, usize::MAX),
            Want::AlongParameter(j) => (usize::MAX, j),
        };
        let shared = F::shared(&Dual::along(parameters, parameter));
        let seeds: [f64; K] = std::array::from_fn(|k| f64::from(k == predictor));
        self.map(
            eta,
            #[inline(always)]
            move |row, eta| {
                let local =
                    F::local(row, std::array::from_fn(|k| Dual::new(eta[k], seeds[k])), shared);
                Local {
                    loss: local.loss.slope,
                    gradient: local.gradient.map(|g| g.slope),
                    curvature: local.curvature.map(|row| row.map(|h| h.slope)),
                }
            },
        )
    }

    fn constant(&self, parameters: &[f64]) -> f64 {
        self.constants.total(F::constant(parameters))
    }

    fn constant_slope(&self, parameters: &[f64], along: usize) -> f64 {
        self.constants.total(F::constant(&Dual::along(parameters, along))).slope
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Gamma, PoissonLink};
    use super::*;

    #[test]
    fn the_portable_loop_equals_the_vectorised_one() {
        let rows: Vec<f64> = (0..5000).map(|i| f64::from(i % 7).ln()).collect();
        let eta: Vec<f64> = (0..10_000).map(|i| 5.0 * f64::from(i).sin()).collect();
        for want in
            [Want::Exact, Want::Information, Want::AlongPredictor(0), Want::AlongParameter(0)]
        {
            let [portable, vectorised] = [Arch::Scalar, Arch::new()].map(|arch| {
                let constants = Constants::new::<PoissonLink<Gamma>, 2>(&rows, None);
                Rows::<PoissonLink<Gamma>, 2> { rows: rows.clone(), weights: None, constants, arch }
                    .terms(&eta, &[0.3], want)
            });
            assert_eq!(portable.into_flat(), vectorised.into_flat());
        }
    }
}
