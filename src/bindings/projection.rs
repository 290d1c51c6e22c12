//! Bindings of a projection's search.

use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2, ToPyArray,
};
use pyo3::prelude::*;

use super::basis::PyFamilies;
use super::indices::{Indices, index_set};
use super::{detached, row_major};
use crate::projection::{Sample, Search};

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

#[pyclass(module = "sparsechaos._core")]
struct ProjectionSearch {
    search: Search,
    dim: usize,
}

#[pymethods]
impl ProjectionSearch {
    /// `grid` has the standard variables at the middles of equal cells of normal scores, from
    /// -`reach` to `reach`.
    #[new]
    fn new(
        families: &PyFamilies,
        start: Indices,
        grid: PyReadonlyArray2<f64>,
        reach: f64,
        tolerance: f64,
    ) -> PyResult<Self> {
        let (py, grid) = (grid.py(), (row_major(&grid)?.to_owned(), reach));
        let new = |job: &_| Search::new(job, families.0.clone(), &start.0, grid, tolerance);
        Ok(Self { search: detached(py, start.0.len(), new)?, dim: families.0.dim() })
    }

    #[getter]
    fn sizes(&self) -> [usize; 2] {
        self.search.sizes()
    }

    /// Turns `points` into normal scores in place, and gives their weights.
    fn place<'py>(&self, mut points: PyReadwriteArray2<'py, f64>) -> PyResult<Values<'py>> {
        let (py, points) = (points.py(), points.as_array_mut());
        Ok(detached(py, usize::MAX, |job| self.search.place(job, points))?.into_pyarray(py))
    }

    fn advance(&mut self, py: Python<'_>, sample: Points<'_>, fresh: Points<'_>) -> PyResult<bool> {
        let (sample, fresh) = (sample.sample()?, fresh.sample()?);
        detached(py, usize::MAX, |job| self.search.advance(job, &sample, &fresh))
    }

    /// The terms, their coefficients, and the loss.
    #[getter]
    fn best<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, Values<'py>, f64)> {
        let Search { best, loss, .. } = &self.search;
        Ok((index_set(py, self.dim, &best.terms)?, best.coefficients.to_pyarray(py), *loss))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ProjectionSearch>()
}
