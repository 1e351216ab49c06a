//! The posterior of the vertical distribution model, in coordinates that NUTS can explore.
//!
//! A *component* is log n or log w of one layer. Over the knots it is a random walk in time, and
//! each step, the first year included, is a *column*: `basis · d`. The first entry of d is the
//! level, and the others are spatial modes that are independent with the column's variance. The
//! spatial field merges into the first column, and the intercepts into the levels.
//!
//! The sampler's position y becomes d by a fixed linear map, the [`Metric`], and then by a stretch
//! with the column's SD: none for a mode that the data pin down, and in full for one they do not.

mod observations;
mod target;

pub use observations::Observations;
pub use target::{Fields, Metric, Priors, Vertical};
