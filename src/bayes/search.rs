//! The stages of a fit: a matching pursuit, rounds on a part of the runs until they stop improving,
//! and then rounds that take in the rest.

use super::exact::{self, LeastSquares};
use super::link::Links;
use super::rounds::Rounds;
use super::{Candidates, Estimate, Polynomial, Runs, tuning};
use crate::error::Result;
use crate::pool::Job;
use crate::require;
use crate::terms::Term;

pub enum Fit {
    Exact(LeastSquares),
    Posterior(Box<Estimate>),
}

pub struct Learner<'a> {
    pub job: &'a Job,
    pub candidates: Candidates,
    /// Whether a shifted logarithm of the output may be fitted.
    pub link: bool,
}

impl Learner<'_> {
    /// The fit without each fold, which is a list of rows. An empty one gives the whole fit.
    ///
    /// Folds share their first rounds, which are made on the runs that none of them holds out. So
    /// no fit owes anything to its held-out runs (Joulani, György and Szepesvári, 2015).
    pub fn folds(&self, all: &Runs, folds: &[Vec<usize>]) -> Result<Vec<Fit>> {
        let n = all.values().len();
        let sound = |fold: &Vec<usize>| fold.len() < n && fold.iter().all(|&row| row < n);
        require!(folds.iter().all(sound), "a fold must hold some of the rows, and not all");
        self.branch(all, folds, None)
    }

    /// The same fits, finished.
    pub fn polynomials(
        &self,
        all: &Runs,
        folds: &[Vec<usize>],
        prune: bool,
    ) -> Result<Vec<Polynomial>> {
        let fits = self.folds(all, folds)?.into_iter().zip(folds.chunks(1));
        self.job.map(fits, |(fit, fold)| {
            let y = all.without(fold).values().to_owned();
            Polynomial::new(self.job, &self.candidates.families, fit, &y, prune)
        })
    }

    fn branch(&self, all: &Runs, folds: &[Vec<usize>], start: Option<&Fit>) -> Result<Vec<Fit>> {
        let held = all.len() - all.outside(folds).len();
        let terms = if held == 0 { 1.0 } else { tuning::FOLD_TERMS };
        let fitting = || Fitting { learner: self, all: all.without(folds), terms };
        if folds.len() < 2 {
            return folds.iter().map(|_| fitting().whole(start)).collect();
        }
        let least = tuning::FEW_RUNS.max((tuning::SHARED_RUNS * all.len() as f64) as usize);
        let share = || fitting().on_first_runs(start, tuning::SHARED_ROUND);
        let shared = (all.len() > held + least).then(share).transpose()?;
        let halves = folds.chunks(folds.len().div_ceil(2));
        let fits =
            self.job.map(halves, |half| self.branch(all, half, shared.as_ref().or(start)))?;
        Ok(fits.into_iter().flatten().collect())
    }
}

/// One fit to `all` of some runs, with this share of the usual number of `terms`.
struct Fitting<'a> {
    learner: &'a Learner<'a>,
    all: Runs,
    terms: f64,
}

