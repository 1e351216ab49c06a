//! The haul key: a haul's own otoliths, or else those of its neighbours.

use super::{Haul, Rules, Sample, Source, normalise};
use std::collections::BTreeMap;

/// The mean radius of the Earth.
const RADIUS_NAUTICAL_MILES: f64 = 6371.0088 / 1.852;

/// The proportions at age that one haul can lend to a catch.
struct Donor {
    haul: usize,
    source: Source,
    proportions: Vec<f64>,
}

/// For each catch, the donors in order of preference, so that a replicate only has to skip the
/// hauls it did not draw.
pub(super) struct HaulKey {
    donors: Vec<Vec<Donor>>,
}

impl HaulKey {
    pub fn new(Sample { hauls, catches, otoliths }: &Sample, rules: &Rules) -> Self {
        // Numbers at age, by length group and then haul.
        let mut aged = BTreeMap::<usize, BTreeMap<usize, Vec<f64>>>::new();
        for otolith in otoliths.iter().filter(|otolith| otolith.count > 0.0) {
            if let Some(haul) = otolith.haul {
                let counts = aged.entry(otolith.length / rules.group).or_default().entry(haul);
                counts.or_insert_with(|| vec![0.0; rules.ages])[otolith.age] += otolith.count;
            }
        }
        let donor = |haul, source, mut proportions: Vec<f64>| {
            normalise(&mut proportions);
            Donor { haul, source, proportions }
        };
        let donors = catches.iter().map(|catch| {
            let (own, group) = (catch.haul, catch.length / rules.group);
            let in_own = |group: usize| aged.get(&group)?.get(&own);
            if let Some(counts) = in_own(group) {
                return vec![donor(own, Source::Haul, counts.clone())];
            }
            let mut near: Vec<_> = (aged.get(&group).into_iter().flatten())
                .filter(|&(&other, _)| hauls[other].area == hauls[own].area)
                .map(|(&other, counts)| (distance(&hauls[own], &hauls[other]), other, counts))
                .filter(|&(miles, ..)| miles <= rules.reach)
                .collect();
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut donors: Vec<_> = near
                .into_iter()
                .map(|(_, other, counts)| donor(other, Source::NearbyHaul, counts.clone()))
                .collect();
            let sides = [group.wrapping_sub(1), group + 1].into_iter().filter_map(in_own).cloned();
            if let Some(counts) = sides.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a + b).collect())
            {
                donors.push(donor(own, Source::AdjacentLengths, counts));
            }
            donors
        });
        Self { donors: donors.collect() }
    }

    /// The first donor that is the catch's own haul or was drawn.
    pub fn proportions(&self, catch: usize, drawn: &[u32]) -> Option<(&[f64], Source)> {
        let usable = |donor: &&Donor| donor.source != Source::NearbyHaul || drawn[donor.haul] > 0;
        self.donors[catch].iter().find(usable).map(|donor| (&donor.proportions[..], donor.source))
    }
}

/// Along the great circle, in nautical miles.
fn distance(a: &Haul, b: &Haul) -> f64 {
    let ([lon_a, lat_a], [lon_b, lat_b]) =
        (a.position.map(f64::to_radians), b.position.map(f64::to_radians));
    let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
    let chord = haversine(lat_b - lat_a) + lat_a.cos() * lat_b.cos() * haversine(lon_b - lon_a);
    2.0 * RADIUS_NAUTICAL_MILES * chord.sqrt().min(1.0).asin()
}
