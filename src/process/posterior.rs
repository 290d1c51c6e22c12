//! A process given its runs: predictions, their gradients, and the covariance of their errors.
//!
//! The directions were estimated from the runs, so the errors count their uncertainty too, by
//! Laplace's approximation.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip};

use super::kernel::Cross;
use super::{Directed, Process, Shape, scaled_rows};
use crate::error::Result;
use crate::linalg::{self, Double, Zeros, column_squares, flat, product, times, transposed_times};
use crate::pieces::in_pieces;
use crate::pool::Job;
use crate::require;

/// The least nugget, against the variances of the kernels, that leaves the likelihood some digits.
const JITTER: f64 = 1e-12;
/// A piece holds a matrix of its points by the runs, unless it is for the mean.
const POINTS_PER_PIECE: usize = 256;
const MEANS_PER_PIECE: usize = 512;

pub struct Posterior {
    pub process: Process,
    pub nugget: f64,
    /// K⁻¹h, where K is the runs' covariance with the nugget, and h their values.
    pub duals: Array1<f64>,
    /// The leave-one-out residuals.
    pub left_out: Array1<f64>,
    /// Each kernel's coordinates of the runs.
    pub(super) runs: Vec<Array2<f64>>,
    /// L⁻¹, where LLᵀ = K.
    pub(super) whitener: Array2<f64>,
    /// L⁻¹J, where J holds the derivatives of h in the directions' entries.
    whitened_jacobian: Array2<f64>,
    /// R, where RᵀR = (I + JᵀK⁻¹J)⁻¹ is the posterior covariance of those entries.
    pub(super) root: Array2<f64>,
    /// RJᵀK⁻¹, whose square the directions' uncertainty takes off K⁻¹.
    pub(super) absorbed: Array2<f64>,
}

impl Posterior {
    pub fn new(job: &Job, process: Process) -> Result<Self> {
        Self::with_kernels(job, process).map(|(posterior, _)| posterior)
    }

    /// Also each kernel among the runs.
    pub(super) fn with_kernels(job: &Job, process: Process) -> Result<(Self, Vec<Cross>)> {
        let n = process.runs();
        require!(process.response.values.len() == n, "each run needs one value");
        let mut total = 1.0 + process.log_trend.exp();
        let trend = process.log_trend.exp();
        let mut covariance = process.design.covariance.mapv(|entry| 1.0 + trend * entry);
        let (mut runs, mut kernels) = (Vec::new(), Vec::new());
        for (kernel, directions) in process.kernels() {
            let own = kernel.coordinates(job, &kernel.features.at_runs, directions)?;
            let cross = Cross::new(job, kernel.shape, &own, own.clone())?;
            covariance.scaled_add(kernel.log_variance.exp(), &cross.values);
            total += kernel.log_variance.exp();
            runs.push(own);
            kernels.push(cross);
        }
        let nugget = process.log_nugget.exp() + JITTER * total;
        let whitener = linalg::inverse_factor(job, &covariance, &Array1::from_elem(n, nugget))?;
        let duals = transposed_times(&whitener, &times(&whitener, &process.response.values));

        let (mut whitened_jacobian, mut root) = (Array2::zeros((n, 0)), Array2::zeros((0, 0)));
        let mut absorbed = Array2::zeros((0, n));
        if let Some(directed) = &process.directed {
            let slopes = kernels[1].gradient(job, &runs[1], &duals)?;
            let jacobian = jacobian(directed, &directed.kernel.features.at_runs, &slopes);
            whitened_jacobian = product(job, whitener.view(), jacobian.t(), Zeros::LowerLeft)?;
            let information = linalg::gram(job, whitened_jacobian.view())?;
            root = linalg::inverse_factor(job, &information, &Array1::ones(jacobian.nrows()))?;
            let half = product(job, root.view(), whitened_jacobian.t(), Zeros::LowerLeft)?;
            absorbed = product(job, half.view(), whitener.view(), Zeros::LowerRight)?;
        }
        let left_out = &duals / (column_squares(&whitener) - column_squares(&absorbed));
        let posterior = Self {
            process,
            nugget,
            duals,
            left_out,
            runs,
            whitener,
            whitened_jacobian,
            root,
            absorbed,
        };
        Ok((posterior, kernels))
    }

