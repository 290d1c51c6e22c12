//! The rounds of a projection. Each fits the terms on new points, and then seeks further terms.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayViewMut2};
use rustc_hash::FxHashMap;

use super::{Sample, Series, induced_scores};
use crate::error::Result;
use crate::indices::IndexSet;
use crate::pool::Job;
use crate::terms::{Families, Term};

/// Least squares on this many points a term adds about a third to the loss.
const POINTS_PER_TERM: usize = 4;
/// The fewest points that measure a loss, and the most: a round on those takes a second or two.
const LEAST_POINTS: usize = 1024;
const MOST_POINTS: usize = 32_768;
/// With many inputs, the points of a round are held to 128 MB.
const MOST_COORDINATES: usize = 1 << 24;
/// A round that finds few terms still takes this share more points, on which smaller ones show.
const LEAST_GROWTH: f64 = 0.5;
/// The share of the loss that the costliest round must promise. A cheaper one may promise less.
const WORTHWHILE: f64 = 0.1;

pub struct Search {
    families: Arc<Families>,
    /// As for [`induced_scores`].
    grid: (Array2<f64>, f64),
    tolerance: f64,
    /// The next round's terms, with a guess at their coefficients, and its number of points.
    next: Series,
    points: usize,
    pub best: Series,
    pub loss: f64,
}

impl Search {
    /// It starts from terms that are known to matter, and ends at a loss within the tolerance.
    pub fn new(
        job: &Job,
        families: Arc<Families>,
        start: &[Term],
        grid: (Array2<f64>, f64),
        tolerance: f64,
    ) -> Result<Self> {
        families.basis(start)?;
        let best = Series { terms: vec![Term::default()], coefficients: Array1::zeros(1) };
        let next = best.with_terms(job, start)?;
        let points = next.points_needed();
        Ok(Self { families, grid, tolerance, next, points, best, loss: f64::INFINITY })
    }

    /// The points that the next round fits, and the fresh ones that measure its loss.
    pub fn sizes(&self) -> [usize; 2] {
        [self.points, LEAST_POINTS.max(self.points / POINTS_PER_TERM)]
    }

    /// Turns points on the unit cube into normal scores for the next round, and gives their weights.
    pub fn place(&self, job: &Job, points: ArrayViewMut2<'_, f64>) -> Result<Vec<f64>> {
        let (terms, grid) = (IndexSet::of(&self.next.terms), (self.grid.0.view(), self.grid.1));
        induced_scores(job, &self.families, terms.view(), grid, points)
    }

    /// Makes a round, and says whether another would pay for its cost.
    pub fn advance(&mut self, job: &Job, sample: &Sample<'_>, fresh: &Sample<'_>) -> Result<bool> {
        let families = &*self.families;
        let found = self.next.fitted(job, families, sample, self.tolerance)?;
        let loss = found.loss(job, families, fresh)?;
        if loss < self.loss {
            (self.best, self.loss) = (found, loss);
        }
        let most = MOST_POINTS.min(MOST_COORDINATES / families.dim());
        if self.loss <= self.tolerance || self.points >= most {
            return Ok(false);
        }
        let more = (LEAST_GROWTH * self.points as f64) as usize;
        let (mut new, mut gains) = self.best.further_terms(
            job,
            families,
            sample,
            self.tolerance,
            more / POINTS_PER_TERM,
        )?;
        new.truncate((most / POINTS_PER_TERM).saturating_sub(self.best.terms.len()));
        gains.truncate(new.len());
        self.next = self.best.with_terms(job, &new)?;
        self.points = self.next.points_needed().max(self.points + more).min(most);
        let cost = (self.points as f64 / MOST_POINTS as f64).powi(2);
        Ok(gains.iter().sum::<f64>() >= WORTHWHILE * self.loss * cost)
    }
}

impl Series {
    /// The same polynomial with room for these terms too, in graded order.
    fn with_terms(&self, job: &Job, others: &[Term]) -> Result<Self> {
        let known: FxHashMap<&Term, &f64> = self.terms.iter().zip(&self.coefficients).collect();
        let all = [&self.terms, others].concat();
        let order = IndexSet::of(&all).view().graded_order(job)?;
        let mut terms: Vec<Term> = order.into_iter().map(|at| all[at as usize].clone()).collect();
        terms.dedup();
        let coefficients = terms.iter().map(|term| known.get(term).map_or(0.0, |c| **c)).collect();
        Ok(Self { terms, coefficients })
    }

    fn points_needed(&self) -> usize {
        LEAST_POINTS + POINTS_PER_TERM * self.terms.len()
    }
}
