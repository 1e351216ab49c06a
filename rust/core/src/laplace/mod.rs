//! Latent Gaussian models and their Laplace approximation.
//!
//! The predictors are η = offset + X β + A x, with x ~ N(0, Q(θ)⁻¹). The parameter vector holds β,
//! then θ, then the likelihood's own parameters. Integrating x out by Laplace's method gives
//!
//! ```text
//! loss = -log p(y | η) + ½ xᵀ Q x - ½ log|Q| + ½ log|H|,    H = Q + Aᵀ W A,
//! ```
//!
//! at the mode of x, where W is the exact curvature of the rows. Any penalties are added to that.

mod cliques;
mod coefficients;
mod gradient;
mod groups;
mod information;
mod mixed;
mod mode;
mod model;
mod objective;
mod penalty;
mod posterior;

pub use coefficients::Yearly;
pub use mode::Mode;
pub use model::{Design, Model};
pub use objective::Fitting;
pub use penalty::Penalty;
pub use posterior::Posterior;
