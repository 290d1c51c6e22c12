//! Bindings of Gaussian processes. Their parameters come and go as the dictionaries that files hold.

use std::sync::Arc;

use ndarray::ArrayView2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::basis::PyFamilies;
use super::indices::{Indices, index_set};
use super::link::Link;
use super::{computed_matrix, detached, row_major};
use crate::error::Result;
use crate::pool::Job;
use crate::process::{
    self, Design, Directed, Features, Kernel, Posterior, Process, Response, Search, Shape,
};
use crate::require;
use crate::terms::Term;

type Matrix<'py> = Bound<'py, PyArray2<f64>>;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Parameters {
    trend: TrendParameters,
    log_trend: f64,
    log_nugget: f64,
    axes: KernelParameters,
    directed: Option<KernelParameters>,
    #[pyo3(default = 1.0)]
    prior_weight: f64,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct TrendParameters {
    indices: Indices,
    variances: Vec<f64>,
}

/// The matrices have a row for each term.
#[derive(FromPyObject)]
struct KernelParameters {
    #[pyo3(item)]
    kind: String,
    #[pyo3(item)]
    basis: Indices,
    #[pyo3(item)]
    log_variance: f64,
    #[pyo3(item)]
    log_scales: Vec<f64>,
    #[pyo3(item, default)]
    directions: Vec<Vec<f64>>,
    #[pyo3(item, default)]
    variances: Vec<Vec<f64>>,
}

impl KernelParameters {
    fn kernel(&self, features: Arc<Features>) -> Result<Kernel> {
        let (shape, log_scales) = (Shape::named(&self.kind)?, self.log_scales.clone().into());
        Ok(Kernel { shape, features, log_variance: self.log_variance, log_scales })
    }

    fn on_axes(&self, job: &Job, design: &Design) -> Result<Kernel> {
        let kernel = self.kernel(design.axes(job, self.basis.0.clone())?)?;
        require!(self.log_scales.len() == self.basis.0.len(), "each axis needs one scale");
        Ok(kernel)
    }

    fn directed(&self, job: &Job, design: &Design) -> Result<Directed> {
        let shape = (self.log_scales.len(), self.basis.0.len());
        let transposed = |rows: &[Vec<f64>]| {
            let sound =
                shape.0 > 0 && rows.len() == shape.1 && rows.iter().all(|row| row.len() == shape.0);
            require!(sound, "directions need a row for each term and a column for each scale");
            Ok(ndarray::Array2::from_shape_fn(shape, |(k, term)| rows[term][k]))
        };
        let (directions, variances) = (transposed(&self.directions)?, transposed(&self.variances)?);
        let kernel = self.kernel(design.features(job, self.basis.0.clone())?)?;
        Ok(Directed { kernel, directions, variances })
    }
}

/// The runs' outputs, and the link under which a process takes them.
type Values<'py> = (Vec<f64>, Option<PyRef<'py, Link>>);

fn response((outputs, link): Values<'_>) -> Response {
    Response::new(outputs.into(), link.map(|link| link.0))
}

#[pyclass(frozen, name = "Process", module = "sparsechaos._core")]
struct PyProcess(Arc<Posterior>);

#[pymethods]
impl PyProcess {
    #[new]
    fn new(
        families: &PyFamilies,
        z: PyReadonlyArray2<f64>,
        values: Values<'_>,
        parameters: Parameters,
    ) -> PyResult<Self> {
        let (py, z) = (z.py(), row_major(&z)?);
        let Parameters { trend, log_trend, log_nugget, axes, directed, prior_weight } = parameters;
        let response = Arc::new(response(values));
        let posterior = detached(py, z.nrows().saturating_pow(3), |job| {
            let design =
                Design::new(job, families.0.clone(), z, trend.indices.0, trend.variances.into())?;
            let axes = axes.on_axes(job, &design)?;
            let directed = directed.map(|own| own.directed(job, &design)).transpose()?;
            let process =
                Process { design, response, log_trend, log_nugget, axes, directed, prior_weight };
            let posterior = Posterior::new(job, process)?;
            require!(
                posterior.duals.iter().all(|dual| dual.is_finite()),
                "a process has impossible values at its runs"
            );
            Ok(posterior)
        })?;
        Ok(Self(Arc::new(posterior)))
    }