    /// The share of each direction entry's prior variance that the runs have removed.
    pub(super) fn determined(&self) -> Array1<f64> {
        column_squares(&self.root).mapv(|retained| (1.0 - retained).max(0.0))
    }

    pub fn mean(&self, job: &Job, z: ArrayView2<'_, f64>, out: &mut [f64]) -> Result<()> {
        let (constant, coefficients) = (self.duals.sum(), self.trend_coefficients());
        in_pieces(job, z, out, (MEANS_PER_PIECE, 1), |job, z| {
            let trend = self.process.design.trend.basis.sum(job, z, flat(coefficients.view()))?;
            let mut mean = Array1::from(trend) + constant;
            for ((kernel, directions), runs) in self.process.kernels().zip(&self.runs) {
                let points = kernel.coordinates(job, &kernel.features.rows(job, z)?, directions)?;
                mean.scaled_add(
                    kernel.log_variance.exp(),
                    &kernel.shape.sums(runs, &self.duals, &points),
                );
            }
            Ok(mean.to_vec())
        })
    }

    /// Writes the mean's gradient, points by inputs. It is 0 in an unordered input.
    pub fn gradient(&self, job: &Job, z: ArrayView2<'_, f64>, out: &mut [f64]) -> Result<()> {
        let design = &self.process.design;
        require!(z.ncols() == design.families.dim(), "each input needs a column");
        let coefficients = self.trend_coefficients();
        in_pieces(job, z, out, (POINTS_PER_PIECE, design.families.dim()), |job, z| {
            let mut gradient = Array2::zeros(z.raw_dim());
            let unit = |input: usize| design.families.0[input].linear_slope();
            for (input, coefficient) in design.trend.inputs().zip(&coefficients) {
                gradient.column_mut(input).fill(coefficient * unit(input));
            }
            for ((kernel, directions), runs) in self.process.kernels().zip(&self.runs) {
                let points = kernel.coordinates(job, &kernel.features.rows(job, z)?, directions)?;
                let slopes = Cross::new(job, kernel.shape, runs, points)?.gradient(
                    job,
                    runs,
                    &self.duals,
                )?;
                let slopes = kernel.features.gathered(slopes);
                let slopes =
                    scaled_rows(&slopes, &(&kernel.log_scales + kernel.log_variance).exp());
                let Some(directions) = directions else {
                    for (input, slopes) in kernel.features.inputs().zip(slopes.rows()) {
                        gradient.column_mut(input).scaled_add(unit(input), &slopes);
                    }
                    continue;
                };
                for (direction, slopes) in
                    directions.axis_chunks_iter(Axis(0), 1).zip(slopes.rows())
                {
                    let mut own = Array2::zeros(z.raw_dim());
                    kernel.features.basis.gradient(
                        job,
                        z,
                        direction,
                        own.as_slice_mut().unwrap_or_default(),
                    )?;
                    gradient += &(own * slopes.insert_axis(Axis(1)));
                }
            }
            for input in (0..z.ncols()).filter(|&input| design.families.labels(input) > 0) {
                gradient.column_mut(input).fill(0.0);
            }
            Ok(gradient.into_raw_vec_and_offset().0)
        })
    }

    /// Writes the variances of the mean's error, without the nugget.
    pub fn variance(&self, job: &Job, z: ArrayView2<'_, f64>, out: &mut [f64]) -> Result<()> {
        let whitener = Double::of(self.whitener.t());
        in_pieces(job, z, out, (POINTS_PER_PIECE, 1), |job, z| {
            let at = self.whitened(job, &whitener, z)?;
            let mut prior = column_squares(&at.trend) + 1.0;
            for ((kernel, _), points) in self.process.kernels().zip(&at.points) {
                prior.scaled_add(kernel.log_variance.exp(), &kernel.shape.diagonal(points));
            }
            let unexplained = (prior - column_squares(&at.explained)).mapv(|left| left.max(0.0));
            Ok((unexplained + column_squares(&at.sensitivities) + self.step_variance(&at.points))
                .to_vec())
        })
    }

