//! The Gaussian algebra: what the runs say of each coefficient, under given prior variances.
//!
//! With K = Ψ Γ Ψᵀ + 11ᵀ + diag(noise), all of it follows from K⁻¹. [`Wide`] factors K, for more terms
//! than runs. [`Tall`] factors a matrix of the size of Γ.

use ndarray::{Array1, Array2, Zip, s};

use super::Runs;
use crate::basis::Basis;
use crate::error::Result;
use crate::groups::Groups;
use crate::linalg::{self, Double, JITTER, Single, Zeros, flat, times, transposed_times};
use crate::pool::Job;

/// The single-precision counterpart of `JITTER`.
const SINGLE_JITTER: f64 = 2e-6;
/// Terms whose variance is below this multiple of the N-th largest are handled in single precision.
const SINGLE_BELOW: f64 = 10.0;

/// The cavity distribution of each unknown: its estimate without its own prior, and that estimate's
/// precision.
pub struct Cavities {
    pub estimates: Vec<f64>,
    pub precisions: Vec<f64>,
}

impl Cavities {
    /// From each ψᵀK⁻¹y, ψᵀK⁻¹ψ, and share of the prior variance that the posterior retains.
    fn of(matches: &Array1<f64>, lengths: &Array1<f64>, unexplained: &Array1<f64>) -> Self {
        let lengths = lengths.mapv(|length| length.max(1e-30));
        let precisions = &lengths / unexplained.mapv(|share| share.max(1e-12));
        Self { estimates: (matches / lengths).to_vec(), precisions: precisions.to_vec() }
    }

    /// Gives the members of each group the same evidence, from the group's sums of those three
    /// figures, which no choice of its basis changes. `variances` are those of the prior.
    pub fn pool(&mut self, groups: &Groups, variances: &Array1<f64>) {
        if groups.is_trivial() {
            return;
        }
        let precisions = ndarray::aview1(&self.precisions);
        let unexplained = (variances * &precisions + 1.0).recip();
        let lengths = &unexplained * &precisions;
        let matches = groups.sizes(&lengths * &ndarray::aview1(&self.estimates));
        *self = Self::of(&matches, &groups.means(lengths), &groups.means(unexplained));
    }
}

/// The posterior, under one prior.
pub struct Solution {
    pub constant: f64,
    pub coefficients: Array1<f64>,
    /// K⁻¹y
    pub duals: Array1<f64>,
    /// The leave-one-out residuals.
    pub left_out: Array1<f64>,
    pub of_terms: Cavities,
    /// None if the runs all have the same noise.
    pub of_runs: Option<Cavities>,
}

/// For up to a few thousand runs, each with its own noise.
pub struct Wide {
    /// A row for each term.
    psi: Array2<f64>,
    by_term: Single,
    by_run: Single,
    /// The runs before the derivatives, which the constant does not enter.
    values: usize,
}

/// K's inverse factor, and what it was made of.
pub struct Factored {
    pub whitener: Array2<f64>,
    variances: Array1<f64>,
    noise: Array1<f64>,
    large: Vec<usize>,
}

impl Wide {
    pub fn new(job: &Job, basis: &Basis, runs: &Runs) -> Result<Self> {
        let psi = basis.observed_rows(job, runs.z.view(), &runs.slopes)?;
        let (by_term, by_run) =
            job.join(|| Ok(Single::of(psi.view())), || Ok(Single::of(psi.t())))?;
        Ok(Self { psi, by_term, by_run, values: runs.values().len() })
    }

    pub fn factored(
        &self,
        job: &Job,
        variances: &Array1<f64>,
        noise: &Array1<f64>,
    ) -> Result<Factored> {
        let n = noise.len();
        let mut sorted = variances.to_vec();
        let pivot = match sorted.len() > n {
            true => *sorted.select_nth_unstable_by(n - 1, |one, other| other.total_cmp(one)).1,
            false => 0.0,
        };
        let (large, small): (Vec<usize>, Vec<usize>) =
            (0..variances.len()).partition(|&term| variances[term] > SINGLE_BELOW * pivot);

        let spread = |&term: &usize| (term, (variances[term] / pivot).max(1e-12).sqrt() as f32);
        let rows = self.by_term.selected(&small.iter().map(spread).collect::<Vec<_>>());
        let tail = rows.transposed_times(job, &rows, Zeros::BelowDiagonal)?;
        let mut kernel = tail.mapv(|entry| pivot * f64::from(entry));
        kernel.slice_mut(s![..self.values, ..self.values]).mapv_inplace(|entry| 1.0 + entry);
        let row = |&term: &usize| (flat(self.psi.row(term)), variances[term].sqrt());
        let rows = Double::of_scaled(&large.iter().map(row).collect::<Vec<_>>(), n);
        rows.add_transposed_times(job, &rows, Zeros::BelowDiagonal, 1.0, kernel.view_mut())?;

        let noise = Zip::from(noise).and(kernel.diag()).and(tail.diag()).map_collect(
            |noise, all, &tail| noise + JITTER * all + SINGLE_JITTER * pivot * f64::from(tail),
        );
        let whitener = linalg::inverse_factor(job, &kernel, &noise)?;
        Ok(Factored { whitener, variances: variances.clone(), noise, large })
    }

