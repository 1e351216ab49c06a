//! Counts by several gears at the same sites (Gwinn et al. 2019), and Conn's (2010) average of
//! finished indices.

mod conn;
mod counts;
mod posterior;
mod quadrature;

pub use conn::Conn;
pub use counts::{Counts, SD_BEND};
pub use posterior::{Paired, Priors, Whitened};
