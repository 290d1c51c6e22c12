//! The errors of a weighted sum of models that saw the same runs.
//!
//! Their correlations are those of independent models, but their standard deviations add.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip};

use crate::error::Result;
use crate::require;

/// Each model's weight, and its matrix with a row for each point.
pub type Members<'a> = [(f64, ArrayView2<'a, f64>)];

/// From the models' covariances.
pub fn covariance(members: &Members<'_>) -> Result<Array2<f64>> {
    let mut sum = summed(members, |weight| weight * weight)?;
    require!(sum.is_square(), "a covariance must be square");
    let (stds, widening) = widened(members, |own| own.diag().mapv(|entry| entry.max(0.0).sqrt()));
    for (mut row, &factor) in sum.rows_mut().into_iter().zip(&widening) {
        row.zip_mut_with(&widening, |entry, other| *entry *= factor * other);
    }
    sum.diag_mut().assign(&stds.pow2());
    Ok(sum)
}

/// From independent draws of the models' errors.
pub fn errors(members: &Members<'_>) -> Result<Array2<f64>> {
    let sum = summed(members, |weight| weight)?;
    let std = |draws: ndarray::ArrayView1<'_, f64>| (draws.dot(&draws) / draws.len() as f64).sqrt();
    let (_, widening) = widened(members, |own| own.rows().into_iter().map(std).collect());
    Ok(sum * widening.insert_axis(Axis(1)))
}

fn summed(members: &Members<'_>, factor: impl Fn(f64) -> f64) -> Result<Array2<f64>> {
    let alike = members.iter().all(|member| member.1.dim() == members[0].1.dim());
    require!(alike && !members.is_empty(), "the models' matrices must have one shape");
    let mut sum = Array2::zeros(members[0].1.raw_dim());
    members.iter().for_each(|(weight, own)| sum.scaled_add(factor(*weight), own));
    Ok(sum)
}

/// The sum of the standard deviations, and its ratio to that of independent errors.
fn widened(
    members: &Members<'_>,
    stds_of: impl Fn(&ArrayView2<'_, f64>) -> Array1<f64>,
) -> (Array1<f64>, Array1<f64>) {
    let [mut sum, mut squares] = [(); 2].map(|()| Array1::zeros(members[0].1.nrows()));
    for (weight, own) in members {
        let stds = stds_of(own) * *weight;
        sum += &stds;
        squares += &stds.pow2();
    }
    let ratio = |sum: &f64, &squares: &f64| if squares > 0.0 { sum / squares.sqrt() } else { 1.0 };
    let widening = Zip::from(&sum).and(&squares).map_collect(ratio);
    (sum, widening)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn standard_deviations_add_and_correlations_are_those_of_independent_models() {
        let (one, other) = (array![[9.0, 9.0], [9.0, 9.0]], array![[16.0, 0.0], [0.0, 16.0]]);
        let found = covariance(&[(0.5, one.view()), (0.5, other.view())]).unwrap();
        assert_eq!(found[[0, 0]], 3.5 * 3.5);
        assert!((found[[0, 1]] / found[[0, 0]] - 9.0 / 25.0).abs() < 1e-15);
    }
}
