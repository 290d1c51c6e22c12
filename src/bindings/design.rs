//! Bindings of the kernels that look for patterns in a set of runs.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::{Matrix, Vector, detached, row_major};
use crate::{design, weights};

#[pyfunction]
fn stratified_start(py: Python<'_>, levels: PyReadonlyArray2<f64>) -> PyResult<usize> {
    let levels = row_major(&levels)?;
    detached(py, levels.len(), |job| design::stratified_start(job, levels))
}

#[pyfunction]
fn largest_excess(expected: Vector<'_>, size: usize, level: f64) -> Option<usize> {
    design::largest_excess(expected.as_array(), size, level)
}

#[pyfunction]
fn dependent_pairs(
    z: Matrix<'_>,
    columns: Vec<usize>,
    size: usize,
    level: f64,
) -> PyResult<Vec<[usize; 2]>> {
    let points = z.as_array();
    let work = points.len().saturating_mul(columns.len());
    detached(z.py(), work, |job| design::dependent_pairs(job, points, &columns, size, level))
}

#[pyfunction]
fn balanced<'py>(features: Matrix<'py>, ridge: f64) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let py = features.py();
    let features = features.as_array().as_standard_layout().into_owned();
    Ok(detached(py, usize::MAX, |job| weights::balanced(job, &features, ridge))?.into_pyarray(py))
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
    module.add_function(wrap_pyfunction!(dependent_pairs, module)?)?;
    module.add("LEAST_SHARE", design::LEAST_SHARE)?;
    module.add_function(wrap_pyfunction!(largest_excess, module)?)?;
    module.add_function(wrap_pyfunction!(balanced, module)?)?;
    module.add_function(wrap_pyfunction!(collinear, module)?)
}
