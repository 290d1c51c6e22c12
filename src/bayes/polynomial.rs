//! A finished fit: its terms in graded order, its link, and the figures of its error.

use ndarray::{Array1, Axis};

use super::{Estimate, Fit, LeastSquares, mean_square, tuning};
use crate::error::Result;
use crate::indices::IndexSet;
use crate::linalg::falling;
use crate::link::Link;
use crate::path::LEAST_NOISE;
use crate::pool::Job;
use crate::statistics::sorted;
use crate::terms::{Families, Term};

/// Terms, from the constant on, each with its coefficient or its prior variance.
pub type Listed = Vec<(Term, f64)>;

pub struct Polynomial {
    pub coefficients: Listed,
    /// These are infinite in an exact fit. Otherwise they also list the terms that were pruned.
    pub variances: Listed,
    pub noise: f64,
    /// The variance of an observed derivative, if the fit took any.
    pub derivative_noise: Option<f64>,
    pub link: Option<Link>,
    pub loo: f64,
    pub corrected_loo: f64,
    /// The effective number of coefficients.
    pub freedom: f64,
    /// The squared error in the coefficients that no fit to these runs could avoid.
    pub resolution: f64,
}

impl Polynomial {
    /// From a fit to the values `y`. Unless it may `prune`, it keeps every term.
    pub fn new(
        job: &Job,
        families: &Families,
        fit: Fit,
        y: &Array1<f64>,
        prune: bool,
    ) -> Result<Self> {
        match fit {
            Fit::Exact(exact) => Self::exact(job, &exact),
            Fit::Posterior(estimate) => Self::estimated(job, families, &estimate, y, prune),
        }
    }

    fn exact(job: &Job, fit: &LeastSquares) -> Result<Self> {
        let coefficients = graded(job, &fit.terms, &fit.coefficients)?;
        Ok(Self {
            variances: coefficients.iter().map(|own| (own.0.clone(), f64::INFINITY)).collect(),
            coefficients,
            noise: fit.loo.clamp(LEAST_NOISE, LEAST_NOISE.recip()),
            derivative_noise: None,
            link: None,
            loo: fit.loo,
            corrected_loo: fit.corrected_loo,
            freedom: fit.terms.len() as f64,
            resolution: 0.0,
        })
    }

    fn estimated(
        job: &Job,
        families: &Families,
        fit: &Estimate,
        y: &Array1<f64>,
        prune: bool,
    ) -> Result<Self> {
        let (misses, of_derivatives) = fit.solution.left_out.view().split_at(Axis(0), y.len());
        let mut misses = misses.to_owned();
        let typical = typical_square(&misses);
        let mut link = None;
        if let Some(curvature) = fit.curvature {
            let exact = Link::for_values(y.view(), curvature)?;
            let mean = exact.allowing_for(mean_square(&misses), y.view());
            misses.zip_mut_with(y, |miss, &y| *miss = y - mean.output(exact.latent(y) - *miss));
            link = Some(mean);
        }
        let freedom = (1.0 + fit.explained.iter().sum::<f64>()).min(fit.runs() as f64 - 1.0);
        // This share of a squared miss comes from the coefficients' errors, and the rest from noise.
        let share = freedom / fit.runs() as f64;

        let terms = [&[Term::default()], &fit.next.terms[..]].concat();
        let listed = |first: f64, rest: &Array1<f64>| {
            graded(job, &terms, &[vec![first], rest.to_vec()].concat())
        };
        let coefficients = listed(fit.solution.constant, &fit.solution.coefficients)?;
        let negligible = tuning::PRUNED_SHARE * share * typical;
        let loo = mean_square(&misses);
        Ok(Self {
            coefficients: if prune {
                pruned(families, coefficients, negligible)
            } else {
                coefficients
            },
            variances: listed(1.0, &fit.variances)?,
            noise: fit.noise[0].max(tuning::LEAST_NOISE_SHARE * typical),
            derivative_noise: (!of_derivatives.is_empty()).then(|| {
                fit.noise[1]
                    .max(tuning::LEAST_NOISE_SHARE * typical_square(&of_derivatives.to_owned()))
            }),
            link,
            loo,
            corrected_loo: loo,
            // The values pay for their share of the coefficients, and the derivatives for the rest.
            freedom: freedom * (y.len() as f64 / fit.runs() as f64),
            resolution: share * typical_square(&misses),
        })
    }
}

fn graded(job: &Job, terms: &[Term], values: &[f64]) -> Result<Listed> {
    let order = IndexSet::of(terms).view().graded_order(job)?;
    Ok(order.into_iter().map(|at| (terms[at as usize].clone(), values[at as usize])).collect())
}

/// Without the smallest groups, whose squares together are `negligible`. The constant stays.
fn pruned(families: &Families, coefficients: Listed, mut negligible: f64) -> Listed {
    let groups = families.groups(coefficients.iter().map(|own| &own.0));
    let sizes = groups.sizes(coefficients.iter().map(|own| own.1));
    let mut kept = vec![true; coefficients.len()];
    for at in falling(-&sizes) {
        if at > 0 {
            negligible -= sizes[at].powi(2);
            kept[groups.first(at)] = negligible < 0.0;
        }
    }
    let listed = coefficients.into_iter().enumerate();
    listed.filter_map(|(at, own)| kept[groups.first(at)].then_some(own)).collect()
}

/// A mean square that is robust to a few outliers.
fn typical_square(values: &Array1<f64>) -> f64 {
    let squares = sorted(values.iter().map(|value| value * value));
    let cap = squares[(tuning::TYPICAL_QUANTILE * (squares.len() - 1) as f64) as usize];
    squares.iter().map(|square| square.min(cap)).sum::<f64>() / squares.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pruning_drops_what_is_negligible_together_but_never_the_constant() {
        let listed = [0.0, 0.2, 3.0, -0.1, 0.25].into_iter().enumerate();
        let families = crate::terms::tests::legendre(5, 1);
        let kept = pruned(&families, listed.map(|(k, c)| (Term::single(k, 1), c)).collect(), 0.07);
        assert_eq!(kept.iter().map(|own| own.1).collect::<Vec<_>>(), [0.0, 3.0, 0.25]);
    }
}
