//! One round: choose terms by the prior, then learn the prior, the noise and the link on them.

use std::ops::Range;

use ndarray::{Array1, s};
use rustc_hash::FxHashMap;

use super::candidates::Candidates;
use super::evidence::{Solution, Tall, Wide};
use super::exact::LeastSquares;
use super::hierarchical_prior::{Effects, Hierarchy};
use super::link::Links;
use super::shrinkage::LocalShrinkage;
use super::{Runs, bounded, mean_square, tuning};
use crate::error::Result;
use crate::path::LEAST_NOISE;
use crate::pool::Job;
use crate::terms::Term;

/// A term's log variance is its score under the `hierarchy`, plus its own local effect.
#[derive(Clone)]
pub struct Hyperparameters {
    pub terms: Vec<Term>,
    hierarchy: Hierarchy,
    local_effects: Array1<f64>,
    /// The variances that all values and all derivatives share, and each run's factor on its own.
    noise: [f64; 2],
    noise_factors: Array1<f64>,
    bend: Option<f64>,
}

/// The `solution` under these prior `variances`, and this mean `noise` of values and of derivatives.
pub struct Estimate {
    pub variances: Array1<f64>,
    pub noise: [f64; 2],
    pub curvature: Option<f64>,
    pub solution: Solution,
    /// The share of each term's prior variance that the runs remove.
    pub explained: Vec<f64>,
    /// These are one update ahead, for the next round to start from.
    pub next: Hyperparameters,
    /// Terms that match the residuals.
    residual_matches: Vec<Term>,
}

impl Estimate {
    /// The mean squared leave-one-out residual, on the latent scale if there is a link.
    pub fn loo(&self) -> f64 {
        mean_square(&self.solution.left_out)
    }

    pub fn runs(&self) -> usize {
        self.solution.left_out.len()
    }
}

/// Rounds on some runs. A round is the highest total degree of new terms, and a number of updates.
pub struct Rounds<'a> {
    pub job: &'a Job,
    pub candidates: &'a Candidates,
    pub runs: &'a Runs,
    pub links: Option<Links<'a>>,
    /// The share of the usual number of terms to take.
    pub terms: f64,
}

