//! Predictions a few points at a time, so that their memory does not follow the points.

use ndarray::{ArrayView2, Axis};

use crate::error::Result;
use crate::pool::Job;
use crate::require;

/// Writes `width` values for each point, `size` points at a time.
pub fn in_pieces(
    job: &Job,
    z: ArrayView2<'_, f64>,
    out: &mut [f64],
    (size, width): (usize, usize),
    values: impl Fn(&Job, ArrayView2<'_, f64>) -> Result<Vec<f64>> + Sync,
) -> Result<()> {
    require!(z.nrows() * width == out.len(), "the points have the wrong number of inputs");
    let pieces = z.axis_chunks_iter(Axis(0), size).zip(out.chunks_mut(size * width));
    job.map(pieces, |(z, out)| {
        values(&Job::serial(), z).map(|values| out.copy_from_slice(&values))
    })?;
    Ok(())
}
