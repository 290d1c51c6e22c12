//! Gaussian processes: a linear trend, a kernel on the inputs' axes, and one on learned directions.
//!
//! Matrices have a row for each run or coordinate, and the points along the vector lanes.

mod correlation;
mod kernel;
mod likelihood;
mod moves;
mod output;
mod posterior;
mod search;
mod start;

use std::sync::Arc;

pub use correlation::Correlation;
pub use kernel::{Directed, Features, Kernel, Shape};
pub use likelihood::{MOST_STEPS, improved};
pub use moves::blunted;
use ndarray::{Array1, Array2, ArrayView2};
pub use posterior::Posterior;
pub use search::{MOST_DEGREE, Search, on_axes};
pub use start::started;

use crate::error::Result;
use crate::linalg::{self, scaled_rows};
use crate::link::Link;
use crate::pool::Job;
use crate::require;
use crate::terms::{Families, Term};

/// The points of the runs, and the prior of a linear trend through them.
pub struct Design {
    pub families: Arc<Families>,
    pub z: Array2<f64>,
    pub trend: Features,
    /// Each of the trend's terms has this share of its variance.
    pub shares: Array1<f64>,
    covariance: Array2<f64>,
}

impl Design {
    pub fn new(
        job: &Job,
        families: Arc<Families>,
        z: ArrayView2<'_, f64>,
        terms: Vec<Term>,
        shares: Array1<f64>,
    ) -> Result<Arc<Self>> {
        require!(z.nrows() > 0, "a process needs at least one run");
        require!(terms.len() == shares.len(), "each term of a trend needs one variance");
        let trend = Features::new(job, &families, terms, z)?;
        require!(trend.is_linear(), "a trend needs linear terms");
        let covariance = linalg::gram(job, scaled_rows(&trend.at_runs, &shares.sqrt()).view())?;
        Ok(Arc::new(Self { families, z: z.to_owned(), trend, shares, covariance }))
    }

    pub fn features(&self, job: &Job, terms: Vec<Term>) -> Result<Arc<Features>> {
        Features::new(job, &self.families, terms, self.z.view()).map(Arc::new)
    }

    pub fn axes(&self, job: &Job, terms: Vec<Term>) -> Result<Arc<Features>> {
        Features::on_axes(job, &self.families, terms, self.z.view()).map(Arc::new)
    }
}

/// The runs' outputs, and their latent `values`, which are the same unless there is a link.
pub struct Response {
    pub outputs: Array1<f64>,
    pub link: Option<Link>,
    pub values: Array1<f64>,
    /// What the link adds to the negative log density.
    log_slopes: f64,
}

impl Response {
    pub fn new(outputs: Array1<f64>, link: Option<Link>) -> Self {
        let values = outputs.mapv(|y| link.map_or(y, |link| link.latent(y)));
        let log_slopes = link.map_or(0.0, |link| values.iter().map(|&h| link.slope(h).ln()).sum());
        Self { outputs, link, values, log_slopes }
    }
}

/// The covariance is 1 + `exp(log_trend)` trend + kernels + nugget.
#[derive(Clone)]
pub struct Process {
    pub design: Arc<Design>,
    pub response: Arc<Response>,
    pub log_trend: f64,
    pub log_nugget: f64,
    pub axes: Kernel,
    pub directed: Option<Directed>,
    /// 1 to seek the posterior mode of the variances and scales, and near 0 for their likeliest values.
    pub prior_weight: f64,
}

impl Process {
    /// The same prior, with other runs.
    pub fn given(&self, job: &Job, z: ArrayView2<'_, f64>, response: Response) -> Result<Self> {
        let Design { families, trend, shares, .. } = &*self.design;
        let design = Design::new(job, families.clone(), z, trend.terms.clone(), shares.clone())?;
        let mut moved =
            Self { design: design.clone(), response: Arc::new(response), ..self.clone() };
        moved.axes.features = design.axes(job, self.axes.features.terms.clone())?;
        if let Some(Directed { kernel, .. }) = &mut moved.directed {
            kernel.features = design.features(job, kernel.features.terms.clone())?;
        }
        Ok(moved)
    }

    pub fn runs(&self) -> usize {
        self.design.z.nrows()
    }

    /// Each kernel, with its directions if it has any.
    fn kernels(&self) -> impl Iterator<Item = (&Kernel, Option<&Array2<f64>>)> {
        let directed = self.directed.iter().map(|own| (&own.kernel, Some(&own.directions)));
        std::iter::once((&self.axes, None)).chain(directed)
    }

    fn kernels_mut(&mut self) -> impl Iterator<Item = &mut Kernel> {
        std::iter::once(&mut self.axes).chain(self.directed.iter_mut().map(|own| &mut own.kernel))
    }
}

#[cfg(test)]
mod tests;
