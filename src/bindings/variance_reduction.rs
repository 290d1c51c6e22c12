//! Bindings of the greedy choice of runs.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::{detached, row_major};
use crate::variance_reduction::{self, Uncertainty};

/// An output's covariance, the variances of its runs, and its weights.
type Output<'py> =
    (PyReadonlyArray2<'py, f64>, PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);

#[pyfunction]
fn most_informative(
    py: Python<'_>,
    outputs: Vec<Output<'_>>,
    allowed: Vec<bool>,
    given: usize,
    count: usize,
) -> PyResult<Vec<usize>> {
    let mut uncertainties = Vec::new();
    for (covariance, totals, weights) in &outputs {
        let covariance = row_major(covariance)?;
        uncertainties.push(Uncertainty::new(covariance, totals.as_slice()?, weights.as_slice()?)?);
    }
    let work = allowed.len().saturating_pow(2).saturating_mul(given.saturating_add(count));
    detached(py, work, |job| {
        variance_reduction::most_informative(job, uncertainties, &allowed, given, count)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(most_informative, module)?)
}
