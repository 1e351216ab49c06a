//! Abundance at age: each haul's catch at length, through a key, times the haul's weight.

use super::area::{AreaKey, Cell};
use super::haul::HaulKey;
use super::{Catch, Haul, Otolith, Rules, Source};
use crate::resampling::{Generator, Resampler};
use crate::{Result, ensure};

const LONGEST: usize = 5000;

pub struct Sample {
    pub hauls: Vec<Haul>,
    pub catches: Vec<Catch>,
    pub otoliths: Vec<Otolith>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Area,
    Haul,
}

pub struct Estimator {
    sample: Sample,
    rules: Rules,
    areas: usize,
    lengths: usize,
    steady: AreaKey,
    cells: Vec<Cell>,
    haul_key: Option<HaulKey>,
    /// Each haul's catch at age from its own otoliths, which no replicate changes.
    settled: Vec<Vec<f64>>,
    /// The other catches.
    open: Vec<usize>,
}

impl Estimator {
    pub fn new(sample: Sample, rules: Rules, kind: Kind) -> Result<Self> {
        let Sample { hauls, catches, otoliths } = &sample;
        let areas = hauls.iter().map(|h| h.area).chain(otoliths.iter().map(|o| o.area));
        let lengths = catches.iter().map(|c| c.length).chain(otoliths.iter().map(|o| o.length));
        let (areas, longest) = (areas.max().unwrap_or(0) + 1, lengths.max().unwrap_or(0));
        ensure!(longest <= LONGEST, "a length of {longest} cm is impossible");
        ensure!(
            rules.youngest < rules.ages && rules.group > 0,
            "the rules of the key are impossible"
        );
        ensure!(otoliths.iter().any(|o| o.count > 0.0), "a key needs at least one otolith");
        ensure!(
            catches.iter().all(|c| c.haul < hauls.len())
                && otoliths
                    .iter()
                    .all(|o| o.age < rules.ages && o.haul.is_none_or(|h| h < hauls.len())),
            "a catch or otolith names a haul or age that does not exist"
        );
        let (steady, cells) = Cell::all(&rules, areas, longest + 1, otoliths);
        let haul_key = (kind == Kind::Haul).then(|| HaulKey::new(&sample, &rules));
        let (mut settled, mut open) = (vec![vec![0.0; rules.ages]; hauls.len()], Vec::new());
        let all = vec![1; hauls.len()];
        for (i, catch) in catches.iter().enumerate() {
            match haul_key.as_ref().and_then(|key| key.proportions(i, &all)) {
                Some((own, Source::Haul)) => add(&mut settled[catch.haul], catch.per_hour, own),
                _ => open.push(i),
            }
        }
        Ok(Self {
            sample,
            rules,
            areas,
            lengths: longest + 1,
            steady,
            cells,
            haul_key,
            settled,
            open,
        })
    }

    pub fn ages(&self) -> usize {
        self.rules.ages
    }

    pub fn hauls(&self) -> usize {
        self.sample.hauls.len()
    }

    /// The area key from each haul's otoliths, counted as often as the haul was drawn.
    fn pooled(&self, drawn: &[u32]) -> AreaKey {
        let mut key = AreaKey::new(&self.rules, self.areas, self.lengths);
        for o in &self.sample.otoliths {
            key.add(
                o.area,
                o.length,
                o.age,
                o.count * f64::from(o.haul.map_or(1, |haul| drawn[haul])),
            );
        }
        // A replicate can miss every haul that has otoliths.
        if key.is_empty() { self.pooled(&vec![1; self.hauls()]) } else { key }
    }

    /// The haul key's proportions for a catch, if it has any.
    fn own(&self, catch: usize, drawn: &[u32]) -> Option<(&[f64], Source)> {
        self.haul_key.as_ref()?.proportions(catch, drawn)
    }

    /// Each catch's proportions at age, one after another, and where they came from.
    pub fn key(&self) -> (Vec<f64>, Vec<Source>) {
        let (Sample { hauls, catches, .. }, all) = (&self.sample, vec![1; self.hauls()]);
        let (key, mut proportions) = (self.pooled(&all), vec![0.0; catches.len() * self.ages()]);
        let rows = proportions.chunks_mut(self.ages()).zip(catches).enumerate();
        let sources = rows.map(|(i, (row, catch))| match self.own(i, &all) {
            Some((own, source)) => {
                row.copy_from_slice(own);
                source
            }
            None => key.proportions(hauls[catch.haul].area, catch.length, row),
        });
        let sources = sources.collect();
        (proportions, sources)
    }

    /// One bootstrap replicate of the index. The area key redraws its otoliths within area and
    /// length; the haul key is built again from the hauls that were drawn.
    pub fn replicate(
        &self,
        resampler: &Resampler,
        rescaled: bool,
        generator: &mut Generator,
    ) -> Vec<f64> {
        let (weights, drawn) = resampler.draw(generator);
        let key = if self.haul_key.is_some() {
            self.pooled(&drawn)
        } else {
            let mut key = self.steady.clone();
            self.cells.iter().for_each(|cell| cell.redraw(rescaled, generator, &mut key));
            key
        };
        let mut index = vec![0.0; self.ages()];
        self.settled.iter().zip(&weights).for_each(|(own, &weight)| add(&mut index, weight, own));
        // Catches of one area and length share their row of the area key.
        let mut pooled = vec![0.0; self.areas * self.lengths];
        for &i in &self.open {
            let catch = &self.sample.catches[i];
            let amount = weights[catch.haul] * catch.per_hour;
            if self.haul_key.is_some() && amount == 0.0 {
                continue;
            }
            match self.own(i, &drawn) {
                Some((own, _)) => add(&mut index, amount, own),
                None => {
                    pooled[self.sample.hauls[catch.haul].area * self.lengths + catch.length] +=
                        amount
                }
            }
        }
        let mut row = vec![0.0; self.ages()];
        for (cell, &amount) in pooled.iter().enumerate().filter(|(_, amount)| **amount != 0.0) {
            key.proportions(cell / self.lengths, cell % self.lengths, &mut row);
            add(&mut index, amount, &row);
        }
        index
    }
}

fn add(sums: &mut [f64], amount: f64, shares: &[f64]) {
    sums.iter_mut().zip(shares).for_each(|(sum, share)| *sum += amount * share);
}
