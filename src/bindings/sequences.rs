//! Bindings of the sequences kernels.

use numpy::PyArray2;
use pyo3::prelude::*;

use super::computed_matrix;
use crate::sequences::{self, Stretch};

/// Points `start` to `start + n` of the Sobol' sequence, scrambled if there is a seed.
#[pyfunction]
fn sobol(
    py: Python<'_>,
    n: usize,
    dim: usize,
    start: u64,
    seed: Option<u64>,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    computed_matrix(py, (n, dim), n.saturating_mul(dim), |job, points| {
        sequences::sobol(job, Stretch { dim, start, seed }, points)
    })
}

/// Points `start` to `start + n` of the Halton sequence, scrambled if there is a seed.
#[pyfunction]
fn halton(
    py: Python<'_>,
    n: usize,
    dim: usize,
    start: u64,
    seed: Option<u64>,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    computed_matrix(py, (n, dim), n.saturating_mul(dim), |job, points| {
        sequences::halton(job, Stretch { dim, start, seed }, points)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sobol, module)?)?;
    module.add_function(wrap_pyfunction!(halton, module)?)
}
