//! The inverse of a Cholesky factor, by elimination in place.

use ndarray::{Array1, Array2, ArrayViewMut2, Axis, s};

use super::{Double, Zeros, add_scaled};
use crate::error::{Error, Result};
use crate::fused;
use crate::pool::Job;

/// The least noise, against the prior variance of a run, at which a Cholesky factor is safe.
pub const JITTER: f64 = 1e-14;
/// So many rows are eliminated one by one.
const LEAF: usize = 8;

/// L⁻¹, where LLᵀ is a matrix plus a diagonal, which is raised if rounding demands it.
///
/// Only the upper triangle of the matrix is read.
pub fn inverse_factor(job: &Job, upper: &Array2<f64>, ridge: &Array1<f64>) -> Result<Array2<f64>> {
    let mut extra = 0.0;
    while extra < 100.0 {
        let mut matrix = upper.clone();
        matrix.diag_mut().zip_mut_with(ridge, |entry, ridge| *entry += *entry * extra + ridge);
        for (i, mut row) in matrix.rows_mut().into_iter().enumerate() {
            row.slice_mut(s![..i]).fill(0.0);
        }
        if eliminate(job, matrix.view_mut(), 0)? {
            for (i, mut row) in matrix.rows_mut().into_iter().enumerate() {
                row.slice_mut(s![i + 1..]).fill(0.0);
            }
            return Ok(matrix);
        }
        extra = f64::max(100.0 * extra, 10.0 * JITTER);
    }
    Err(Error::Invalid("The runs' covariance is not finite.".into()))
}

/// Reduces rows of [K | I] to those of [Lᵀ | L⁻¹], both held in one square. `first` is the number of
/// the first row. Returns whether every pivot was positive.
fn eliminate(job: &Job, mut rows: ArrayViewMut2<'_, f64>, first: usize) -> Result<bool> {
    if rows.nrows() <= LEAF {
        return Ok(fused!(|FUSED| eliminate_singly::<FUSED>(rows, first)));
    }
    let half = (rows.nrows() / 2).next_multiple_of(LEAF);
    let (middle, end) = (first + half, first + rows.nrows());
    let (mut top, mut bottom) = rows.view_mut().split_at(Axis(0), half);
    if !eliminate(job, top.view_mut(), first)? {
        return Ok(false);
    }
    let multipliers = Double::of(top.slice(s![.., middle..end]));
    bottom.slice_mut(s![.., first..middle]).fill(0.0);
    let pivots = Double::of(top.view());
    let zeros = Zeros::Staggered(first, middle);
    multipliers.add_transposed_times(job, &pivots, zeros, -1.0, bottom.view_mut())?;
    top.slice_mut(s![.., middle..end]).fill(0.0);
    eliminate(job, bottom, middle)
}

#[inline(always)]
fn eliminate_singly<const FUSED: bool>(mut rows: ArrayViewMut2<'_, f64>, first: usize) -> bool {
    let (count, width) = rows.dim();
    let entries = rows.as_slice_mut().expect("the matrix is row-major");
    for k in 0..count {
        let (row, later) = entries[k * width..].split_at_mut(width);
        let pivot = std::mem::replace(&mut row[first + k], 1.0);
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        let scale = pivot.sqrt().recip();
        row.iter_mut().for_each(|entry| *entry *= scale);
        for (next, other) in later.chunks_mut(width).enumerate() {
            other[first + k] = 0.0;
            add_scaled::<FUSED>(other, -row[first + k + 1 + next], row);
        }
        row[first + k + 1..first + count].fill(0.0);
    }
    true
}
