//! Covariance functions, and the coordinates that they act on.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::{Correlation, scaled_rows};
use crate::basis::Basis;
use crate::error::{Error, Result};
use crate::exponential::LEAST_EXPONENT;
use crate::groups::Groups;
use crate::linalg::{Zeros, product, times, transposed_times};
use crate::pool::Job;
use crate::terms::{Families, Term};

/// The nodes of two labels are much further apart than this, which allows for rounding in a file.
const SAME_NODE: f64 = 1e-9;

/// Terms, and their values at the runs.
///
/// On the inputs' axes, an unordered input's term stands for an indicator of each label, so that any
/// two labels are equally far apart.
pub struct Features {
    pub terms: Vec<Term>,
    pub basis: Basis,
    pub at_runs: Array2<f64>,
    pub groups: Groups,
    /// The degree of each term's group.
    pub degrees: Vec<usize>,
    /// If there are indicators: the term of each row, with its label's node if it is one.
    indicators: Vec<(usize, Option<f64>)>,
}

impl Features {
    pub fn new(
        job: &Job,
        families: &Families,
        terms: Vec<Term>,
        z: ArrayView2<'_, f64>,
    ) -> Result<Self> {
        crate::require!(!terms.is_empty(), "a process needs at least one term");
        let basis = families.basis(&terms)?;
        let (at_runs, groups) = (basis.rows(job, z)?, families.groups(&terms));
        let degrees = terms.iter().map(|term| families.leader(term).degree()).collect();
        Ok(Self { at_runs, basis, terms, groups, degrees, indicators: Vec::new() })
    }

    /// The features of a kernel on the axes, from one linear term for each input.
    pub fn on_axes(
        job: &Job,
        families: &Families,
        terms: Vec<Term>,
        z: ArrayView2<'_, f64>,
    ) -> Result<Self> {
        let mut features = Self::new(job, families, terms, z)?;
        crate::require!(features.is_linear(), "a kernel on the inputs' axes needs linear terms");
        if families.any_unordered() {
            let rows = features.inputs().enumerate().flat_map(|(term, input)| {
                let nodes = &families.0[input].nodes;
                (0..nodes.len().max(1)).map(move |label| (term, nodes.get(label).copied()))
            });
            features.indicators = rows.collect();
            features.at_runs = features.rows(job, z)?;
        }
        Ok(features)
    }

    /// The values at some points.
    pub fn rows(&self, job: &Job, z: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let psi = self.basis.rows(job, z)?;
        if self.indicators.is_empty() {
            return Ok(psi);
        }
        Ok(Array2::from_shape_fn((self.indicators.len(), z.nrows()), |(row, point)| {
            let (term, node) = self.indicators[row];
            let own = z[[point, self.terms[term].0[0].input as usize]];
            node.map_or(psi[[term, point]], |node| f64::from((own - node).abs() < SAME_NODE))
        }))
    }

    /// From a value for each scale, one for each coordinate.
    pub fn spread(&self, values: Array1<f64>) -> Array1<f64> {
        if self.indicators.is_empty() {
            return values;
        }
        self.indicators.iter().map(|&(term, _)| values[term]).collect()
    }

    /// From a row for each coordinate, their sum for each scale.
    pub fn gathered(&self, rows: Array2<f64>) -> Array2<f64> {
        if self.indicators.is_empty() {
            return rows;
        }
        let mut sums = Array2::zeros((self.terms.len(), rows.ncols()));
        for (&(term, _), row) in self.indicators.iter().zip(rows.rows()) {
            sums.row_mut(term).scaled_add(1.0, &row);
        }
        sums
    }

    pub fn is_linear(&self) -> bool {
        self.degrees.iter().all(|&degree| degree == 1)
    }

    pub fn degree(&self) -> usize {
        self.degrees.iter().copied().max().unwrap_or(0)
    }

    /// The input of each linear term.
    pub fn inputs(&self) -> impl Iterator<Item = usize> + '_ {
        self.terms.iter().map(|term| term.0[0].input as usize)
    }
}

/// A stationary kernel can follow a kink or a jump only by being rough everywhere. So a hinge or a
/// step, either of which is called a crease here, has the kernel φ(a) φ(b): a known shape φ with an
/// unknown factor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Stationary(Correlation),
    /// The largest of 0 and the coordinates, with its corners rounded.
    Hinge,
    /// 1 where any coordinate is well above 0, and 0 where all are well below.
    Step,
}

const NAMES: [(&str, Shape); 5] = [
    ("gaussian", Shape::Stationary(Correlation::Gaussian)),
    ("matern52", Shape::Stationary(Correlation::Matern52)),
    ("matern32", Shape::Stationary(Correlation::Matern32)),
    ("hinge", Shape::Hinge),
    ("step", Shape::Step),
];

