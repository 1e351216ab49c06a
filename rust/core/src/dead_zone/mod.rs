//! Trawl catches predicted from acoustics, for several species (Ono et al. 2018, equations 2-6).
//!
//! One [`Hauls`] holds every candidate term and fishing height. A [`Job`] picks some of them, and
//! some of the hauls, so that the thousands of fits of a model search share their data.

mod covariance;
mod objective;

use crate::optimise::minimise;
use crate::{Control, Error, Result, ensure};
use faer::Mat;
use objective::Likelihood;
use rayon::prelude::*;

/// One species' catches. Its parameters are log r, 1 / a, then b, then c.
pub struct Species {
    /// The haul of each catch.
    pub hauls: Vec<usize>,
    pub log_catches: Vec<f64>,
    /// The NASC of the lowest layer, and for each fishing height that of all layers below it.
    pub lowest: Vec<f64>,
    pub below: Vec<Vec<f64>>,
    /// The columns of equation 4's two designs.
    pub b: Vec<Vec<f64>>,
    pub c: Vec<Vec<f64>>,
}

impl Species {
    fn parameters(&self) -> usize {
        2 + self.b.len() + self.c.len()
    }
}

/// The parameters are each species' in turn, and then each group's covariance.
pub struct Hauls {
    species: Vec<Species>,
    /// The group, such as the year, whose covariance each haul has.
    groups: Vec<usize>,
    /// For each haul, the species that it has and their rows.
    members: Vec<Vec<(usize, usize)>>,
}

pub struct Job {
    pub start: Vec<f64>,
    /// Equal bounds hold a parameter fixed.
    pub bounds: Vec<[f64; 2]>,
    /// Each species' fishing height, as a position in `below`.
    pub heights: Vec<usize>,
    /// Hauls to leave out.
    pub without: Vec<usize>,
}

/// The gradient and Hessian are those of the loss, and are zero for fixed parameters.
pub struct Fit {
    pub values: Vec<f64>,
    /// Minus the log-likelihood.
    pub loss: f64,
    pub gradient: Vec<f64>,
    pub hessian: Mat<f64>,
}

impl Hauls {
    pub fn new(species: Vec<Species>, groups: Vec<usize>) -> Result<Self> {
        let mut members = vec![Vec::new(); groups.len()];
        for (s, one) in species.iter().enumerate() {
            let columns = [&one.below, &one.b, &one.c].into_iter().flatten();
            ensure!(
                columns.chain([&one.log_catches, &one.lowest]).all(|c| c.len() == one.hauls.len())
                    && one.hauls.is_sorted_by(|a, b| a < b)
                    && one.hauls.iter().all(|&haul| haul < groups.len()),
                "the columns of species {s} do not match its hauls"
            );
            one.hauls.iter().enumerate().for_each(|(row, &haul)| members[haul].push((s, row)));
        }
        Ok(Self { species, groups, members })
    }

    fn mean_parameters(&self) -> usize {
        self.species.iter().map(Species::parameters).sum()
    }

    pub fn size(&self) -> usize {
        let groups = self.groups.iter().max().map_or(0, |last| last + 1);
        self.mean_parameters() + groups * covariance::parameters(self.species.len())
    }

    /// A job that cannot be fitted gets an infinite loss.
    pub fn fit(&self, jobs: &[Job], hessian: bool, control: &Control) -> Result<Vec<Fit>> {
        let one = |job: &Job| {
            control.tick()?;
            let likelihood = Likelihood::new(self, job)?;
            let (free, size) = (&likelihood.free, job.start.len());
            let start: Vec<_> = free.iter().map(|&j| job.start[j]).collect();
            let bounds: Vec<_> = free.iter().map(|&j| job.bounds[j]).collect();
            let side = if hessian { size } else { 0 };
            let mut fit = Fit {
                values: job.start.clone(),
                loss: f64::INFINITY,
                gradient: vec![0.0; size],
                hessian: Mat::zeros(side, side),
            };
            let optimum = match minimise(&likelihood, &start, &bounds, hessian, &Control::default())
            {
                Err(error @ Error::Input(_)) => return Err(error),
                Err(_) => return Ok(fit),
                Ok(optimum) => optimum,
            };
            fit.loss = optimum.point.loss;
            for (a, &i) in free.iter().enumerate() {
                (fit.values[i], fit.gradient[i]) = (optimum.parameters[a], optimum.gradient[a]);
                for (b, &j) in free.iter().enumerate().filter(|_| hessian) {
                    fit.hessian[(i, j)] = optimum.hessian[(a, b)];
                }
            }
            Ok(fit)
        };
        jobs.par_iter().with_max_len(1).map(one).collect()
    }
}
