//! Bindings of the statistics of expansions and emulators.

use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3,
};
use pyo3::prelude::*;

use super::basis::PyBasis;
use super::indices::Pairs;
use super::{Matrix, detached, row_major};
use crate::shapley::Game;
use crate::{grouping, statistics};

type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;

#[pyfunction]
fn conditional_mean<'py>(
    py: Python<'py>,
    pairs: Pairs<'py>,
    coefficients: PyReadonlyArray2<f64>,
    loadings: Vec<f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let terms = pairs.terms()?;
    let coefficients = row_major(&coefficients)?;
    let by_degree = detached(py, coefficients.len(), |job| {
        statistics::conditional_mean(job, terms, coefficients, &loadings)
    })?;
    Ok(by_degree.into_pyarray(py))
}

#[pyfunction]
fn with_errors<'py>(
    py: Python<'py>,
    predictions: PyReadonlyArray1<f64>,
    stds: PyReadonlyArray1<f64>,
    scores: PyReadonlyArray1<f64>,
    variance: f64,
) -> PyResult<Vector<'py>> {
    let predictions = row_major(&predictions)?;
    let stds = stds.as_slice()?;
    let scores = row_major(&scores)?;
    let values = detached(py, scores.len(), |_| {
        statistics::with_errors(predictions, stds, scores, variance)
    })?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn standard_errors<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<f64>,
    points: Vec<i64>,
    weights: Option<Vec<f64>>,
) -> PyResult<(Vector<'py>, Vector<'py, usize>)> {
    let values = row_major(&values)?;
    let weights = weights.unwrap_or_else(|| vec![1.0; points.len()]);
    let (errors, counts) =
        detached(py, values.len(), |_| statistics::standard_errors(values, &points, &weights))?;
    Ok((errors.into_pyarray(py), counts.into_pyarray(py)))
}

#[pyfunction]
fn skewness_and_kurtosis(values: super::Vector<'_>) -> (f64, f64) {
    statistics::skewness_and_kurtosis(values.as_array())
}

#[pyfunction]
fn systematic_sample<'py>(
    chances: super::Vector<'py>,
    n: u32,
    offset: f64,
) -> PyResult<(Vector<'py, isize>, Vector<'py>)> {
    let drawn = statistics::systematic_sample(chances.as_array(), n as usize, offset)?;
    let rows = PyArray1::from_iter(chances.py(), drawn.iter().map(|own| own.0 as isize));
    Ok((rows, PyArray1::from_iter(chances.py(), drawn.iter().map(|own| own.1))))
}

/// Which terms each group of inputs takes part in.
#[pyclass(frozen, module = "sparsechaos._core")]
struct Grouping(grouping::Grouping);

#[pymethods]
impl Grouping {
    #[new]
    fn new(py: Python<'_>, pairs: Pairs<'_>, groups: Vec<Vec<usize>>) -> PyResult<Self> {
        let terms = pairs.terms()?;
        detached(py, terms.len(), |job| grouping::Grouping::new(job, terms, &groups)).map(Self)
    }

    #[getter]
    fn joint<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_array(py, &self.0.joint)
    }

    fn first_and_total<'py>(&self, squares: Matrix<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        Ok(self.0.first_and_total(squares.as_array())?.into_pyarray(squares.py()))
    }

    fn split_equally<'py>(&self, squares: Matrix<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        Ok(self.0.split_equally(squares.as_array())?.into_pyarray(squares.py()))
    }

    fn intervals<'py>(
        &self,
        py: Python<'py>,
        coefficients: Matrix<'py>,
        errors: PyReadonlyArray3<f64>,
        mixing: Matrix<'py>,
        confidence: f64,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let coefficients = coefficients.as_array();
        let errors = row_major(&errors)?;
        let mixing = mixing.as_array();
        let ends = detached(py, errors.len().saturating_mul(mixing.ncols()), |job| {
            self.0.intervals(job, coefficients, errors, mixing, confidence)
        })?;
        Ok(ends.into_pyarray(py))
    }
}

/// Players that each hold some inputs, among which Shapley effects divide a variance.
#[pyclass(frozen, module = "sparsechaos._core")]
struct ShapleyGame(Game);

#[pymethods]
impl ShapleyGame {
    #[new]
    fn new(factor: Matrix<'_>, players: Vec<Vec<usize>>, seed: u64) -> PyResult<Self> {
        let owned = factor.as_array().to_owned();
        detached(factor.py(), owned.len(), |job| Game::new(job, owned, players, seed)).map(Self)
    }

    fn linear_parts<'py>(&self, slopes: Matrix<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let view = slopes.as_array();
        let parts = detached(slopes.py(), usize::MAX, |job| self.0.linear_parts(job, view))?;
        Ok(parts.into_pyarray(slopes.py()))
    }

    fn sampled_shares<'py>(
        &self,
        basis: &PyBasis,
        left: Matrix<'py>,
        right: Option<Matrix<'py>>,
        kept: Matrix<'py>,
        redrawn: Matrix<'py>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let factors = (left.as_array(), right.as_ref().map(|right| right.as_array()));
        let samples = (kept.as_array(), redrawn.as_array());
        let shares = detached(left.py(), usize::MAX, |job| {
            self.0.sampled_shares(job, &basis.0, factors, samples)
        })?;
        Ok(shares.into_pyarray(left.py()))
    }
}

#[pyfunction]
fn capped_mean(
    values: super::Vector<'_>,
    weights: super::Vector<'_>,
    chance: f64,
) -> PyResult<f64> {
    Ok(statistics::capped_mean(values.as_array(), weights.as_array(), chance)?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(capped_mean, module)?)?;
    module.add_class::<Grouping>()?;
    module.add_class::<ShapleyGame>()?;
    module.add_function(wrap_pyfunction!(skewness_and_kurtosis, module)?)?;
    module.add_function(wrap_pyfunction!(systematic_sample, module)?)?;
    module.add_function(wrap_pyfunction!(conditional_mean, module)?)?;
    module.add_function(wrap_pyfunction!(with_errors, module)?)?;
    module.add_function(wrap_pyfunction!(standard_errors, module)?)
}
