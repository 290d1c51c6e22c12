//! Least squares whose terms come and go, and the classic strategies that choose them.
//!
//! A change of one term costs O(NP), in place of a new factorisation.

pub mod lasso;
pub mod log_variance;
pub mod ordered;
pub mod stepwise;

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis};

use crate::basis::Basis;
use crate::error::{Error, Result};
use crate::linalg::{self, Double, Zeros};
use crate::path::Selected;
use crate::pool::Job;
use crate::{fused, require};

/// A column is collinear with the others if less than this share of its length is new.
const COLLINEAR: f64 = 1e-8;
/// A residual under this share of the variance is rounding.
pub const EXACT: f64 = 1e-26;
/// With a leverage this near to 1, a run alone fixes a coefficient.
const LEAST_SPARE: f64 = 1e-12;
/// The entries of Ψ that are formed at a time.
const BLOCK_ENTRIES: usize = 1 << 19;
/// The refusal of a term beyond [`Problem::most_terms`].
pub const OVER_LIMIT: &str = "the factorisation is over its limit";

/// Candidate terms, of which the first is the constant, and the runs to fit with some of them.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub job: &'a Job,
    pub basis: &'a Basis,
    pub points: ArrayView2<'a, f64>,
    pub y: &'a [f64],
    /// The most terms that memory allows at once.
    pub most_terms: usize,
}

impl Problem<'_> {
    fn runs(&self) -> usize {
        self.y.len()
    }

    /// Ψᵀr.
    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        self.basis.matches(self.job, self.points, r)
    }

    /// The plain and the corrected leave-one-out error of least squares on every candidate.
    /// `inverse` is R⁻¹, where Ψ = QR.
    pub fn errors(&self, coefficients: &[f64], inverse: ArrayView2<'_, f64>) -> Result<(f64, f64)> {
        let size = self.basis.len();
        require!(size > 0 && inverse.dim() == (size, size), "R has a row and a column a term");
        require!(self.points.nrows() == self.runs(), "y needs one value for each point");
        let right = Double::of(inverse);
        let mut leverages = Vec::new();
        for block in self.points.axis_chunks_iter(Axis(0), BLOCK_ENTRIES.div_ceil(size)) {
            let rows = Double::of(self.basis.rows(self.job, block)?.view());
            let q = right.transposed_times(self.job, &rows, Zeros::LowerLeft)?;
            leverages.extend(linalg::column_squares(&q));
        }
        let mut residual = self.y.to_vec();
        add_scaled(&mut residual, -1.0, &self.basis.sum(self.job, self.points, coefficients)?);
        let trace = inverse.iter().map(|entry| entry * entry).sum();
        Ok(leave_one_out(&residual, &leverages, size, trace))
    }
}

/// A candidate's values, less their projection on the first terms of a selection.
struct Column {
    term: usize,
    rest: Vec<f64>,
    /// The projection's coefficients, one for each of those terms.
    coefficients: Vec<f64>,
    /// The length of the values themselves.
    whole: f64,
}

/// A fit on some of the candidates. The constant always stays.
///
/// It keeps orthonormal rows Q and a square W with WΨᵀ = Q, so that (ΨᵀΨ)⁻¹ = WᵀW. W need not be
/// triangular, which lets one reflection take out any term.
#[derive(Clone)]
struct Selection<'a> {
    problem: Problem<'a>,
    terms: Vec<usize>,
    q: Vec<Vec<f64>>,
    w: Vec<Vec<f64>>,
    /// Qy
    projections: Vec<f64>,
    residual: Vec<f64>,
    leverages: Vec<f64>,
    /// tr (ΨᵀΨ)⁻¹, which is the sum of squares of W.
    trace: f64,
}

impl<'a> Selection<'a> {
    /// The fit by the constant alone.
    fn new(problem: Problem<'a>) -> Result<Self> {
        let n = problem.runs();
        require!(n > 0 && problem.points.nrows() == n, "y needs one value for each point");
        let mut selection = Self {
            problem,
            terms: Vec::new(),
            q: Vec::new(),
            w: Vec::new(),
            projections: Vec::new(),
            residual: problem.y.to_vec(),
            leverages: vec![0.0; n],
            trace: 0.0,
        };
        require!(selection.add(0)?, "the first candidate must be the constant");
        Ok(selection)
    }

