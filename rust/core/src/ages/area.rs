//! The DATRAS key: all the otoliths of an area, pooled by centimetre.

use super::{Otolith, Rules, Source, normalise};
use crate::resampling::Generator;
use rand::{Rng, RngExt};

/// Numbers aged by area, length and age. One more area at the end is the whole survey.
#[derive(Clone)]
pub(super) struct AreaKey {
    rules: Rules,
    areas: usize,
    lengths: usize,
    counts: Vec<f64>,
    totals: Vec<f64>,
    /// The longest aged fish of each area.
    longest: Vec<Option<usize>>,
}

impl AreaKey {
    pub fn new(rules: &Rules, areas: usize, lengths: usize) -> Self {
        let cells = (areas + 1) * lengths;
        let (counts, totals) = (vec![0.0; cells * rules.ages], vec![0.0; cells]);
        Self { rules: *rules, areas, lengths, counts, totals, longest: vec![None; areas + 1] }
    }

    pub fn add(&mut self, area: usize, length: usize, age: usize, count: f64) {
        if count > 0.0 {
            for area in [area, self.areas] {
                let cell = area * self.lengths + length;
                self.counts[cell * self.rules.ages + age] += count;
                self.totals[cell] += count;
                self.longest[area] = self.longest[area].max(Some(length));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.longest[self.areas].is_none()
    }

    fn row(&self, area: usize, length: usize) -> &[f64] {
        &self.counts[(area * self.lengths + length) * self.rules.ages..][..self.rules.ages]
    }

    /// Adds the counts of the nearest other length that has any, or of both if two are as near.
    fn add_nearest(&self, area: usize, length: usize, out: &mut [f64]) {
        let aged = |&l: &usize| l < self.lengths && self.totals[area * self.lengths + l] > 0.0;
        let sides = |gap| [length.wrapping_sub(gap), length + gap].into_iter().filter(aged);
        if let Some(gap) = (1..self.lengths).find(|&gap| sides(gap).next().is_some()) {
            for near in sides(gap) {
                out.iter_mut().zip(self.row(area, near)).for_each(|(sum, count)| *sum += count);
            }
        }
    }

    /// Writes the proportions at age. The key must not be empty.
    pub fn proportions(&self, area: usize, length: usize, out: &mut [f64]) -> Source {
        let Some(longest) = self.longest[area] else {
            self.proportions(self.areas, length, out);
            return Source::WholeSurvey;
        };
        let rules = self.rules;
        out.copy_from_slice(self.row(area, length));
        let source = if self.totals[area * self.lengths + length] > 0.0 {
            Source::Area
        } else if length as f64 <= rules.lower_limit {
            out[rules.youngest] = 1.0;
            Source::Youngest
        } else if length as f64 >= rules.upper_limit || (rules.longest_to_plus && length > longest)
        {
            out[rules.ages - 1] = 1.0;
            Source::PlusGroup
        } else {
            self.add_nearest(area, length, out);
            Source::NearestLength
        };
        normalise(out);
        source
    }
}

/// The otoliths of one area and length, ready to be drawn from.
pub(super) struct Cell {
    area: usize,
    length: usize,
    counts: Vec<f64>,
    /// For a lone otolith, the counts at the nearest length.
    stand_ins: Option<Vec<f64>>,
}

impl Cell {
    /// The key of the cells that no draw can change, and the other cells.
    pub fn all(
        rules: &Rules,
        areas: usize,
        lengths: usize,
        otoliths: &[Otolith],
    ) -> (AreaKey, Vec<Self>) {
        let mut key = AreaKey::new(rules, areas, lengths);
        let mut steady = key.clone();
        otoliths.iter().for_each(|o| key.add(o.area, o.length, o.age, o.count));
        let aged = (0..areas * lengths).filter(|&cell| key.totals[cell] > 0.0);
        let cells = aged.filter_map(|cell| {
            let (area, length) = (cell / lengths, cell % lengths);
            let (counts, mut near) = (key.row(area, length).to_vec(), vec![0.0; rules.ages]);
            key.add_nearest(area, length, &mut near);
            let lone = key.totals[cell] < 1.5 && near.iter().any(|&count| count > 0.0);
            if !lone && let Some(age) = counts.iter().position(|&count| count == key.totals[cell]) {
                steady.add(area, length, age, counts[age]);
                return None;
            }
            Some(Self { area, length, counts, stand_ins: lone.then_some(near) })
        });
        let cells = cells.collect();
        (steady, cells)
    }

    /// Redraws the otoliths, or one fewer if `rescaled`. A lone one is swapped half of the time.
    pub fn redraw(&self, rescaled: bool, generator: &mut Generator, key: &mut AreaKey) {
        let total: f64 = self.counts.iter().sum();
        let draws = ((total + 0.5) as u32).saturating_sub(rescaled.into()).max(1);
        let each = total / f64::from(draws);
        let counts = match &self.stand_ins {
            Some(near) if generator.random() => near,
            _ => &self.counts,
        };
        // Each age takes a binomial share of the draws that are left.
        let (mut left, mut rest) = (draws, counts.iter().sum::<f64>());
        for (age, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
            let taken = match count / rest {
                share if share > 1.0 - 1e-12 => left,
                share => {
                    let limit = (share * f64::from(u32::MAX)) as u32;
                    (0..left).map(|_| u32::from(generator.next_u32() < limit)).sum()
                }
            };
            key.add(self.area, self.length, age, f64::from(taken) * each);
            (left, rest) = (left - taken, rest - count);
        }
    }
}
