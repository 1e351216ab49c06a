//! Poisson counts with normal effects on the log scale integrated out.
//!
//! Every integrand here is smooth and log-concave, so the trapezoid rule converges geometrically.
//! Its nodes start at the mode, are spaced by the curvature there, and go on until the integrand
//! has died away. Gauss-Hermite nodes would be too far apart for a zero count under a wide normal,
//! which the count cuts off within one unit.

use crate::real::{exp, vectorised};
use crate::resampling::Generator;
use rand::RngExt;
use std::array::from_fn;
use std::f64::consts::TAU;

const LANES: usize = 16;
pub type Lanes = [f64; LANES];
/// The integrand has died away at this fraction of its peak.
const NEGLIGIBLE: f64 = 1e-8;
/// A smaller SD than this is taken as none.
const LEAST_SD: f64 = 1e-5;

/// The log probability of one count, as a function of its predictor η.
///
/// With an SD it is Poisson-lognormal. Many sites share a count, and a site's own integral needs
/// it at many η, so it is worked out at even knots as they are needed, and interpolated.
#[derive(Debug, Clone)]
pub struct Curve {
    count: f64,
    log_count: f64,
    log_factorial: f64,
    sd: f64,
    spacing: f64,
    first: isize,
    /// The value and two derivatives, in units of the spacing. NaN until worked out.
    knots: Vec<[f64; 3]>,
}

impl Curve {
    pub fn poisson(count: f64) -> Self {
        let log_factorial = special::Gamma::ln_gamma(count + 1.0).0;
        let log_count = count.max(0.5).ln();
        Self { count, log_count, log_factorial, sd: 0.0, spacing: 1.0, first: 0, knots: Vec::new() }
    }

    pub fn set_sd(&mut self, sd: f64) {
        self.sd = if sd < LEAST_SD { 0.0 } else { sd };
        self.spacing = 0.45 * (sd * sd + 1.0 / (self.count + 1.0)).powf(1.0 / 6.0);
        self.knots.clear();
    }

    fn without_sd(&self) -> Self {
        Self { sd: 0.0, knots: Vec::new(), ..*self }
    }

    /// The value and its first two derivatives.
    #[inline(always)]
    pub fn at(&mut self, eta: f64) -> [f64; 3] {
        if self.sd == 0.0 {
            return self.plain(eta, eta.exp());
        }
        let place = eta / self.spacing;
        let cell = place.floor();
        let ends = [self.knot(cell as isize), self.knot(cell as isize + 1)];
        hermite(ends, place - cell, self.spacing.recip())
    }

    #[inline(always)]
    fn plain(&self, eta: f64, mean: f64) -> [f64; 3] {
        [self.count * eta - mean - self.log_factorial, self.count - mean, -mean]
    }

    /// Adds the values at `eta` plus each shift to `logs`, and gives the derivatives there.
    #[inline(always)]
    fn add_to(&mut self, eta: f64, shifts: &Lanes, logs: &mut Lanes, slopes: &mut [Lanes; 2]) {
        let mut store = |i: usize, [value, slope, bend]: [f64; 3]| {
            (logs[i], slopes[0][i], slopes[1][i]) = (logs[i] + value, slope, bend);
        };
        if self.sd == 0.0 {
            for (i, shift) in shifts.iter().enumerate() {
                store(i, self.plain(eta + shift, exp(eta + shift)));
            }
            return;
        }
        let (rate, mut ends, mut parts) = (self.spacing.recip(), [[0.0; LANES]; 6], [0.0; LANES]);
        for i in 0..LANES {
            let place = (eta + shifts[i]) * rate;
            let cell = place.floor();
            parts[i] = place - cell;
            let (left, right) = (self.knot(cell as isize), self.knot(cell as isize + 1));
            for k in 0..3 {
                (ends[k][i], ends[k + 3][i]) = (left[k], right[k]);
            }
        }
        let [a, b, c, d, e, f] = &ends;
        for i in 0..LANES {
            store(i, hermite([[a[i], b[i], c[i]], [d[i], e[i], f[i]]], parts[i], rate));
        }
    }

