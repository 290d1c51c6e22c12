//! Statistics of an expansion's coefficients, and of an emulator's errors.

use std::collections::BinaryHeap;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::error::{Result, area, filled};
use crate::indices::Terms;
use crate::pool::Job;
use crate::require;

pub fn mean(values: &Array1<f64>) -> f64 {
    values.sum() / values.len() as f64
}

/// The least and the greatest of the values that are not NaN.
pub fn range<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
    let widened = |(low, high): (f64, f64), &value: &f64| (low.min(value), high.max(value));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widened)
}

pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The value at a fractional position, or at the nearer end. It is NaN if there are none.
pub fn interpolated(values: &[f64], position: f64) -> f64 {
    let position = position.max(0.0);
    match values.get(position as usize..) {
        Some([low, high, ..]) => low + (high - low) * position.fract(),
        _ => values.last().copied().unwrap_or(f64::NAN),
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let values = sorted(values);
    Some(interpolated(&values, values.len().checked_sub(1)? as f64 / 2.0))
}

/// The weighted mean of some squares, each capped at the level that they pass with this `chance`.
pub fn capped_mean(
    values: ArrayView1<'_, f64>,
    weights: ArrayView1<'_, f64>,
    chance: f64,
) -> Result<f64> {
    require!(values.len() == weights.len(), "each value needs one weight");
    let (total, mut passed) = (weights.sum(), 0.0);
    // Numbers that are not negative have the order of their bits.
    let size = |row: usize| (values[row].abs().to_bits(), row);
    let mut largest: BinaryHeap<_> = (0..values.len()).map(size).collect();
    let at_cap = std::iter::from_fn(|| largest.pop()).find(|&(_, row)| {
        passed += weights[row];
        passed >= chance * total
    });
    let cap = at_cap.map_or(f64::INFINITY, |(_, row)| values[row]);
    Ok(values.mapv(|value| if value > cap { cap } else { value }).dot(&weights) / total)
}

/// Up to `n` rows, drawn in proportion to their `chances`, and how many each stands for. `offset`
/// is uniform on [0, 1).
pub fn systematic_sample(
    chances: ArrayView1<'_, f64>,
    n: usize,
    offset: f64,
) -> Result<Vec<(usize, f64)>> {
    require!(!chances.is_empty(), "a sample needs rows");
    let total = chances.sum();
    let mut counts = vec![0_u32; chances.len()];
    let mut row = 0;
    let mut passed = chances[0];
    for mark in (0..n).map(|k| (k as f64 + offset) / n as f64 * total) {
        while passed < mark && row + 1 < chances.len() {
            row += 1;
            passed += chances[row];
        }
        counts[row] = counts[row].saturating_add(1);
    }
    let drawn = counts.into_iter().enumerate().filter(|&(_, count)| count > 0);
    Ok(drawn
        .map(|(row, count)| (row, f64::from(count) * total / (n as f64 * chances[row])))
        .collect())
}

/// The skewness and the excess kurtosis of a sample; NaN if it is constant.
pub fn skewness_and_kurtosis(values: ArrayView1<'_, f64>) -> (f64, f64) {
    let (low, high) = range(values);
    if low >= high {
        return (f64::NAN, f64::NAN);
    }
    let scaled = (&values - values.sum() / values.len() as f64) / values.std(0.0);
    (mean(&scaled.powi(3)), mean(&scaled.powi(4)) - 3.0)
}

/// Coefficients of E[f | t] by degree, where t is the standard variables times `loadings`.
///
/// For Hermite polynomials and unit loadings l, E[ψ_α | t] = √(|α|! / α!) l^α p_|α|(t). An
/// independent input has one loading of 1, and the same formula picks its own terms.
pub fn conditional_mean(
    job: &Job,
    terms: Terms<'_>,
    coefficients: ArrayView2<'_, f64>,
    loadings: &[f64],
) -> Result<Array2<f64>> {
    require!(coefficients.nrows() == terms.len(), "each term needs a row of coefficients");
    require!(terms.pairs().all(|pair| pair.0 < loadings.len()), "each input needs a loading");
    let weighted = (0..terms.len()).map(|term| {
        job.check()?;
        let mut total = 0;
        let mut weight = 1.0;
        for (input, degree) in terms.pairs_of(term) {
            for power in 1..=degree {
                total += 1;
                weight *= loadings[input] * (total as f64 / power as f64).sqrt();
            }
        }
        Ok((if weight == 0.0 { 0 } else { total }, weight))
    });
    let weighted: Vec<(usize, f64)> = weighted.collect::<Result<_>>()?;
    let degrees = 1 + weighted.iter().map(|term| term.0).max().unwrap_or(0);
    let entries = filled(0.0, area(degrees, coefficients.ncols())?)?;
    let mut by_degree =
        Array2::from_shape_vec((degrees, coefficients.ncols()), entries).expect("sized above");
    for ((degree, weight), row) in weighted.into_iter().zip(coefficients.rows()) {
        by_degree.row_mut(degree).scaled_add(weight, &row);
    }
    Ok(by_degree)
}

/// Each prediction plus an error, which is its score times a standard deviation. The errors are
/// shifted to mean 0 and scaled to this variance.
///
/// `stds` are those of the first few predictions. Each prediction takes that of the next larger
/// among them, or of the largest.
pub fn with_errors(
    predictions: ArrayView1<'_, f64>,
    stds: &[f64],
    scores: ArrayView1<'_, f64>,
    variance: f64,
) -> Result<Array1<f64>> {
    require!(scores.len() == predictions.len(), "each prediction needs a score");
    require!((1..=predictions.len()).contains(&stds.len()), "some predictions need a deviation");
    let mut known: Vec<(f64, f64)> =
        predictions.iter().copied().zip(stds.iter().copied()).collect();
    known.sort_by(|one, other| one.0.total_cmp(&other.0));
    let std = |value: f64| known[known.partition_point(|own| own.0 < value).min(known.len() - 1)].1;
    let mut errors = predictions.mapv(std) * scores;
    errors -= errors.sum() / errors.len() as f64;
    let size = errors.std(0.0);
    if size > 0.0 {
        errors *= variance.sqrt() / size;
    }
    Ok(errors + predictions)
}

/// For each column, the standard error of its weighted mean about zero, and the number of
/// independent observations. Entries are NaN in gaps, and rows with the same number in `points`
/// count as one observation.
pub fn standard_errors(
    values: ArrayView2<'_, f64>,
    points: &[i64],
    weights: &[f64],
) -> Result<(Vec<f64>, Vec<usize>)> {
    let n = values.nrows();
    require!(points.len() == n && weights.len() == n, "each row needs a point and a weight");
    require!(points.iter().all(|point| (0..n as i64).contains(point)), "a point is out of range");
    let of_column = |column: ArrayView1<'_, f64>| {
        let mut sums: Vec<Option<f64>> = vec![None; n];
        let mut total = 0.0;
        for (row, value) in column.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            *sums[points[row] as usize].get_or_insert(0.0) += weights[row] * value;
            total += weights[row];
        }
        let observed = sums.into_iter().flatten();
        (observed.clone().fold(0.0, f64::hypot) / total, observed.count())
    };
    Ok(values.axis_iter(Axis(1)).map(of_column).unzip())
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_cap_holds_back_only_the_rarest_values() {
        let (values, weights) = (ndarray::array![1.0, 1e9, 3.0], ndarray::array![6.0, 1.0, 3.0]);
        assert_eq!(capped_mean(values.view(), weights.view(), 0.2), Ok(1.8));
        assert_eq!(capped_mean(values.view(), weights.view(), 0.0), Ok(1e8 + 1.5));
    }

    #[test]
    fn replicates_are_one_observation_and_gaps_none() {
        let values = array![[1.0], [2.0], [f64::NAN], [-2.0]];
        let found = standard_errors(values.view(), &[0, 0, 1, 2], &[1.0, 1.0, 1.0, 2.0]);
        assert_eq!(found, Ok((vec![5.0 / 4.0], vec![2])));
    }

    #[test]
    fn errors_take_their_size_from_the_next_larger_prediction() {
        let predictions = array![10.0, 0.0, -5.0, 20.0];
        let scores = array![1.0, 1.0, -1.0, -1.0];
        let found = with_errors(predictions.view(), &[3.0, 1.0], scores.view(), 20.0).unwrap();
        let misses = found - predictions - array![6.0, 2.0, -2.0, -6.0];
        assert!(misses.iter().all(|miss| miss.abs() < 1e-14));
    }
}
