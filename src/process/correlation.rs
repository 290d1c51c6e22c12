//! Stationary correlations between runs and points, whose coordinates are divided by their lengths.

use ndarray::{Array1, Array2, Axis};

use crate::error::Result;
use crate::fused;
use crate::lanes::{LEAST_EXPONENT, Lanes, WIDTH};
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
    /// The correlations k, and the slopes s for which the gradient of k(a, b) in a is s (a - b).
    #[inline(always)]
    fn at<const FUSED: bool>(self, squares: Lanes) -> (Lanes, Lanes) {
        match self {
            Self::Gaussian => {
                let decay = (squares * 0.5).decay::<FUSED>();
                (decay, decay * -1.0)
            }
            Self::Matern52 => {
                let distance = root(squares * 5.0);
                let decay = distance.decay::<FUSED>();
                let linear = distance + 1.0;
                let quadratic = squares.mul_add::<FUSED>(Lanes::ONE * (5.0 / 3.0), linear);
                (quadratic * decay, linear * decay * (-5.0 / 3.0))
            }
            Self::Matern32 => {
                let distance = root(squares * 3.0);
                let decay = distance.decay::<FUSED>();
                ((distance + 1.0) * decay, decay * -3.0)
            }
        }
    }

    /// The correlations and the slopes, runs by points.
    pub fn matrices(
        self,
        job: &Job,
        runs: &Array2<f64>,
        points: &Array2<f64>,
    ) -> Result<[Array2<f64>; 2]> {
        let (dim, width) = points.dim();
        let (by_run, blocks) = (by_point(runs), in_blocks(points));
        let [mut values, mut slopes] = [(); 2].map(|()| Array2::zeros((runs.ncols(), width)));
        let pieces = values
            .axis_chunks_iter_mut(Axis(0), RUNS_PER_PIECE)
            .zip(slopes.axis_chunks_iter_mut(Axis(0), RUNS_PER_PIECE))
            .zip(by_run.chunks(RUNS_PER_PIECE * dim));
        job.map(pieces, |((values, slopes), runs)| {
            let [values, slopes] =
                [values, slopes].map(|part| part.into_slice().unwrap_or_default());
            fused!(|FUSED| for (row, run) in runs.chunks(dim).enumerate() {
                for (at, block) in blocks.chunks(dim).enumerate() {
                    let place = row * width + at * WIDTH..row * width + width.min((at + 1) * WIDTH);
                    let (value, slope) = self.at::<FUSED>(squares::<FUSED>(run, block));
                    value.write(&mut values[place.clone()]);
                    slope.write(&mut slopes[place]);
                }
            });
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
        let (dim, by_run) = (points.nrows(), by_point(runs));
        let mut sums = vec![0.0; points.ncols()];
        for (block, sums) in in_blocks(points).chunks(dim).zip(sums.chunks_mut(WIDTH)) {
            let mut sum = Lanes::ZERO;
            fused!(|FUSED| for (run, &weight) in by_run.chunks(dim).zip(flat(weights.view())) {
                let (value, _) = self.at::<FUSED>(squares::<FUSED>(run, block));
                sum = value.mul_add::<FUSED>(Lanes([weight; WIDTH]), sum);
            });
            sum.write(sums);
        }
        sums.into()
    }
}

/// The square roots, capped where the decay is.
#[inline(always)]
fn root(squares: Lanes) -> Lanes {
    squares.map(f64::sqrt).min(Lanes([-LEAST_EXPONENT; WIDTH]))
}

#[inline(always)]
fn squares<const FUSED: bool>(run: &[f64], block: &[Lanes]) -> Lanes {
    let mut squares = Lanes::ZERO;
    for (&lanes, &coordinate) in block.iter().zip(run) {
        let difference = lanes - coordinate;
        squares = difference.mul_add::<FUSED>(difference, squares);
    }
    squares
}

/// All the coordinates of one point, then of the next.
fn by_point(coordinates: &Array2<f64>) -> Vec<f64> {
    let mut values = Vec::with_capacity(coordinates.len());
    coordinates.t().iter().for_each(|&value| values.push(value));
    values
}

/// All the coordinates of one block of points, then of the next.
fn in_blocks(coordinates: &Array2<f64>) -> Vec<Lanes> {
    let mut blocks = Vec::new();
    for block in coordinates.axis_chunks_iter(Axis(1), WIDTH) {
        blocks.extend(block.rows().into_iter().map(|row| Lanes::padded(flat(row))));
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::tests::{farthest, scattered};

    #[test]
    fn slopes_are_twice_the_derivative_in_the_squared_distance() {
        for kind in [Correlation::Gaussian, Correlation::Matern52, Correlation::Matern32] {
            let at = |square: f64| kind.at::<false>(Lanes([square; WIDTH]));
            assert_eq!(at(0.0).0.0[0], 1.0);
            for square in [0.01, 0.7, 9.0] {
                let difference = (at(square + 1e-6).0.0[0] - at(square - 1e-6).0.0[0]) / 1e-6;
                assert!((at(square).1.0[0] - difference).abs() < 1e-8, "{kind:?} at {square}");
            }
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
