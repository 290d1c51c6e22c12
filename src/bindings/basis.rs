//! Bindings of the kernels that work on a basis.

use std::sync::Arc;

use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use super::indices::Pairs;
use super::standardise::PyStandardiser;
use super::{InputError, computed_matrix, detached, row_major};
use crate::basis::Basis;
use crate::error::area;
use crate::moments;
use crate::path::{self, Rule};
use crate::polynomials::Recurrence;
use crate::terms::Families;

type Matrix<'py> = Bound<'py, PyArray2<f64>>;
type Vector<'py> = PyReadonlyArray1<'py, f64>;

#[pyclass(frozen, name = "Basis", module = "sparsechaos._core")]
pub struct PyBasis(pub Basis);

#[pyclass(frozen, name = "Families", module = "sparsechaos._core")]
pub struct PyFamilies(pub Arc<Families>);

#[pymethods]
impl PyFamilies {
    /// Each of the `unordered` inputs comes with the values of z that stand for its labels.
    #[new]
    #[pyo3(signature = (recurrences, unordered=Vec::new()))]
    fn new(
        recurrences: Vec<(Vector<'_>, Vector<'_>)>,
        unordered: Vec<(usize, Vec<f64>)>,
    ) -> PyResult<Self> {
        let convert =
            |(a, b): &(Vector, Vector)| Ok(Recurrence::new(a.as_slice()?, b.as_slice()?)?);
        let mut families = Families(recurrences.iter().map(convert).collect::<PyResult<_>>()?);
        for (input, nodes) in unordered {
            let own = families.0.get_mut(input).filter(|own| own.degree() + 1 == nodes.len());
            own.ok_or_else(|| InputError::new_err("L labels need L - 1 polynomials"))?.nodes =
                nodes;
        }
        Ok(Self(Arc::new(families)))
    }
}

#[pymethods]
impl PyBasis {
    #[new]
    fn new(pairs: Pairs<'_>, families: &PyFamilies) -> PyResult<Self> {
        Ok(Self(families.0.basis_of_set(pairs.terms()?)?))
    }

    /// Ψᵀ, terms by points.
    fn transposed<'py>(&self, py: Python<'py>, z: PyReadonlyArray2<f64>) -> PyResult<Matrix<'py>> {
        let z = row_major(&z)?;
        let shape = (self.0.len(), z.nrows());
        computed_matrix(py, shape, self.0.work(z.nrows()), |job, out| self.0.matrix(job, z, out))
    }

    /// The values, and whether `standardiser` admitted all the points.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<f64>,
        coefficients: PyReadonlyArray2<f64>,
        standardiser: Option<&PyStandardiser>,
    ) -> PyResult<(Matrix<'py>, bool)> {
        let (points, coefficients) = (row_major(&points)?, row_major(&coefficients)?);
        let standardiser = standardiser.map(|wrapped| &wrapped.0);
        let shape = (points.nrows(), coefficients.nrows());
        let mut inside = true;
        let values =
            computed_matrix(py, shape, self.0.work(area(shape.0, shape.1)?), |job, out| {
                inside = self.0.evaluate(job, points, standardiser, coefficients, out)?;
                Ok(())
            })?;
        Ok((values, inside))
    }

    /// Points by (inputs times outputs).
    fn gradient<'py>(
        &self,
        py: Python<'py>,
        z: PyReadonlyArray2<f64>,
        coefficients: PyReadonlyArray2<f64>,
    ) -> PyResult<Matrix<'py>> {
        let (z, coefficients) = (row_major(&z)?, row_major(&coefficients)?);
        let shape = (z.nrows(), area(z.ncols(), coefficients.nrows())?);
        let work = self.0.work(area(z.nrows(), 2 * coefficients.nrows())?);
        computed_matrix(py, shape, work, |job, out| self.0.gradient(job, z, coefficients, out))
    }

    /// Ψᵀr as one row.
    fn correlate<'py>(
        &self,
        py: Python<'py>,
        z: PyReadonlyArray2<f64>,
        r: Vector<'py>,
    ) -> PyResult<Matrix<'py>> {
        let (z, r) = (row_major(&z)?, r.as_slice()?);
        let work = self.0.work(r.len());
        computed_matrix(py, (1, self.0.len()), work, |job, out| self.0.correlate(job, z, r, out))
    }

    /// The terms and the coefficients of the best refit, and its two leave-one-out errors.
    fn path(
        &self,
        z: PyReadonlyArray2<f64>,
        y: Vector<'_>,
        least_angle: bool,
        max_steps: usize,
    ) -> PyResult<(Vec<usize>, Vec<f64>, f64, f64)> {
        let (py, z, y) = (y.py(), row_major(&z)?, y.as_slice()?);
        let rule = if least_angle { Rule::LeastAngle } else { Rule::Pursuit };
        // Threads pay only if a single step is large; many small steps still need Ctrl-C.
        let work = self.0.work(y.len()).saturating_mul(max_steps.min(8));
        let best = detached(py, work, |job| path::best(job, &self.0, z, y, rule, max_steps))?;
        Ok((best.terms, best.coefficients, best.loo, best.corrected_loo))
    }
}

#[pyfunction]
fn higher_moments(
    pairs: Pairs<'_>,
    coefficients: Vector<'_>,
    tables: Vec<PyReadonlyArray3<f64>>,
    work_limit: usize,
) -> PyResult<Option<(f64, f64)>> {
    let (py, terms, coefficients) = (coefficients.py(), pairs.terms()?, coefficients.as_slice()?);
    let tables = tables.iter().map(row_major).collect::<PyResult<Vec<_>>>()?;
    detached(py, work_limit, |job| {
        moments::third_and_fourth(job, terms, coefficients, &tables, work_limit)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyBasis>()?;
    module.add_function(wrap_pyfunction!(higher_moments, module)?)?;
    module.add_class::<PyFamilies>()
}
