//! Age-length keys that borrow otoliths, and abundance at age from them.
//!
//! Ages count from zero and end with the plus group. Lengths are whole centimetres.

mod area;
mod haul;
mod index;

pub use index::{Estimator, Kind, Sample};

/// The fish of one length in one haul.
#[derive(Debug, Clone, Copy)]
pub struct Catch {
    pub haul: usize,
    pub length: usize,
    pub per_hour: f64,
}

/// Aged fish of one length and age. Those with no haul serve only their area's key.
#[derive(Debug, Clone, Copy)]
pub struct Otolith {
    pub haul: Option<usize>,
    pub area: usize,
    pub length: usize,
    pub age: usize,
    pub count: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Haul {
    pub area: usize,
    /// Longitude and latitude, in degrees.
    pub position: [f64; 2],
}

/// What to do for a length with no otolith.
#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub ages: usize,
    /// The age of fish at or below the lower limit.
    pub youngest: usize,
    pub lower_limit: f64,
    /// Fish at or above it join the plus group.
    pub upper_limit: f64,
    /// Whether fish longer than any aged one join the plus group too.
    pub longest_to_plus: bool,
    /// The width of the haul key's length groups.
    pub group: usize,
    /// How far the haul key looks for a neighbour, in nautical miles.
    pub reach: f64,
}

/// Where a catch's ages came from.
#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Source {
    Haul,
    NearbyHaul,
    AdjacentLengths,
    Area,
    NearestLength,
    Youngest,
    PlusGroup,
    WholeSurvey,
}

fn normalise(counts: &mut [f64]) {
    let total: f64 = counts.iter().sum();
    counts.iter_mut().for_each(|count| *count /= total);
}
