//! The likelihood of equations 2-4, 8 and 9, with each site's effects integrated out.

use super::quadrature::{Curve, Integral, Lanes, Term, draw, total};
use crate::real::{softplus, vectorised};
use crate::resampling::Generator;
use crate::sparse::Csr;
use crate::{Result, ensure};
use rand::RngExt;
use rand_distr::{Distribution, Poisson};
use std::collections::HashMap;
use std::ops::Range;

/// An SD is SD_BEND × softplus(x / SD_BEND): about x itself, until it nears zero.
pub const SD_BEND: f64 = 0.2;
/// Beyond these the likelihood is taken as zero.
const PREDICTORS: Range<f64> = -500.0..50.0;
const LARGEST_SD: f64 = 50.0;

/// The parameters are the coefficients, and then an x for each SD in the model.
pub struct Counts {
    /// A row for each count, site by site.
    design: Csr,
    offsets: Vec<f64>,
    counts: Vec<f64>,
    gears: Vec<usize>,
    sites: Vec<Range<usize>>,
    /// The logit of presence, with a row for each site.
    presence: Option<Csr>,
    /// The position of the SD of each gear's effect, and last that of the site's.
    sds: Vec<Option<usize>>,
    curve_of: Vec<usize>,
    /// Each curve's gear and count, and whether that count is alone at its site.
    kinds: Vec<(usize, f64, bool)>,
}

impl Counts {
    /// `random` says which gears have an effect, and last whether sites do.
    pub fn new(
        design: Csr,
        offsets: Vec<f64>,
        counts: Vec<f64>,
        gears: Vec<usize>,
        starts: &[usize],
        presence: Option<Csr>,
        random: &[bool],
    ) -> Result<Self> {
        ensure!(
            [offsets.len(), counts.len(), gears.len()] == [design.height(); 3]
                && starts.first() == Some(&0)
                && starts.last() == Some(&counts.len())
                && starts.is_sorted_by(|a, b| a < b)
                && gears.iter().all(|gear| gear + 1 < random.len())
                && counts.iter().all(|count| count.is_finite() && *count >= 0.0)
                && presence
                    .iter()
                    .all(|p| (p.height() + 1, p.width()) == (starts.len(), design.width())),
            "the counts, sites and designs do not match"
        );
        let sites: Vec<_> = starts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let mut positions = design.width()..;
        let sds = random.iter().map(|&used| if used { positions.next() } else { None }).collect();
        let (mut known, mut kinds, mut curve_of) = (HashMap::new(), Vec::new(), Vec::new());
        for rows in &sites {
            for row in rows.clone() {
                let kind = (gears[row], counts[row], rows.len() == 1);
                curve_of.push(*known.entry((kind.0, kind.1.to_bits(), kind.2)).or_insert_with(
                    || {
                        kinds.push(kind);
                        kinds.len() - 1
                    },
                ));
            }
        }
        Ok(Self { design, offsets, counts, gears, sites, presence, sds, curve_of, kinds })
    }

    pub fn coefficients(&self) -> usize {
        self.design.width()
    }

    pub fn size(&self) -> usize {
        self.coefficients() + self.sds.iter().flatten().count()
    }

    pub fn curves(&self) -> Vec<Curve> {
        self.kinds.iter().map(|kind| Curve::poisson(kind.1)).collect()
    }

    /// The largest change that a step makes to a predictor.
    pub fn reach(&self, step: &[f64]) -> f64 {
        let logits = self.presence.iter().flat_map(|presence| presence.times(step));
        self.design.times(step).into_iter().chain(logits).fold(0.0, |most, v| v.abs().max(most))
    }

    /// The predictors and SDs, with the curves set for them. None if they are out of all reason.
    fn prepare(&self, theta: &[f64], curves: &mut [Curve]) -> Option<(Vec<f64>, Vec<f64>)> {
        let mut eta = self.design.times(theta);
        eta.iter_mut().zip(&self.offsets).for_each(|(eta, offset)| *eta += offset);
        let sds: Vec<f64> = self.sds.iter().map(|j| j.map_or(0.0, |j| sd(theta[j]).0)).collect();
        for (curve, &(gear, _, alone)) in curves.iter_mut().zip(&self.kinds) {
            // Where there is one count, the site's effect and the gear's act as one.
            curve.set_sd(if alone { sds[gear].hypot(sds[sds.len() - 1]) } else { sds[gear] });
        }
        let sane = eta.iter().all(|eta| PREDICTORS.contains(eta));
        (sane && sds.iter().all(|&sd| sd < LARGEST_SD)).then_some((eta, sds))
    }

    /// The log-likelihood, with all constants, and its gradient.
    pub fn log_likelihood(&self, theta: &[f64], curves: &mut [Curve]) -> (f64, Vec<f64>) {
        let Some((eta, sds)) = self.prepare(theta, curves) else {
            return (f64::NEG_INFINITY, vec![0.0; theta.len()]);
        };
        let mut logits = self.presence.as_ref().map(|presence| presence.times(theta));
        let (mut slopes, mut by_variance) = (vec![0.0; eta.len()], vec![0.0; sds.len()]);
        let (mut site, last) = (Site::default(), sds.len() - 1);
        let value = vectorised(
            #[inline(always)]
            || {
                let mut sum = 0.0;
                for (s, rows) in self.sites.iter().enumerate() {
                    site.load(self, rows, &eta);
                    let (mut value, by_site) = site.integrate(sds[last], curves);
                    let mut present = 1.0;
                    if let Some(logits) = &mut logits {
                        (value, present, logits[s]) = self.inflate(rows, value, logits[s]);
                    }
                    sum += value;
                    by_variance[last] += present * by_site;
                    for (row, [slope, by_gear]) in rows.clone().zip(&site.results) {
                        slopes[row] = present * slope;
                        by_variance[self.gears[row]] += present * by_gear;
                    }
                }
                sum
            },
        );
        let mut gradient = self.design.transpose_times(&slopes);
        if let Some((presence, slopes)) = self.presence.as_ref().zip(logits) {
            gradient
                .iter_mut()
                .zip(presence.transpose_times(&slopes))
                .for_each(|(g, more)| *g += more);
        }
        for (j, by_variance) in self.sds.iter().zip(by_variance) {
            gradient
                .extend(j.map(|j| sd(theta[j])).map(|(sd, slope)| 2.0 * sd * slope * by_variance));
        }
        (value, gradient)
    }

