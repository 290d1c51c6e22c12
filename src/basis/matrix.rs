//! The matrix of all terms at all points.

use ndarray::ArrayView2;

use super::{Basis, Table};
use crate::error::{Result, area};
use crate::lanes::WIDTH;
use crate::pool::Job;
use crate::{require, vectorised};

const ENTRIES_PER_PIECE: usize = 1 << 16;

impl Basis {
    /// Writes Ψ to `matrix`, one term after another (column-major).
    pub fn matrix(&self, job: &Job, points: ArrayView2<'_, f64>, matrix: &mut [f64]) -> Result<()> {
        let n = points.nrows();
        require!(matrix.len() == area(n, self.len())?, "Ψ has one value a point and term");
        let mut table = Table::reusable(self, n)?;
        let stretch = table.capacity();
        let terms_per_piece = ENTRIES_PER_PIECE.div_ceil(stretch);
        for (at, points) in self.flatten(points)?.chunks(stretch * self.dim).enumerate() {
            table.fill(job, points)?;
            let rows = at * stretch..n.min((at + 1) * stretch);
            job.map(matrix.chunks_mut(terms_per_piece * n).enumerate(), |(piece, columns)| {
                let terms = (piece * terms_per_piece..).zip(columns.chunks_mut(n));
                vectorised!(for (term, column) in terms {
                    write_column(&table, self.factors(term), &mut column[rows.clone()]);
                });
                Ok(())
            })?;
        }
        Ok(())
    }
}

#[inline(always)]
fn write_column(table: &Table<'_>, factors: &[u32], column: &mut [f64]) {
    let (first, others) = (table.row(factors[0]), &factors[1..]);
    for (block, entries) in column.chunks_mut(WIDTH).enumerate() {
        let mut product = first[block];
        for &row in others {
            product = product * table.row(row)[block];
        }
        product.write(entries);
    }
}
