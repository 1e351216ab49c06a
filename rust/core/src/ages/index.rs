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
    cells: Vec<Cell>,
    haul_key: Option<HaulKey>,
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
        let cells = Cell::all(&rules, areas, longest + 1, otoliths);
        let haul_key = (kind == Kind::Haul).then(|| HaulKey::new(&sample, &rules));
        Ok(Self { sample, rules, areas, lengths: longest + 1, cells, haul_key })
    }

    pub fn ages(&self) -> usize {
        self.rules.ages
    }

    pub fn hauls(&self) -> usize {
        self.sample.hauls.len()
    }

    /// The area key from each haul's otoliths, counted as often as the haul was drawn.
    fn pooled(&self, drawn: &[u32]) -> AreaKey<'_> {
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

    fn visit(
        &self,
        key: &AreaKey,
        drawn: &[u32],
        wanted: impl Fn(&Catch) -> bool,
        mut visit: impl FnMut(&Catch, &[f64], Source),
    ) {
        let mut pooled = vec![0.0; self.ages()];
        for (i, catch) in self.sample.catches.iter().enumerate().filter(|(_, catch)| wanted(catch))
        {
            if let Some((own, source)) =
                self.haul_key.as_ref().and_then(|k| k.proportions(i, drawn))
            {
                visit(catch, own, source);
            } else {
                let source =
                    key.proportions(self.sample.hauls[catch.haul].area, catch.length, &mut pooled);
                visit(catch, &pooled, source);
            }
        }
    }

    /// Each catch's proportions at age, one after another, and where they came from.
    pub fn key(&self) -> (Vec<f64>, Vec<Source>) {
        let (mut proportions, mut sources) = (Vec::new(), Vec::new());
        let all = vec![1; self.hauls()];
        self.visit(
            &self.pooled(&all),
            &all,
            |_| true,
            |_, row, source| {
                proportions.extend_from_slice(row);
                sources.push(source);
            },
        );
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
            let mut key = AreaKey::new(&self.rules, self.areas, self.lengths);
            self.cells.iter().for_each(|cell| cell.redraw(rescaled, generator, &mut key));
            key
        };
        let mut index = vec![0.0; self.ages()];
        self.visit(
            &key,
            &drawn,
            |catch| weights[catch.haul] != 0.0,
            |catch, row, _| {
                let amount = weights[catch.haul] * catch.per_hour;
                index.iter_mut().zip(row).for_each(|(sum, share)| *sum += amount * share);
            },
        );
        index
    }
}
