//! Bindings of what held-out runs say of an emulator's errors.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::{AnyShape, Mapped, Matrix, Vector, mapped};
use crate::held_out::{calibration, distribution, trend};
use crate::normal;

#[pyfunction]
fn held_out_scores<'py>(
    py: Python<'py>,
    residuals: Matrix<'py>,
    variances: Matrix<'py>,
    weights: Option<Vec<f64>>,
    pooled: bool,
) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
    let scores = calibration::scores(
        residuals.as_array(),
        variances.as_array(),
        weights.as_deref(),
        pooled,
    )?;
    Ok(scores.into_iter().map(|own| own.into_pyarray(py)).collect())
}

#[pyfunction]
fn score_multiplier(scores: Vector<'_>, confidence: f64) -> f64 {
    calibration::multiplier(&scores.as_array().to_vec(), confidence)
}

/// The sinh-arcsinh distribution, with mean 0 and variance 1.
#[pyclass(frozen, module = "sparsechaos._core")]
struct ScoreDistribution(distribution::ScoreDistribution);

#[pymethods]
impl ScoreDistribution {
    #[new]
    fn new(skew: f64, tail_weight: f64) -> Self {
        Self(distribution::ScoreDistribution::new(skew, tail_weight))
    }

    #[staticmethod]
    fn fitted(scores: Vector<'_>) -> Self {
        Self(distribution::ScoreDistribution::fitted(&scores.as_array().to_vec()))
    }

    #[getter]
    fn skew(&self) -> f64 {
        self.0.skew
    }

    #[getter]
    fn tail_weight(&self) -> f64 {
        self.0.tail_weight
    }

    /// The scores that have the same probabilities as these standard normal values.
    #[pyo3(name = "from_normal")]
    fn scores<'py>(&self, normals: AnyShape<'py>) -> Mapped<'py> {
        mapped(&normals, |normal| self.0.score(normal))
    }

    /// The probability of a lower score.
    fn below<'py>(&self, scores: AnyShape<'py>) -> Mapped<'py> {
        mapped(&scores, |score| normal::cdf(self.0.normal(score)))
    }

    /// The probability of a higher score.
    fn above<'py>(&self, scores: AnyShape<'py>) -> Mapped<'py> {
        mapped(&scores, |score| normal::cdf(-self.0.normal(score)))
    }
}

/// How the mean and the size of an output's errors follow its value. A new one is flat.
#[pyclass(frozen, module = "sparsechaos._core")]
struct ErrorTrend(trend::ErrorTrend);

#[pymethods]
impl ErrorTrend {
    #[new]
    fn new() -> Self {
        Self(trend::ErrorTrend::default())
    }

    #[staticmethod]
    fn fitted(
        y: Vector<'_>,
        held_out: Vector<'_>,
        predictions: Vector<'_>,
        variances: Vector<'_>,
    ) -> PyResult<Self> {
        Ok(Self(trend::ErrorTrend::fitted(
            y.as_array(),
            held_out.as_array(),
            predictions.as_array(),
            variances.as_array(),
        )?))
    }

    #[getter]
    fn scores<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.scores)
    }

    fn biases<'py>(&self, predictions: AnyShape<'py>) -> Mapped<'py> {
        mapped(&predictions, |prediction| self.0.bias(prediction))
    }

    fn factors<'py>(&self, predictions: AnyShape<'py>) -> Mapped<'py> {
        mapped(&predictions, |prediction| self.0.factor(prediction))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ErrorTrend>()?;
    module.add_class::<ScoreDistribution>()?;
    module.add_function(wrap_pyfunction!(held_out_scores, module)?)?;
    module.add_function(wrap_pyfunction!(score_multiplier, module)?)
}
