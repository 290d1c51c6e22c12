//! A least-squares fit that grows by one column at a time, with its leave-one-out error.

use crate::error::Result;
use crate::lanes::{self, Lanes};
use crate::pool::Job;
use crate::vectorised;

/// A column is refused if less than this share of its squared length is new.
pub const COLLINEAR: f64 = 1e-13;
/// A fit is exact once this share of y's sum of squares is left.
const EXACT: f64 = 1e-28;
/// Blocks of points in a piece of work.
const PIECE: usize = 128;

/// Entry `k` of each field belongs to the fit with the intercept and `k` more columns.
#[derive(Debug, Default)]
pub struct Refits {
    /// The columns of R, each down to the diagonal.
    pub r: Vec<Vec<f64>>,
    /// Qᵀy
    pub projections: Vec<f64>,
    /// The mean squared leave-one-out residual.
    pub loo: Vec<f64>,
    /// That times N / (N - P) (1 + tr (ΨᵀΨ)⁻¹), after Chapelle, Vapnik and Bengio (2002).
    pub corrected_loo: Vec<f64>,
}

impl Refits {
    /// The coefficients of the fit with the first `size` columns, by back substitution.
    pub fn coefficients(&self, size: usize) -> Vec<f64> {
        let mut values = self.projections[..size].to_vec();
        for (k, column) in self.r[..size].iter().enumerate().rev() {
            values[k] /= column[k];
            let solved = values[k];
            values[..k].iter_mut().zip(column).for_each(|(value, r)| *value -= r * solved);
        }
        values
    }
}

pub struct Factorisation {
    pub refits: Refits,
    n: usize,
    q: Vec<Vec<Lanes>>,
    residual: Vec<Lanes>,
    leverages: Vec<Lanes>,
    /// tr (ΨᵀΨ)⁻¹, which is the sum of squares of R⁻¹.
    trace: f64,
    total_squares: f64,
    best: usize,
}

impl Factorisation {
    /// The fit of `y` by the column `ones` alone.
    pub fn new(ones: &[Lanes], y: &[f64]) -> Self {
        let residual = lanes::blocks(y);
        let mut fit = Self {
            refits: Refits::default(),
            n: y.len(),
            q: Vec::new(),
            total_squares: lanes::dot(&residual, &residual),
            residual,
            leverages: vec![Lanes::ZERO; ones.len()],
            trace: 0.0,
            best: 0,
        };
        fit.accept(ones.to_vec(), vec![(y.len() as f64).sqrt()]);
        fit
    }

    pub fn residual(&self) -> &[Lanes] {
        &self.residual
    }

    /// The last columns of Q and R.
    pub fn newest(&self) -> (&[Lanes], &[f64]) {
        let last = self.q.len() - 1;
        (&self.q[last], &self.refits.r[last])
    }

    pub fn may_improve(&self, patience: usize) -> bool {
        self.q.len() + 1 < self.n
            && self.q.len() - self.best <= patience
            && lanes::dot(&self.residual, &self.residual) > EXACT * self.total_squares
    }

    /// Adds a column, unless the fit already spans it.
    pub fn push(&mut self, job: &Job, mut column: Vec<Lanes>) -> Result<bool> {
        let mut r = vec![0.0; self.q.len()];
        let squares = lanes::dot(&column, &column);
        let mut left = self.orthogonalise(job, &mut column, &mut r)?;
        // Gram-Schmidt loses orthogonality when most of a column cancels; a second pass restores it.
        if left < 0.1 * squares {
            left = self.orthogonalise(job, &mut column, &mut r)?;
        }
        let is_new = left > COLLINEAR * squares;
        if is_new {
            r.push(left.sqrt());
            self.accept(column, r);
        }
        Ok(is_new)
    }

    /// Moves the column's components along Q into `r`, and returns the sum of squares that is left.
    fn orthogonalise(&self, job: &Job, column: &mut [Lanes], r: &mut [f64]) -> Result<f64> {
        job.check()?;
        if column.len() <= PIECE {
            vectorised!(for (q, r) in self.q.iter().zip(r) {
                let component = lanes::dot(q, column);
                lanes::add_scaled(column, -component, q);
                *r += component;
            });
            return Ok(lanes::dot(column, column));
        }
        let components = job.map(&self.q, |q| Ok(vectorised!(lanes::dot(q, column))))?;
        job.map(column.chunks_mut(PIECE).enumerate(), |(piece, part)| {
            vectorised!(for (q, component) in self.q.iter().zip(&components) {
                lanes::add_scaled(part, -component, &q[piece * PIECE..]);
            });
            Ok(())
        })?;
        r.iter_mut().zip(components).for_each(|(r, component)| *r += component);
        Ok(lanes::dot(column, column))
    }

    /// Appends an orthogonalised column, whose length is the last entry of `r`, and refits.
    fn accept(&mut self, mut q: Vec<Lanes>, r: Vec<f64>) {
        let size = r.len();
        q.iter_mut().for_each(|block| *block = *block * r[size - 1].recip());
        let projection = lanes::dot(&q, &self.residual);
        lanes::add_scaled(&mut self.residual, -projection, &q);
        for (leverage, &q) in self.leverages.iter_mut().zip(&q) {
            *leverage = *leverage + q * q;
        }
        self.q.push(q);
        self.refits.r.push(r);
        self.trace += vectorised!(self.last_inverse_column_squares());

        let loo = vectorised!(self.leave_one_out());
        let corrected = loo * (1.0 + self.trace) * self.n as f64 / (self.n as f64 - size as f64);
        self.refits.projections.push(projection);
        self.refits.loo.push(loo);
        self.refits.corrected_loo.push(corrected);
        if corrected < self.refits.corrected_loo[self.best] {
            self.best = size - 1;
        }
    }

    #[inline(always)]
    fn last_inverse_column_squares(&self) -> f64 {
        let mut column = vec![0.0; self.q.len()];
        column[self.q.len() - 1] = 1.0;
        let mut squares = 0.0;
        for (k, r) in self.refits.r.iter().enumerate().rev() {
            let entry = column[k] / r[k];
            squares += entry * entry;
            for (value, r) in column[..k].iter_mut().zip(r) {
                *value -= entry * r;
            }
        }
        squares
    }

    #[inline(always)]
    fn leave_one_out(&self) -> f64 {
        let mut sum = Lanes::ZERO;
        for (&(mut block), leverages) in self.residual.iter().zip(&self.leverages) {
            for (residual, leverage) in block.0.iter_mut().zip(leverages.0) {
                *residual /= (1.0 - leverage).max(f64::EPSILON);
            }
            sum = sum + block * block;
        }
        sum.sum() / self.n as f64
    }
}
