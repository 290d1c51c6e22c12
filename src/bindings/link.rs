//! Bindings of the link between an output and a latent function.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use super::{AnyShape, Mapped, Vector, mapped};
use crate::link;

/// The names of the parameters in a file.
const NAMES: [&str; 4] = ["curvature", "shift", "scale", "ceiling"];

/// y = (exp(shift + scale h) - 1) / curvature, and a straight line beyond the `ceiling`.
#[pyclass(frozen, eq, module = "sparsechaos._core")]
#[derive(PartialEq)]
pub struct Link(pub link::Link);

#[pymethods]
impl Link {
    #[new]
    fn new(curvature: f64, shift: f64, scale: f64, ceiling: f64) -> Self {
        Self(link::Link { curvature, shift, scale, ceiling })
    }

    #[staticmethod]
    fn for_values(y: Vector<'_>, curvature: f64) -> PyResult<Self> {
        Ok(Self(link::Link::for_values(y.as_array(), curvature)?))
    }

    #[getter]
    fn curvature(&self) -> f64 {
        self.0.curvature
    }

    fn latent<'py>(&self, y: AnyShape<'py>) -> Mapped<'py> {
        mapped(&y, |y| self.0.latent(y))
    }

    fn output<'py>(&self, latent: AnyShape<'py>) -> Mapped<'py> {
        mapped(&latent, |latent| self.0.output(latent))
    }

    fn slope<'py>(&self, latent: AnyShape<'py>) -> Mapped<'py> {
        mapped(&latent, |latent| self.0.slope(latent))
    }

    fn magnification<'py>(&self, latent: AnyShape<'py>, at_runs: Vector<'py>) -> Mapped<'py> {
        mapped(&latent, self.0.magnification(at_runs.as_array()))
    }

    fn stored<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        NAMES.into_iter().zip(<[f64; 4]>::from(self.__getnewargs__())).into_py_dict(py)
    }

    #[staticmethod]
    fn restored(stored: &Bound<'_, PyAny>) -> PyResult<Self> {
        let [curvature, shift, scale, ceiling] =
            NAMES.map(|name| stored.call_method1("number", (name,))?.extract::<f64>());
        let link = Self::new(curvature?, shift?, scale?, ceiling?);
        let rises = link.0.curvature * link.0.scale > 0.0;
        rises.then_some(link).ok_or_else(|| PyValueError::new_err("a link does not rise"))
    }

    fn __getnewargs__(&self) -> (f64, f64, f64, f64) {
        (self.0.curvature, self.0.shift, self.0.scale, self.0.ceiling)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Link>()
}