    #[inline(always)]
    fn knot(&mut self, k: isize) -> [f64; 3] {
        match self.knots.get((k - self.first) as usize) {
            Some(knot) if !knot[0].is_nan() => *knot,
            _ => self.work_out(k),
        }
    }

    #[inline(never)]
    fn work_out(&mut self, k: isize) -> [f64; 3] {
        const ROOM: isize = 16;
        if self.knots.is_empty() {
            self.first = k - ROOM;
        } else if k < self.first {
            let more = self.first - k + ROOM;
            self.knots.splice(..0, (0..more).map(|_| [f64::NAN; 3]));
            self.first -= more;
        }
        let place = (k - self.first) as usize;
        if place >= self.knots.len() {
            self.knots.resize(place + ROOM as usize, [f64::NAN; 3]);
        }
        let mut terms = [Term::new(0, k as f64 * self.spacing)];
        let mut sums = [[0.0; LANES]; 3];
        let (value, mass) = vectorised(
            #[inline(always)]
            || {
                let mut normal = Integral::new(self.sd, &mut terms, &mut [self.without_sd()], 0.5);
                while let Some((shifts, weights)) =
                    normal.next(&mut terms, &mut [self.without_sd()])
                {
                    for i in 0..LANES {
                        let slope = weights[i] * terms[0].slopes[0][i];
                        sums[0][i] += slope;
                        sums[1][i] += slope * shifts[i];
                        sums[2][i] += weights[i] * shifts[i];
                    }
                }
                normal.finish()
            },
        );
        // By Stein's lemma the second derivative is a covariance, which is stable for any SD.
        let [slope, product, shift] = sums.map(|lanes| total(&lanes) / mass);
        let bend = (product - slope * shift) / (self.sd * self.sd);
        self.knots[place] = [value, slope * self.spacing, bend * self.spacing * self.spacing];
        self.knots[place]
    }

    /// A draw of the count's own effect, given the count.
    pub fn draw_effect(&self, eta: f64, random: &mut Generator) -> f64 {
        draw(self.sd, &mut [Term::new(0, eta)], &mut [self.without_sd()], random)
    }
}

/// The quintic that matches two derivatives at 0 and at 1, and its own two derivatives, at `t`.
#[inline(always)]
fn hermite([[a, b, c], [d, e, f]]: [[f64; 3]; 2], t: f64, rate: f64) -> [f64; 3] {
    let (gap, turn, change) = (d - a - b - 0.5 * c, e - b - c, f - c);
    let third = 10.0 * gap - 4.0 * turn + 0.5 * change;
    let fourth = 7.0 * turn - 15.0 * gap - change;
    let fifth = 6.0 * gap - 3.0 * turn + 0.5 * change;
    [
        a + t * (b + t * (0.5 * c + t * (third + t * (fourth + t * fifth)))),
        rate * (b + t * (c + t * (3.0 * third + t * (4.0 * fourth + t * 5.0 * fifth)))),
        rate * rate * (c + t * (6.0 * third + t * (12.0 * fourth + t * 20.0 * fifth))),
    ]
}

#[inline(always)]
pub fn total(lanes: &Lanes) -> f64 {
    let halves: [f64; 8] = from_fn(|i| lanes[i] + lanes[i + 8]);
    let quarters: [f64; 4] = from_fn(|i| halves[i] + halves[i + 4]);
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}

/// One count in an integrand.
pub struct Term {
    pub curve: usize,
    pub eta: f64,
    /// The curve's two derivatives at the latest nodes.
    pub slopes: [Lanes; 2],
}

impl Term {
    #[inline(always)]
    pub fn new(curve: usize, eta: f64) -> Self {
        Self { curve, eta, slopes: [[0.0; LANES]; 2] }
    }
}

/// ∫ N(u; 0, sd²) Π p(count | η + u) du, a batch of nodes at a time.
pub struct Integral {
    sd: f64,
    centre: f64,
    peak: f64,
    step: f64,
    masses: Lanes,
    /// The next batch on the left and on the right, while that side has not died away.
    open: [Option<i32>; 2],
}