impl Rounds<'_> {
    /// The round that starts from a matching pursuit. It has half as many terms as the rest.
    pub fn first(
        &self,
        pursued: &LeastSquares,
        (reach, updates): (usize, usize),
    ) -> Result<Estimate> {
        let terms = pursued.terms[1..].to_vec();
        let families = &self.candidates.families;
        let hierarchy = Hierarchy::new(families.clone(), self.candidates.top);
        let sizes = families.groups(&terms).sizes(pursued.coefficients[1..].iter().copied());
        let sizes = sizes.iter().map(|c| (c * c + LEAST_NOISE).ln());
        let local_effects =
            sizes.zip(hierarchy.scores(&terms)).map(|(size, score)| (size - score).max(0.0));
        let start = Hyperparameters {
            local_effects: local_effects.collect(),
            terms,
            hierarchy,
            noise: [tuning::FIRST_LOG_NOISE.exp(); 2],
            noise_factors: Array1::ones(self.runs.len()),
            bend: None,
        };
        let residual_matches =
            self.candidates.residual_matches(self.job, self.runs, &self.runs.observed())?;
        let size = self.number_of_terms() / 2;
        let start =
            self.with_best_terms(&start, |_| true, &residual_matches, (size, reach), f64::INFINITY);
        self.learned(start, updates)
    }

    /// The next round, on the same runs or on more.
    pub fn after(&self, previous: &Estimate, (reach, updates): (usize, usize)) -> Result<Estimate> {
        let kept = |term: usize| previous.explained[term] > tuning::KEPT_SHARE;
        let room = tuning::NEW_VARIANCE * previous.loo() + LEAST_NOISE;
        let size = (self.number_of_terms(), reach);
        let mut start =
            self.with_best_terms(&previous.next, kept, &previous.residual_matches, size, room);
        if self.runs.len() != previous.runs() {
            start.noise_factors = Array1::ones(self.runs.len());
        }
        self.learned(start, updates)
    }

    /// Up to `size` of the old terms and of new ones within `reach`, by their prior variance.
    ///
    /// Linear terms, the `residual_matches` and the old terms that are `kept` come first. The new terms'
    /// variances are scaled down, if need be, so that their sum is within `room`.
    fn with_best_terms(
        &self,
        old: &Hyperparameters,
        kept: impl Fn(usize) -> bool,
        residual_matches: &[Term],
        (size, reach): (usize, usize),
        room: f64,
    ) -> Hyperparameters {
        let families = &self.candidates.families;
        let likely = self.candidates.likely(&old.hierarchy, size, reach);
        let offered = old.terms.iter().enumerate().map(|(at, term)| (term, kept(at)));
        let offered = offered.chain(residual_matches.iter().map(|term| (term, true)));
        let mut places = FxHashMap::default();
        places.reserve(old.terms.len() + residual_matches.len() + likely.len());
        let mut pool: Vec<(&Term, bool)> = Vec::new();
        for (term, sure) in offered.chain(likely.iter().map(|term| (term, false))) {
            let place = *places.entry(term).or_insert(pool.len());
            match pool.get_mut(place) {
                Some(known) => known.1 |= sure,
                None => pool.push((term, sure || families.leader(term).degree() == 1)),
            }
        }
        let mut scores = old.hierarchy.scores(pool.iter().map(|entry| entry.0));
        scores.iter_mut().zip(&old.local_effects).for_each(|(score, local)| *score += local);

        let mut chosen: Vec<usize> = (0..pool.len()).collect();
        if chosen.len() > size {
            chosen.select_nth_unstable_by(size, |&i, &j| {
                pool[j].1.cmp(&pool[i].1).then(scores[j].total_cmp(&scores[i])).then(i.cmp(&j))
            });
            chosen.truncate(size);
            chosen.sort_unstable();
            families.groups(pool.iter().map(|entry| entry.0)).keep_whole(&mut chosen);
        }
        if self.runs.len() > tuning::WIDE_RUNS {
            let resolved = (old.noise[0] / self.runs.len() as f64).ln() - tuning::UNRESOLVED;
            chosen.retain(|&term| pool[term].1 || scores[term] > resolved);
        }
        let new = chosen.iter().filter(|&&term| term >= old.terms.len());
        let excess = (new.map(|&term| scores[term].exp()).sum::<f64>() / room).ln().max(0.0);
        Hyperparameters {
            terms: chosen.iter().map(|&term| pool[term].0.clone()).collect(),
            local_effects: chosen
                .iter()
                .map(|&t| *old.local_effects.get(t).unwrap_or(&-excess))
                .collect(),
            hierarchy: old.hierarchy.clone(),
            noise_factors: old.noise_factors.clone(),
            ..*old
        }
    }

    fn number_of_terms(&self) -> usize {
        let (n, dim) = (self.runs.len(), self.candidates.families.dim());
        if n > tuning::WIDE_RUNS {
            let affordable = (tuning::GRAM_PRODUCTS / n as f64).sqrt().min(tuning::MOST_TALL_TERMS);
            return affordable.max(tuning::TALL_TERMS_PER_INPUT * dim as f64) as usize;
        }
        let wanted = (tuning::TERMS_PER_RUN * n).clamp(tuning::FEWEST_TERMS, tuning::MOST_TERMS);
        let given = self.candidates.imposed().unwrap_or(0).min(wanted);
        let share = (self.terms * wanted.max(tuning::TERMS_PER_INPUT * dim) as f64) as usize;
        share.max(given)
    }

    /// The estimate after some updates that raise the marginal likelihood.
    fn learned(&self, mut current: Hyperparameters, updates: usize) -> Result<Estimate> {
        let algebra = self.algebra(&current.terms)?;
        let local = LocalShrinkage::new(tuning::TERM_SPREAD, &tuning::TAIL_EFFECTS);
        let mut effects = Effects::new(&current.hierarchy, &current.terms);
        let mut shared = effects.scores().exp();
        let mut variances = (&shared * current.local_effects.exp()).mapv(clamped);
        let groups = self.candidates.families.groups(&current.terms);
        let mut update = 0;
        loop {
            let noise = shared_noise(&current, self.runs) * &current.noise_factors;
            let mut solution =
                self.solved(&algebra, &variances, &noise, &mut current.bend, update == 0)?;
            solution.of_terms.pool(&groups, &variances);
            let found = local.given(&shared, &solution.of_terms);
            effects.update(&found.slopes, &local.curvatures(&found));
            shared = effects.scores().exp();
            let own = Array1::from(local.given(&shared, &solution.of_terms).variances);
            update_noise(&mut current, self.runs, &solution);
            update += 1;
            if update < updates {
                variances = own.mapv(clamped);
                continue;
            }
            effects.store(&mut current.hierarchy);
            current.local_effects = (own / shared).ln();

            return Ok(Estimate {
                residual_matches: self.candidates.residual_matches(
                    self.job,
                    self.runs,
                    &solution.duals,
                )?,
                variances,
                noise: kinds(self.runs).map(|rows| noise.slice(s![rows]).mean().unwrap_or(0.0)),
                curvature: self
                    .links
                    .as_ref()
                    .zip(current.bend)
                    .map(|(links, t)| links.curvature(t)),
                solution,
                explained: found.explained,
                next: current,
            });
        }
    }

    /// The faster form, where there is a choice: only the wide one takes a link or derivatives.
    fn algebra(&self, terms: &[Term]) -> Result<Algebra<'_>> {
        let (n, families) = (self.runs.len(), &self.candidates.families);
        let few_terms = n > tuning::TALL_RUNS.max(tuning::TALL_RUNS_PER_TERM * terms.len());
        let tall = n > tuning::WIDE_RUNS || (few_terms && self.links.is_none());
        let tall = tall && self.runs.slopes.is_empty();
        self.candidates.check_matrix(if tall { terms.len() } else { n }, terms.len())?;
        if tall {
            let basis = families.basis(&[&[Term::default()], terms].concat())?;
            return Tall::new(self.job, basis, self.runs).map(Algebra::Tall);
        }
        Wide::new(self.job, &families.basis(terms)?, self.runs).map(Algebra::Wide)
    }

    /// The posterior under the likeliest link, which is sought `afresh` or near the last one.
    fn solved(
        &self,
        algebra: &Algebra<'_>,
        variances: &Array1<f64>,
        noise: &Array1<f64>,
        bend: &mut Option<f64>,
        afresh: bool,
    ) -> Result<Solution> {
        let latent = |bend: Option<f64>| match self.links.as_ref().zip(bend) {
            Some((links, bend)) => links.latent(bend),
            None => self.runs.observed(),
        };
        match algebra {
            Algebra::Tall(tall) => {
                tall.solve(self.job, variances, noise.mean().unwrap_or(0.0), &latent(*bend))
            }
            Algebra::Wide(wide) => {
                let factored = wide.factored(self.job, variances, noise)?;
                let near = (!afresh).then_some(bend.unwrap_or(0.0));
                *bend =
                    self.links.as_ref().and_then(|links| links.likeliest(&factored.whitener, near));
                wide.solve(self.job, &factored, &latent(*bend))
            }
        }
    }
}

