//! Sums over the runs of a Gaussian process: its correlations, predictions and their gradients.
//!
//! Coordinates come divided by their lengths. The runs lie along the vector lanes, and each point
//! takes one pass over them, so that only a call that asks for the matrix forms it.

mod correlation;

pub use correlation::Correlation;
use ndarray::{ArrayView1, ArrayView2, Axis};

use crate::error::{Result, area};
use crate::lanes::{Lanes, WIDTH, blocks, dot, multiply};
use crate::pool::Job;
use crate::{require, vectorised};

const WORK_PER_PIECE: usize = 1 << 20;
/// What a correlation costs, in coordinates of a distance.
const CORRELATION_WORK: usize = 16;

/// A correlation function, and the runs that it is centred on.
pub struct Kernel {
    correlation: Correlation,
    runs: usize,
    /// For each coordinate, the runs in blocks.
    columns: Vec<Vec<Lanes>>,
}

/// One point's correlations with the runs, and their slopes.
struct Row {
    values: Vec<Lanes>,
    slopes: Vec<Lanes>,
}

impl Kernel {
    pub fn new(correlation: Correlation, runs: ArrayView2<'_, f64>) -> Result<Self> {
        require!(!runs.is_empty(), "a kernel needs at least one run and one coordinate");
        let columns = runs.columns().into_iter().map(|column| blocks(&column.to_vec())).collect();
        Ok(Self { correlation, runs: runs.nrows(), columns })
    }

    pub fn runs(&self) -> usize {
        self.runs
    }

    /// About how many operations so many points take.
    pub fn work(&self, points: usize) -> usize {
        points.saturating_mul(self.runs).saturating_mul(self.columns.len() + CORRELATION_WORK)
    }

    /// Writes the correlations, points by runs.
    pub fn matrix(&self, job: &Job, points: ArrayView2<'_, f64>, out: &mut [f64]) -> Result<()> {
        self.each_point(job, points, out, self.runs, |_, row, out| {
            for (part, block) in out.chunks_mut(WIDTH).zip(&row.values) {
                part.copy_from_slice(&block.0[..part.len()]);
            }
        })
    }

    /// Writes Σⱼ k(point, runⱼ) weightsⱼ for each point.
    pub fn evaluate(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        weights: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let weights = self.in_blocks(weights)?;
        self.each_point(job, points, out, 1, |_, row, out| {
            out[0] = vectorised!(dot(&row.values, &weights));
        })
    }

    /// Writes the gradient of that sum in the point, points by coordinates.
    pub fn gradient(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        weights: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let weights = self.in_blocks(weights)?;
        self.each_point(job, points, out, self.columns.len(), |i, row, out| {
            vectorised!({
                multiply(&mut row.slopes, &weights);
                self.differences(points.row(i), &row.slopes, out);
            });
        })
    }

    /// Writes, for each point, the derivatives of that sum in the logarithm of each coordinate's
    /// scale: Σⱼ s(point, runⱼ) (point - runⱼ)² weightsⱼ.
    pub fn stretch(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        weights: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let weights = self.in_blocks(weights)?;
        self.each_point(job, points, out, self.columns.len(), |i, row, out| {
            vectorised!({
                multiply(&mut row.slopes, &weights);
                for ((out, column), &coordinate) in
                    out.iter_mut().zip(&self.columns).zip(points.row(i))
                {
                    let mut sum = Lanes::ZERO;
                    for (&block, &slopes) in column.iter().zip(&row.slopes) {
                        let difference = block - coordinate;
                        sum = sum + difference * difference * slopes;
                    }
                    *out = std::hint::black_box(sum).sum();
                }
            });
        })
    }

    /// Writes, for each point i, Σⱼ k(pointᵢ, runⱼ) weightsᵢⱼ and then its gradient in the point.
    ///
    /// With the runs as points and K⁻¹ - ααᵀ as weights, these are the parts of the likelihood's
    /// gradient: in the variance, and in each run's coordinates.
    pub fn contract(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        weights: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let size = area(points.nrows(), self.runs)?;
        require!(weights.len() == size, "each point and run need one weight");
        self.each_point(job, points, out, 1 + self.columns.len(), |i, row, out| {
            let weights = blocks(&weights[i * self.runs..][..self.runs]);
            vectorised!({
                out[0] = dot(&row.values, &weights);
                multiply(&mut row.slopes, &weights);
                self.differences(points.row(i), &row.slopes, &mut out[1..]);
            });
        })
    }

