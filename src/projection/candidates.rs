//! The terms that a projection may gain by: products of its large terms, and their neighbours.

use ndarray::{Array1, Axis};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{NEGLIGIBLE, Sample, Series, largest};
use crate::basis::Grouped;
use crate::error::Result;
use crate::linalg::{falling, flat};
use crate::pool::Job;
use crate::terms::{Families, Term, best_pairs};

/// With few inputs there are few products, so neighbours are sought up to this many degrees away.
const FARTHEST_NEIGHBOUR: usize = 8;
/// Groups bring the candidates up to this many for each product, about as many as there are without.
const MEMBERS_PER_PRODUCT: usize = 4;

/// Terms in falling order of size, with the logarithms of their actual or expected coefficients.
struct Sized {
    terms: Vec<Term>,
    logs: Vec<f64>,
}

impl Sized {
    fn new(terms: &[Term], sizes: &[f64]) -> Self {
        let ranked = falling(sizes.iter().copied());
        let (terms, logs) =
            ranked.into_iter().map(|at| (terms[at].clone(), sizes[at].ln())).unzip();
        Self { terms, logs }
    }

    /// The leading terms of so many of the largest products, some of them alike, with their sizes.
    fn products<'a>(
        &'a self,
        other: &'a Self,
        number: usize,
    ) -> impl Iterator<Item = (Term, f64)> + 'a {
        let start = |row: usize| if std::ptr::eq(self, other) { row } else { 0 };
        let product = |(i, j): (usize, usize)| {
            (self.terms[i].times(&other.terms[j].0), f64::exp(self.logs[i] + other.logs[j]))
        };
        best_pairs(&self.logs, &other.logs, start).take(number).map(product)
    }
}

/// Distinct terms in order of arrival, with their sizes summed over repeats.
#[derive(Default)]
struct Pool {
    places: FxHashMap<Term, usize>,
    terms: Vec<Term>,
    sizes: Vec<f64>,
}

impl Pool {
    /// Terms that were there before this call keep their sizes.
    fn extend(&mut self, families: &Families, offered: impl Iterator<Item = (Term, f64)>) {
        let old = self.terms.len();
        for (term, size) in offered.filter(|(term, _)| families.admits(term)) {
            let place = *self.places.entry(term).or_insert_with_key(|term| {
                self.terms.push(term.clone());
                self.sizes.push(0.0);
                self.terms.len() - 1
            });
            self.sizes[place] += if place < old { 0.0 } else { size };
        }
    }
}

impl Series {
    /// The new terms with nearly all of the gain, or `affordable` ones if that is more, best first,
    /// and what each is expected to take off the loss.
    pub fn further_terms(
        &self,
        job: &Job,
        families: &Families,
        sample: &Sample<'_>,
        tolerance: f64,
        affordable: usize,
    ) -> Result<(Vec<Term>, Vec<f64>)> {
        let candidates = || {
            let (terms, sizes) = self.grouped_candidates(job, families, sample.roots.len() / 2)?;
            Ok((Grouped::new(families.basis(&terms)?), terms, sizes))
        };
        let ((grouped, terms, sizes), residuals) =
            job.join(candidates, || self.residuals(job, families, sample))?;
        let weighted = residuals * &sample.roots;
        let degrees: Vec<usize> = terms.iter().map(|term| families.leader(term).degree()).collect();
        let gains = expected_gains(job, &grouped, (&degrees, &sizes), sample, &weighted)?;
        let gains = families.groups(&terms).means(gains.into()).to_vec();
        let needed = largest(&gains, NEGLIGIBLE * gains.iter().sum::<f64>()).len();
        let chosen =
            largest(&gains, NEGLIGIBLE * tolerance).into_iter().take(needed.max(affordable));
        Ok(chosen.map(|at| (terms[at].clone(), gains[at])).unzip())
    }

    /// The `candidates` of the groups' leaders, with their members, and those that known groups lack.
    fn grouped_candidates(
        &self,
        job: &Job,
        families: &Families,
        number: usize,
    ) -> Result<(Vec<Term>, Vec<f64>)> {
        if !families.any_unordered() {
            return self.candidates(job, families, number);
        }
        let mut known = Pool::default();
        let squares = self.terms.iter().zip(self.coefficients.pow2());
        known.extend(families, squares.map(|(term, square)| (families.leader(term), square)));
        let leaders = Self { terms: known.terms, coefficients: Array1::from(known.sizes).sqrt() };
        let (new, sizes) = leaders.candidates(job, families, number)?;
        let new = Sized::new(&new, &sizes);
        let offered = leaders.terms.into_iter().zip(leaders.coefficients);
        let offered = offered.chain(new.terms.into_iter().zip(new.logs.into_iter().map(f64::exp)));

        let (mut terms, mut sizes) = (Vec::new(), Vec::new());
        let present: FxHashSet<&Term> = self.terms.iter().collect();
        for (leader, size) in offered {
            let count = families.group_size(&leader);
            if count.saturating_add(terms.len()) <= MEMBERS_PER_PRODUCT * number {
                let members = families.members([leader]).into_iter();
                terms.extend(members.filter(|term| !present.contains(term)));
                sizes.resize(terms.len(), size / (count as f64).sqrt());
            }
        }
        Ok((terms, sizes))
    }

