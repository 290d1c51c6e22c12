//! A hierarchical prior: the log variance of a coefficient is a sum of shared effects.
//!
//! Each effect is a weight times a feature of the term. Features are scaled by the prior standard
//! deviation of their weight, so that every weight is standard normal a priori.

use std::sync::Arc;

use ndarray::Array1;
use rustc_hash::FxHashMap;

use super::tuning;
use crate::terms::{Factor, Families, Term};

/// Orders and total degrees beyond this share one weight, and pairs of inputs share this many.
const LEVELS: usize = 64;
const PAIRS: usize = 1 << 18;
/// The weights: four that suit all terms, one for each order and total degree, four for each input,
/// one for each of its degrees, and one for each pair of inputs.
const ORDERS: usize = 4;
const TOTALS: usize = ORDERS + LEVELS;
const INPUTS: usize = TOTALS + LEVELS;
const SOLVED: f64 = 1e-12;

/// What many terms have in common. A term's score is the sum of its traits' effects.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Trait {
    /// The bits are those of the multinomial coefficient of the degrees.
    Shape {
        order: u32,
        total: u32,
        multinomial: u64,
    },
    Factor {
        factor: Factor,
        alone: bool,
    },
    Pair(usize),
}

/// The weights of all effects, for terms whose degrees are at most `top`.
///
/// The members of a group have the traits of its leader, and share out the variance of one term.
#[derive(Debug, Clone)]
pub struct Hierarchy {
    families: Arc<Families>,
    dim: usize,
    top: usize,
    weights: Vec<f64>,
}

impl Hierarchy {
    pub fn new(families: Arc<Families>, top: usize) -> Self {
        let dim = families.dim();
        Self {
            families,
            dim,
            top,
            weights: vec![0.0; INPUTS + dim * (4 + top) + PAIRS.min(dim * dim)],
        }
    }

    /// What a factor adds to the log variance of an interaction, but for a constant.
    pub fn factor_score(&self, factor: Factor) -> f64 {
        let cost = tuning::DEGREE_COST - tuning::COST_SPREAD * self.weights[3];
        self.effect(Trait::Factor { factor, alone: false }) - cost * f64::from(factor.degree)
    }

    /// The log variances of these terms.
    pub fn scores<'a>(&self, terms: impl IntoIterator<Item = &'a Term>) -> Vec<f64> {
        let mut shapes = FxHashMap::default();
        let score = |term| {
            let mut score = self.mean(term);
            self.traits(term, |own| match own {
                Trait::Shape { .. } => {
                    score += *shapes.entry(own).or_insert_with(|| self.effect(own))
                }
                _ => score += self.effect(own),
            });
            score
        };
        terms.into_iter().map(score).collect()
    }

    /// The linear terms share 1/e of the variance, and further degrees and inputs have costs.
    fn mean(&self, term: &Term) -> f64 {
        let interactions = tuning::INTERACTION_COST * (term.order() as f64 - 1.0);
        let degree = self.families.leader(term).degree();
        let degrees = tuning::DEGREE_COST * (degree - term.order()) as f64;
        let sharers = self.dim as f64 * self.families.group_size(term) as f64;
        -1.0 - sharers.ln() - interactions - degrees
    }

    #[inline(always)]
    fn effect(&self, of: Trait) -> f64 {
        let mut sum = 0.0;
        self.features(of, |weight, feature| sum += self.weights[weight] * feature);
        sum
    }

    #[inline(always)]
    fn traits(&self, term: &Term, mut visit: impl FnMut(Trait)) {
        let (term, mut total, mut multinomial) = (self.families.leader(term), 0, 1.0);
        for (at, &factor) in term.0.iter().enumerate() {
            visit(Trait::Factor { factor, alone: term.order() == 1 });
            for earlier in &term.0[..at] {
                visit(Trait::Pair(
                    (earlier.input as usize * self.dim + factor.input as usize) % PAIRS,
                ));
            }
            for degree in (1..=factor.degree).filter(|_| at > 0) {
                multinomial *= f64::from(total + degree) / f64::from(degree);
            }
            total += factor.degree;
        }
        let multinomial = f64::min(multinomial, f64::MAX).to_bits();
        visit(Trait::Shape { order: term.order() as u32, total, multinomial });
    }

    /// Visits the position of each weight that a trait takes, with its feature.
    #[inline(always)]
    fn features(&self, of: Trait, mut visit: impl FnMut(usize, f64)) {
        match of {
            Trait::Shape { order, total, multinomial } => {
                visit(0, tuning::LEVEL_SPREAD);
                // The coefficients of a function of a sum of the inputs grow with the multinomial.
                visit(1, tuning::MULTINOMIAL_SPREAD * f64::from_bits(multinomial).ln());
                visit(2, tuning::COST_SPREAD * f64::from(order));
                visit(3, tuning::COST_SPREAD * f64::from(total - order));
                visit(ORDERS + (LEVELS - 1).min(order as usize), tuning::ORDER_SPREAD);
                visit(TOTALS + (LEVELS - 1).min(total as usize), tuning::TOTAL_DEGREE_SPREAD);
            }
            Trait::Factor { factor: Factor { input, degree }, alone } => {
                let first = INPUTS + input as usize * (4 + self.top);
                visit(first, tuning::INPUT_SPREAD);
                visit(first + 1, tuning::MAIN_EFFECT_SPREAD * f64::from(alone));
                visit(first + 2, tuning::DECAY_SPREAD * f64::from(degree));
                visit(first + 3, tuning::PARITY_SPREAD * f64::from(degree % 2 == 0));
                visit(first + 3 + degree as usize, tuning::FACTOR_SPREAD);
            }
            Trait::Pair(pair) => {
                visit(INPUTS + self.dim * (4 + self.top) + pair, tuning::PAIR_SPREAD)
            }
        }
    }
}

