//! Stationary correlations between runs and points, whose coordinates are divided by their lengths.

use std::f64::consts::LN_2;

use ndarray::{Array1, Array2, Axis};
use pulp::{Arch, Simd, WithSimd};

use crate::error::Result;
use crate::exponential::{GROUP, Group, MOST_HALVINGS, halving, polynomial};
use crate::linalg::flat;
use crate::pool::Job;

const RUNS_PER_PIECE: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Correlation {
    Gaussian,
    Matern52,
    Matern32,
}

impl Correlation {
    /// The correlations, and the slopes s for which the gradient of k(a, b) in a is s (a - b). Both
    /// are runs by points.
    pub fn matrices(
        self,
        job: &Job,
        runs: &Array2<f64>,
        points: &Array2<f64>,
    ) -> Result<[Array2<f64>; 2]> {
        let pairs = Pairs::new(self, runs, points);
        let [mut values, mut slopes] =
            [(); 2].map(|()| Array2::zeros((runs.ncols(), points.ncols())));
        let pieces = values
            .axis_chunks_iter_mut(Axis(0), RUNS_PER_PIECE)
            .zip(slopes.axis_chunks_iter_mut(Axis(0), RUNS_PER_PIECE))
            .zip(pairs.runs.chunks(RUNS_PER_PIECE * points.nrows()));
        job.map(pieces, |((values, slopes), runs)| {
            let [values, slopes] =
                [values, slopes].map(|part| part.into_slice().unwrap_or_default());
            Arch::new().dispatch(Matrices { pairs: &pairs, runs, values, slopes });
            Ok(())
        })?;
        Ok([values, slopes])
    }

    /// Σⱼ k(point, runⱼ) weightsⱼ for each point, without the matrix.
    pub fn sums(
        self,
        runs: &Array2<f64>,
        weights: &Array1<f64>,
        points: &Array2<f64>,
    ) -> Array1<f64> {
        let pairs = &Pairs::new(self, runs, points);
        Arch::new().dispatch(Sums { pairs, weights: flat(weights.view()) }).into()
    }
}

/// Runs and points. In the unit of length `1 / scale`, a correlation is `values(t)` 2⁻ᵗ and its slope
/// `slopes(t)` 2⁻ᵗ. Those are polynomials, and t is the distance or its square.
struct Pairs<'a> {
    squared: bool,
    scale: f64,
    values: [f64; 3],
    slopes: [f64; 2],
    /// All the coordinates of one run in that unit, then of the next.
    runs: Vec<f64>,
    points: &'a Array2<f64>,
}

impl<'a> Pairs<'a> {
    fn new(correlation: Correlation, runs: &Array2<f64>, points: &'a Array2<f64>) -> Self {
        let (scale, values, slopes) = match correlation {
            Correlation::Gaussian => ((0.5 / LN_2).sqrt(), [0.0, 0.0, 1.0], [0.0, -1.0]),
            Correlation::Matern32 => (3f64.sqrt() / LN_2, [0.0, LN_2, 1.0], [0.0, -3.0]),
            Correlation::Matern52 => {
                let slopes = [LN_2, 1.0].map(|coefficient| -5.0 / 3.0 * coefficient);
                (5f64.sqrt() / LN_2, [LN_2 * LN_2 / 3.0, LN_2, 1.0], slopes)
            }
        };
        let mut by_run = Vec::with_capacity(runs.len());
        runs.t().iter().for_each(|value| by_run.push(value * scale));
        let squared = correlation == Correlation::Gaussian;
        Self { squared, scale, values, slopes, runs: by_run, points }
    }

    /// Visits the number of each of these runs, with t and 2⁻ᵗ for the group of points from `first`.
    #[inline(always)]
    fn each_run<S: Simd>(
        &self,
        simd: S,
        runs: &[f64],
        first: usize,
        mut visit: impl FnMut(usize, Group<S>, Group<S>),
    ) {
        let dim = self.points.nrows();
        let mut group = vec![[simd.splat_f64s(0.0); GROUP]; dim];
        for (vectors, row) in group.iter_mut().zip(self.points.rows()) {
            let entries: &mut [f64] = pulp::bytemuck::cast_slice_mut(vectors);
            for (entry, value) in entries.iter_mut().zip(&flat(row)[first..]) {
                *entry = value * self.scale;
            }
        }
        // The square roots for the next run are on their way meanwhile.
        let mut next = self.exponents(simd, runs, &group);
        for row in 0..runs.len() / dim {
            let t = next;
            next = self.exponents(simd, &runs[(row + 1) * dim..], &group);
            visit(row, t, halving(simd, t));
        }
    }