    /// The runs' weights, laid out as the runs are.
    fn in_blocks(&self, weights: &[f64]) -> Result<Vec<Lanes>> {
        require!(weights.len() == self.runs, "each run needs one weight");
        Ok(blocks(weights))
    }

    /// Writes Σⱼ (point - runⱼ) weightsⱼ.
    #[inline(always)]
    fn differences(&self, point: ArrayView1<'_, f64>, weights: &[Lanes], out: &mut [f64]) {
        let mut total = Lanes::ZERO;
        for &block in weights {
            total = total + block;
        }
        let total = std::hint::black_box(total).sum();
        for ((out, column), coordinate) in out.iter_mut().zip(&self.columns).zip(point) {
            *out = total * coordinate - dot(weights, column);
        }
    }

    /// Gives `write` each point's number, its row, and its `width` entries of `out`.
    fn each_point(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        out: &mut [f64],
        width: usize,
        write: impl Fn(usize, &mut Row, &mut [f64]) + Sync,
    ) -> Result<()> {
        let dim = self.columns.len();
        require!(points.ncols() == dim, "points need {dim} coordinates, not {}", points.ncols());
        require!(out.len() == area(points.nrows(), width)?, "the result has the wrong size");
        let size = (WORK_PER_PIECE / self.work(1)).max(1);
        let pieces = points.axis_chunks_iter(Axis(0), size).zip(out.chunks_mut(size * width));
        let scratch = || {
            let empty = vec![Lanes::ZERO; self.runs.div_ceil(WIDTH)];
            Row { values: empty.clone(), slopes: empty }
        };
        job.map_with(pieces.enumerate(), scratch, |row, (piece, (points, out))| {
            for (i, (point, out)) in
                points.rows().into_iter().zip(out.chunks_mut(width)).enumerate()
            {
                vectorised!(self.fill(point, row));
                write(piece * size + i, row, out);
            }
            Ok(())
        })?;
        Ok(())
    }

    #[inline(always)]
    fn fill(&self, point: ArrayView1<'_, f64>, row: &mut Row) {
        for (b, (values, slopes)) in row.values.iter_mut().zip(&mut row.slopes).enumerate() {
            let mut squares = Lanes::ZERO;
            for (column, &coordinate) in self.columns.iter().zip(point) {
                let difference = column[b] - coordinate;
                squares = squares + difference * difference;
            }
            (*values, *slopes) = self.correlation.at(squares);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    fn scattered(rows: usize, columns: usize) -> Array2<f64> {
        Array2::from_shape_fn((rows, columns), |(i, j)| ((rows + 7 * i + 3 * j * j) as f64).sin())
    }

    #[test]
    fn sums_and_their_derivatives_are_those_of_the_gaussian_formula() {
        let (job, runs, points) = (Job::serial(), scattered(45, 3), scattered(5, 3));
        let weights = scattered(5, 45);
        let kernel = Kernel::new(Correlation::Gaussian, runs.view()).unwrap();
        let mut contracted = [0.0; 5 * 4];
        kernel.contract(&job, points.view(), weights.as_slice().unwrap(), &mut contracted).unwrap();
        for (i, contracted) in contracted.chunks(4).enumerate() {
            let (point, own) = (points.select(Axis(0), &[i]), weights.row(i).to_vec());
            let mut found = [0.0; 7];
            kernel.evaluate(&job, point.view(), &own, &mut found[..1]).unwrap();
            kernel.gradient(&job, point.view(), &own, &mut found[1..4]).unwrap();
            kernel.stretch(&job, point.view(), &own, &mut found[4..]).unwrap();
            assert_eq!(contracted, &found[..4]);

            let differences = &runs - &point;
            let squares = &differences * &differences;
            let parts = squares.sum_axis(Axis(1)).mapv(|d| (-d / 2.0).exp()) * weights.row(i);
            let wanted = [parts.sum()].into_iter().chain(parts.dot(&differences));
            for (found, wanted) in found.iter().zip(wanted.chain(-parts.dot(&squares))) {
                assert!((found - wanted).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn wrong_shapes_are_errors() {
        let (job, runs) = (Job::serial(), scattered(4, 2));
        let kernel = Kernel::new(Correlation::Matern32, runs.view()).unwrap();
        assert!(kernel.matrix(&job, scattered(1, 3).view(), &mut [0.0; 4]).is_err());
        assert!(kernel.evaluate(&job, runs.view(), &[1.0], &mut [0.0; 4]).is_err());
        assert!(kernel.contract(&job, runs.view(), &[1.0; 4], &mut [0.0; 12]).is_err());
        assert!(Kernel::new(Correlation::Gaussian, scattered(0, 2).view()).is_err());
    }
}
