//! Some of a basis's terms, without a table of the others' polynomials.

use ndarray::ArrayView2;

use super::Basis;
use crate::error::{Result, filled};
use crate::lanes::{Lanes, WIDTH};
use crate::polynomials::Recurrence;
use crate::terms::Families;
use crate::{require, vectorised};

impl Basis {
    /// The polynomials that the terms use, from which to make a basis of some of them.
    pub fn families(&self) -> Result<Families> {
        let mut recurrences = vec![Recurrence::new(&[0.0], &[1.0])?; self.dim];
        for variable in &self.variables {
            recurrences[variable.column] = variable.recurrence.clone();
        }
        Ok(Families(recurrences))
    }

    /// A column of Ψ.
    pub fn column(&self, points: ArrayView2<'_, f64>, term: usize) -> Result<Vec<f64>> {
        require!(term < self.len(), "the basis has no term {term}");
        let mut column = filled(1.0, points.nrows())?;
        let points = self.flatten(points)?;
        for row in self.factors(term).iter().map(|&row| row as usize).filter(|&row| row > 0) {
            let variable = &self.variables[self.variables.partition_point(|v| v.rows.end <= row)];
            let mut values = vec![Lanes::ZERO; variable.rows.len()];
            let blocks = points.chunks(WIDTH * self.dim).zip(column.chunks_mut(WIDTH));
            vectorised!(for (block, entries) in blocks {
                variable.recurrence.values(self.gather(block, variable.column), &mut values, 1);
                for (entry, value) in entries.iter_mut().zip(&values[row - variable.rows.start].0) {
                    *entry *= value;
                }
            });
        }
        Ok(column)
    }
}