    /// From a site's log-likelihood if the species is present: its whole log-likelihood, the
    /// chance of presence given its counts, and the slope in the logit.
    fn inflate(&self, rows: &Range<usize>, value: f64, logit: f64) -> (f64, f64, f64) {
        let (total, chance, _) = softplus(logit);
        let (mixed, present, _) = match self.counts[rows.clone()].iter().all(|&count| count == 0.0)
        {
            true => softplus(logit + value),
            false => (logit + value, 1.0, 0.0),
        };
        (mixed - total, present, present - chance)
    }

    /// With the effects drawn given the counts: each gear's Pearson χ² for the counts, then each
    /// gear's for new counts, and last the deviance.
    pub fn discrepancies(&self, theta: &[f64], random: &mut Generator) -> Vec<f64> {
        let (mut curves, gears) = (self.curves(), self.sds.len() - 1);
        let Some((eta, sds)) = self.prepare(theta, &mut curves) else {
            return vec![f64::NAN; 2 * gears + 1];
        };
        let logits = self.presence.as_ref().map(|presence| presence.times(theta));
        let (mut sums, mut site) = (vec![0.0; 2 * gears + 1], Site::default());
        for (s, rows) in self.sites.iter().enumerate() {
            site.load(self, rows, &eta);
            if let Some(logits) = &logits {
                let value = site.integrate(sds[gears], &mut curves).0;
                if random.random::<f64>() >= self.inflate(rows, value, logits[s]).1 {
                    continue;
                }
            }
            let shared = if rows.len() > 1 { sds[gears] } else { 0.0 };
            let shared = draw(shared, &mut site.terms, &mut curves, random);
            for row in rows.clone() {
                let eta = eta[row] + shared;
                let eta = eta + curves[self.curve_of[row]].draw_effect(eta, random);
                let (count, mean) = (self.counts[row], eta.exp().max(1e-300));
                let new = Poisson::new(mean).map_or(mean, |poisson| poisson.sample(random));
                sums[self.gears[row]] += (count - mean).powi(2) / mean;
                sums[gears + self.gears[row]] += (new - mean).powi(2) / mean;
                sums[2 * gears] -= 2.0 * Curve::poisson(count).at(eta)[0];
            }
        }
        sums
    }
}

/// An SD and its slope in x.
pub fn sd(x: f64) -> (f64, f64) {
    let (value, slope, _) = softplus(x / SD_BEND);
    (SD_BEND * value, slope)
}

/// One site's counts. By the heat equation, the slope of log p in a normal effect's variance is
/// half of ℓ'' + ℓ'², where ℓ is log p as a function of the predictor.
#[derive(Default)]
struct Site {
    terms: Vec<Term>,
    sums: Vec<[Lanes; 2]>,
    /// For each count, the slopes in its predictor and in its own effect's variance.
    results: Vec<[f64; 2]>,
}

impl Site {
    #[inline(always)]
    fn load(&mut self, counts: &Counts, rows: &Range<usize>, eta: &[f64]) {
        self.terms.resize_with(rows.len(), || Term::new(0, 0.0));
        for (term, row) in self.terms.iter_mut().zip(rows.clone()) {
            (term.curve, term.eta) = (counts.curve_of[row], eta[row]);
        }
    }

    /// The log-likelihood, and its slope in the variance of the site's effect.
    #[inline(always)]
    fn integrate(&mut self, sd: f64, curves: &mut [Curve]) -> (f64, f64) {
        let Self { terms, sums, results } = self;
        results.clear();
        if sd == 0.0 || terms.len() == 1 {
            let mut sum = 0.0;
            for term in terms.iter() {
                let [value, slope, bend] = curves[term.curve].at(term.eta);
                sum += value;
                results.push([slope, 0.5 * (bend + slope * slope)]);
            }
            return (sum, results[0][1]);
        }
        sums.clear();
        sums.resize(terms.len(), Default::default());
        let (mut integral, mut squares) = (Integral::new(sd, terms, curves, 0.5), Lanes::default());
        while let Some((shifts, weights)) = integral.next(terms, curves) {
            for i in 0..weights.len() {
                squares[i] += weights[i] * shifts[i] * shifts[i];
            }
            for (Term { slopes: [slope, bend], .. }, sums) in terms.iter().zip(sums.iter_mut()) {
                for i in 0..weights.len() {
                    sums[0][i] += weights[i] * slope[i];
                    sums[1][i] += weights[i] * (bend[i] + slope[i] * slope[i]);
                }
            }
        }
        let (value, mass) = integral.finish();
        for [slope, spread] in sums.iter() {
            results.push([total(slope) / mass, 0.5 * total(spread) / mass]);
        }
        (value, 0.5 * (total(&squares) / (mass * sd * sd) - 1.0) / (sd * sd))
    }
}
