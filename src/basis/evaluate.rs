//! Values and gradients of an expansion, a block of points at a time and without the matrix.

use ndarray::ArrayView2;

use super::{Basis, Variable};
use crate::error::{Result, area};
use crate::lanes::{Lanes, WIDTH};
use crate::pool::Job;
use crate::standardise::Standardiser;
use crate::{require, vectorised};

const WORK_PER_PIECE: usize = 1 << 20;

impl Basis {
    /// Writes Ψc to `values` (points by outputs), for each output's row c of `coefficients`.
    ///
    /// With a `standardiser` the points are physical. Returns whether it admitted them all.
    pub fn evaluate(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        standardiser: Option<&Standardiser>,
        coefficients: ArrayView2<'_, f64>,
        values: &mut [f64],
    ) -> Result<bool> {
        require!(standardiser.is_none_or(|map| map.dim() == self.dim), "each input needs one map");
        let outputs = coefficients.nrows();
        let coefficients = self.coefficient_rows(coefficients)?;
        let columns = self.variables.iter().map(|variable| variable.column);
        let sources = standardiser.map_or(vec![], |map| map.sources(columns));
        let scratch = || {
            let scores = sources.last().map_or(0, |last| last + 1);
            (vec![Lanes::ONE; self.columns.len()], vec![Lanes::ZERO; scores])
        };
        let pieces = self.pieces(points, values, outputs)?;
        let inside = job.map_with(pieces, scratch, |(table, scores), piece| {
            let mut inside = true;
            vectorised!(for (block, values) in self.blocks(piece, outputs) {
                if let Some(map) = standardiser {
                    inside &= map.admits(block);
                    for &column in &sources {
                        map.score(column, self.gather(block, column), &mut scores[column]);
                    }
                }
                for Variable { column, rows, recurrence } in &self.variables {
                    let z = match standardiser {
                        Some(map) => map.standard(*column, scores),
                        None => self.gather(block, *column),
                    };
                    recurrence.values(z, &mut table[rows.clone()], 1);
                }
                for (output, coefficients) in coefficients.iter().enumerate() {
                    self.sum_terms(table, coefficients).scatter(values, output, outputs);
                }
            });
            Ok(inside)
        })?;
        Ok(inside.into_iter().all(|inside| inside))
    }

    /// Writes the gradients (points by inputs by outputs) to `gradients`.
    pub fn gradient(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        coefficients: ArrayView2<'_, f64>,
        gradients: &mut [f64],
    ) -> Result<()> {
        let outputs = coefficients.nrows();
        let coefficients = self.coefficient_rows(coefficients)?;
        let per_point = area(self.dim, outputs)?;
        let scratch = || {
            let rows = self.columns.len();
            (vec![Lanes::ONE; rows], vec![Lanes::ZERO; rows], vec![Lanes::ZERO; self.dim])
        };
        job.map_with(self.pieces(points, gradients, per_point)?, scratch, |scratch, piece| {
            let (table, slopes, sums) = scratch;
            vectorised!(for (block, gradients) in self.blocks(piece, per_point) {
                for variable in &self.variables {
                    let (z, rows) = (self.gather(block, variable.column), variable.rows.clone());
                    variable.recurrence.values(z, &mut table[rows.clone()], 1);
                    variable.recurrence.slopes(z, &table[rows.clone()], &mut slopes[rows]);
                }
                for (output, coefficients) in coefficients.iter().enumerate() {
                    self.sum_slopes(table, slopes, coefficients, sums);
                    for (input, &sum) in sums.iter().enumerate() {
                        sum.scatter(gradients, input * outputs + output, per_point);
                    }
                }
            });
            Ok(())
        })?;
        Ok(())
    }

    fn coefficient_rows<'a>(&self, coefficients: ArrayView2<'a, f64>) -> Result<Vec<&'a [f64]>> {
        let flat = coefficients.to_slice().unwrap_or_default();
        require!(
            coefficients.ncols() == self.len() && !flat.is_empty(),
            "coefficients must be a row-major array of {} columns",
            self.len()
        );
        Ok(flat.chunks(self.len()).collect())
    }

    /// Cuts the points, and the results that go with them, into pieces for the threads.
    fn pieces<'a>(
        &self,
        points: ArrayView2<'a, f64>,
        results: &'a mut [f64],
        per_point: usize,
    ) -> Result<impl Iterator<Item = Piece<'a>> + use<'a>> {
        require!(results.len() == area(points.nrows(), per_point)?, "results have the wrong size");
        let size = WIDTH * WORK_PER_PIECE.div_ceil(self.work(WIDTH * per_point.div_ceil(self.dim)));
        Ok(self.flatten(points)?.chunks(size * self.dim).zip(results.chunks_mut(size * per_point)))
    }

    #[inline(always)]
    fn blocks<'a>(&self, piece: Piece<'a>, per_point: usize) -> impl Iterator<Item = Piece<'a>> {
        piece.0.chunks(WIDTH * self.dim).zip(piece.1.chunks_mut(WIDTH * per_point))
    }

    #[inline(always)]
    fn sum_terms(&self, table: &[Lanes], coefficients: &[f64]) -> Lanes {
        let row = |row: u32| table[row as usize];
        let mut sum = Lanes::ZERO;
        for (term, &coefficient) in coefficients.iter().enumerate() {
            // Spelling out the common orders keeps the sum in registers.
            sum = match *self.factors(term) {
                [a] => sum + row(a) * coefficient,
                [a, b] => sum + row(a) * coefficient * row(b),
                [a, b, c] => sum + row(a) * coefficient * row(b) * row(c),
                ref factors => sum + product(table, Lanes::ONE * coefficient, factors),
            };
        }
        sum
    }

    #[inline(always)]
    fn sum_slopes(&self, table: &[Lanes], slopes: &[Lanes], weights: &[f64], sums: &mut [Lanes]) {
        sums.fill(Lanes::ZERO);
        for (term, &coefficient) in weights.iter().enumerate() {
            let factors = self.factors(term);
            for (position, &row) in factors.iter().enumerate() {
                let slope =
                    product(table, slopes[row as usize] * coefficient, &factors[..position]);
                let sum = &mut sums[self.columns[row as usize]];
                *sum = *sum + product(table, slope, &factors[position + 1..]);
            }
        }
    }
}

/// Some points, and the room for their results.
type Piece<'a> = (&'a [f64], &'a mut [f64]);

#[inline(always)]
fn product(table: &[Lanes], mut product: Lanes, rows: &[u32]) -> Lanes {
    for &row in rows {
        product = product * table[row as usize];
    }
    product
}