    fn len(&self) -> usize {
        self.terms.len()
    }

    fn coefficients(&self) -> Vec<f64> {
        combination(&self.projections, &self.w)
    }

    /// The mean squared residual: 1 - R², if y has unit variance.
    fn unexplained(&self) -> f64 {
        dot(&self.residual, &self.residual) / self.problem.runs() as f64
    }

    /// What R² would lose without each term; infinite for the constant.
    fn losses(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.len()];
        self.w.iter().for_each(|row| add_squares(&mut diagonal, 1.0, row));
        let loss = |(c, diagonal): (f64, f64)| c * c / diagonal / self.problem.runs() as f64;
        let mut losses: Vec<f64> =
            self.coefficients().into_iter().zip(diagonal).map(loss).collect();
        losses[0] = f64::INFINITY;
        losses
    }

    /// Takes in a candidate, unless it is collinear with those that are in.
    fn add(&mut self, term: usize) -> Result<bool> {
        self.accept(self.column(term)?)
    }

    fn column(&self, term: usize) -> Result<Column> {
        let rest = self.problem.basis.column(self.problem.points, term)?;
        Ok(Column { term, whole: dot(&rest, &rest).sqrt(), rest, coefficients: Vec::new() })
    }

    /// Several columns, orthogonalised at once by matrix products. W must be triangular, as it is
    /// until a term is removed.
    fn columns(&self, terms: Range<usize>) -> Result<Vec<Column>> {
        let job = self.problem.job;
        let n = self.problem.runs();
        let mut columns = terms.map(|term| self.column(term)).collect::<Result<Vec<_>>>()?;
        let mut rests = Array2::from_shape_fn((columns.len(), n), |(k, run)| columns[k].rest[run]);
        let mut shares = Array2::<f64>::zeros((columns.len(), self.len()));
        let rows: Vec<(&[f64], f64)> = self.q.iter().map(|row| (&row[..], 1.0)).collect();
        let q = Double::of_scaled(&rows, n);
        let q_transposed = Double::of_columns(&self.q, n);
        for _ in 0..2 {
            let found = Double::of(rests.t()).transposed_times(job, &q_transposed, Zeros::None)?;
            Double::of(found.t()).add_transposed_times(
                job,
                &q,
                Zeros::None,
                -1.0,
                rests.view_mut(),
            )?;
            shares += &found;
        }
        let w: Vec<(&[f64], f64)> = self.w.iter().map(|row| (&row[..], 1.0)).collect();
        let w = Double::of_scaled(&w, self.len());
        let coefficients = Double::of(shares.t()).transposed_times(job, &w, Zeros::LowerRight)?;
        for (k, column) in columns.iter_mut().enumerate() {
            column.rest = rests.row(k).to_vec();
            column.coefficients = coefficients.row(k).to_vec();
        }
        Ok(columns)
    }

    fn accept(&mut self, column: Column) -> Result<bool> {
        self.problem.job.check()?;
        let Column { term, rest: mut column, coefficients: mut row, whole } = column;
        let done = row.len();
        row.resize(self.len(), 0.0);
        let before = dot(&column, &column).sqrt();
        let mut length = self.orthogonalise(done, &mut column, &mut row);
        // Gram-Schmidt loses orthogonality when most of a column cancels; a second pass restores it.
        if length < 0.5 * before {
            length = self.orthogonalise(0, &mut column, &mut row);
        }
        let is_new = length > COLLINEAR * whole && self.len() < self.problem.runs();
        if !is_new {
            return Ok(false);
        }
        if self.len() >= self.problem.most_terms {
            return Err(Error::TooLarge(OVER_LIMIT.into()));
        }
        row.push(-1.0);
        row.iter_mut().for_each(|entry| *entry /= -length);
        self.w.iter_mut().for_each(|row| row.push(0.0));
        self.trace += dot(&row, &row);
        self.w.push(row);

        column.iter_mut().for_each(|entry| *entry /= length);
        let projection = dot(&column, &self.residual);
        add_scaled(&mut self.residual, -projection, &column);
        add_squares(&mut self.leverages, 1.0, &column);
        self.projections.push(projection);
        self.q.push(column);
        self.terms.push(term);
        Ok(true)
    }

    /// Moves the column's projection on Q, from row `first` on, into the coefficients of the terms.
    /// Returns the length that is left.
    fn orthogonalise(&self, first: usize, column: &mut [f64], coefficients: &mut [f64]) -> f64 {
        for (q, w) in self.q.iter().zip(&self.w).skip(first) {
            let share = dot(q, column);
            add_scaled(column, -share, q);
            add_scaled(coefficients, share, w);
        }
        dot(column, column).sqrt()
    }

    /// Takes out `terms[position]`, after a reflection that leaves it in the last row alone.
    fn remove(&mut self, position: usize) {
        let last = self.len() - 1;
        let mut mirror: Vec<f64> = self.w.iter_mut().map(|row| row.remove(position)).collect();
        let length = dot(&mirror, &mirror).sqrt();
        mirror[last] += length.copysign(mirror[last]);
        let scale = (length * mirror[last].abs()).sqrt();
        mirror.iter_mut().for_each(|entry| *entry /= scale);
        reflect(&mut self.q, &mirror);
        reflect(&mut self.w, &mirror);
        let along = dot(&mirror, &self.projections);
        add_scaled(&mut self.projections, -along, &mirror);

        add_scaled(&mut self.residual, self.projections[last], &self.q[last]);
        add_squares(&mut self.leverages, -1.0, &self.q[last]);
        self.q.pop();
        self.w.pop();
        self.trace = self.w.iter().map(|row| dot(row, row)).sum();
        self.projections.pop();
        self.terms.remove(position);
    }

    /// Other coefficients of these terms, with the errors of their residual.
    fn scored(&self, coefficients: Vec<f64>, residual: &[f64]) -> Selected {
        let (loo, corrected_loo) = leave_one_out(residual, &self.leverages, self.len(), self.trace);
        Selected { terms: self.terms.clone(), coefficients, loo, corrected_loo }
    }

    /// The least-squares fit as it stands.
    fn fit(&self) -> Selected {
        self.scored(self.coefficients(), &self.residual)
    }
}

