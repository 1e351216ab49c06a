//! The Matérn field of smoothness 1 on a mesh (Lindgren, Rue and Lindström 2011).

use super::{Precision, Structure, distinct};
use crate::mesh::{Elements, Mesh};
use crate::real::{Dual, Real, exp, ln};
use crate::sparse::{Factor, Ordering, Pattern, Symbolic};
use crate::{Result, ensure};
use std::f64::consts::PI;
use std::sync::Arc;

/// A field of unit variance. `anisotropy` holds the two parameters of H.
pub struct Matern {
    pub spde: Arc<Spde>,
    pub log_range: usize,
    pub anisotropy: Option<[usize; 2]>,
}

impl Structure for Matern {
    fn size(&self) -> usize {
        self.spde.pattern.size()
    }

    fn parameters(&self) -> Vec<usize> {
        distinct(self.anisotropy.into_iter().flatten().chain([self.log_range]))
    }

    fn entries(&self) -> Vec<(usize, usize)> {
        self.spde.pattern.entries().collect()
    }

    fn precision(&self, parameters: &[Dual]) -> Result<Precision> {
        let shape = self.anisotropy.map_or([0.0.into(); 2], |at| at.map(|j| parameters[j]));
        self.spde.precision(parameters[self.log_range], shape)
    }
}

/// What all the fields on one mesh share.
///
/// The precision is K C̃⁻¹ K / (4π κ²), with K = κ² C + G̃ and κ = √8 / range. In C̃ and G̃, each
/// triangle counts by the square of its range as a fraction of the field's. Small fractions make a
/// barrier (Bakka et al. 2019).
pub struct Spde {
    /// The diagonal of C.
    plain_mass: Vec<f64>,
    /// C̃ and G̃.
    elements: Elements,
    /// The analysis of K, whose factor gives the determinant.
    symbolic: Arc<Symbolic>,
    pattern: Pattern,
    /// The terms of K C̃⁻¹ K: the slot of the sum, two slots of K, and the vertex between them.
    products: Vec<[u32; 4]>,
}

impl Spde {
    /// Without `fractions`, every triangle has the full range.
    pub fn new(mesh: &Mesh, fractions: Option<&[f64]>) -> Result<Self> {
        let plain = Elements::new(mesh)?;
        let (plain_mass, elements) = match fractions {
            None => (plain.mass.clone(), plain),
            Some(fractions) => {
                ensure!(
                    fractions.len() == mesh.triangles().len()
                        && fractions.iter().all(|&f| f > 0.0 && f <= 1.0),
                    "each triangle needs a range fraction above 0 and at most 1"
                );
                (plain.mass, Elements::weighted(mesh, |t| fractions[t].powi(2))?)
            }
        };
        let mut around = vec![Vec::new(); elements.mass.len()];
        for (slot, (i, j)) in elements.pattern.entries().enumerate() {
            around[j].push((i, slot));
            if i != j {
                around[i].push((j, slot));
            }
        }
        let mut paths = Vec::new();
        for (middle, ends) in around.iter().enumerate() {
            for (k, &from) in ends.iter().enumerate() {
                paths.extend(ends[..=k].iter().map(|&to| (from, to, middle)));
            }
        }
        let pattern = Pattern::new(around.len(), paths.iter().map(|(from, to, _)| (from.0, to.0)))?;
        let products = paths
            .into_iter()
            .map(|(from, to, middle)| {
                let slot = pattern.slot(from.0, to.0).expect("paths are in the pattern");
                [slot, from.1, to.1, middle].map(|i| i as u32)
            })
            .collect();
        let symbolic = Arc::new(Symbolic::new(&elements.pattern, Ordering::Best)?);
        Ok(Self { plain_mass, elements, symbolic, pattern, products })
    }

    /// The anisotropy matrix is H = [[eᵃ, b], [b, (1 + b²) / eᵃ]].
    fn precision(&self, log_range: Dual, [a, b]: [Dual; 2]) -> Result<Precision> {
        let Elements { mass, pattern, .. } = &self.elements;
        let kappa_squared = exp(log_range * -2.0) * 8.0;
        let mut k = self.elements.stiffness([exp(a), b, (b * b + 1.0) * exp(-a)]);
        for (slot, (i, _)) in pattern.entries().enumerate().filter(|(_, (i, j))| i == j) {
            k[slot] = k[slot] + kappa_squared * self.plain_mass[i];
        }
        let scale = Dual::from(1.0) / (kappa_squared * (4.0 * PI));
        let mut values = vec![Dual::from(0.0); self.pattern.slots()];
        for product in &self.products {
            let [slot, left, right, middle] = product.map(|i| i as usize);
            values[slot] = values[slot] + k[left] * k[right] * scale * mass[middle].recip();
        }

        // d log|K| = tr(K⁻¹ dK).
        let factor = Factor::new(&self.symbolic, &k.iter().map(|k| k.value).collect::<Vec<_>>())?;
        let mut log_k = Dual::from(factor.log_determinant());
        if k.iter().any(|k| k.slope != 0.0) {
            for (((i, j), k), inverse) in pattern.entries().zip(k).zip(factor.selected_inverse()) {
                log_k = log_k + k.chain(0.0, if i == j { inverse } else { 2.0 * inverse });
            }
        }
        let log_mass: f64 = mass.iter().map(|c| c.ln()).sum();
        Ok(Precision {
            values,
            log_determinant: log_k * 2.0 - log_mass + ln(scale) * mass.len() as f64,
        })
    }
}