    /// t between a run and a group of points.
    #[inline(always)]
    fn exponents<S: Simd>(&self, simd: S, run: &[f64], group: &[Group<S>]) -> Group<S> {
        let mut sums = [simd.splat_f64s(0.0); GROUP];
        for (vectors, &coordinate) in group.iter().zip(run) {
            for (sum, &vector) in sums.iter_mut().zip(vectors) {
                let difference = simd.sub_f64s(vector, simd.splat_f64s(coordinate));
                *sum = simd.mul_add_e_f64s(difference, difference, *sum);
            }
        }
        if !self.squared {
            for sum in &mut sums {
                *sum = simd.sqrt_f64s(*sum);
            }
        }
        for sum in &mut sums {
            *sum = simd.min_f64s(simd.splat_f64s(MOST_HALVINGS), *sum);
        }
        sums
    }

    /// Each point's sum over the runs of 2⁻ᵗ times the run's polynomial in t.
    #[inline(always)]
    fn sums<S: Simd, const K: usize>(&self, simd: S, polynomials: &[[f64; K]]) -> Vec<f64> {
        let mut result = vec![0.0; self.points.ncols()];
        for first in (0..result.len()).step_by(GROUP * S::F64_LANES) {
            let mut sums = [simd.splat_f64s(0.0); GROUP];
            self.each_run(
                simd,
                &self.runs,
                first,
                #[inline(always)]
                |run, t, decay| {
                    sums = with_product(simd, sums, decay, polynomial(simd, &polynomials[run], t));
                },
            );
            write::<S>(sums, &mut result[first..]);
        }
        result
    }
}

/// `sums + one * other`
#[inline(always)]
fn with_product<S: Simd>(simd: S, mut sums: Group<S>, one: Group<S>, other: Group<S>) -> Group<S> {
    for at in 0..GROUP {
        sums[at] = simd.mul_add_e_f64s(one[at], other[at], sums[at]);
    }
    sums
}

/// Writes as many of a group's values as there is room for.
#[inline(always)]
fn write<S: Simd>(group: Group<S>, out: &mut [f64]) {
    let values: &[f64] = pulp::bytemuck::cast_slice(&group);
    match out.get_mut(..values.len()) {
        Some(whole) => whole.copy_from_slice(values),
        None => out.copy_from_slice(&values[..out.len()]),
    }
}

struct Matrices<'a> {
    pairs: &'a Pairs<'a>,
    runs: &'a [f64],
    values: &'a mut [f64],
    slopes: &'a mut [f64],
}

impl WithSimd for Matrices<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { pairs, runs, values, slopes } = self;
        let (points, zeros) = (pairs.points.ncols(), [simd.splat_f64s(0.0); GROUP]);
        for first in (0..points).step_by(GROUP * S::F64_LANES) {
            pairs.each_run(
                simd,
                runs,
                first,
                #[inline(always)]
                |row, t, decay| {
                    let place = row * points + first..(row + 1) * points;
                    let value =
                        with_product(simd, zeros, decay, polynomial(simd, &pairs.values, t));
                    let slope =
                        with_product(simd, zeros, decay, polynomial(simd, &pairs.slopes, t));
                    write::<S>(value, &mut values[place.clone()]);
                    write::<S>(slope, &mut slopes[place]);
                },
            );
        }
    }
}

struct Sums<'a> {
    pairs: &'a Pairs<'a>,
    weights: &'a [f64],
}

impl WithSimd for Sums<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { pairs, weights } = self;
        if pairs.squared {
            return pairs.sums::<S, 1>(simd, weights.as_chunks().0);
        }
        let weighted = weights.iter().map(|weight| pairs.values.map(|c| c * weight));
        pairs.sums(simd, &weighted.collect::<Vec<_>>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::tests::{farthest, scattered};

    #[test]
    fn a_slope_times_the_difference_is_the_gradient() {
        for kind in [Correlation::Gaussian, Correlation::Matern52, Correlation::Matern32] {
            let points = ndarray::array![[0.0, 0.7 - 1e-6, 0.7, 0.7 + 1e-6]];
            let [values, slopes] =
                kind.matrices(&Job::serial(), &Array2::zeros((1, 1)), &points).unwrap();
            assert_eq!(values[[0, 0]], 1.0);
            let difference = (values[[0, 3]] - values[[0, 1]]) / 2e-6;
            assert!((slopes[[0, 2]] * 0.7 - difference).abs() < 1e-8, "{kind:?}");
        }
    }

    #[test]
    fn matrices_and_sums_are_those_of_the_gaussian_formula() {
        let (runs, points) = (scattered(3, 70), scattered(3, 45) * 0.7);
        let wanted = Array2::from_shape_fn((70, 45), |(j, i)| {
            (-(&runs.column(j) - &points.column(i)).pow2().sum() / 2.0).exp()
        });
        let [values, _] = Correlation::Gaussian.matrices(&Job::serial(), &runs, &points).unwrap();
        assert!(farthest(&values, &wanted) < 1e-14);
        let weights = runs.row(0).to_owned();
        let sums = Correlation::Gaussian.sums(&runs, &weights, &points);
        assert!((sums - weights.dot(&wanted)).iter().all(|gap| gap.abs() < 1e-13));
    }
}