impl Fitting<'_> {
    fn whole(&self, earlier: Option<&Fit>) -> Result<Fit> {
        let mut fit = match earlier {
            Some(Fit::Posterior(earlier)) if earlier.runs() >= self.first_runs() => {
                self.grown(earlier)?
            }
            _ => self.on_first_runs(earlier, tuning::FURTHER_ROUND)?,
        };
        loop {
            match &fit {
                Fit::Posterior(part) if part.runs() < self.all.len() => fit = self.grown(part)?,
                _ => return Ok(fit),
            }
        }
    }

    /// The prior is learned on so many of the runs.
    fn first_runs(&self) -> usize {
        let dim = self.learner.candidates.families.dim() as f64;
        tuning::FIRST_RUNS.max((tuning::FIRST_RUNS_PER_INPUT * dim) as usize)
    }

    /// The fit to the first runs. It continues from an `earlier` fit, if there is one, with this
    /// `round`.
    fn on_first_runs(&self, earlier: Option<&Fit>, round: (usize, usize)) -> Result<Fit> {
        let runs = self.all.part(self.first_runs());
        let Some(Fit::Posterior(earlier)) = earlier else { return self.started(&runs) };
        // More runs alone lower the error by about this much, which is no sign of progress.
        let least_loo = earlier.loo() * (earlier.runs() as f64 / runs.len() as f64).powi(2);
        let rounds = self.rounds(&runs);
        self.improved(&rounds, rounds.after(earlier, round)?, &[], least_loo)
    }

    fn started(&self, runs: &Runs) -> Result<Fit> {
        let Learner { job, candidates, .. } = self.learner;
        if candidates.lowest.view().len() == 1 {
            return LeastSquares::new(job, &candidates.families, &[], &self.all).map(Fit::Exact);
        }
        let pursued = candidates.pursued(job, runs)?;
        if let Some(exact) = pursued.confirmed(job, &candidates.families, runs, &self.all)? {
            return Ok(Fit::Exact(exact));
        }
        if let Some(exact) =
            self.exact(&exact::lowest_terms(candidates, runs.values().len()), runs)?
        {
            return Ok(exact);
        }
        let (rounds, [first, later @ ..]) = (self.rounds(runs), &tuning::FIRST_ROUNDS);
        self.improved(&rounds, rounds.first(&pursued, *first)?, later, f64::INFINITY)
    }

    /// The `planned` rounds, and further ones until the leave-one-out error stops falling.
    fn improved(
        &self,
        rounds: &Rounds<'_>,
        mut estimate: Estimate,
        planned: &[(usize, usize)],
        mut least_loo: f64,
    ) -> Result<Fit> {
        let patience = if rounds.runs.len() <= tuning::FEW_RUNS { tuning::PATIENCE } else { 0 };
        let mut stalls = 0;
        for done in 0..planned.len() + tuning::MOST_FURTHER_ROUNDS {
            let exact = exact::largest_terms(&rounds.candidates.families, &estimate)
                .map(|terms| self.exact(&terms, rounds.runs));
            if let Some(exact) = exact.transpose()?.flatten() {
                return Ok(exact);
            }
            stalls += 1;
            if estimate.loo() < least_loo / tuning::PROGRESS {
                (least_loo, stalls) = (estimate.loo(), 0);
            }
            if done >= planned.len() && (stalls > patience || estimate.loo() < tuning::CONVERGED) {
                break;
            }
            let round = planned.get(done).unwrap_or(&tuning::FURTHER_ROUND);
            estimate = rounds.after(&estimate, *round)?;
        }
        Ok(Fit::Posterior(Box::new(estimate)))
    }

    /// One more round, on more of the runs.
    fn grown(&self, estimate: &Estimate) -> Result<Fit> {
        let mut n = (tuning::GROWTH * estimate.runs() as f64) as usize;
        if n > tuning::WIDE_RUNS || estimate.loo() < tuning::CONVERGED {
            n = self.all.len();
        }
        let estimate = self.rounds(&self.all.part(n)).after(estimate, tuning::FURTHER_ROUND)?;
        Ok(Fit::Posterior(Box::new(estimate)))
    }

    fn exact(&self, terms: &[Term], runs: &Runs) -> Result<Option<Fit>> {
        let Learner { job, candidates, .. } = self.learner;
        let found = LeastSquares::new(job, &candidates.families, terms, runs)?;
        Ok(found.confirmed(job, &candidates.families, runs, &self.all)?.map(Fit::Exact))
    }

    fn rounds<'a>(&'a self, runs: &'a Runs) -> Rounds<'a> {
        let Learner { job, candidates, link } = self.learner;
        let links = link.then(|| Links::new(self.all.values(), runs)).flatten();
        Rounds { job, candidates, runs, links, terms: self.terms }
    }
}
