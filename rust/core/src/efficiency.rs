//! Surveys of a known map by a gear whose efficiency varies (Kotwicki and Ono 2019).

use crate::real::{Real, exp, ln, vectorised};
use crate::resampling::generator;
use crate::sparse::dot;
use crate::{Control, Result, ensure};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// Surveys that share a random stream, and stations that are worked on at once.
const SURVEYS: usize = 50;
const STATIONS: usize = 512;

/// The cells of one stratum at one time, and its share of the area.
pub struct Stratum {
    pub densities: Vec<f64>,
    pub weight: f64,
}

pub struct Scenario {
    pub map: usize,
    /// The stations in each of that map's strata.
    pub stations: Vec<usize>,
    pub mean: f64,
    pub variance: f64,
    /// 1 / a, which is zero without saturation.
    pub crowding: f64,
}

/// The index and its estimated standard error, for each scenario's surveys in turn.
pub fn simulate(
    maps: &[Vec<Stratum>],
    scenarios: &[Scenario],
    surveys: usize,
    seed: u64,
    control: &Control,
) -> Result<Vec<[f64; 2]>> {
    ensure!(
        surveys > 0
            && maps.iter().flatten().all(|s| (1..1 << 32).contains(&(s.densities.len() as u64)))
            && scenarios.iter().all(|s| {
                maps.get(s.map).is_some_and(|map| map.len() == s.stations.len())
                    && s.stations.iter().all(|&n| n >= 2)
                    && s.mean > 0.0
                    && s.variance >= 0.0
            }),
        "the scenarios do not match the maps"
    );
    let mut results = vec![[0.0; 2]; scenarios.len() * surveys];
    let each = results.par_chunks_mut(surveys).zip(scenarios).enumerate();
    each.try_for_each(|(number, (results, scenario))| {
        results.par_chunks_mut(SURVEYS).enumerate().try_for_each(|(block, results)| {
            let mut stream = generator(seed, number * surveys.div_ceil(SURVEYS) + block);
            let mut gear = Gear::new(scenario, Xoshiro256PlusPlus::from_rng(&mut stream));
            results.iter_mut().try_for_each(|result| {
                *result = vectorised(
                    #[inline(always)]
                    || gear.survey(&maps[scenario.map], control),
                )?;
                Ok(())
            })
        })?;
        control.tick()
    })?;
    Ok(results)
}

struct Gear<'a> {
    scenario: &'a Scenario,
    random: Xoshiro256PlusPlus,
    shape: f64,
    efficiencies: [f64; STATIONS],
    uniforms: [f64; STATIONS],
    catches: [f64; STATIONS],
}

impl<'a> Gear<'a> {
    fn new(scenario: &'a Scenario, random: Xoshiro256PlusPlus) -> Self {
        let (shape, empty) = (scenario.mean.powi(2) / scenario.variance, [0.0; STATIONS]);
        Self { scenario, random, shape, efficiencies: empty, uniforms: empty, catches: empty }
    }

    /// The stratified mean catch and its standard error. Stations are drawn with replacement.
    #[inline(always)]
    fn survey(&mut self, map: &[Stratum], control: &Control) -> Result<[f64; 2]> {
        let (mut index, mut variance) = (0.0, 0.0);
        for (stratum, &stations) in map.iter().zip(&self.scenario.stations) {
            let (mut done, mut mean, mut squares) = (0, 0.0, 0.0);
            while done < stations {
                control.check()?;
                let n = STATIONS.min(stations - done);
                self.fish(&stratum.densities, n);
                // Chan's update, so that a nearly constant catch keeps its variance.
                let catches = &mut self.catches[..n];
                let own = dot(catches, &[1.0; STATIONS][..n]) / n as f64;
                catches.iter_mut().for_each(|catch| *catch -= own);
                let (gap, share) = (own - mean, n as f64 / (done + n) as f64);
                squares += dot(catches, catches) + gap * gap * done as f64 * share;
                (done, mean) = (done + n, mean + gap * share);
            }
            index += stratum.weight * mean;
            variance += stratum.weight.powi(2) * squares / (done as f64 * (done - 1) as f64);
        }
        Ok([index, variance.sqrt()])
    }

    #[inline(always)]
    fn fish(&mut self, densities: &[f64], n: usize) {
        // Finding the cells first lets the processor fetch many of them at once.
        // A local copy of the generator stays in registers.
        let (mut cells, mut random) = ([0u32; STATIONS], self.random.clone());
        for cell in &mut cells[..n] {
            *cell = ((u128::from(random.next_u64()) * densities.len() as u128) >> 64) as u32;
        }
        self.random = random;
        for (catch, &cell) in self.catches.iter_mut().zip(&cells[..n]) {
            *catch = densities[cell as usize];
        }
        self.draw_efficiencies(n);
        let Scenario { mean, crowding, .. } = *self.scenario;
        for (catch, efficiency) in self.catches[..n].iter_mut().zip(&self.efficiencies) {
            let unsaturated = *catch * mean * efficiency;
            *catch = unsaturated / (1.0 + crowding * unsaturated);
        }
    }

    #[inline(always)]
    fn draw_uniforms(&mut self, span: std::ops::Range<usize>) {
        let mut random = self.random.clone();
        for uniform in &mut self.uniforms[span] {
            *uniform = 2.0 - f64::from_bits(1f64.to_bits() | random.next_u64() >> 12);
        }
        self.random = random;
    }

    /// Gamma variables of mean 1, by Marsaglia and Tsang's (2000) method. A shape under 1 is raised
    /// by 1, and the draw multiplied by U^(1 / shape).
    #[inline(always)]
    fn draw_efficiencies(&mut self, n: usize) {
        // Beyond this shape the SD is lost in rounding.
        if self.shape > 1e30 {
            return self.efficiencies[..n].fill(1.0);
        }
        let d = self.shape + f64::from(self.shape < 1.0) - 1.0 / 3.0;
        let (c, scale) = ((9.0 * d).sqrt().recip(), d / self.shape);
        let mut done = 0;
        while done < n {
            let mut random = self.random.clone();
            for normal in &mut self.efficiencies[done..n] {
                *normal = random.sample(StandardNormal);
            }
            self.random = random;
            self.draw_uniforms(done..n);
            for (x, &u) in self.efficiencies[done..n].iter_mut().zip(&self.uniforms[done..n]) {
                let root = (1.0 + c * *x).max(1e-90);
                let v = root * root * root;
                let squeezed = u < 1.0 - 0.0331 * (*x * *x) * (*x * *x);
                let accepted = squeezed | (ln(u) < 0.5 * *x * *x + d * (1.0 - v + ln(v)));
                *x = f64::select(accepted, scale * v, -1.0);
            }
            let tried = done..n;
            for i in tried {
                self.efficiencies[done] = self.efficiencies[i];
                done += usize::from(self.efficiencies[i] >= 0.0);
            }
        }
        if self.shape < 1.0 {
            self.draw_uniforms(0..n);
            let power = self.shape.recip();
            for (x, &u) in self.efficiencies[..n].iter_mut().zip(&self.uniforms) {
                // Draws under e⁻²⁰⁰ count as zero: their squares would be slow subnormal numbers.
                let log = ln(u) * power;
                *x = f64::select(log < -200.0, 0.0, *x * exp(log.max(-200.0)));
            }
        }
    }
}
