//! Dense algebra for matrices of some hundreds of rows, most of them triangular or symmetric.
//!
//! At these sizes a general matrix product spends as long on zeros and on copying as on the rest.

mod factor;
mod panels;
mod tile;

pub use factor::{JITTER, inverse_factor};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut1, Axis};
pub use panels::{Double, Single, Zeros};

use crate::error::Result;
use crate::fused;
use crate::lanes::mul_add;
use crate::pool::Job;

/// Enough for a leading eigenvector that only starts a search.
const POWER_ITERATIONS: usize = 200;

/// `left · right`
pub fn product(
    job: &Job,
    left: ArrayView2<'_, f64>,
    right: ArrayView2<'_, f64>,
    zeros: Zeros,
) -> Result<Array2<f64>> {
    Double::of(left.t()).transposed_times(job, &Double::of(right), zeros)
}

/// `matrixᵀ · matrix`
pub fn gram(job: &Job, matrix: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    let panels = Double::of(matrix);
    panels.transposed_times(job, &panels, Zeros::BelowDiagonal).map(mirrored)
}

/// The symmetric matrix that has this upper triangle.
pub fn mirrored(mut upper: Array2<f64>) -> Array2<f64> {
    for i in 1..upper.nrows() {
        let (above, mut below) = upper.view_mut().split_at(Axis(0), i);
        below.row_mut(0).split_at(Axis(0), i).0.assign(&above.column(i));
    }
    upper
}

/// `matrix · vector`, for a row-major matrix.
pub fn times(matrix: &Array2<f64>, vector: &Array1<f64>) -> Array1<f64> {
    let vector = flat(vector.view());
    let mut result = Array1::zeros(matrix.nrows());
    fused!(|FUSED| for (entry, row) in result.iter_mut().zip(matrix.rows()) {
        *entry = dot::<FUSED>(flat(row), vector);
    });
    result
}

/// `matrixᵀ · vector`, for a row-major matrix.
pub fn transposed_times(matrix: &Array2<f64>, vector: &Array1<f64>) -> Array1<f64> {
    let mut result = vec![0.0; matrix.ncols()];
    fused!(|FUSED| for (&factor, row) in vector.iter().zip(matrix.rows()) {
        add_scaled::<FUSED>(&mut result, factor, flat(row));
    });
    result.into()
}

/// Each row times its factor.
pub fn scaled_rows(rows: &Array2<f64>, factors: &Array1<f64>) -> Array2<f64> {
    let mut scaled = rows.as_standard_layout().into_owned();
    scaled *= &factors.view().insert_axis(Axis(1));
    scaled
}

/// The sum of squares of each column of a row-major matrix.
pub fn column_squares(matrix: &Array2<f64>) -> Array1<f64> {
    let mut sums = vec![0.0; matrix.ncols()];
    fused!(|FUSED| for row in matrix.rows() {
        for (sum, &value) in sums.iter_mut().zip(flat(row)) {
            *sum = mul_add::<FUSED, _>(value, value, *sum);
        }
    });
    sums.into()
}

/// The sum of the products of two row-major matrices' entries.
pub fn inner(one: &Array2<f64>, other: &Array2<f64>) -> f64 {
    let mut sum = 0.0;
    fused!(|FUSED| for (one, other) in one.rows().into_iter().zip(other.rows()) {
        sum += dot::<FUSED>(flat(one), flat(other));
    });
    sum
}

/// Takes out of a vector its part along a unit vector.
pub fn remove(mut vector: ArrayViewMut1<'_, f64>, unit: &Array1<f64>) {
    let part = vector.dot(unit);
    vector.scaled_add(-part, unit);
}

/// Orthonormal vectors that span these, by Gram and Schmidt's method.
pub fn orthonormal(vectors: impl IntoIterator<Item = Array1<f64>>) -> Vec<Array1<f64>> {
    let mut units = Vec::new();
    for mut vector in vectors {
        units.iter().for_each(|unit| remove(vector.view_mut(), unit));
        units.push(&vector / norm(vector.view()).max(f64::MIN_POSITIVE));
    }
    units
}

pub fn norm(vector: ArrayView1<'_, f64>) -> f64 {
    vector.dot(&vector).sqrt()
}

/// The unit vector along which these rows reach furthest: their leading right singular vector.
pub fn leading_direction(job: &Job, rows: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
    let gram = gram(job, rows)?;
    let mut direction = Array1::from_shape_fn(gram.nrows(), |i| (i as f64).cos());
    for _ in 0..POWER_ITERATIONS {
        let image = times(&gram, &direction);
        let length = norm(image.view());
        if length > 0.0 {
            direction = image / length;
        }
    }
    Ok(&direction / norm(direction.view()))
}

/// The positions of the values from the largest down. Equal ones keep their order.
pub fn falling(values: impl IntoIterator<Item = f64>) -> Vec<usize> {
    let mut ranked: Vec<(usize, f64)> = values.into_iter().enumerate().collect();
    ranked.sort_by(|one, other| other.1.total_cmp(&one.1));
    ranked.into_iter().map(|(position, _)| position).collect()
}

/// The entries of a vector whose stride is 1.
#[inline(always)]
pub fn flat(vector: ArrayView1<'_, f64>) -> &[f64] {
    vector.to_slice().expect("kernels make their own matrices row-major")
}

#[inline(always)]
pub(crate) fn dot<const FUSED: bool>(left: &[f64], right: &[f64]) -> f64 {
    let (left, right) = (left.chunks_exact(16), right.chunks_exact(16));
    let rest: f64 = left.remainder().iter().zip(right.remainder()).map(|(a, b)| a * b).sum();
    let mut sums = [0.0; 16];
    for (left, right) in left.zip(right) {
        for lane in 0..16 {
            sums[lane] = mul_add::<FUSED, _>(left[lane], right[lane], sums[lane]);
        }
    }
    let sums = std::hint::black_box(sums);
    let quarter = |at: usize| (sums[at] + sums[at + 4]) + (sums[at + 8] + sums[at + 12]);
    rest + (quarter(0) + quarter(2)) + (quarter(1) + quarter(3))
}

#[inline(always)]
pub(crate) fn add_scaled<const FUSED: bool>(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target = mul_add::<FUSED, _>(factor, source, *target);
    }
}

#[cfg(test)]
pub(crate) mod tests;
