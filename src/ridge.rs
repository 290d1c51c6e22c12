//! Ridge regression with a free constant. One singular value decomposition of the centred columns
//! gives the leave-one-out error of every penalty.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::error::Result;
use crate::linalg::{self, Zeros};
use crate::path::LEAST_NOISE;
use crate::pool::Job;
use crate::require;
use crate::selection::{correction, least};

/// A singular value under this share of the largest is rounding.
const NEGLIGIBLE: f64 = 1e-13;
/// The least that rounding leaves of 1 - leverage.
const LEAST_SPARE: f64 = 1e-14;

/// The fit under the penalty of least leave-one-out error.
pub struct Ridge {
    /// The coefficients along the leading right singular vectors.
    pub coordinates: Array1<f64>,
    pub penalty: f64,
    pub noise: f64,
    pub loo: f64,
    pub corrected_loo: f64,
    pub freedom: f64,
}

/// `left` has the left singular vectors as columns, and `singular` falls.
pub fn best(
    job: &Job,
    left: ArrayView2<'_, f64>,
    singular: ArrayView1<'_, f64>,
    y: ArrayView1<'_, f64>,
    penalties: &[f64],
) -> Result<Ridge> {
    require!(left.dim() == (y.len(), singular.len()), "the decomposition must be of these runs");
    require!(!y.is_empty() && !penalties.is_empty(), "ridge needs a run and a penalty");
    let n = y.len() as f64;
    let y = &y - y.sum() / n;
    let rank = singular.iter().filter(|&&value| value > NEGLIGIBLE * singular[0]).count();
    let rank = rank.min(y.len() - 1);
    let left = left.slice(s![.., ..rank]);
    let squares = left.mapv(|entry| entry * entry);
    let projections = y.dot(&left);

    // Residuals and 1 - leverage are sums of what is out of reach and what the penalty holds back.
    // Taken as differences they would be lost to rounding as the fit nears interpolation.
    let held = Array2::from_shape_fn((rank, penalties.len()), |(k, p)| {
        penalties[p] / (singular[k].powi(2) + penalties[p])
    });
    let held_projections = &held * &projections.view().insert_axis(Axis(1));
    let mut residuals = linalg::product(job, left, held_projections.view(), Zeros::None)?;
    let mut spare = linalg::product(job, squares.view(), held.view(), Zeros::None)?;
    if rank < y.len() - 1 {
        let outside = squares.sum_axis(Axis(1)).mapv(|sum| (1.0 - 1.0 / n - sum).max(LEAST_SPARE));
        residuals += &(&y - &left.dot(&projections)).insert_axis(Axis(1));
        spare += &outside.insert_axis(Axis(1));
    }

    let (best, loo) = least(linalg::column_squares(&(&residuals / &spare)) / n);
    let penalty = penalties[best];
    let gains = singular.slice(s![..rank]).mapv(|value| value / (value * value + penalty));
    let freedom = n - spare.column(best).sum();
    Ok(Ridge {
        coordinates: &gains * &projections,
        penalty,
        noise: (y.dot(&residuals.column(best)) / (n - 1.0).max(1.0)).max(LEAST_NOISE),
        loo,
        corrected_loo: loo * correction(y.len(), freedom, 1.0 / n + gains.dot(&gains)),
        freedom,
    })
}