    pub fn solve(&self, job: &Job, factored: &Factored, y: &Array1<f64>) -> Result<Solution> {
        let Factored { whitener, variances, noise, large } = factored;
        let duals = transposed_times(whitener, &times(whitener, y));
        let diagonal = linalg::column_squares(whitener);
        let matches = times(&self.psi, &duals);

        let transposed = Double::of(whitener.t());
        let lengths = self.by_run.whitened_squares(job, &transposed.in_single())?;
        let mut lengths: Array1<f64> = lengths.into_iter().map(f64::from).collect();
        let columns: Vec<_> = large.iter().map(|&term| flat(self.psi.row(term))).collect();
        let precise = Double::of_columns(&columns, y.len()).whitened_squares(job, &transposed)?;
        large.iter().zip(precise).for_each(|(&term, length)| lengths[term] = length);
        Ok(Solution {
            constant: duals.slice(s![..self.values]).sum(),
            coefficients: variances * &matches,
            left_out: &duals / &diagonal,
            of_terms: Cavities::of(&matches, &lengths, &(1.0 - variances * &lengths)),
            of_runs: Some(Cavities::of(&duals, &diagonal, &(1.0 - noise * &diagonal))),
            duals,
        })
    }
}

/// For many runs, which all have the same noise. Ψ is never held, only its Gram matrix.
pub struct Tall<'a> {
    /// The constant is its first term.
    basis: Basis,
    runs: &'a Runs,
    gram: Array2<f64>,
}

impl<'a> Tall<'a> {
    pub fn new(job: &Job, basis: Basis, runs: &'a Runs) -> Result<Self> {
        Ok(Self { gram: basis.gram(job, runs.z.view())?, basis, runs })
    }

    /// The leave-one-out residuals give every run the mean leverage.
    pub fn solve(
        &self,
        job: &Job,
        variances: &Array1<f64>,
        noise: f64,
        y: &Array1<f64>,
    ) -> Result<Solution> {
        let variances: Array1<f64> = std::iter::once(&1.0).chain(variances).copied().collect();
        let penalties = noise / &variances;
        let ridge = &penalties + JITTER * &self.gram.diag();
        let root = linalg::inverse_factor(job, &self.gram, &ridge)?;
        let inverse =
            linalg::mirrored(linalg::product(job, root.t(), root.view(), Zeros::LowerSquare)?);
        let unexplained = ridge * inverse.diag();
        // Computing this as 1 - `unexplained` would lose the small values to rounding.
        let explained = Array1::from_shape_fn(variances.len(), |term| match unexplained[term] {
            share if share < 0.99 => 1.0 - share,
            _ => inverse.row(term).dot(&self.gram.row(term)),
        });

        let z = self.runs.z.view();
        let mut coefficients = Array1::zeros(variances.len());
        let mut residuals = y.clone();
        // A step of iterative refinement recovers the digits that forming the Gram matrix lost.
        for _ in 0..2 {
            let matches = Array1::from(self.basis.matches(job, z, flat(residuals.view()))?);
            coefficients += &times(&inverse, &(matches - &penalties * &coefficients));
            residuals = y - Array1::from(self.basis.sum(job, z, flat(coefficients.view()))?);
        }
        let spare = (1.0 - explained.sum() / y.len() as f64).max(1e-6);
        let rest = |values: Array1<f64>| values.slice_move(s![1..]);
        let (matches, lengths) = (rest(&coefficients / &variances), rest(explained / variances));
        Ok(Solution {
            constant: coefficients[0],
            coefficients: rest(coefficients),
            duals: &residuals / noise,
            left_out: residuals / spare,
            of_terms: Cavities::of(&matches, &lengths, &rest(unexplained)),
            of_runs: None,
        })
    }
}
