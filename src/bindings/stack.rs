//! Bindings of the errors of a weighted sum of models.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use super::Matrix;
use crate::error::Result;
use crate::{require, stack};

type Combined<'py> = PyResult<Bound<'py, PyArray2<f64>>>;

fn combined(
    weights: &[f64],
    matrices: &[Matrix<'_>],
    combine: fn(&stack::Members<'_>) -> Result<Array2<f64>>,
) -> Result<Array2<f64>> {
    require!(weights.len() == matrices.len(), "each model needs one weight");
    combine(&Vec::from_iter(weights.iter().zip(matrices).map(|(&w, own)| (w, own.as_array()))))
}

#[pyfunction]
fn stacked_covariance<'py>(
    py: Python<'py>,
    weights: Vec<f64>,
    each: Vec<Matrix<'py>>,
) -> Combined<'py> {
    Ok(combined(&weights, &each, stack::covariance)?.into_pyarray(py))
}

#[pyfunction]
fn stacked_errors<'py>(
    py: Python<'py>,
    weights: Vec<f64>,
    each: Vec<Matrix<'py>>,
) -> Combined<'py> {
    Ok(combined(&weights, &each, stack::errors)?.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(stacked_covariance, module)?)?;
    module.add_function(wrap_pyfunction!(stacked_errors, module)?)
}
