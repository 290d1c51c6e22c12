//! Terms that are worth a place in the next round.

use std::sync::Arc;

use ndarray::{Array1, Axis, s};

use super::hierarchical_prior::Hierarchy;
use super::{LeastSquares, Runs, tuning};
use crate::basis::Grouped;
use crate::error::{Error, Result};
use crate::groups::Groups;
use crate::indices::{Hyperbolic, IndexSet};
use crate::linalg::{falling, flat};
use crate::path::{self, Rule, Selected};
use crate::pool::Job;
use crate::require;
use crate::terms::{Families, Term, best_pairs};

/// The user's bounds on the terms, and on the bytes of any one matrix.
#[derive(Debug, Default)]
pub struct Bounds {
    /// The only candidates, from the constant on.
    pub imposed: Option<IndexSet>,
    pub q: Option<f64>,
    pub max_interaction: Option<usize>,
    pub matrix_bytes: Option<f64>,
}

pub struct Candidates {
    pub families: Arc<Families>,
    /// The terms of lowest degree, from the constant on, as many as can be scanned one by one.
    pub lowest: IndexSet,
    /// No input has a higher degree.
    pub top: usize,
    pub groups: Groups,
    scanned: Grouped,
    imposed: bool,
    q: Option<f64>,
    order: usize,
    matrix_bytes: f64,
}

impl Candidates {
    pub fn new(job: &Job, families: Arc<Families>, bounds: Bounds, runs: usize) -> Result<Self> {
        let most_inputs = families.dim().min(tuning::MAX_ORDER);
        let order = bounds.max_interaction.unwrap_or(most_inputs).min(most_inputs);
        let imposed = bounds.imposed.is_some();
        let lowest = match bounds.imposed {
            Some(terms) => terms,
            None => scannable(job, &families, bounds.q, order, runs)?,
        };
        let constant_first = lowest.offsets.get(1) == Some(&0);
        require!(constant_first, "the first candidate must be the constant");
        let highest = lowest.degrees.iter().max().map_or(1, |&degree| degree as usize);
        let top = if imposed { highest } else { tuning::MAX_DEGREE };
        let scanned = Grouped::new(families.basis_of_set(lowest.view())?);
        let matrix_bytes = bounds.matrix_bytes.unwrap_or(f64::INFINITY);
        let listed = if families.any_unordered() { lowest.view().to_vec() } else { Vec::new() };
        let groups = families.groups(&listed);
        Ok(Self {
            families,
            lowest,
            top,
            groups,
            scanned,
            imposed,
            q: bounds.q,
            order,
            matrix_bytes,
        })
    }

    pub fn check_matrix(&self, rows: usize, columns: usize) -> Result<()> {
        let bytes = (rows * columns * size_of::<f64>()) as f64;
        if bytes > self.matrix_bytes {
            return Err(Error::TooLarge(format!(
                "The fit's matrix of {rows} by {columns} takes {bytes:.2e} bytes, over the limit of {:.2e}. \
                 Lower degree or q. sparsechaos.limits(matrix_bytes=...) raises the limit.",
                self.matrix_bytes
            )));
        }
        Ok(())
    }

    /// The number of terms, if the user has fixed them.
    pub fn imposed(&self) -> Option<usize> {
        self.imposed.then(|| self.lowest.view().len())
    }

    /// Some `size` terms of each order that score well, without the constant.
    ///
    /// Total degrees stay within `reach`, or twice that for one input.
    pub fn likely(&self, hierarchy: &Hierarchy, size: usize, reach: usize) -> Vec<Term> {
        if self.imposed {
            return self.lowest.view().to_vec().split_off(1);
        }
        let singles = |input| {
            let highest = self.families.cap(input).min(self.top).min(2 * reach);
            (1..=highest).map(move |degree| Term::single(input, degree))
        };
        let mut found: Vec<Term> = (0..self.families.dim()).flat_map(singles).collect();
        let factors = found.iter().filter(|term| term.degree() < reach).map(|term| term.0[0]);
        let factors: Vec<_> = factors.map(|own| (own, hierarchy.factor_score(own))).collect();
        let ranked = falling(factors.iter().map(|factor| factor.1));
        let (factors, scores): (Vec<_>, Vec<_>) =
            ranked.iter().take(size).map(|&rank| factors[rank]).unzip();

        // A beam search. Each product is extended only by factors that rank after its last.
        let single = |rank: usize| (Term::default().times(&[factors[rank]]), rank);
        let mut beam: Vec<(Term, usize)> = (0..factors.len()).map(single).collect();
        let mut sums = scores.clone();
        for _ in 2..=self.order.min(reach) {
            let (mut longer, mut longer_sums) = (Vec::with_capacity(size), Vec::new());
            for (row, rank) in best_pairs(&sums, &scores, |row| beam[row].1 + 1).take(size) {
                let product = beam[row].0.times(&[factors[rank]]);
                if product.order() > beam[row].0.order() && product.degree() <= reach {
                    longer.push((product, rank));
                    longer_sums.push(sums[row] + scores[rank]);
                }
            }
            (beam, sums) = (longer, longer_sums);
            let products = beam.iter().map(|(term, _)| term);
            let products = products.filter(|term| within(term, self.q)).cloned();
            found.extend(self.families.fitting(products.collect(), size));
        }
        self.families.members(found)
    }

