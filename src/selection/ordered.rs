//! Strategies that take the candidates in their order.

use std::ops::Range;

use super::{EXACT, Problem, Selection, combination, correction, least, mean_squared_miss};
use crate::error::Result;
use crate::path::Selected;
use crate::require;

/// The columns that are orthogonalised at once.
const BATCH: usize = 96;

/// A selection, and the candidates that it has not yet tried.
#[derive(Clone)]
struct Queue<'a> {
    selection: Selection<'a>,
    waiting: Range<usize>,
}

impl<'a> Queue<'a> {
    /// The first `size` candidates that are not collinear, or all that there are.
    fn filled(problem: Problem<'a>, size: usize) -> Result<Self> {
        let mut queue =
            Self { selection: Selection::new(problem)?, waiting: 1..problem.basis.len() };
        while queue.selection.len() < size && queue.advance()? {}
        Ok(queue)
    }

    /// Adds the next candidate that is not collinear, if there is one.
    fn advance(&mut self) -> Result<bool> {
        for term in &mut self.waiting {
            if self.selection.add(term)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn cleaned(mut self, size: usize, threshold: f64) -> Result<Selected> {
        loop {
            let coefficients = self.selection.coefficients();
            let largest = coefficients[1..].iter().fold(0.0, |largest, c| c.abs().max(largest));
            for position in (1..coefficients.len()).rev() {
                if coefficients[position].abs() <= threshold * largest {
                    self.selection.problem.job.check()?;
                    self.selection.remove(position);
                }
            }
            let done = self.selection.len() == size || self.selection.unexplained() < EXACT;
            if done || !self.advance()? {
                return Ok(self.selection.fit());
            }
        }
    }
}

/// The first candidates that interpolate the runs. If none do, there are fewer terms than runs.
pub fn collocation(problem: Problem<'_>) -> Result<Selected> {
    Ok(Queue::filled(problem, problem.runs())?.selection.fit())
}

/// The fewest first candidates that leave `tolerance` or less unexplained, or else that leave least.
/// Without a tolerance, those of the least corrected leave-one-out error.
pub fn sequential(problem: Problem<'_>, tolerance: Option<f64>) -> Result<Selected> {
    let score = |selection: &Selection<'_>| match tolerance {
        Some(tolerance) => selection.unexplained().max(tolerance),
        None => {
            let loo = mean_squared_miss(&selection.residual, &selection.leverages).max(EXACT);
            loo * correction(problem.runs(), selection.len() as f64, selection.trace)
        }
    };
    let mut selection = Selection::new(problem)?;
    let mut best = selection.scored(Vec::new(), &selection.residual);
    let mut record = score(&selection);
    for start in (1..problem.basis.len()).step_by(BATCH) {
        if record <= tolerance.unwrap_or(0.0) {
            break;
        }
        for column in selection.columns(start..problem.basis.len().min(start + BATCH))? {
            if selection.accept(column)? && score(&selection) < record {
                record = score(&selection);
                best = selection.scored(Vec::new(), &selection.residual);
            }
        }
    }
    // The first rows of the factorisation are the factorisation of the first terms.
    let size = best.terms.len();
    best.coefficients = combination(&selection.projections[..size], &selection.w);
    best.coefficients.truncate(size);
    Ok(best)
}

/// From the first `size` candidates, drops those whose coefficient is at most a threshold times the
/// largest, and tries later ones in their place. The best threshold's fit is returned.
pub fn cleaning(problem: Problem<'_>, size: usize, thresholds: &[f64]) -> Result<Selected> {
    require!(!thresholds.is_empty(), "cleaning needs a threshold");
    let start = Queue::filled(problem, size)?;
    let mut fits = problem.job.map(thresholds, |&each| start.clone().cleaned(size, each))?;
    let (best, _) = least(fits.iter().map(|fit| fit.corrected_loo.max(EXACT)));
    Ok(fits.swap_remove(best))
}
