//! The numerical kernels of pysvy. Nothing here knows about Python.
//!
//! Work is split the same way whatever the number of threads, so results do not depend on it.

pub mod ages;
pub mod control;
pub mod dead_zone;
pub mod efficiency;
pub mod error;
pub mod laplace;
pub mod likelihoods;
pub mod mesh;
pub mod optimise;
pub mod paired;
pub mod priors;
pub mod real;
pub mod resampling;
pub mod sampler;
pub mod sparse;
pub mod vertical;

pub use control::Control;
pub use error::{Error, Result};