/// The factor on the leave-one-out error of Chapelle et al. (2002); `trace` is tr (ΨᵀΨ)⁻¹.
pub fn correction(runs: usize, freedom: f64, trace: f64) -> f64 {
    let n = runs as f64;
    if n > freedom { n / (n - freedom) * (1.0 + trace) } else { f64::INFINITY }
}

/// The plain and the corrected error. Both are infinite if some run alone fixes a coefficient.
fn leave_one_out(residual: &[f64], leverages: &[f64], terms: usize, trace: f64) -> (f64, f64) {
    if leverages.iter().any(|leverage| 1.0 - leverage < LEAST_SPARE) {
        return (f64::INFINITY, f64::INFINITY);
    }
    let loo = mean_squared_miss(residual, leverages);
    (loo, loo * correction(residual.len(), terms as f64, trace))
}

/// The mean square of what each run would be missed by, were it left out.
fn mean_squared_miss(residual: &[f64], leverages: &[f64]) -> f64 {
    let miss = |(r, leverage): (&f64, &f64)| r / (1.0 - leverage).max(LEAST_SPARE);
    residual.iter().zip(leverages).map(|run| miss(run).powi(2)).sum::<f64>() / residual.len() as f64
}

/// The position of the first of the least values, and that value. NaN is never least.
pub fn least(values: impl IntoIterator<Item = f64>) -> (usize, f64) {
    let lesser = |best: (usize, f64), next: (usize, f64)| if next.1 < best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::INFINITY), lesser)
}

/// Multiplies the rows by I - mmᵀ.
fn reflect(rows: &mut [Vec<f64>], mirror: &[f64]) {
    let image = combination(mirror, rows);
    for (row, &factor) in rows.iter_mut().zip(mirror) {
        add_scaled(row, -factor, &image);
    }
}

/// The sum of the rows, each times its factor.
fn combination(factors: &[f64], rows: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = vec![0.0; rows.first().map_or(0, Vec::len)];
    for (row, &factor) in rows.iter().zip(factors) {
        add_scaled(&mut sum, factor, row);
    }
    sum
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    fused!(|FUSED| linalg::dot::<FUSED>(left, right))
}

fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    fused!(|FUSED| linalg::add_scaled::<FUSED>(target, factor, source));
}

fn add_squares(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source * source;
    }
}

#[cfg(test)]
mod tests;
