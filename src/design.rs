//! Patterns in a set of runs: even spread, and dependence between columns.

use ndarray::{Array2, ArrayView2, Axis, s};

use crate::error::Result;
use crate::linalg;
use crate::pool::Job;

/// Fewer points are often evenly spread by chance.
const SHORTEST_START: usize = 8;
/// Columns whose correlation is this near to ±1 are collinear.
const COLLINEAR: f64 = 1e-9;
/// About so many rows are enough to show that.
const COLLINEAR_ROWS: usize = 1000;

/// The most leading rows that spread each column over (0, 1) more evenly than chance would.
///
/// In n of them, the count below any value is off by one at most in a Latin hypercube, and by a
/// third more for each doubling in a Sobol' design. A random sample's is off by about √n.
pub fn stratified_start(job: &Job, levels: ArrayView2<'_, f64>) -> Result<usize> {
    if levels.is_empty() {
        return Ok(0);
    }
    let mut sums = &levels - 0.5;
    sums.accumulate_axis_inplace(Axis(0), |before, sum| *sum += before);
    for n in (SHORTEST_START..=levels.nrows()).rev() {
        job.check()?;
        let allowed = (2.0 * n as f64).log2() / 3.0;
        // The sum is off by no more than the counts are, which leaves few sizes to sort.
        let possible = sums.row(n - 1).iter().all(|sum| sum.abs() <= allowed);
        let first = levels.slice(s![..n, ..]);
        if possible && first.columns().into_iter().all(|each| miscount(each.to_vec()) <= allowed) {
            return Ok(n);
        }
    }
    Ok(0)
}

/// The most by which the count below any value differs from that of a uniform distribution.
fn miscount(mut levels: Vec<f64>) -> f64 {
    levels.sort_unstable_by(f64::total_cmp);
    let n = levels.len() as f64;
    let offsets = levels.iter().enumerate().map(|(k, level)| (n * level - (k as f64 + 0.5)).abs());
    offsets.fold(0.0, f64::max) + 0.5
}

/// Spearman's matrix with no correction for ties, lest two rare values look correlated.
pub fn rank_correlations(job: &Job, values: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    let n = values.nrows() as f64;
    let mut scores = Array2::zeros((values.ncols(), values.nrows()));
    job.map(scores.rows_mut().into_iter().zip(values.columns()), |(mut scores, column)| {
        let mut ranked: Vec<(f64, usize)> = column.iter().copied().zip(0..).collect();
        ranked.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        let mut below = 0.0;
        for tie in ranked.chunk_by(|one, other| one.0 == other.0) {
            let count = tie.len() as f64;
            tie.iter().for_each(|&(_, row)| scores[row] = below + (count - n) / 2.0);
            below += count;
        }
        Ok(())
    })?;
    Ok(linalg::gram(job, scores.t())? * (12.0 / (n * (n * n - 1.0))))
}

/// The first two columns that are collinear, among the first `most` that vary.
pub fn collinear(job: &Job, z: ArrayView2<'_, f64>, most: usize) -> Result<Option<(usize, usize)>> {
    let some = z.slice(s![..;1 + z.nrows() / COLLINEAR_ROWS, ..]);
    let varies = |&i: &usize| some.column(i).iter().any(|&value| value != some[[0, i]]);
    let free: Vec<usize> = (0..z.ncols()).filter(varies).take(most).collect();
    let mut units =
        Array2::from_shape_fn((free.len(), some.nrows()), |(k, row)| some[[row, free[k]]]);
    for mut unit in units.rows_mut() {
        unit -= unit.sum() / some.nrows() as f64;
        unit /= linalg::norm(unit.view());
    }
    let correlations = linalg::gram(job, units.t())?;
    let mut entries = correlations.indexed_iter();
    let twins = entries.find(|((i, j), correlation)| i < j && correlation.abs() > 1.0 - COLLINEAR);
    Ok(twins.map(|((i, j), _)| (free[i], free[j])))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn rank_correlations_follow_spearmans_formula() {
        // The ranks differ by 0, 1, 1, 0, so ρ = 1 - 6 · 2 / (4 · 15). Ties shrink the diagonal.
        let values = array![[0.1, 1.0, 5.0], [0.2, 30.0, 5.0], [0.5, 2.0, 7.0], [0.9, 99.0, 7.0]];
        let found = rank_correlations(&Job::serial(), values.view()).unwrap();
        assert!((found[[0, 1]] - 0.8).abs() < 1e-15 && (found[[2, 2]] - 0.8).abs() < 1e-15);
    }

    #[test]
    fn constant_columns_are_not_collinear() {
        let z = array![[1.0, 0.0, 3.0, 1.0], [1.0, 1.0, 0.0, -1.0], [1.0, 3.0, 4.0, -5.0]];
        assert_eq!(collinear(&Job::serial(), z.view(), 9), Ok(Some((1, 3))));
        assert_eq!(collinear(&Job::serial(), z.view(), 2), Ok(None));
        assert_eq!(collinear(&Job::serial(), z.slice(s![.., ..1]), 9), Ok(None));
    }
}
