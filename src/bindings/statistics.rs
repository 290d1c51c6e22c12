//! Bindings of the statistics of expansions and emulators.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::indices::Pairs;
use super::{detached, row_major};
use crate::statistics;

type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;

#[pyfunction]
fn conditional_mean<'py>(
    py: Python<'py>,
    pairs: Pairs<'py>,
    coefficients: PyReadonlyArray2<f64>,
    loadings: Vec<f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let terms = pairs.terms()?;
    let coefficients = row_major(&coefficients)?;
    let by_degree = detached(py, coefficients.len(), |job| {
        statistics::conditional_mean(job, terms, coefficients, &loadings)
    })?;
    Ok(by_degree.into_pyarray(py))
}

#[pyfunction]
fn with_errors<'py>(
    py: Python<'py>,
    predictions: PyReadonlyArray1<f64>,
    stds: PyReadonlyArray1<f64>,
    scores: PyReadonlyArray1<f64>,
    variance: f64,
) -> PyResult<Vector<'py>> {
    let predictions = row_major(&predictions)?;
    let stds = stds.as_slice()?;
    let scores = row_major(&scores)?;
    let values = detached(py, scores.len(), |_| {
        statistics::with_errors(predictions, stds, scores, variance)
    })?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn standard_errors<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<f64>,
    points: Vec<i64>,
    weights: Option<Vec<f64>>,
) -> PyResult<(Vector<'py>, Vector<'py, usize>)> {
    let values = row_major(&values)?;
    let weights = weights.unwrap_or_else(|| vec![1.0; points.len()]);
    let (errors, counts) =
        detached(py, values.len(), |_| statistics::standard_errors(values, &points, &weights))?;
    Ok((errors.into_pyarray(py), counts.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(conditional_mean, module)?)?;
    module.add_function(wrap_pyfunction!(with_errors, module)?)?;
    module.add_function(wrap_pyfunction!(standard_errors, module)?)
}
