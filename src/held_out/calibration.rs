//! Scores: held-out residuals, in units of their predicted standard deviation.

use ndarray::{ArrayView2, Zip};

use crate::error::Result;
use crate::require;
use crate::statistics::{interpolated, sorted};

/// More scores than this are summarised by as many of their quantiles.
const MOST_SCORES: usize = 2000;

/// Sorted scores that are equally likely: for each column, or for all that vary if `pooled`.
///
/// Residuals are NaN where a run lacks an output. Each run may have a weight.
pub fn scores(
    residuals: ArrayView2<'_, f64>,
    variances: ArrayView2<'_, f64>,
    weights: Option<&[f64]>,
    pooled: bool,
) -> Result<Vec<Vec<f64>>> {
    let (runs, outputs) = residuals.dim();
    require!(variances.dim() == residuals.dim(), "each residual needs a variance");
    require!(weights.is_none_or(|weights| weights.len() == runs), "each run needs a weight");
    let scores = Zip::from(residuals).and(variances).map_collect(|residual, &variance| {
        if variance > 0.0 { residual / variance.sqrt() } else { 0.0 * residual }
    });
    let summary = |columns: &[usize]| {
        let entries = columns.iter().flat_map(|&k| (0..runs).map(move |run| (run, k)));
        let weighted = entries.map(|(run, k)| (scores[[run, k]], weights.map_or(1.0, |w| w[run])));
        let mut known: Vec<(f64, f64)> = weighted.filter(|entry| !entry.0.is_nan()).collect();
        known.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        let count = known.len().min(runs).min(MOST_SCORES);
        match weights {
            Some(_) => weighted_quantiles(&known, count),
            None => (1..=count).map(|k| known[k * known.len() / (count + 1)].0).collect(),
        }
    };
    if !pooled {
        return Ok((0..outputs).map(|k| summary(&[k])).collect());
    }
    let varies = |&k: &usize| variances.column(k).iter().any(|&variance| variance != 0.0);
    let varying: Vec<usize> = (0..outputs).filter(varies).collect();
    Ok(vec![summary(&if varying.is_empty() { (0..outputs).collect() } else { varying })])
}

/// Those at the middles of `count` equal shares of the weight. `sorted` has values and weights.
fn weighted_quantiles(sorted: &[(f64, f64)], count: usize) -> Vec<f64> {
    let total: f64 = sorted.iter().map(|entry| entry.1).sum();
    let mut quantiles = Vec::with_capacity(count);
    let mut passed = 0.0;
    for (value, weight) in sorted {
        passed += weight;
        let reached = (passed / total * count as f64 + 0.5) as usize;
        quantiles.resize(reached.min(count), *value);
    }
    quantiles
}

/// How many standard deviations hold this share of the errors.
///
/// A new error falls below the k-th of n with probability k / (n + 1). Beyond the last of them the
/// tail is continued as an exponential.
pub fn multiplier(scores: &[f64], confidence: f64) -> f64 {
    let sizes = sorted(scores.iter().map(|score| score.abs()));
    let places = sizes.len() as f64 + 1.0;
    let beyond = f64::max(1.0, -(-confidence).ln_1p() / places.ln());
    beyond * interpolated(&sizes, confidence * places - 1.0)
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;

    #[test]
    fn a_heavy_run_gives_more_of_the_scores_and_a_gap_none() {
        let residuals = array![[2.0], [f64::NAN], [-4.0], [6.0]];
        let variances = Array2::from_elem((4, 1), 4.0);
        let found = |weights| scores(residuals.view(), variances.view(), weights, true).unwrap();
        assert_eq!(found(None), [[-2.0, 1.0, 3.0]]);
        assert_eq!(found(Some(&[2.0, 9.0, 0.1, 0.9])), [[1.0, 1.0, 3.0]]);
    }

    #[test]
    fn the_tail_beyond_the_scores_is_exponential() {
        assert_eq!(multiplier(&[-3.0, 1.0, 2.0], 0.5), 2.0);
        assert!((multiplier(&[-3.0, 1.0, 2.0], 15.0 / 16.0) - 6.0).abs() < 1e-14);
    }
}
