//! One-dimensional polynomials at many points, and Ψᵀr from them.

use ndarray::ArrayView2;

use super::Basis;
use crate::error::{Result, area, filled};
use crate::lanes::{self, Lanes, WIDTH};
use crate::pool::Job;
use crate::{require, vectorised};

/// The size to which a table is held when the points can be taken a stretch at a time.
const STRETCH_BYTES: usize = 4 << 20;
/// Blocks of points over which a product of rows is kept in the first-level cache.
const SEGMENT: usize = 32;
const TERMS_PER_PIECE: usize = 256;

/// The rows of a basis over a stretch of points, `width` blocks to a row.
pub struct Table<'a> {
    basis: &'a Basis,
    width: usize,
    entries: Vec<Lanes>,
}

impl<'a> Table<'a> {
    /// The table at all of `points`.
    pub fn new(job: &Job, basis: &'a Basis, points: ArrayView2<'_, f64>) -> Result<Self> {
        let mut table = Self::blank(basis, points.nrows())?;
        table.fill(job, basis.flatten(points)?)?;
        Ok(table)
    }

    /// A table through which this many points can be passed, [`Table::capacity`] at a time.
    pub(super) fn reusable(basis: &'a Basis, points: usize) -> Result<Self> {
        let fitting = STRETCH_BYTES / size_of::<Lanes>() / basis.columns.len();
        Self::blank(basis, points.min(WIDTH * fitting.max(8)))
    }

    fn blank(basis: &'a Basis, points: usize) -> Result<Self> {
        let width = points.div_ceil(WIDTH).max(1);
        Ok(Self { basis, width, entries: filled(Lanes::ONE, area(basis.columns.len(), width)?)? })
    }

    pub(super) fn capacity(&self) -> usize {
        self.width * WIDTH
    }

    pub(super) fn fill(&mut self, job: &Job, points: &[f64]) -> Result<()> {
        let (basis, width) = (self.basis, self.width);
        let mut rest = &mut self.entries[width..];
        let shares = basis.variables.iter().map(|variable| {
            let (rows, later) = std::mem::take(&mut rest).split_at_mut(variable.rows.len() * width);
            rest = later;
            (variable, rows)
        });
        job.map(shares, |(variable, rows)| {
            vectorised!(for (at, block) in points.chunks(WIDTH * basis.dim).enumerate() {
                let z = basis.gather(block, variable.column);
                variable.recurrence.values(z, &mut rows[at..], width);
            });
            Ok(())
        })?;
        Ok(())
    }

    /// The number of terms.
    pub fn terms(&self) -> usize {
        self.basis.len()
    }

    #[inline(always)]
    pub(super) fn row(&self, row: u32) -> &[Lanes] {
        &self.entries[row as usize * self.width..][..self.width]
    }

    /// Multiplies `column` by a term's values.
    #[inline(always)]
    pub fn multiply_by_term(&self, column: &mut [Lanes], term: usize) {
        for &row in self.basis.factors(term) {
            lanes::multiply(column, self.row(row));
        }
    }

    /// Adds Ψᵀr to `sums`. The padding of `r` must be zero.
    pub fn correlate(&self, job: &Job, r: &[Lanes], sums: &mut [f64]) -> Result<()> {
        job.map(sums.chunks_mut(TERMS_PER_PIECE).enumerate(), |(piece, sums)| {
            vectorised!(for (segment, r) in r.chunks(SEGMENT).enumerate() {
                self.correlate_segment(segment * SEGMENT, r, piece * TERMS_PER_PIECE, sums);
            });
            Ok(())
        })?;
        Ok(())
    }

    /// In graded order, long runs of terms differ only in their last factor. The product of r and
    /// the other factors is kept, which leaves one dot product for each term.
    #[inline(always)]
    fn correlate_segment(&self, start: usize, r: &[Lanes], first: usize, sums: &mut [f64]) {
        let mut buffer = [Lanes::ZERO; SEGMENT];
        let product = &mut buffer[..r.len()];
        let mut kept = None;
        for (term, sum) in (first..).zip(sums) {
            let Some((&last, others)) = self.basis.factors(term).split_last() else { continue };
            if !kept.is_some_and(|kept: &[u32]| kept.iter().eq(others)) {
                product.copy_from_slice(r);
                for &row in others {
                    lanes::multiply(product, &self.row(row)[start..]);
                }
                kept = Some(others);
            }
            *sum += lanes::dot(product, &self.row(last)[start..]);
        }
    }

    /// The table whose terms are the squares of this one's.
    pub fn squared(&self) -> Result<Self> {
        let mut entries = filled(Lanes::ONE, self.entries.len())?;
        for (square, &entry) in entries.iter_mut().zip(&self.entries) {
            *square = entry * entry;
        }
        Ok(Self { entries, ..*self })
    }
}

impl Basis {
    /// Writes Ψᵀr to `sums`, without forming Ψ.
    pub fn correlate(
        &self,
        job: &Job,
        points: ArrayView2<'_, f64>,
        r: &[f64],
        sums: &mut [f64],
    ) -> Result<()> {
        require!(r.len() == points.nrows(), "r needs one value for each point");
        require!(sums.len() == self.len(), "Ψᵀr has one value for each term");
        let mut table = Table::reusable(self, r.len())?;
        let stretch = table.capacity();
        sums.fill(0.0);
        for (points, r) in self.flatten(points)?.chunks(stretch * self.dim).zip(r.chunks(stretch)) {
            table.fill(job, points)?;
            table.correlate(job, &lanes::blocks(r), sums)?;
        }
        Ok(())
    }
}
