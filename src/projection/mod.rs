//! The steps of a cheap function's projection on polynomials: points, a fit, and further terms.

mod candidates;
mod sample;
mod search;

use ndarray::{Array1, ArrayView2};
use sample::induced_scores;
pub use search::Search;

use crate::basis::Grouped;
use crate::error::Result;
use crate::linalg::{falling, flat};
use crate::pool::Job;
use crate::require;
use crate::terms::{Families, Term};

/// The share of the loss, or of the tolerance, that is not worth more terms or iterations.
pub const NEGLIGIBLE: f64 = 0.1;
/// The weights keep the condition number near 10, so this many conjugate gradients gain three digits.
const STEPS: usize = 10;
/// A smaller loss is measured in double precision.
const SINGLE_LOSS: f64 = 1e-9;

/// Points, the square roots of their quadrature weights, and the function's values.
pub struct Sample<'a> {
    z: ArrayView2<'a, f64>,
    roots: Array1<f64>,
    /// The values, times the square roots of the weights. All residuals are weighted likewise.
    values: Array1<f64>,
}

impl<'a> Sample<'a> {
    pub fn new(z: ArrayView2<'a, f64>, weights: &[f64], values: &[f64]) -> Result<Self> {
        require!(
            z.nrows() == weights.len() && z.nrows() == values.len(),
            "each point needs a weight and a value"
        );
        require!(
            values.iter().all(|value| value.is_finite()),
            "The function to project is not finite."
        );
        let roots = ndarray::aview1(weights).sqrt();
        Ok(Self { z, values: &roots * &ndarray::aview1(values), roots })
    }

    fn residuals(&self, job: &Job, terms: &Grouped, c: &Array1<f64>) -> Result<Array1<f64>> {
        let residuals = &self.values - self.sum(job, terms, c)?;
        if (SINGLE_LOSS..f64::INFINITY).contains(&residuals.dot(&residuals)) {
            return Ok(residuals);
        }
        Ok(&self.values
            - Array1::from(terms.basis().sum(job, self.z, flat(c.view()))?) * &self.roots)
    }

    fn sum(&self, job: &Job, terms: &Grouped, c: &Array1<f64>) -> Result<Array1<f64>> {
        terms.sum(job, self.z, flat(self.roots.view()), flat(c.view())).map(Array1::from)
    }

    fn matches(&self, job: &Job, terms: &Grouped, residuals: &Array1<f64>) -> Result<Array1<f64>> {
        terms.matches(job, self.z, flat((residuals * &self.roots).view())).map(Array1::from)
    }
}

/// A polynomial, whose first term is the constant.
pub struct Series {
    pub terms: Vec<Term>,
    pub coefficients: Array1<f64>,
}

impl Series {
    fn residuals(
        &self,
        job: &Job,
        families: &Families,
        sample: &Sample<'_>,
    ) -> Result<Array1<f64>> {
        sample.residuals(job, &Grouped::new(families.basis(&self.terms)?), &self.coefficients)
    }

    /// The mean squared difference from the function.
    pub fn loss(&self, job: &Job, families: &Families, sample: &Sample<'_>) -> Result<f64> {
        self.residuals(job, families, sample).map(|residuals| residuals.dot(&residuals))
    }

    /// The least-squares fit from this guess, less the terms that are negligible or lost in its noise.
    pub fn fitted(
        &self,
        job: &Job,
        families: &Families,
        sample: &Sample<'_>,
        tolerance: f64,
    ) -> Result<Self> {
        let grouped = Grouped::new(families.basis(&self.terms)?);
        let mut coefficients = self.coefficients.clone();
        let misfit = least_squares(job, &grouped, &mut coefficients, sample, tolerance)?;
        let mut squares = families.groups(&self.terms).means(coefficients.pow2()).to_vec();
        squares[0] = f64::INFINITY;
        let mut kept = largest(&squares, NEGLIGIBLE * tolerance);
        kept.retain(|&term| term == 0 || squares[term] > misfit / sample.roots.len() as f64);
        kept.sort_unstable();
        let terms = kept.iter().map(|&term| self.terms[term].clone()).collect();
        Ok(Self { terms, coefficients: kept.iter().map(|&term| coefficients[term]).collect() })
    }
}

/// Improves the coefficients, and gives the misfit. The steps are in single precision, so a great
/// gain is checked, and followed by more steps.
fn least_squares(
    job: &Job,
    terms: &Grouped,
    coefficients: &mut Array1<f64>,
    sample: &Sample<'_>,
    tolerance: f64,
) -> Result<f64> {
    let mut before = f64::INFINITY;
    loop {
        let residuals = sample.residuals(job, terms, coefficients)?;
        let first = residuals.dot(&residuals);
        let misfit = conjugate_gradients(job, terms, coefficients, sample, residuals, tolerance)?;
        let gaining = misfit < NEGLIGIBLE * first && first < NEGLIGIBLE * before;
        if !gaining {
            return Ok(misfit);
        }
        before = first;
    }
}

/// Steps on the normal equations, from coefficients that have these residuals. Gives the misfit.
fn conjugate_gradients(
    job: &Job,
    terms: &Grouped,
    coefficients: &mut Array1<f64>,
    sample: &Sample<'_>,
    mut residuals: Array1<f64>,
    tolerance: f64,
) -> Result<f64> {
    let (mut direction, mut previous) = (Array1::zeros(coefficients.len()), 1.0);
    for _ in 0..STEPS {
        // The Gram matrix is near the identity, so the gradient's square is what is left to gain.
        let gradient = sample.matches(job, terms, &residuals)?;
        let size = gradient.dot(&gradient);
        let enough = NEGLIGIBLE * f64::max(NEGLIGIBLE * residuals.dot(&residuals), tolerance);
        if !(size > enough && size.is_finite()) {
            break;
        }
        direction = direction * (size / previous) + gradient;
        let image = sample.sum(job, terms, &direction)?;
        let length = size / image.dot(&image);
        if !length.is_normal() {
            break;
        }
        coefficients.scaled_add(length, &direction);
        residuals.scaled_add(-length, &image);
        previous = size;
        // A step leaves about a quarter of what there was to gain.
        if size * length < 3.0 * enough {
            break;
        }
    }
    Ok(residuals.dot(&residuals))
}

/// The positions of the squares in falling order, without the smallest ones whose sum is within
/// `allowed`.
fn largest(squares: &[f64], mut allowed: f64) -> Vec<usize> {
    let mut ranked = falling(squares.iter().copied());
    while let Some(&last) =
        ranked.last().filter(|&&last| squares[last] <= allowed && squares[last].is_finite())
    {
        allowed -= squares[last];
        ranked.pop();
    }
    ranked
}
