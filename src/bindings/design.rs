//! Bindings of the kernels that look for patterns in a set of runs.

use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use super::{detached, row_major};
use crate::design;

#[pyfunction]
fn stratified_start(py: Python<'_>, levels: PyReadonlyArray2<f64>) -> PyResult<usize> {
    let levels = row_major(&levels)?;
    detached(py, levels.len(), |job| design::stratified_start(job, levels))
}

#[pyfunction]
fn rank_correlations<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let values = row_major(&values)?;
    let work = values.len().saturating_mul(values.ncols());
    Ok(detached(py, work, |job| design::rank_correlations(job, values))?.into_pyarray(py))
}

#[pyfunction]
fn collinear(
    py: Python<'_>,
    z: PyReadonlyArray2<f64>,
    most: usize,
) -> PyResult<Option<(usize, usize)>> {
    let z = row_major(&z)?;
    detached(py, z.len().saturating_mul(z.ncols()), |job| design::collinear(job, z, most))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(stratified_start, module)?)?;
    module.add_function(wrap_pyfunction!(rank_correlations, module)?)?;
    module.add_function(wrap_pyfunction!(collinear, module)?)
}
