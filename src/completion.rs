//! A matrix of low rank through the known entries of a table, by alternating least squares.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, Zip};

use crate::error::Result;
use crate::linalg::{self, Zeros};
use crate::pool::Job;
use crate::require;

const SWEEPS: usize = 10;
/// The least ridge penalty, against a variance of one, which keeps the normal equations regular.
const LEAST_PENALTY: f64 = 1e-12;
/// The rows of a piece of work.
const PIECE: usize = 512;

/// A better estimate of `values`, which are NaN where unknown. It has the rank of the `loadings`,
/// from which the sweeps start: a row for each column of the table.
pub fn refined(
    job: &Job,
    values: ArrayView2<'_, f64>,
    estimate: ArrayView2<'_, f64>,
    loadings: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    require!(
        estimate.dim() == values.dim() && loadings.nrows() == values.ncols(),
        "the estimate and the loadings must be of this table"
    );
    require!(!values.is_empty() && !loadings.is_empty(), "the table and the rank cannot be empty");
    let known = values.mapv(|value| f64::from(!value.is_nan()));
    let values = values.mapv(|value| if value.is_nan() { 0.0 } else { value });
    let mut estimate = estimate.to_owned();
    let mut loadings = loadings.to_owned();
    for _ in 0..SWEEPS {
        // As in probabilistic principal components, the penalty is the residual variance.
        let entries = Zip::from(&values).and(&estimate).and(&known);
        let squares =
            entries.fold(0.0, |sum, value, own, known| sum + known * (value - own).powi(2));
        let penalty = squares / known.sum() + LEAST_PENALTY;
        let scores = regressed(job, values.view(), known.view(), &loadings, penalty)?;
        loadings = regressed(job, values.t(), known.t(), &scores, penalty)?;
        estimate = linalg::product(job, scores.view(), loadings.t(), Zeros::None)?;
    }
    Ok(estimate)
}

/// For each row of values, its ridge regression on the factors, at its known entries.
fn regressed(
    job: &Job,
    values: ArrayView2<'_, f64>,
    known: ArrayView2<'_, f64>,
    factors: &Array2<f64>,
    penalty: f64,
) -> Result<Array2<f64>> {
    let pairs: Vec<_> = (0..factors.ncols()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
    let mut grams = Array2::zeros((values.nrows(), pairs.len()));
    let blocks =
        factors.axis_chunks_iter(Axis(0), PIECE).zip(known.axis_chunks_iter(Axis(1), PIECE));
    for (factors, known) in blocks {
        let products = Array2::from_shape_fn((factors.nrows(), pairs.len()), |(row, pair)| {
            factors[[row, pairs[pair].0]] * factors[[row, pairs[pair].1]]
        });
        let known = linalg::Double::of(known.t());
        let products = linalg::Double::of(products.view());
        known.add_transposed_times(job, &products, Zeros::None, 1.0, grams.view_mut())?;
    }
    let mut solutions = linalg::product(job, values, factors.view(), Zeros::None)?;
    job.map(solutions.rows_mut().into_iter().zip(grams.rows()), |(mut row, gram)| {
        let solution = solved(gram, penalty, row.to_vec());
        row.assign(&ndarray::aview1(&solution));
        Ok(())
    })?;
    Ok(solutions)
}

/// (G + penalty I)⁻¹ b, through LDLᵀ. `gram` has the rows of G, each up to the diagonal.
fn solved(gram: ArrayView1<'_, f64>, penalty: f64, mut b: Vec<f64>) -> Vec<f64> {
    let start = |row: usize| row * (row + 1) / 2;
    let dot = |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(a, b)| a * b).sum::<f64>();
    let mut lower = gram.to_vec();
    let mut pivots: Vec<f64> = Vec::with_capacity(b.len());
    for i in 0..b.len() {
        let (above, row) = lower.split_at_mut(start(i));
        for j in 0..i {
            row[j] -= dot(&row[..j], &above[start(j)..]);
        }
        let mut pivot = row[i];
        for (entry, earlier) in row.iter_mut().zip(&pivots) {
            pivot -= *entry * *entry / earlier;
            *entry /= earlier;
        }
        pivots.push(pivot.max(0.0) + penalty);
        b[i] -= dot(&row[..i], &b);
    }
    b.iter_mut().zip(pivots).for_each(|(entry, pivot)| *entry /= pivot);
    for i in (0..b.len()).rev() {
        for j in 0..i {
            b[j] -= lower[start(i) + j] * b[i];
        }
    }
    b
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gaps_in_a_table_of_rank_two_are_filled() {
        let entry = |(i, j): (usize, usize)| (i as f64 + 0.7 * j as f64).sin();
        let truth = Array2::from_shape_fn((40, 30), entry);
        let gaps =
            |(i, j): (usize, usize)| if (7 * i + j) % 11 == 0 { f64::NAN } else { entry((i, j)) };
        let values = Array2::from_shape_fn(truth.dim(), gaps);
        let loadings = Array2::from_shape_fn((30, 2), |(j, k)| entry((k, j)) + 0.1);
        let start = Array2::zeros(truth.dim());
        let found = refined(&Job::serial(), values.view(), start.view(), loadings.view()).unwrap();
        assert!((found - truth).iter().all(|miss| miss.abs() < 1e-6));
    }
}
