//! Models that are polynomials: least squares on a few terms that leaves nothing but rounding.

use super::candidates::Candidates;
use super::rounds::Estimate;
use super::{Runs, tuning};
use crate::basis::Table;
use crate::error::Result;
use crate::linalg::{falling, flat};
use crate::path::Factorisation;
use crate::pool::Job;
use crate::terms::{Families, Term};
use crate::{lanes, vectorised};

/// A least-squares fit, whose first term is the constant.
#[derive(Debug, Clone)]
pub struct LeastSquares {
    pub terms: Vec<Term>,
    pub coefficients: Vec<f64>,
    pub loo: f64,
    pub corrected_loo: f64,
}

impl LeastSquares {
    /// The fit on the constant and these terms in turn, until it is exact. Those that the earlier
    /// ones span are left out. The members of a group are adjacent, and are taken all or none: the fit
    /// ends before a group that the runs cannot determine.
    pub fn new(job: &Job, families: &Families, terms: &[Term], runs: &Runs) -> Result<Self> {
        let runs = runs.without_derivatives();
        let groups = families.groups(terms);
        let most = runs.len().saturating_sub(tuning::SPARE_RUNS + 1);
        let terms = &terms[..if most < terms.len() { groups.first(most) } else { terms.len() }];
        let basis = families.basis(terms)?;
        let table = Table::new(job, &basis, runs.z.view())?;
        let ones = lanes::blocks(&vec![1.0; runs.len()]);
        let mut fit = Factorisation::new(&ones, flat(runs.values()));
        let mut used = vec![Term::default()];
        let positions = Vec::from_iter(0..terms.len());
        for group in positions.chunk_by(|&i, &j| groups.first(i) == groups.first(j)) {
            if !fit.may_improve(usize::MAX) {
                break;
            }
            let mut new = 0;
            for &position in group {
                let mut column = ones.clone();
                vectorised!(table.multiply_by_term(&mut column, position));
                new += usize::from(fit.push(job, column)?);
            }
            if new == group.len() {
                used.extend(group.iter().map(|&position| terms[position].clone()));
            } else if new > 0 {
                break;
            }
        }
        let (refits, last) = (fit.refits, used.len() - 1);
        let (loo, corrected_loo) = (refits.loo[last], refits.corrected_loo[last]);
        Ok(Self { coefficients: refits.coefficients(used.len()), terms: used, loo, corrected_loo })
    }

    /// The fit without the terms whose squared coefficient is no more than `rounding`.
    fn without(&self, job: &Job, families: &Families, rounding: f64, runs: &Runs) -> Result<Self> {
        let sizes = families.groups(&self.terms).sizes(self.coefficients.iter().copied());
        let terms = self.terms.iter().zip(&sizes).skip(1);
        let needed = terms.filter(|(_, c)| *c * *c > rounding).map(|(term, _)| term.clone());
        Self::new(job, families, &needed.collect::<Vec<_>>(), runs)
    }

    /// This fit to some `runs` without the terms that it does not need, if it is exact on `all`.
    pub fn confirmed(
        &self,
        job: &Job,
        families: &Families,
        runs: &Runs,
        all: &Runs,
    ) -> Result<Option<Self>> {
        if self.loo > tuning::TRIAL_ZERO {
            return Ok(None);
        }
        // Needless terms of a high degree amplify the rounding in the leave-one-out error.
        let found = match self.loo > tuning::EXACT {
            true => &self.without(job, families, tuning::TRIAL_ZERO, runs)?,
            false => self,
        };
        let rounding = f64::max(tuning::ZERO_ERRORS * found.loo, tuning::ZERO);
        let mut found = found.without(job, families, rounding.min(tuning::TRIAL_ZERO), runs)?;
        let all = all.without_derivatives();
        let values = families.basis(&found.terms)?.sum(job, all.z.view(), &found.coefficients)?;
        found.loo = found.loo.max(super::mean_square(&(&all.y - &ndarray::aview1(&values))));
        found.corrected_loo = found.corrected_loo.max(found.loo);
        Ok((found.loo <= tuning::EXACT).then_some(found))
    }
}

/// The terms up to the highest total degree that the runs can check. A pursuit can miss a polynomial
/// that least squares on all of these finds at once.
///
/// Within a degree the terms in one input come first, since only those may be affordable.
pub fn lowest_terms(candidates: &Candidates, runs: usize) -> Vec<Term> {
    let lowest = candidates.lowest.view();
    let rank = |term: usize| {
        let leader = candidates.families.leader(&lowest.term(term));
        (leader.degree(), leader.order() > 1)
    };
    let mut ranked: Vec<usize> = (1..lowest.len()).collect();
    ranked.sort_by_cached_key(|&term| (rank(term), candidates.groups.first(term)));
    let most = runs.saturating_sub(tuning::SPARE_RUNS).clamp(1, tuning::MOST_EXACT_TERMS);
    let beyond = ranked.get(most - 1).map(|&term| rank(term));
    ranked.truncate(ranked.partition_point(|&term| beyond.is_none_or(|last| rank(term) < last)));
    candidates.terms(&ranked)
}

/// The largest of the terms that the runs determine, if they may be all there is.
pub fn largest_terms(families: &Families, estimate: &Estimate) -> Option<Vec<Term>> {
    let groups = families.groups(&estimate.next.terms);
    let mut largest = falling(groups.sizes(estimate.solution.coefficients.iter().copied()));
    largest.truncate(tuning::MOST_EXACT_TERMS);
    groups.keep_whole(&mut largest);
    let determined = largest.into_iter().filter(|&term| estimate.explained[term] > 0.5);
    let terms = determined.map(|term| estimate.next.terms[term].clone());
    (estimate.loo() < tuning::NEARLY_EXACT).then(|| terms.collect())
}
