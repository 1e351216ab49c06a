//! Everything that can go wrong in a kernel.

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(String),
    #[error("the matrix is not positive definite")]
    NotPositiveDefinite,
    #[error("the search for the mode of the random effects did not converge")]
    NoMode,
    #[error("the likelihood is not finite")]
    NotFinite,
    #[error("the sampler stopped: {0}")]
    Sampler(String),
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Input`] with a formatted message unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