    /// A process whose scales and linear trend follow these gradients at the runs.
    #[staticmethod]
    fn started(
        families: &PyFamilies,
        z: PyReadonlyArray2<f64>,
        values: Values<'_>,
        gradients: PyReadonlyArray2<f64>,
        kind: &str,
    ) -> PyResult<Self> {
        let (py, runs, response) =
            (z.py(), (row_major(&z)?, row_major(&gradients)?), response(values));
        let posterior = detached(py, usize::MAX, |job| {
            let shape = Shape::named(kind)?;
            Posterior::new(job, process::started(job, families.0.clone(), runs, response, shape)?)
        })?;
        Ok(Self(Arc::new(posterior)))
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let Process { design, log_trend, log_nugget, axes, directed, .. } = &self.0.process;
        let indices = |terms: &[Term]| index_set(py, design.families.dim(), terms);
        let of_kernel = |kernel: &Kernel| {
            let entries = PyDict::new(py);
            entries.set_item("kind", kernel.shape.name())?;
            entries.set_item("basis", indices(&kernel.features.terms)?)?;
            entries.set_item("log_variance", kernel.log_variance)?;
            entries.set_item("log_scales", kernel.log_scales.to_pyarray(py))?;
            PyResult::Ok(entries)
        };
        let of_directed = |own: &Directed| {
            let entries = of_kernel(&own.kernel)?;
            entries
                .set_item("directions", own.directions.t().as_standard_layout().to_pyarray(py))?;
            entries.set_item("variances", own.variances.t().as_standard_layout().to_pyarray(py))?;
            PyResult::Ok(entries)
        };
        let (trend, entries) = (PyDict::new(py), PyDict::new(py));
        trend.set_item("indices", indices(&design.trend.terms)?)?;
        trend.set_item("variances", design.shares.to_pyarray(py))?;
        entries.set_item("trend", trend)?;
        entries.set_item("axes", of_kernel(axes)?)?;
        entries.set_item("directed", directed.as_ref().map(of_directed).transpose()?)?;
        entries.set_item("log_trend", log_trend)?;
        entries.set_item("log_nugget", log_nugget)?;
        Ok(entries)
    }

    #[getter]
    fn link(&self) -> Option<Link> {
        self.0.process.response.link.map(Link)
    }

    #[getter]
    fn cost(&self) -> f64 {
        self.0.cost()
    }

    #[getter]
    fn nugget(&self) -> f64 {
        self.0.nugget
    }

    #[getter]
    fn left_out<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.0.output_left_out().into_pyarray(py)
    }

    /// One column.
    fn mean<'py>(&self, z: PyReadonlyArray2<'py, f64>) -> PyResult<Matrix<'py>> {
        self.at_points(&z, 1, Posterior::output)
    }

    /// One column.
    fn variance<'py>(&self, z: PyReadonlyArray2<'py, f64>) -> PyResult<Matrix<'py>> {
        self.at_points(&z, 1, Posterior::output_variance)
    }

    fn gradient<'py>(&self, z: PyReadonlyArray2<'py, f64>) -> PyResult<Matrix<'py>> {
        self.at_points(&z, self.0.process.design.families.dim(), Posterior::output_gradient)
    }

    fn covariance<'py>(&self, z: PyReadonlyArray2<'py, f64>) -> PyResult<Matrix<'py>> {
        let (py, z) = (z.py(), row_major(&z)?);
        Ok(detached(py, usize::MAX, |job| self.0.output_covariance(job, z))?.into_pyarray(py))
    }

    /// The same structure on these runs, after up to so many steps from where it is.
    fn refitted(
        &self,
        z: PyReadonlyArray2<f64>,
        outputs: Vec<f64>,
        steps: usize,
    ) -> PyResult<Self> {
        let (py, z) = (z.py(), row_major(&z)?);
        let response = Response::new(outputs.into(), self.0.process.response.link);
        let refit = |job: &Job| {
            let start = process::blunted(job, self.0.process.given(job, z, response)?)?;
            process::improved(job, start, f64::INFINITY, steps)
        };
        detached(py, usize::MAX, refit).map(Self)
    }

    /// The first branch of the search from this process.
    fn on_axes(&self, py: Python<'_>, link: Option<&Link>) -> PyResult<[Self; 3]> {
        let link = link.map(|link| link.0);
        let line = detached(py, usize::MAX, |job| process::on_axes(job, &self.0.process, link))?;
        Ok(line.map(Self))
    }

    /// The other branches, given the first and the last process of the first branch.
    fn with_directions(
        &self,
        plain: &Self,
        smooth: &Self,
        hints: PyReadonlyArray2<f64>,
        placed: bool,
    ) -> PyResult<Vec<Vec<Self>>> {
        let (py, hints) = (hints.py(), row_major(&hints)?);
        let (start, plain, smooth) = (&self.0.process, &*plain.0, &*smooth.0);
        let lines = detached(py, usize::MAX, |job| {
            Search { job, start, plain, smooth, placed }.branches(hints)
        })?;
        Ok(lines.into_iter().map(|line| line.into_iter().map(Self).collect()).collect())
    }
}

impl PyProcess {
    fn at_points<'py>(
        &self,
        z: &PyReadonlyArray2<'py, f64>,
        width: usize,
        write: fn(&Posterior, &Job, ArrayView2<'_, f64>, &mut [f64]) -> Result<()>,
    ) -> PyResult<Matrix<'py>> {
        let (py, z) = (z.py(), row_major(z)?);
        let work = z.len().saturating_mul(self.0.process.runs());
        computed_matrix(py, (z.nrows(), width), work, |job, out| write(&self.0, job, z, out))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("DIRECTION_DEGREE", process::MOST_DEGREE)?;
    module.add("MOST_STEPS", process::MOST_STEPS)?;
    module.add_class::<PyProcess>()
}
