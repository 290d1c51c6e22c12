//! A greedy search over the structure of a process, by its posterior density.
//!
//! The search has four branches: a kernel on the inputs' axes alone, and that with a smooth link, a
//! hinge or a step added. Each of the last three grows by a direction or a degree at a time.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2, Axis, concatenate};

use super::likelihood::{MOST_STEPS, improved};
use super::{Correlation, Posterior, Process, Response, Shape, moves};
use crate::error::Result;
use crate::linalg::inner;
use crate::link::Link;
use crate::pool::Job;
use crate::require;

const MOST_DIRECTIONS: usize = 3;
pub const MOST_DEGREE: usize = 3;
/// Gains are per run: the cost falls by N/2 when the error falls by a factor of e. So a move must
/// lower the error by about a fifth, and a branch starts if it lowers it by a fifteenth.
const MOVE_GAIN: f64 = 0.1;
const START_GAIN: f64 = 0.03;
/// The best of a thousand starts gains about this much on pure noise.
const BY_CHANCE: f64 = 7.0;
/// A branch is not followed if it starts this far behind the end of another: fifty times its error.
const MOST_BEHIND: f64 = 2.0;
/// Nor is it followed beyond this leave-one-out error.
const EXACT: f64 = 1e-8;

type Found = Arc<Posterior>;

/// The first branch: the likeliest parameters, then with the link if that gains, then the best kernel.
pub fn on_axes(job: &Job, start: &Process, link: Option<Link>) -> Result<[Found; 3]> {
    let plain = improved(job, start.clone(), f64::INFINITY, MOST_STEPS)?;
    let response = |link| Arc::new(Response::new(start.response.outputs.clone(), Some(link)));
    let linked = link.map(|link| Process { response: response(link), ..plain.process.clone() });
    let linked = best(job, linked, plain.cost())?.unwrap_or(plain.clone());
    let smooth = with_best_kind(job, linked.clone(), 0)?;
    Ok([plain, linked, smooth])
}

/// The other three branches.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub job: &'a Job,
    /// Where the first branch started, and what it found without a link and at its best.
    pub start: &'a Process,
    pub plain: &'a Posterior,
    pub smooth: &'a Posterior,
    /// Whether the runs were placed on purpose.
    pub placed: bool,
}