impl Shape {
    pub fn named(name: &str) -> Result<Self> {
        let found = NAMES.iter().find(|known| known.0 == name).map(|known| known.1);
        found.ok_or_else(|| Error::Invalid(format!("there is no kind of kernel {name:?}")))
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|known| known.1 == self).map_or("", |known| known.0)
    }

    pub fn is_crease(self) -> bool {
        !matches!(self, Self::Stationary(_))
    }

    /// A crease's φ at each point, and its gradient.
    pub fn crease(self, coordinates: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
        let exp = |exponent: f64| exponent.max(LEAST_EXPONENT).exp();
        let largest = coordinates.fold_axis(Axis(0), 0.0, |most: &f64, &t| most.max(t));
        let mut gradient = coordinates.clone();
        gradient.zip_mut_with(&largest, |t, largest| *t = exp(*t - largest));
        let total = gradient.sum_axis(Axis(0)) + largest.mapv(|largest| exp(-largest));
        gradient /= &total;
        let hinge = largest + total.ln();
        if self == Self::Hinge {
            return (hinge, gradient);
        }
        let rest = hinge.mapv(|hinge| exp(-hinge));
        (1.0 - &rest, gradient * rest)
    }

    /// Σⱼ k(point, runⱼ) weightsⱼ for each point.
    pub fn sums(
        self,
        runs: &Array2<f64>,
        weights: &Array1<f64>,
        points: &Array2<f64>,
    ) -> Array1<f64> {
        match self {
            Self::Stationary(correlation) => correlation.sums(runs, weights, points),
            _ => self.crease(points).0 * self.crease(runs).0.dot(weights),
        }
    }

    /// k(point, point)
    pub fn diagonal(self, points: &Array2<f64>) -> Array1<f64> {
        if self.is_crease() { self.crease(points).0.pow2() } else { Array1::ones(points.ncols()) }
    }
}

/// A covariance function of some features, each with its scale.
#[derive(Clone)]
pub struct Kernel {
    pub shape: Shape,
    pub features: Arc<Features>,
    pub log_variance: f64,
    pub log_scales: Array1<f64>,
}

impl Kernel {
    /// The coordinates of the points at which the features are `psi`.
    pub fn coordinates(
        &self,
        job: &Job,
        psi: &Array2<f64>,
        directions: Option<&Array2<f64>>,
    ) -> Result<Array2<f64>> {
        let scales = self.features.spread(self.log_scales.exp());
        match directions {
            Some(rows) => product(job, scaled_rows(rows, &scales).view(), psi.view(), Zeros::None),
            None => Ok(scaled_rows(psi, &scales)),
        }
    }
}

/// A kernel on a few polynomials, whose coefficients are the rows of `directions`, of unit norm.
///
/// With one direction this is a learned link. The entries have the prior `variances`.
#[derive(Clone)]
pub struct Directed {
    pub kernel: Kernel,
    pub directions: Array2<f64>,
    pub variances: Array2<f64>,
}

/// A kernel of unit variance between the runs and some points.
pub struct Cross {
    pub points: Array2<f64>,
    /// Runs by points.
    pub values: Array2<f64>,
    slopes: Slopes,
}

enum Slopes {
    Stationary(Array2<f64>),
    Crease { at_runs: Array1<f64>, gradient: Array2<f64> },
}

impl Cross {
    pub fn new(job: &Job, shape: Shape, runs: &Array2<f64>, points: Array2<f64>) -> Result<Self> {
        if let Shape::Stationary(correlation) = shape {
            let [values, slopes] = correlation.matrices(job, runs, &points)?;
            return Ok(Self { points, values, slopes: Slopes::Stationary(slopes) });
        }
        let (at_runs, (at_points, gradient)) = (shape.crease(runs).0, shape.crease(&points));
        let values = outer(&at_runs, &at_points);
        Ok(Self { points, values, slopes: Slopes::Crease { at_runs, gradient } })
    }

    /// The gradient of Σⱼ k(point, runⱼ) weightsⱼ in each point's coordinates.
    pub fn gradient(
        &self,
        job: &Job,
        runs: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<Array2<f64>> {
        match &self.slopes {
            Slopes::Stationary(slopes) => self.differences(job, &(runs * weights), slopes, weights),
            Slopes::Crease { at_runs, gradient } => Ok(gradient * at_runs.dot(weights)),
        }
    }

    /// The same where the points are the runs, and each has its own row of symmetric `weights`.
    pub fn pull(&self, job: &Job, weights: &Array2<f64>) -> Result<Array2<f64>> {
        let ones = Array1::ones(weights.nrows());
        match &self.slopes {
            Slopes::Stationary(slopes) => {
                self.differences(job, &self.points, &(slopes * weights), &ones)
            }
            Slopes::Crease { at_runs, gradient } => Ok(gradient * &times(weights, at_runs)),
        }
    }

    /// Where the points are the runs, the derivatives of that sum in the logarithm of each scale.
    pub fn stretch(&self, job: &Job, weights: &Array1<f64>) -> Result<Array2<f64>> {
        let x = &self.points;
        match &self.slopes {
            Slopes::Stationary(slopes) => {
                let powers = concatenate![Axis(0), x * weights, x * x * weights];
                let moments =
                    product(job, powers.as_standard_layout().view(), slopes.view(), Zeros::None)?;
                let (first, second) =
                    (moments.slice(s![..x.nrows(), ..]), moments.slice(s![x.nrows().., ..]));
                Ok((x * &transposed_times(slopes, weights) - 2.0 * &first) * x + second)
            }
            Slopes::Crease { at_runs, gradient } => {
                let changes = gradient * x;
                Ok(&changes * at_runs.dot(weights) + outer(&times(&changes, weights), at_runs))
            }
        }
    }

    /// Σⱼ (point - runⱼ) slopeⱼ weightⱼ, from the runs times their weights.
    fn differences(
        &self,
        job: &Job,
        weighted_runs: &Array2<f64>,
        slopes: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<Array2<f64>> {
        let towards = product(job, weighted_runs.view(), slopes.view(), Zeros::None)?;
        Ok(&self.points * &transposed_times(slopes, weights) - towards)
    }
}

pub fn outer(column: &Array1<f64>, row: &Array1<f64>) -> Array2<f64> {
    let mut matrix = Array2::zeros((column.len(), row.len()));
    matrix
        .rows_mut()
        .into_iter()
        .zip(column)
        .for_each(|(mut own, &factor)| own.scaled_add(factor, row));
    matrix
}