    /// New terms from so many products of each kind, and their expected sizes.
    fn candidates(
        &self,
        job: &Job,
        families: &Families,
        number: usize,
    ) -> Result<(Vec<Term>, Vec<f64>)> {
        let mut sizes = self.coefficients.abs().to_vec();
        sizes[0] = 1.0;
        let least = sizes.iter().fold(1.0, |least: f64, &size| least.min(size));
        let mut effects = vec![0.0; families.dim()];
        for (term, size) in self.terms.iter().zip(&sizes) {
            term.pairs().for_each(|(input, _)| effects[input] += size * size);
        }
        let effects: Vec<f64> =
            effects.into_iter().map(|square| f64::sqrt(square).clamp(least, 1.0)).collect();
        let linear: Vec<Term> = (0..families.dim()).map(|input| Term::single(input, 1)).collect();
        let (known, steps) = (Sized::new(&self.terms, &sizes), Sized::new(&linear, &effects));

        let mut pool = Pool::default();
        pool.extend(families, self.terms.iter().cloned().zip(sizes));
        let old = pool.terms.len();
        let pairs = [(&known, &known), (&known, &steps), (&steps, &steps)];
        let products =
            job.map(pairs, |(one, other)| Ok(Vec::from_iter(one.products(other, number))))?;
        pool.places.reserve(products.iter().map(Vec::len).sum());
        let products = products.into_iter().flatten();
        pool.extend(families, linear.iter().cloned().zip(effects).chain(products));
        // An odd or an even function has no use for its nearest neighbours, so there is always one step.
        let mut start = old;
        for _ in 1..FARTHEST_NEIGHBOUR {
            let newest = Sized::new(&pool.terms[start..], &pool.sizes[start..]);
            start = pool.terms.len();
            pool.extend(families, newest.products(&steps, number));
            if pool.terms.len() > old + number {
                break;
            }
        }
        Ok((pool.terms.split_off(old), pool.sizes.split_off(old)))
    }
}

/// The posterior mean of each candidate's squared coefficient.
///
/// Its match with the residual is noisy. The two halves of the sample tell signal from noise among
/// the candidates of each total degree, so many small terms are found though none stands out.
fn expected_gains(
    job: &Job,
    grouped: &Grouped,
    (degrees, sizes): (&[usize], &[f64]),
    sample: &Sample<'_>,
    weighted: &Array1<f64>,
) -> Result<Vec<f64>> {
    let half = weighted.len() / 2;
    let (z, r) = (sample.z.split_at(Axis(0), half), flat(weighted.view()).split_at(half));
    let matches = |z, r| grouped.matches(job, z, r).map(Array1::from);
    let (one, other) = job.join(|| matches(z.0, r.0), || matches(z.1, r.1))?;
    let mean = |values: Array1<f64>| -> Array1<f64> {
        let mut sums = vec![(0.0, 0.0); degrees.iter().max().map_or(0, |most| most + 1)];
        for (&degree, value) in degrees.iter().zip(values) {
            sums[degree] = (sums[degree].0 + value, sums[degree].1 + 1.0);
        }
        degrees.iter().map(|&degree| sums[degree].0 / sums[degree].1).collect()
    };
    // The expected sizes can mislead, so half of the signal is spread evenly.
    let squares = ndarray::aview1(sizes).pow2();
    let shares = (&squares / (mean(squares.clone()) + f64::MIN_POSITIVE) + 1.0) / 2.0;
    let signal = mean(4.0 * &one * &other).mapv(|signal| signal.max(0.0)) * shares;
    let noise = mean((&one - &other).pow2());
    let shrinkage = &signal / (&signal + &noise + f64::MIN_POSITIVE);
    let gains = (&shrinkage * (one + other)).pow2() + shrinkage * noise;
    Ok(gains.into_iter().map(|gain| if gain.is_finite() { gain } else { 0.0 }).collect())
}