    /// The terms that correlate best with the residuals, whatever their prior variance.
    pub fn residual_matches(
        &self,
        job: &Job,
        runs: &Runs,
        residuals: &Array1<f64>,
    ) -> Result<Vec<Term>> {
        // Central differences are exact enough for a ranking. A derivative's own row takes one side.
        let (mut z, mut residuals) = (runs.z.clone(), residuals.to_vec());
        z.append(Axis(0), runs.z.slice(s![runs.values().len().., ..]))
            .expect("the columns are its own");
        for (row, slope) in (runs.values().len()..).zip(&runs.slopes) {
            z[[row, slope.input]] += tuning::DIFFERENCE * slope.weight;
            z[[row + runs.slopes.len(), slope.input]] -= tuning::DIFFERENCE * slope.weight;
            residuals[row] /= 2.0 * tuning::DIFFERENCE;
            residuals.push(-residuals[row]);
        }
        let matches = self.scanned.matches(job, z.view(), &residuals)?;
        let matches = self.groups.sizes(matches);
        let mut ranked = self.leaders();
        if ranked.len() > tuning::RESIDUAL_MATCHES {
            let larger = |&i: &usize, &j: &usize| matches[j].total_cmp(&matches[i]);
            ranked.select_nth_unstable_by(tuning::RESIDUAL_MATCHES, larger);
            ranked.truncate(tuning::RESIDUAL_MATCHES);
        }
        Ok(self.terms(&self.groups.completed(&ranked)))
    }

    /// The few terms that stand out by matching pursuit, which needs no structure.
    pub fn pursued(&self, job: &Job, runs: &Runs) -> Result<LeastSquares> {
        let runs = runs.without_derivatives();
        let n = runs.len();
        let affordable = tuning::PURSUED_ENTRIES / (self.scanned.basis().len() * n) as f64;
        let most =
            (affordable as usize).clamp(tuning::FEWEST_PURSUED_TERMS, tuning::MOST_PURSUED_TERMS);
        let steps = most.min(n / tuning::RUNS_PER_PURSUED_TERM + 1).min(n / 2);
        if !self.groups.is_trivial() {
            return self.pursued_by_groups(job, &runs, steps);
        }
        let (basis, z) = (self.scanned.basis(), runs.z.view());
        let Selected { terms, coefficients, loo, corrected_loo } = path::best(
            job,
            basis,
            z,
            flat(runs.values()),
            Rule::RoughPursuit(&self.scanned),
            steps,
        )?;
        Ok(LeastSquares { terms: self.terms(&terms), coefficients, loo, corrected_loo })
    }

    /// The same with a whole group at each step, for up to so many steps and half as many terms as
    /// runs. A group that the runs cannot determine is passed over.
    fn pursued_by_groups(&self, job: &Job, runs: &Runs, steps: usize) -> Result<LeastSquares> {
        let (families, z, mut left) = (&*self.families, runs.z.view(), self.leaders());
        let mut fit = LeastSquares::new(job, families, &[], runs)?;
        let mut best = fit.clone();
        for _ in 0..steps.min(left.len()) {
            let values = families.basis(&fit.terms)?.sum(job, z, &fit.coefficients)?;
            let residuals = &runs.y - &Array1::from(values);
            let matches = self.scanned.basis().matches(job, z, flat(residuals.view()))?;
            let matches = self.groups.sizes(matches);
            let next = left.remove(falling(left.iter().map(|&at| matches[at]))[0]);
            let terms = [&fit.terms[1..], &self.terms(&self.groups.completed(&[next]))].concat();
            if terms.len() <= runs.len() / 2 {
                fit = LeastSquares::new(job, families, &terms, runs)?;
            }
            if fit.corrected_loo < best.corrected_loo {
                best = fit.clone();
            }
            if fit.loo <= tuning::EXACT {
                break;
            }
        }
        Ok(best)
    }

    /// The first position in `lowest` of each group but the constant.
    fn leaders(&self) -> Vec<usize> {
        (1..self.lowest.view().len()).filter(|&at| self.groups.first(at) == at).collect()
    }

    /// The terms at these positions of `lowest`.
    pub fn terms(&self, positions: &[usize]) -> Vec<Term> {
        positions.iter().map(|&position| self.lowest.view().term(position)).collect()
    }
}

fn scannable(
    job: &Job,
    families: &Families,
    q: Option<f64>,
    order: usize,
    runs: usize,
) -> Result<IndexSet> {
    let caps: Vec<usize> = (0..families.dim()).map(|input| families.cap(input)).collect();
    let up_to =
        |degree: usize| Hyperbolic::new(degree as f64, 1.0, &vec![1.0; caps.len()], &caps, order);
    let count = |degree| up_to(degree)?.count(job, tuning::SCANNED_PAIRS);
    let most = f64::min(tuning::SCANNED_ENTRIES / runs as f64, tuning::SCANNED_TERMS);
    let mut degree = if count(2)?.terms <= tuning::SCANNED_PAIRS { 2 } else { 1 };
    while degree < tuning::SCANNED_DEGREE && count(degree + 1)?.terms <= most {
        degree += 1;
    }
    let set = up_to(degree)?;
    let terms = set.build(job, &set.count(job, f64::from(u32::MAX))?)?;
    if q.is_none() && !families.any_unordered() {
        return Ok(terms);
    }
    let mut terms = terms.view().to_vec();
    terms.retain(|term| within(term, q));
    // No group may fill a round on its own, unless it is an input's main effect.
    terms.retain(|term| term.order() < 2 || families.group_size(term) <= tuning::FEWEST_TERMS / 2);
    let main_effects: usize = (0..families.dim()).map(|input| families.labels(input)).sum();
    let room = terms.len().max(most as usize) + main_effects;
    Ok(IndexSet::of(&families.members(families.fitting(terms, room))))
}

/// Whether a term is in the hyperbolic set of the highest degree.
fn within(term: &Term, q: Option<f64>) -> bool {
    q.is_none_or(|q| {
        let norm: f64 = term.pairs().map(|(_, degree)| (degree as f64).powf(q)).sum();
        norm <= (tuning::MAX_DEGREE as f64).powf(q)
    })
}