enum Algebra<'a> {
    Wide(Wide),
    Tall(Tall<'a>),
}

/// The rows of the values, and those of the derivatives.
fn kinds(runs: &Runs) -> [Range<usize>; 2] {
    [0..runs.values().len(), runs.values().len()..runs.len()]
}

fn shared_noise(current: &Hyperparameters, runs: &Runs) -> Array1<f64> {
    let of_kinds = kinds(runs).into_iter().zip(current.noise);
    of_kinds.flat_map(|(rows, noise)| rows.map(move |_| noise)).collect()
}

fn update_noise(current: &mut Hyperparameters, runs: &Runs, solution: &Solution) {
    let least = bounded(f64::NEG_INFINITY).exp();
    let Some(cavities) = &solution.of_runs else {
        // The residuals' sum of squares, over the runs that the coefficients leave spare.
        let share = solution.left_out.dot(&solution.duals) / solution.duals.len() as f64;
        current.noise[0] = share * current.noise[0] + least;
        return;
    };
    let local = LocalShrinkage::new(tuning::RUN_SPREAD, &[]);
    let shared = shared_noise(current, runs);
    let found = local.given(&shared, cavities);
    current.noise_factors = Array1::from(found.variances) / shared;
    for (noise, rows) in current.noise.iter_mut().zip(kinds(runs)).filter(|kind| !kind.1.is_empty())
    {
        // MacKay's update, which multiplies the variance by a factor.
        let information = found.explained[rows.clone()].iter().map(|&own| local.information(own));
        let factor = 1.0 + found.slopes[rows].iter().sum::<f64>() / information.sum::<f64>();
        *noise *= factor.clamp(1.0 / tuning::NOISE_STEP, tuning::NOISE_STEP);
        *noise = noise.clamp(least, 1.0);
    }
}

fn clamped(variance: f64) -> f64 {
    let (low, high) = tuning::LOG_VARIANCE_RANGE;
    variance.clamp(low.exp(), high.exp())
}
