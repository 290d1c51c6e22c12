//! A shifted logarithm of the output, under which products and ratios of inputs become sums.

use std::f64::consts::E;

use ndarray::ArrayView1;

use crate::error::Result;
use crate::require;
use crate::statistics::{mean, range};

/// The ceiling is at least so many standard deviations above the mean.
const HEADROOM: f64 = 6.0;
/// With this squared error in the latent function, the ceiling is halfway down to the highest run.
const ROUGH: f64 = 2e-3;

/// y = (exp(shift + scale h) - 1) / curvature, for a latent h of mean 0 and variance 1.
///
/// Where the exponent passes `ceiling`, far beyond the runs, y goes on in a straight line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Link {
    pub curvature: f64,
    pub shift: f64,
    pub scale: f64,
    pub ceiling: f64,
}

impl Link {
    pub fn for_values(y: ArrayView1<'_, f64>, curvature: f64) -> Result<Self> {
        require!(!y.is_empty(), "a link needs values");
        let logs = y.mapv(|y| (curvature * y).ln_1p());
        let (low, high) = range(&logs);
        let shift = mean(&logs);
        let std = logs.std(0.0);
        let ceiling = f64::max(high + (high - low) / 2.0, shift + HEADROOM * std);
        Ok(Self { curvature, shift, scale: std.copysign(curvature), ceiling })
    }

    pub fn latent(&self, y: f64) -> f64 {
        ((self.curvature * y).ln_1p() - self.shift) / self.scale
    }

    pub fn output(&self, latent: f64) -> f64 {
        let exponent = self.shift + self.scale * latent;
        if exponent > self.ceiling {
            let beyond = self.ceiling.exp() * (exponent - self.ceiling);
            return (self.ceiling.exp_m1() + beyond) / self.curvature;
        }
        exponent.exp_m1() / self.curvature
    }

    /// The derivative of [`Link::output`].
    pub fn slope(&self, latent: f64) -> f64 {
        let exponent = self.shift + self.scale * latent;
        let capped = if exponent > self.ceiling { self.ceiling } else { exponent };
        capped.exp() * self.scale / self.curvature
    }

    /// The factor on an error in h: the slope, to within e of its range at the runs.
    pub fn magnification(self, at_runs: ArrayView1<'_, f64>) -> impl Fn(f64) -> f64 + use<> {
        let (low, high) = range(&at_runs.mapv(|latent| self.slope(latent)));
        move |latent| self.slope(latent).max(low / E).min(high * E)
    }

    /// The link for an h with this squared error at runs with these values.
    ///
    /// It gives the mean of y, and not its median. The rougher h is, the less its exponential can
    /// be trusted beyond the runs, so the ceiling comes down towards them.
    pub fn allowing_for(self, error: f64, y: ArrayView1<'_, f64>) -> Self {
        let (_, highest) = range(&y.mapv(|y| (self.curvature * y).ln_1p()));
        Self {
            shift: self.shift + error.min(1.0) * self.scale.powi(2) / 2.0,
            ceiling: highest + (self.ceiling - highest) / (1.0 + error / ROUGH),
            ..self
        }
    }
}