impl Integral {
    /// `phase`, from 0 to 1, slides the nodes along by that part of a step.
    #[inline(always)]
    pub fn new(sd: f64, terms: &mut [Term], curves: &mut [Curve], phase: f64) -> Self {
        let precision = 1.0 / (sd * sd);
        let (mut weight, mut pull) = (precision, 0.0);
        for term in terms.iter() {
            let curve = &curves[term.curve];
            if curve.count > 0.0 || term.eta > curve.log_count {
                let own = 1.0 / (curve.sd * curve.sd + 1.0 / curve.count.max(0.5));
                (weight, pull) = (weight + own, pull + own * (curve.log_count - term.eta));
            }
        }
        let (mut u, mut low, mut high) = (pull / weight, f64::NEG_INFINITY, f64::INFINITY);
        let mut left = 200;
        loop {
            let mut sums = [-0.5 * precision * u * u, -precision * u, -precision];
            for term in terms.iter() {
                let local = curves[term.curve].at(term.eta + u);
                sums = from_fn(|k| sums[k] + local[k]);
            }
            let (slope, bend) = (sums[1], (-sums[2]).max(precision));
            if slope * slope < 0.1 * bend || left == 0 || slope.is_nan() {
                let step = (1.1 * bend + 2.0).sqrt().recip();
                let (centre, open) = (u + (phase - 0.5) * step, [Some(0), Some(0)]);
                return Self { sd, centre, peak: sums[0], step, masses: [0.0; LANES], open };
            }
            (low, high) = if slope > 0.0 { (u, high) } else { (low, u) };
            // The Poisson mean grows exponentially, so a step up can overshoot badly.
            let newton = u + (slope / bend).clamp(-50.0, 2.0);
            u = if low <= newton && newton <= high { newton } else { 0.5 * (low + high) };
            left -= 1;
        }
    }

    /// The next nodes and their weights, relative to the peak. The terms get their slopes there.
    #[inline(always)]
    pub fn next(&mut self, terms: &mut [Term], curves: &mut [Curve]) -> Option<(Lanes, Lanes)> {
        let batch = self.open[0].or(self.open[1])?;
        let start = (f64::from(batch) - 0.5) * LANES as f64 + 0.5;
        let (mut shifts, mut weights) = ([0.0; LANES], [0.0; LANES]);
        let half = 0.5 / (self.sd * self.sd);
        for i in 0..LANES {
            shifts[i] = self.centre + (start + i as f64) * self.step;
            weights[i] = -half * shifts[i] * shifts[i] - self.peak;
        }
        for term in terms {
            curves[term.curve].add_to(term.eta, &shifts, &mut weights, &mut term.slopes);
        }
        for (weight, mass) in weights.iter_mut().zip(&mut self.masses) {
            *weight = exp(*weight);
            *mass += *weight;
        }
        for (side, (edge, onward)) in [(0, -1), (LANES - 1, 1)].into_iter().enumerate() {
            if self.open[side] == Some(batch) {
                self.open[side] =
                    (weights[edge] > NEGLIGIBLE && batch.abs() < 50).then_some(batch + onward);
            }
        }
        Some((shifts, weights))
    }

    /// The log of the integral, and the sum of the weights.
    #[inline(always)]
    pub fn finish(self) -> (f64, f64) {
        let mass = total(&self.masses);
        (self.peak + (mass * self.step / (self.sd * TAU.sqrt())).ln(), mass)
    }
}

/// A draw of u given the counts. A node picked by weight, from a grid at a random phase, has the
/// integrand as its density.
pub fn draw(sd: f64, terms: &mut [Term], curves: &mut [Curve], random: &mut Generator) -> f64 {
    if sd == 0.0 {
        return 0.0;
    }
    let (mut integral, mut mass, mut chosen) =
        (Integral::new(sd, terms, curves, random.random()), 0.0, 0.0);
    while let Some((shifts, weights)) = integral.next(terms, curves) {
        let batch = total(&weights);
        mass += batch;
        if random.random::<f64>() * mass < batch {
            chosen = shifts[crate::resampling::pick(&weights, random)];
        }
    }
    chosen
}
