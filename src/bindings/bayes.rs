//! Bindings of the sparse Bayesian polynomial.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::basis::PyFamilies;
use super::indices::{Indices, index_set};
use super::{detached, row_major};
use crate::bayes::{Bounds, Candidates, Fit, Learner, MAX_DEGREE, Runs};
use crate::indices::IndexSet;
use crate::terms::Term;

/// Least squares that leaves nothing but rounding.
#[pyclass(frozen, get_all, module = "sparsechaos._core")]
struct Exact {
    indices: Py<PyAny>,
    coefficients: Py<PyArray1<f64>>,
    loo: f64,
    corrected_loo: f64,
}

/// The posterior mean under these prior `variances` and this `noise`. The constant comes first.
#[pyclass(frozen, get_all, module = "sparsechaos._core")]
struct Estimate {
    indices: Py<PyAny>,
    coefficients: Py<PyArray1<f64>>,
    variances: Py<PyArray1<f64>>,
    noise: f64,
    curvature: Option<f64>,
    left_out: Py<PyArray1<f64>>,
    freedom: f64,
}

/// The fit without each fold. A fold with no rows gives the fit to all the runs.
///
/// The `bounds` are the imposed terms, q, the most inputs in a term, and the most bytes in a matrix.
#[pyfunction]
fn bayes(
    families: &PyFamilies,
    z: PyReadonlyArray2<f64>,
    y: PyReadonlyArray1<f64>,
    folds: Vec<Vec<usize>>,
    bounds: (Option<Indices>, Option<f64>, Option<usize>, Option<f64>),
    link: bool,
) -> PyResult<Vec<Py<PyAny>>> {
    let (py, runs) = (z.py(), Runs::new(row_major(&z)?, row_major(&y)?)?);
    let imposed = bounds.0.map(|terms| IndexSet::of(&terms.0));
    let bounds = Bounds { imposed, q: bounds.1, max_interaction: bounds.2, matrix_bytes: bounds.3 };
    let fits = detached(py, usize::MAX, |job| {
        let candidates = Candidates::new(job, families.0.clone(), bounds, runs.len())?;
        Learner { job, candidates, link }.folds(&runs, &folds)
    })?;
    fits.into_iter().map(|fit| converted(py, families.0.dim(), fit)).collect()
}

fn converted(py: Python<'_>, dim: usize, fit: Fit) -> PyResult<Py<PyAny>> {
    let array = |values: Vec<f64>| values.into_pyarray(py).unbind();
    let after = |first: f64, rest: ndarray::Array1<f64>| {
        array(std::iter::once(first).chain(rest).collect())
    };
    match fit {
        Fit::Exact(fit) => {
            let indices = index_set(py, dim, &fit.terms)?.unbind();
            let (loo, corrected_loo) = (fit.loo, fit.corrected_loo);
            Ok(Py::new(
                py,
                Exact { indices, coefficients: array(fit.coefficients), loo, corrected_loo },
            )?
            .into_any())
        }
        Fit::Posterior(fit) => {
            let estimate = Estimate {
                indices: index_set(py, dim, &[vec![Term::default()], fit.next.terms].concat())?
                    .unbind(),
                coefficients: after(fit.solution.constant, fit.solution.coefficients),
                variances: after(1.0, fit.variances),
                noise: fit.noise,
                curvature: fit.curvature,
                left_out: array(fit.solution.left_out.to_vec()),
                freedom: 1.0 + fit.explained.iter().sum::<f64>(),
            };
            Ok(Py::new(py, estimate)?.into_any())
        }
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("BAYES_DEGREE", MAX_DEGREE)?;
    module.add_class::<Exact>()?;
    module.add_class::<Estimate>()?;
    module.add_function(wrap_pyfunction!(bayes, module)?)
}
