//! Bindings of the steps of a projection.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;

use super::basis::PyFamilies;
use super::indices::{Indices, Pairs, index_set};
use super::{detached, row_major};
use crate::error::Result;
use crate::projection::{self, Sample, Series};
use crate::require;

type Vector<'py> = PyReadonlyArray1<'py, f64>;
type Values<'py> = Bound<'py, PyArray1<f64>>;

/// Points, their weights, and the function's values.
#[derive(FromPyObject)]
struct Points<'py>(PyReadonlyArray2<'py, f64>, Vector<'py>, Vector<'py>);

impl Points<'_> {
    fn sample(&self) -> PyResult<Sample<'_>> {
        Ok(Sample::new(row_major(&self.0)?, self.1.as_slice()?, self.2.as_slice()?)?)
    }
}

fn series(families: &PyFamilies, Indices(terms): Indices, coefficients: &[f64]) -> Result<Series> {
    require!(
        !terms.is_empty() && terms.len() == coefficients.len(),
        "each term needs one coefficient"
    );
    families.0.basis(&terms)?;
    Ok(Series { terms, coefficients: coefficients.to_vec().into() })
}

/// Turns `points` into normal scores in place, and gives their weights.
#[pyfunction]
fn induced_scores<'py>(
    families: &PyFamilies,
    pairs: Pairs<'py>,
    grid: PyReadonlyArray2<'py, f64>,
    reach: f64,
    mut points: PyReadwriteArray2<f64>,
) -> PyResult<Values<'py>> {
    let (py, terms, grid, points) =
        (grid.py(), pairs.terms()?, row_major(&grid)?, points.as_array_mut());
    let scores =
        |job: &_| projection::induced_scores(job, &families.0, terms, (grid, reach), points);
    Ok(detached(py, usize::MAX, scores)?.into_pyarray(py))
}

/// The terms and coefficients of the fit to a `sample`, and its loss on `fresh` points.
#[pyfunction]
fn projection_fit<'py>(
    families: &PyFamilies,
    terms: Indices,
    guess: Vector<'py>,
    sample: Points<'py>,
    fresh: Points<'py>,
    tolerance: f64,
) -> PyResult<(Bound<'py, PyAny>, Values<'py>, f64)> {
    let (py, guess) = (guess.py(), series(families, terms, guess.as_slice()?)?);
    let (sample, fresh) = (sample.sample()?, fresh.sample()?);
    let (loss, found) = detached(py, usize::MAX, |job| {
        let found = guess.fitted(job, &families.0, &sample, tolerance)?;
        Ok((found.loss(job, &families.0, &fresh)?, found))
    })?;
    Ok((index_set(py, families.0.dim(), &found.terms)?, found.coefficients.into_pyarray(py), loss))
}

#[pyfunction]
fn further_terms<'py>(
    families: &PyFamilies,
    terms: Indices,
    coefficients: Vector<'py>,
    sample: Points<'py>,
    tolerance: f64,
    affordable: usize,
) -> PyResult<(Bound<'py, PyAny>, Values<'py>)> {
    let (py, sample) = (coefficients.py(), sample.sample()?);
    let fit = series(families, terms, coefficients.as_slice()?)?;
    let further = |job: &_| fit.further_terms(job, &families.0, &sample, tolerance, affordable);
    let (terms, gains) = detached(py, usize::MAX, further)?;
    Ok((index_set(py, families.0.dim(), &terms)?, gains.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(induced_scores, module)?)?;
    module.add_function(wrap_pyfunction!(projection_fit, module)?)?;
    module.add_function(wrap_pyfunction!(further_terms, module)?)
}
