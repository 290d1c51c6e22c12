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
fn design_weights<'py>(
    scores: Matrix<'py>,
    others: Matrix<'py>,
    distinct: f64,
    bounds: (f64, f64),
) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
    let (py, features) = (scores.py(), (scores.as_array(), others.as_array()));
    let found =
        detached(py, usize::MAX, |job| weights::design_weights(job, features, distinct, bounds))?;
    Ok(found.map(|weights| weights.into_pyarray(py)))
}

#[pyfunction]
fn distinct_values<'py>(z: Matrix<'py>, most: usize) -> Bound<'py, PyArray1<i64>> {
    let points = z.as_array();
    z.py().detach(|| design::distinct_values(points, most)).into_pyarray(z.py())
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
    module.add_function(wrap_pyfunction!(design_weights, module)?)?;
    module.add_function(wrap_pyfunction!(distinct_values, module)?)?;
    module.add_function(wrap_pyfunction!(collinear, module)?)
}