impl Search<'_> {
    /// The branches that were worth following. `hints` are another model's gradients at the runs.
    pub fn branches(&self, hints: ArrayView2<'_, f64>) -> Result<Vec<Vec<Found>>> {
        let (job, z) = (self.job, &self.start.design.z);
        require!(hints.dim() == z.dim(), "each run needs a hint");
        require!(self.plain.process.design.z == z, "the processes must have the same runs");
        let mut gradients = Array2::zeros(z.raw_dim());
        self.plain.gradient(job, z.view(), gradients.as_slice_mut().unwrap_or_default())?;
        let gradients = self.in_linear_terms(gradients.view());
        let both = concatenate![Axis(0), gradients, self.in_linear_terms(hints)];

        let gain = self.gain(START_GAIN) + BY_CHANCE;
        let firsts =
            job.map([None, Some(Shape::Hinge), Some(Shape::Step)], |crease| match crease {
                Some(shape) => best(
                    job,
                    [moves::creased(job, self.plain, shape, &gradients)?],
                    self.plain.cost() - gain,
                ),
                None => {
                    self.first_link(both.as_standard_layout().view(), self.smooth.cost() - gain)
                }
            })?;
        let mut firsts: Vec<Found> = firsts.into_iter().flatten().collect();
        firsts.sort_by(|one, other| one.cost().total_cmp(&other.cost()));
        self.followed(&firsts, &gradients)
    }

    /// The branches from these starts, the best first, for as long as the next is not far behind.
    fn followed(&self, firsts: &[Found], gradients: &Array2<f64>) -> Result<Vec<Vec<Found>>> {
        let (mut branches, mut least_cost) = (Vec::new(), self.smooth.cost());
        let close =
            |first: &Found, least_cost: f64| first.cost() < least_cost + self.gain(MOST_BEHIND);
        let mut started = None;
        for (at, first) in firsts.iter().enumerate() {
            if !close(first, least_cost) {
                break;
            }
            let next = firsts.get(at + 1);
            let finish = || {
                let branch =
                    started.take().map_or_else(|| self.branch(first.clone(), gradients), Ok)?;
                self.finished(branch, least_cost)
            };
            let needed =
                |(_, least_cost): &(_, f64)| next.is_some_and(|next| close(next, *least_cost));
            let ahead = |job: &Job| {
                next.map_or(Ok(Vec::new()), |next| {
                    Search { job, ..*self }.branch(next.clone(), gradients)
                })
            };
            let branch;
            ((branch, least_cost), started) = self.job.ahead(finish, needed, ahead)?;
            branches.push(branch);
        }
        Ok(branches)
    }

    /// Polishes a branch whose end beats the least cost so far. Also gives the new least cost.
    fn finished(&self, mut branch: Vec<Found>, mut least_cost: f64) -> Result<(Vec<Found>, f64)> {
        if let Some(last) = branch.last().filter(|last| last.cost() < least_cost) {
            let polished = self.polished(last.clone())?;
            least_cost = polished.cost();
            branch.push(polished);
        }
        Ok((branch, least_cost))
    }

    fn gain(&self, per_run: f64) -> f64 {
        per_run * self.start.runs() as f64
    }

    /// The derivatives in the trend's terms, scaled to a sum of squares of 1.
    ///
    /// An unordered input has none. Its entries in a direction start at 0, and are learned.
    fn in_linear_terms(&self, gradients: ArrayView2<'_, f64>) -> Array2<f64> {
        let design = &self.start.design;
        let inputs: Vec<usize> = design.trend.inputs().collect();
        let own = Array2::from_shape_fn((gradients.nrows(), inputs.len()), |(run, k)| {
            let is_ordered = f64::from(design.families.labels(inputs[k]) == 0);
            is_ordered * gradients[[run, inputs[k]]] / design.families.0[inputs[k]].linear_slope()
        });
        &own / inner(&own, &own).sqrt().max(f64::MIN_POSITIVE)
    }

    /// The linear or quadratic direction that starts a branch, if one is below `cost_to_beat`.
    ///
    /// Two directions can explain much together and little alone. So one that falls short gets a
    /// partner, as long as it beats the plain process by more than chance.
    fn first_link(
        &self,
        gradients: ArrayView2<'_, f64>,
        cost_to_beat: f64,
    ) -> Result<Option<Found>> {
        let (job, step) = (self.job, self.gain(MOVE_GAIN));
        let start =
            Process { response: self.smooth.process.response.clone(), ..self.start.clone() };
        let linear = || {
            improved(job, moves::along_gradients(job, &start, gradients)?, cost_to_beat, MOST_STEPS)
        };
        let quadratic =
            |job: &Job, cost_to_beat| best(job, [moves::along_ranks(job, &start)?], cost_to_beat);
        let (linear, alone) = job.ahead(
            linear,
            |linear| linear.cost() >= cost_to_beat,
            |job| quadratic(job, cost_to_beat),
        )?;
        let Some(quadratic) = alone else {
            return Ok(quadratic(job, linear.cost() - step)?.or(Some(linear)));
        };
        if quadratic.is_none()
            && linear.cost() < self.plain.cost() - BY_CHANCE
            && gradients.ncols() > 1
        {
            return best(job, [moves::widened(job, &linear)?], cost_to_beat - step);
        }
        Ok(quadratic)
    }

    /// Ever richer processes, for as long as each gains enough.
    fn branch(&self, first: Found, gradients: &Array2<f64>) -> Result<Vec<Found>> {
        let mut branch = vec![first];
        while let Some(last) = branch.last().filter(|last| last.log_loo() > EXACT.ln()) {
            let cost_to_beat = last.cost() - self.gain(MOVE_GAIN);
            let Some(richer) = best(self.job, self.richer(last, gradients)?, cost_to_beat)? else {
                break;
            };
            branch.push(richer);
        }
        Ok(branch)
    }

    fn richer(&self, from: &Posterior, gradients: &Array2<f64>) -> Result<Vec<Process>> {
        let (job, old, mut starts) = (self.job, moves::directed(from), Vec::new());
        if old.directions.nrows() < MOST_DIRECTIONS.min(gradients.ncols()) {
            if old.kernel.shape.is_crease() {
                starts.push(moves::creased(job, from, old.kernel.shape, gradients)?);
            } else {
                starts.push(moves::widened(job, from)?);
                // The Hessian's direction assumes a sample, and misses one that runs were put along.
                if self.placed {
                    starts.push(moves::widened_along(job, from, gradients.clone())?);
                }
            }
        }
        if old.kernel.features.degree() < MOST_DEGREE && old.directions.len() < from.process.runs()
        {
            starts.push(moves::raised(job, from)?);
        }
        Ok(starts)
    }

    /// With the likeliest kernels, and without the logarithm if the directions have made it
    /// needless.
    fn polished(&self, found: Found) -> Result<Found> {
        let without_link =
            Process { response: self.start.response.clone(), ..moves::loose(&found) };
        let without_link = found.process.response.link.map(|_| without_link);
        let found = best(self.job, without_link, found.cost())?.unwrap_or(found);
        with_best_kind(self.job, with_best_kind(self.job, found, 1)?, 0)
    }
}

/// A Matérn 5/2 kernel, of this position in its process, is tried smoother, and failing that rougher.
fn with_best_kind(job: &Job, found: Found, position: usize) -> Result<Found> {
    let tried = |job: &Job, kind: Correlation| {
        let mut process = found.process.clone();
        let kernel = process.kernels_mut().nth(position);
        let Some(kernel) =
            kernel.filter(|own| own.shape == Shape::Stationary(Correlation::Matern52))
        else {
            return Ok(None);
        };
        moves::change_kind(kernel, kind);
        best(job, [process], found.cost())
    };
    let smoother = || tried(job, Correlation::Gaussian);
    let (smoother, rougher) =
        job.ahead(smoother, Option::is_none, |job| tried(job, Correlation::Matern32))?;
    Ok(smoother.or(rougher.flatten()).unwrap_or(found))
}

/// The start that ends with the least cost, if that is below `cost_to_beat`.
///
/// The starts come simplest first, and each must gain as much on the one before as a move must.
fn best(
    job: &Job,
    starts: impl IntoIterator<Item = Process>,
    mut cost_to_beat: f64,
) -> Result<Option<Found>> {
    let mut best = None;
    for found in job.map(starts, |start| improved(job, start, cost_to_beat, MOST_STEPS))? {
        if found.cost() < cost_to_beat {
            cost_to_beat = found.cost() - MOVE_GAIN * found.process.runs() as f64;
            best = Some(found);
        }
    }
    Ok(best)
}
