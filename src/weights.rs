//! Weights under which runs that were placed on purpose stand for the inputs' distribution.

use ndarray::{Array1, Array2};

use crate::error::Result;
use crate::linalg::{times, transposed_times};
use crate::pool::Job;
use crate::require;
use crate::statistics::range;

const MOST_STEPS: usize = 5000;
/// The search ends once every entry of the gradient, a mismatch of a moment, is below this.
const TOLERANCE: f64 = 1e-6;

/// Shares in proportion to exp(features · tilts), where the tilts solve the dual problem of entropy
/// balancing with a `ridge` penalty: by gradient descent, with Barzilai and Borwein's steps.
pub fn balanced(job: &Job, features: &Array2<f64>, ridge: f64) -> Result<Array1<f64>> {
    require!(!features.is_empty() && ridge > 0.0, "weights need features and a penalty");
    require!(features.is_standard_layout(), "the features must be row-major");
    let dual = |tilts: Array1<f64>| {
        let exponents = times(features, &tilts);
        let (_, largest) = range(&exponents);
        let mut shares = (exponents - largest).exp();
        let total = shares.sum();
        shares /= total;
        Dual {
            value: largest + total.ln() + ridge * tilts.dot(&tilts) / 2.0,
            gradient: transposed_times(features, &shares) + &tilts * ridge,
            tilts,
            shares,
        }
    };
    let mut best = dual(Array1::zeros(features.ncols()));
    let mut step = 1.0;
    for _ in 0..MOST_STEPS {
        job.check()?;
        if best.gradient.iter().all(|slope| slope.abs() < TOLERANCE) {
            break;
        }
        let next = dual(&best.tilts - &best.gradient * step);
        if next.value < best.value {
            let change = &best.gradient - &next.gradient;
            step *= best.gradient.dot(&change) / change.dot(&change);
            best = next;
        } else {
            step /= 2.0;
        }
    }
    Ok(best.shares)
}

struct Dual {
    tilts: Array1<f64>,
    value: f64,
    gradient: Array1<f64>,
    shares: Array1<f64>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_runs_are_weighed_as_on_a_lever() {
        let shares = balanced(&Job::serial(), &ndarray::array![[-1.0], [3.0]], 1e-9).unwrap();
        assert!((shares[0] - 0.75).abs() < 1e-5);
    }
}
