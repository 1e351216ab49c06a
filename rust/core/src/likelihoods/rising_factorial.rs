//! The ratio of gamma functions by which overdispersed counts differ from plain ones.

use super::gamma_function::{STIRLING, STIRLING_FROM};
use crate::real::{Real, exp, ln, ln_1p, polynomial};

/// Beyond this log size, on either side, the function is a straight line to the last digit.
const STRAIGHT: f64 = 200.0;

/// log(Γ(r + y) / (Γ(r) rʸ)) for the size r and count y, and its first two derivatives in log r.
///
/// It tends to zero for a large size, where a difference of log Γ would lose every digit. Its own
/// error is that of rounding y log r, whatever the size.
#[inline(always)]
pub fn log_rising_ratio<T: Real>(log_size: T, count: f64) -> [T; 3] {
    let straight = log_size.value().abs() > STRAIGHT;
    let bounded = T::select(straight, T::from(STRAIGHT.copysign(log_size.value())), log_size);
    let (size, one, shift) = (exp(bounded), T::from(1.0), STIRLING_FROM as f64);

    // Γ(x + 1) = x Γ(x) raises both arguments to where Stirling's series holds. `first` and
    // `second` gather r and r² times the derivatives in r of log Γ(r + y) - log Γ(r).
    let (mut product, mut first, mut second) = (one, T::from(0.0), T::from(0.0));
    for step in 0..STIRLING_FROM {
        let low = size + step as f64;
        let per_low = one / low;
        let (below, above) = (size * per_low, size / (low + count));
        let gap = above * per_low * count;
        product = product * (per_low * count + 1.0);
        first = first + gap;
        second = second - gap * (below + above);
    }

    let low = size + shift;
    let (per_low, per_high) = (one / low, one / (low + count));
    let (log_growth, at_low, at_high) = (ln_1p(per_low * count), series(per_low), series(per_high));
    let (below, above) = (size * per_low, size * per_high);
    let gap = above * per_low * count;
    let value = (low + (count - 0.5)) * log_growth - count
        + ln_1p(T::from(shift) / size) * count
        + (at_high[0] - at_low[0])
        - ln(product);
    first = first + size * (log_growth + (at_high[1] - at_low[1])) + gap * 0.5;
    second = second - gap * (size + (below + above) * 0.5) + size * size * (at_high[2] - at_low[2]);
    let slope = first - count;
    [value + slope * (log_size - bounded), slope, first + second]
}

/// Stirling's series at x and its first two derivatives, given 1 / x.
#[inline(always)]
fn series<T: Real>(reciprocal: T) -> [T; 3] {
    const DERIVATIVES: [[f64; 8]; 2] = {
        let (mut first, mut second, mut i) = (STIRLING, STIRLING, 0);
        while i < STIRLING.len() {
            let power = (2 * i + 1) as f64;
            first[i] *= -power;
            second[i] *= power * (power + 1.0);
            i += 1;
        }
        [first, second]
    };
    let square = reciprocal * reciprocal;
    [
        reciprocal * polynomial(square, STIRLING),
        square * polynomial(square, DERIVATIVES[0]),
        square * reciprocal * polynomial(square, DERIVATIVES[1]),
    ]
}
