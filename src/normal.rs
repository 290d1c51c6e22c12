//! The standard normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

// The C library has it on every platform, and the standard library links to that.
unsafe extern "C" {
    safe fn erfc(x: f64) -> f64;
}

pub fn cdf(x: f64) -> f64 {
    erfc(-x * FRAC_1_SQRT_2) / 2.0
}

/// The inverse of [`cdf`], which is infinite from 0 down and from 1 up.
pub fn quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -quantile(1.0 - p);
    }
    if p < f64::MIN_POSITIVE {
        return f64::NEG_INFINITY;
    }
    // Newton's method on the logarithm, which is concave, rises to the root from this lower bound.
    let mut x = -(-2.0 * (2.0 * p).ln()).sqrt();
    for _ in 0..6 {
        let below = cdf(x);
        let density = (-x * x / 2.0).exp() / TAU.sqrt();
        x -= (below / p).ln() * below / density;
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_invert_the_distribution_far_into_the_tails() {
        assert!((quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-14);
        for x in [-37.0, -8.0, -1.0, -0.01, 0.0, 0.3, 3.0] {
            assert!((quantile(cdf(x)) - x).abs() < 1e-12);
        }
        assert_eq!([quantile(0.0), quantile(1.1)], [f64::NEG_INFINITY, f64::INFINITY]);
    }
}
