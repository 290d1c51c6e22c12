//! A smooth distribution for the held-out scores, which reaches beyond the last of them.

use ndarray::Array1;

use crate::linalg::norm;
use crate::normal;
use crate::statistics::{mean, sorted};

/// The distribution is standardised at so many quantiles.
const QUANTILES: usize = 1000;
/// A sample cannot show that the tails beyond it are lighter than a normal's, which have weight 1.
/// At these ends, one outlier among a hundred scores is already matched.
const MOST_SKEW: f64 = 1.0;
const MOST_TAIL_WEIGHT: f64 = 3.0;
/// The first and the least step of the search for those two.
const FIRST_STEP: f64 = 0.25;
const LEAST_STEP: f64 = 5e-4;

/// The sinh-arcsinh distribution of Jones and Pewsey (2009), with mean 0 and variance 1.
#[derive(Debug, Clone, Copy)]
pub struct ScoreDistribution {
    pub skew: f64,
    pub tail_weight: f64,
    mean: f64,
    std: f64,
}

impl ScoreDistribution {
    pub fn new(skew: f64, tail_weight: f64) -> Self {
        let normal = |k: usize| normal::quantile((k as f64 + 0.5) / QUANTILES as f64);
        let typical = Array1::from_shape_fn(QUANTILES, |k| shaped(normal(k), (skew, tail_weight)));
        Self { skew, tail_weight, mean: mean(&typical), std: typical.std(0.0) }
    }

    /// The one whose quantiles correlate best with those of the scores, by a compass search.
    pub fn fitted(scores: &[f64]) -> Self {
        let scores = Array1::from(sorted(scores.iter().copied()));
        let mut best = (0.0, 1.0);
        if scores.first() == scores.last() {
            return Self::new(best.0, best.1);
        }
        let n = scores.len();
        let normals =
            Array1::from_shape_fn(n, |k| normal::quantile((k + 1) as f64 / (n + 1) as f64));
        let agreement = |shape| {
            let mut quantiles = normals.mapv(|normal| shaped(normal, shape));
            quantiles -= mean(&quantiles);
            quantiles.dot(&scores) / norm(quantiles.view())
        };
        let mut record = agreement(best);
        let mut step = FIRST_STEP;
        while step > LEAST_STEP {
            let start = best;
            for (across, up) in [(step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step)] {
                let skew = (best.0 + across).clamp(-MOST_SKEW, MOST_SKEW);
                let tried = (skew, (best.1 + up).clamp(1.0, MOST_TAIL_WEIGHT));
                let found = agreement(tried);
                if found > record + 1e-12 * record.abs() {
                    record = found;
                    best = tried;
                }
            }
            if best == start {
                step /= 2.0;
            }
        }
        Self::new(best.0, best.1)
    }

    /// The score that has the same probability as a standard normal value.
    pub fn score(&self, normal: f64) -> f64 {
        (shaped(normal, (self.skew, self.tail_weight)) - self.mean) / self.std
    }

    /// The inverse of [`ScoreDistribution::score`].
    pub fn normal(&self, score: f64) -> f64 {
        ((self.mean + self.std * score).asinh() / self.tail_weight - self.skew).sinh()
    }
}

fn shaped(normal: f64, (skew, tail_weight): (f64, f64)) -> f64 {
    (tail_weight * (normal.asinh() + skew)).sinh()
}