    /// The covariance of the mean's errors, without the nugget.
    pub fn covariance(&self, job: &Job, z: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let at = self.whitened(job, &Double::of(self.whitener.t()), z)?;
        let mut covariance = Array2::ones((z.nrows(), z.nrows()));
        for ((kernel, _), points) in self.process.kernels().zip(&at.points) {
            let prior = Cross::new(job, kernel.shape, points, points.clone())?;
            covariance.scaled_add(kernel.log_variance.exp(), &prior.values);
        }
        for (factor, sign) in [(at.trend, 1.0), (at.explained, -1.0), (at.sensitivities, 1.0)] {
            let factor = Double::of(factor.view());
            factor.add_transposed_times(
                job,
                &factor,
                Zeros::BelowDiagonal,
                sign,
                covariance.view_mut(),
            )?;
        }
        Ok(linalg::mirrored(covariance))
    }

    fn trend_coefficients(&self) -> Array1<f64> {
        let design = &self.process.design;
        times(&design.trend.at_runs, &self.duals) * &design.shares * self.process.log_trend.exp()
    }

    fn whitened(&self, job: &Job, whitener: &Double, z: ArrayView2<'_, f64>) -> Result<Whitened> {
        let design = &self.process.design;
        let spreads = (&design.shares * self.process.log_trend.exp()).sqrt();
        let trend = scaled_rows(&design.trend.basis.rows(job, z)?, &spreads);
        let at_runs = scaled_rows(&design.trend.at_runs, &spreads);
        let mut cross = product(job, at_runs.t(), trend.view(), Zeros::None)? + 1.0;
        let (mut points, mut direct) = (Vec::new(), Array2::zeros((0, z.nrows())));
        for ((kernel, directions), runs) in self.process.kernels().zip(&self.runs) {
            let psi = kernel.features.rows(job, z)?;
            let own =
                Cross::new(job, kernel.shape, runs, kernel.coordinates(job, &psi, directions)?)?;
            cross.scaled_add(kernel.log_variance.exp(), &own.values);
            if let Some(directed) = directions.and(self.process.directed.as_ref()) {
                direct = jacobian(directed, &psi, &own.gradient(job, runs, &self.duals)?);
            }
            points.push(own.points);
        }
        let explained =
            whitener.transposed_times(job, &Double::of(cross.view()), Zeros::LowerLeft)?;
        direct -= &product(job, self.whitened_jacobian.t(), explained.view(), Zeros::None)?;
        let sensitivities = product(job, self.root.view(), direct.view(), Zeros::LowerLeft)?;
        Ok(Whitened { trend, points, explained, sensitivities })
    }

    /// The variance from not knowing on which side of a step each point lies.
    ///
    /// The runs say only that a sharp step passes between them, which Laplace's approximation cannot
    /// express. N runs place it to within about p / N, if they determine p parameters.
    fn step_variance(&self, points: &[Array2<f64>]) -> Array1<f64> {
        let kernel = self.process.directed.as_ref().map(|directed| &directed.kernel);
        let Some(kernel) = kernel.filter(|kernel| kernel.shape == Shape::Step) else {
            return Array1::zeros(points[0].ncols());
        };
        let step = |coordinates: &Array2<f64>| Shape::Step.crease(coordinates).0;
        let sharpness = self.process.runs() as f64 / self.determined().sum().max(1.0);
        let blunting = kernel.log_scales.mapv(|log_scale| (sharpness / log_scale.exp()).min(1.0));
        let height = kernel.log_variance.exp() * step(&self.runs[1]).dot(&self.duals);
        (step(&scaled_rows(&points[1], &blunting)) - step(&points[1])).abs() * (height * height)
    }
}

/// Factors of the covariance at some points: of the trend's, of that which the runs explain, and of
/// that which the directions add. `points` are each kernel's coordinates.
struct Whitened {
    trend: Array2<f64>,
    points: Vec<Array2<f64>>,
    explained: Array2<f64>,
    sensitivities: Array2<f64>,
}

/// The derivatives of the mean in each entry of the directions, per prior standard deviation.
fn jacobian(directed: &Directed, psi: &Array2<f64>, slopes: &Array2<f64>) -> Array2<f64> {
    let mut rows = Array2::zeros((directed.variances.len(), psi.ncols()));
    for (row, ((k, term), variance)) in
        rows.rows_mut().into_iter().zip(directed.variances.indexed_iter())
    {
        let factor =
            variance.sqrt() * (directed.kernel.log_variance + directed.kernel.log_scales[k]).exp();
        Zip::from(row).and(psi.row(term)).and(slopes.row(k)).for_each(|entry, psi, slope| {
            *entry = factor * psi * slope;
        });
    }
    rows
}
