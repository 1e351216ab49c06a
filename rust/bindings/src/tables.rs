//! The small tables of `data/`, compiled in so that every kind of install has them.

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

macro_rules! tables {
    ($($name:literal),+ $(,)?) => {
        [$(($name, include_str!(concat!("../../../data/", $name)))),+]
    };
}

#[pyfunction]
pub fn bundled(name: &str) -> PyResult<&'static str> {
    let tables = tables![
        "downloads.toml",
        "pollock_strata.csv",
        "pollock_noaa_biomass.csv",
        "north_sea_areas.csv",
        "north_sea_rectangles.csv",
        "north_sea_published.csv",
        "pollock_layers_published.csv",
        "reef_fish_indices.csv"
    ];
    let found = tables.iter().find(|(known, _)| *known == name);
    found.map(|(_, text)| *text).ok_or_else(|| PyKeyError::new_err(name.to_owned()))
}
