//! Bindings of the kernels of a Gaussian process.

use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::{computed_matrix, row_major};
use crate::process::{Correlation, Kernel};

type Matrix<'py> = Bound<'py, PyArray2<f64>>;

#[pyclass(frozen, name = "Kernel", module = "sparsechaos._core")]
struct PyKernel(Kernel);

#[pymethods]
impl PyKernel {
    #[new]
    fn new(correlation: &str, runs: PyReadonlyArray2<f64>) -> PyResult<Self> {
        Ok(Self(Kernel::new(Correlation::named(correlation)?, row_major(&runs)?)?))
    }

    /// Points by runs.
    fn matrix<'py>(&self, points: PyReadonlyArray2<'py, f64>) -> PyResult<Matrix<'py>> {
        let (py, points) = (points.py(), row_major(&points)?);
        let shape = (points.nrows(), self.0.runs());
        computed_matrix(py, shape, self.0.work(shape.0), |job, out| self.0.matrix(job, points, out))
    }

    /// The weighted sums as one column.
    fn evaluate<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        weights: PyReadonlyArray1<f64>,
    ) -> PyResult<Matrix<'py>> {
        let (py, points, weights) = (points.py(), row_major(&points)?, weights.as_slice()?);
        computed_matrix(py, (points.nrows(), 1), self.0.work(points.nrows()), |job, out| {
            self.0.evaluate(job, points, weights, out)
        })
    }

    /// Points by coordinates.
    fn gradient<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        weights: PyReadonlyArray1<f64>,
    ) -> PyResult<Matrix<'py>> {
        let (py, points, weights) = (points.py(), row_major(&points)?, weights.as_slice()?);
        computed_matrix(py, points.dim(), self.0.work(points.nrows()), |job, out| {
            self.0.gradient(job, points, weights, out)
        })
    }

    /// Points by coordinates.
    fn stretch<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        weights: PyReadonlyArray1<f64>,
    ) -> PyResult<Matrix<'py>> {
        let (py, points, weights) = (points.py(), row_major(&points)?, weights.as_slice()?);
        computed_matrix(py, points.dim(), self.0.work(points.nrows()), |job, out| {
            self.0.stretch(job, points, weights, out)
        })
    }

    /// A column of sums with each point's own weights, and then their gradients.
    fn contract<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        weights: PyReadonlyArray2<f64>,
    ) -> PyResult<Matrix<'py>> {
        let (py, points) = (points.py(), row_major(&points)?);
        let weights = row_major(&weights)?.to_slice().unwrap_or_default();
        let shape = (points.nrows(), 1 + points.ncols());
        computed_matrix(py, shape, self.0.work(shape.0), |job, out| {
            self.0.contract(job, points, weights, out)
        })
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyKernel>()
}
