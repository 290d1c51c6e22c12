//! The `sparsechaos._core` module. Bindings only convert; the work is in the kernels.

mod basis;
mod bayes;
mod design;
mod indices;
mod process;
mod projection;
mod quadrature;
mod regression;
mod sequences;
mod standardise;
mod statistics;
mod variance_reduction;

use ndarray::{ArrayView, Dimension};
use numpy::{Element, PyArray2, PyArrayMethods, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::error::{Error, Result, area};
use crate::pool::{self, Job};

pyo3::import_exception!(sparsechaos.errors, InputError);
pyo3::import_exception!(sparsechaos.errors, SizeError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(message) => InputError::new_err(message),
            Error::TooLarge(message) => SizeError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

/// Runs a kernel of about `work` operations, detached from the interpreter and answering signals.
fn detached<R: Send>(
    py: Python<'_>,
    work: usize,
    kernel: impl FnOnce(&Job) -> Result<R> + Send,
) -> PyResult<R> {
    let mut signal = Ok(());
    let result = py.detach(|| {
        let interrupted = || {
            signal = Python::try_attach(still_wanted).unwrap_or(Ok(()));
            signal.is_err()
        };
        pool::run(work, interrupted, kernel)
    });
    signal?;
    Ok(result?)
}

/// Only the main thread sees signals. A worker of `fan_out` asks whether its caller has given up.
fn still_wanted(py: Python<'_>) -> PyResult<()> {
    py.check_signals()?;
    py.import("sparsechaos._threads")?.call_method0("checkpoint").map(drop)
}

/// A view of an array, if it is row-major and aligned. NumPy allows strides that Rust does not.
fn row_major<'a, T: Element, D: Dimension>(
    array: &'a PyReadonlyArray<'_, T, D>,
) -> PyResult<ArrayView<'a, T, D>> {
    let view = array.as_slice().ok().filter(|_| array.is_c_contiguous());
    let view = view.and_then(|values| ArrayView::from_shape(array.dims(), values).ok());
    view.ok_or_else(|| InputError::new_err("an array must be row-major and aligned"))
}

/// A new row-major matrix, every entry of which `kernel` must write.
///
/// NumPy allocates it: that gets huge pages, and a `MemoryError` in place of an abort.
fn computed_matrix<'py>(
    py: Python<'py>,
    (rows, columns): (usize, usize),
    work: usize,
    kernel: impl FnOnce(&Job, &mut [f64]) -> Result<()> + Send,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    area(rows, columns)?;
    let matrix = EMPTY.import(py, "numpy", "empty")?.call1(((rows, columns),))?;
    let matrix = matrix.cast_into::<PyArray2<f64>>()?;
    let mut borrowed = matrix.readwrite();
    let entries = borrowed.as_slice_mut()?;
    detached(py, work, |job| kernel(job, entries))?;
    Ok(matrix)
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    basis::register(module)?;
    bayes::register(module)?;
    design::register(module)?;
    indices::register(module)?;
    process::register(module)?;
    projection::register(module)?;
    quadrature::register(module)?;
    regression::register(module)?;
    sequences::register(module)?;
    standardise::register(module)?;
    statistics::register(module)?;
    variance_reduction::register(module)
}