/// The weights on which one list of terms depends.
pub struct Effects {
    /// Their places in the hierarchy.
    used: Vec<usize>,
    weights: Array1<f64>,
    means: Vec<f64>,
    /// Term `t` has the traits `traits[ends[t - 1]..ends[t]]`, of `count` in all.
    traits: Vec<u32>,
    ends: Vec<usize>,
    count: usize,
    /// A trait, a weight, and their feature.
    features: Vec<(u32, u32, f64)>,
}

impl Effects {
    pub fn new(hierarchy: &Hierarchy, terms: &[Term]) -> Self {
        let (mut numbers, mut places) = (FxHashMap::default(), FxHashMap::default());
        let (mut traits, mut ends, mut features, mut used) = (vec![], vec![], vec![], vec![]);
        for term in terms {
            hierarchy.traits(term, |own| {
                let next = numbers.len() as u32;
                traits.push(*numbers.entry(own).or_insert_with(|| {
                    hierarchy.features(own, |weight, feature| {
                        let place = *places.entry(weight).or_insert_with(|| {
                            used.push(weight);
                            used.len() as u32 - 1
                        });
                        features.push((next, place, feature));
                    });
                    next
                }));
            });
            ends.push(traits.len());
        }
        features.retain(|entry| entry.2 != 0.0);
        let weights = used.iter().map(|&weight| hierarchy.weights[weight]).collect();
        let means = terms.iter().map(|term| hierarchy.mean(term)).collect();
        Self { used, weights, means, traits, ends, count: numbers.len(), features }
    }

    pub fn scores(&self) -> Array1<f64> {
        let effects = self.of_traits(&self.weights);
        let score = |(traits, mean)| mean + sum_at(&effects, traits);
        self.each_term().zip(&self.means).map(score).map(super::bounded).collect()
    }

    /// A Newton step up the log posterior, given the evidence's derivatives in each score.
    ///
    /// It nearly solves (I + Fᵀ diag(curvatures) F) step = gradient, by conjugate gradients with
    /// Jacobi's preconditioner.
    pub fn update(&mut self, slopes: &[f64], curvatures: &[f64]) {
        let diagonal = self.gathered(|term, _| curvatures[term], |feature| feature * feature) + 1.0;
        let mut residual = self.gathered(|term, _| slopes[term], |feature| feature) - &self.weights;
        let mut direction = Array1::zeros(residual.len());
        let mut previous = 1.0;
        for _ in 0..tuning::NEWTON_ITERATIONS {
            let scaled = &residual / &diagonal;
            let size = residual.dot(&scaled);
            if size < SOLVED {
                break;
            }
            direction = direction * (size / previous) + scaled;
            let effects = self.of_traits(&direction);
            let change = |term: usize, traits: &[u32]| curvatures[term] * sum_at(&effects, traits);
            let image = self.gathered(change, |feature| feature) + &direction;
            let length = size / direction.dot(&image);
            self.weights.scaled_add(length, &direction);
            residual.scaled_add(-length, &image);
            previous = size;
        }
    }

    /// Gives the hierarchy these weights. Those on which no term depends go back to 0.
    pub fn store(&self, hierarchy: &mut Hierarchy) {
        hierarchy.weights.fill(0.0);
        for (&place, &weight) in self.used.iter().zip(&self.weights) {
            hierarchy.weights[place] = weight;
        }
    }

    fn each_term(&self) -> impl Iterator<Item = &[u32]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.traits[std::mem::replace(&mut start, end)..end])
    }

    fn of_traits(&self, weights: &Array1<f64>) -> Vec<f64> {
        let mut effects = vec![0.0; self.count];
        for &(own, weight, feature) in &self.features {
            effects[own as usize] += feature * weights[weight as usize];
        }
        effects
    }

    /// For each weight, the sum over the terms of a value times a function of the feature.
    fn gathered(
        &self,
        value: impl Fn(usize, &[u32]) -> f64,
        function: impl Fn(f64) -> f64,
    ) -> Array1<f64> {
        let mut of_traits = vec![0.0; self.count];
        for (term, traits) in self.each_term().enumerate() {
            let value = value(term, traits);
            traits.iter().for_each(|&own| of_traits[own as usize] += value);
        }
        let mut sums = vec![0.0; self.weights.len()];
        for &(own, weight, feature) in &self.features {
            sums[weight as usize] += function(feature) * of_traits[own as usize];
        }
        sums.into()
    }
}

fn sum_at(values: &[f64], positions: &[u32]) -> f64 {
    positions.iter().map(|&position| values[position as usize]).sum()
}
