//! The posterior density of a process's parameters, and Newton steps towards its mode.
//!
//! The variances and scales take steps of average-information REML (Gilmour, Thompson and Cullis,
//! 1995). The directions take Gauss-Newton steps, and are integrated out by Laplace's approximation,
//! which penalises each of their entries that the runs determine.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, s};

use super::kernel::Cross;
use super::{Directed, Posterior, Process, scaled_rows};
use crate::error::Result;
use crate::linalg::{self, Double, Zeros, inner, norm, product, times, transposed_times};
use crate::pool::Job;

/// The normal priors of the logarithms, as mean and standard deviation. They are vague, for an
/// output and inputs of unit variance, and only keep in place what the runs say nothing of.
const TREND: (f64, f64) = (-2.0, 5.0);
const NUGGET: (f64, f64) = (-10.0, 8.0);
const VARIANCE: (f64, f64) = (0.0, 4.0);
const SCALE: (f64, f64) = (-0.7, 2.0);
/// The standard deviation of each log scale about their common level.
const SCALE_SPREAD: f64 = 1.5;
/// Directions are flexible enough to make most runs exact at the cost of the rest. That gains
/// nothing once the nugget is kept above this share of the leave-one-out error.
const LEAST_NUGGET: f64 = 0.01;
/// No step changes a logarithm, or a direction of unit norm, by more than these.
const LONGEST_STEP: f64 = 2.0;
const LONGEST_TURN: f64 = 0.5;
const STEP_LENGTHS: [f64; 3] = [1.0, 0.3, 0.1];
/// The steps leave out how the Jacobian moves, so they may raise the cost by this much.
const SLACK: f64 = 1.0;
/// The prior variance of a direction's entry stays above this, and its level moves tenfold at most.
pub const LEAST_VARIANCE: f64 = 1e-14;
const LEVEL_STEP: f64 = 10.0;
/// The cost falls by N/2 when the error falls by a factor of e. So with this least gain for each
/// run, the steps end once each lowers the error by under 0.4%.
const STEP_GAIN: f64 = 0.002;
/// The steps also end if this many more, at the rate of the `RECENT` ones, would not reach the cost
/// to beat.
const LOOKAHEAD: f64 = 10.0;
const RECENT: usize = 3;
pub const MOST_STEPS: usize = 30;

/// Takes Newton steps until the cost stops falling, or is unlikely to get below `cost_to_beat`.
pub fn improved(
    job: &Job,
    process: Process,
    cost_to_beat: f64,
    steps: usize,
) -> Result<Arc<Posterior>> {
    let mut trial = Trial::new(job, process)?.with_least_nugget(job)?;
    let mut best = trial.posterior.clone();
    let mut costs = vec![trial.cost];
    for step in 0..steps {
        let Some(moved) = trial.stepped(job)? else { break };
        trial = moved.with_least_nugget(job)?;
        if trial.cost < costs[step] {
            best = trial.posterior.clone();
        }
        let least = trial.cost.min(costs[step]);
        costs.push(least);
        if costs.len() > RECENT {
            let rate = (costs[costs.len() - 1 - RECENT] - least) / RECENT as f64;
            let gain = STEP_GAIN * best.process.prior_weight * best.process.runs() as f64;
            if rate < gain || least - LOOKAHEAD * rate > cost_to_beat {
                break;
            }
        }
    }
    Ok(best)
}

impl Posterior {
    /// The negative logarithm of the parameters' posterior density.
    pub fn cost(&self) -> f64 {
        let Process { response, directed, .. } = &self.process;
        let (deviations, precision) = prior(&self.process);
        let mut squares =
            response.values.dot(&self.duals) + deviations.dot(&times(&precision, &deviations));
        squares +=
            directed.as_ref().map_or(0.0, |own| (own.directions.pow2() / &own.variances).sum());
        let determinants = self.whitener.diag().ln().sum() + self.root.diag().ln().sum();
        squares / 2.0 - determinants + response.log_slopes
    }

    /// The logarithm of the mean squared leave-one-out residual.
    pub(super) fn log_loo(&self) -> f64 {
        (self.left_out.dot(&self.left_out) / self.left_out.len() as f64 + f64::MIN_POSITIVE).ln()
    }

    fn least_log_nugget(&self) -> f64 {
        self.process
            .directed
            .as_ref()
            .map_or(f64::NEG_INFINITY, |_| LEAST_NUGGET.ln() + self.log_loo())
    }
}

/// A posterior, with the matrices that a step from it needs.
pub(super) struct Trial {
    posterior: Arc<Posterior>,
    kernels: Vec<Cross>,
    cost: f64,
}

impl Trial {
    pub fn new(job: &Job, process: Process) -> Result<Self> {
        let (posterior, kernels) = Posterior::with_kernels(job, process)?;
        Ok(Self { cost: posterior.cost(), posterior: Arc::new(posterior), kernels })
    }

    /// Raises the nugget to its lower bound, which follows the error, if it is under half of that.
    fn with_least_nugget(self, job: &Job) -> Result<Self> {
        let log_nugget = self.posterior.least_log_nugget();
        if self.posterior.process.log_nugget < log_nugget - 2f64.ln() {
            return Self::new(job, Process { log_nugget, ..self.posterior.process.clone() });
        }
        Ok(self)
    }

    /// The process after one step, or None if no part of the step lowers the cost.
    fn stepped(self, job: &Job) -> Result<Option<Self>> {
        let (gradient, information, pull) = self.derivatives(job)?;
        let Self { posterior, cost, kernels } = self;
        drop(kernels);
        let change = newton_step(job, &posterior, &gradient, &information)?;
        let turn = posterior.process.directed.as_ref().map(|own| turn(job, &posterior, own, &pull));
        let turn = turn.transpose()?.unwrap_or_default();
        if !change.iter().chain(&turn).all(|entry| entry.is_finite()) {
            return Ok(None);
        }
        for length in STEP_LENGTHS {
            let trial = Self::new(job, moved(&posterior, &change * length, &turn * length))?;
            if trial.cost < cost + SLACK {
                return Ok(Some(trial));
            }
        }
        Ok(None)
    }

    /// The cost's gradient in the logarithms, their average information, and the gradient in the
    /// last kernel's coordinates of the runs.
    pub fn derivatives(&self, job: &Job) -> Result<(Array1<f64>, Array2<f64>, Array2<f64>)> {
        let Posterior { process, duals, whitener, absorbed, .. } = &*self.posterior;
        // Twice the derivatives of the cost in each entry of K: (K + JJᵀ)⁻¹ - ααᵀ.
        let root = Double::of(whitener.view());
        let mut weights = root.transposed_times(job, &root, Zeros::LowerSquare)?;
        for factor in [absorbed.view(), duals.view().insert_axis(Axis(0))] {
            let factor = Double::of(factor);
            factor.add_transposed_times(
                job,
                &factor,
                Zeros::BelowDiagonal,
                -1.0,
                weights.view_mut(),
            )?;
        }
        let weights = linalg::mirrored(weights);

        let (trend, nugget) = (process.log_trend.exp(), process.log_nugget.exp());
        let of_trend = &process.design.covariance;
        let mut slopes =
            vec![trend * inner(&weights, of_trend) / 2.0, nugget * weights.diag().sum() / 2.0];
        // Each effect is a derivative of K, times K⁻¹h.
        let mut effects = Vec::from_iter(trend * times(of_trend, duals));
        effects.extend(nugget * duals);
        let mut pull = Array2::default((0, 0));
        for ((kernel, _), cross) in process.kernels().zip(&self.kernels) {
            let variance = kernel.log_variance.exp();
            pull = cross.pull(job, &weights)? * variance;
            slopes.push(variance * inner(&weights, &cross.values) / 2.0);
            slopes.extend(kernel.features.gathered(&pull * &cross.points).sum_axis(Axis(1)));
            effects.extend(variance * times(&cross.values, duals));
            effects.extend(variance * kernel.features.gathered(cross.stretch(job, duals)?));
        }
        let effects = ArrayView2::from_shape((slopes.len(), duals.len()), &effects)
            .expect("one for each slope");
        let whitened = product(job, effects, whitener.t(), Zeros::None)?;
        let lost = product(job, absorbed.view(), effects.t(), Zeros::None)?;
        let information = linalg::gram(job, whitened.t())? - linalg::gram(job, lost.view())?;
        let (deviations, precision) = prior(process);
        Ok((
            Array1::from(slopes) + times(&precision, &deviations),
            precision + information / 2.0,
            pull,
        ))
    }
}

/// The logarithms of the trend and the nugget, then of each kernel's variance and scales.
fn logs(process: &Process) -> Array1<f64> {
    let mut logs = vec![process.log_trend, process.log_nugget];
    for (kernel, _) in process.kernels() {
        logs.push(kernel.log_variance);
        logs.extend(&kernel.log_scales);
    }
    logs.into()
}

/// The logarithms' deviations from their prior mean, and their prior precision.
fn prior(process: &Process) -> (Array1<f64>, Array2<f64>) {
    let mut deviations = logs(process);
    let mut precision = Array2::zeros((deviations.len(), deviations.len()));
    let mut start = 0;
    // So many logarithms have a common level of this prior, and each its own deviation from that.
    let mut group = |count: usize, (mean, common): (f64, f64), own: f64| {
        let (range, own) = (start..start + count, own * own);
        deviations.slice_mut(s![range.clone()]).mapv_inplace(|log| log - mean);
        let mut block = precision.slice_mut(s![range.clone(), range]);
        block.fill(-common * common / (own + count as f64 * common * common) / own);
        block.diag_mut().mapv_inplace(|entry| entry + 1.0 / own);
        start += count;
    };
    group(1, (TREND.0, 0.0), TREND.1);
    group(1, (NUGGET.0, 0.0), NUGGET.1);
    for (kernel, _) in process.kernels() {
        let count = kernel.log_scales.len();
        group(1, (VARIANCE.0, 0.0), VARIANCE.1);
        group(count, (SCALE.0 - (count as f64).ln() / 2.0, SCALE.1), SCALE_SPREAD);
    }
    (deviations, precision * process.prior_weight)
}

/// The change in the logarithms, each damped so as to stay within its bounds.
fn newton_step(
    job: &Job,
    posterior: &Posterior,
    gradient: &Array1<f64>,
    information: &Array2<f64>,
) -> Result<Array1<f64>> {
    let logs = logs(&posterior.process);
    let directions = posterior.process.directed.as_ref().map_or(0, |own| own.directions.nrows());
    let damping = Array1::from_shape_fn(logs.len(), |k| {
        let room = match gradient[k] > 0.0 {
            true if k == 1 => logs[k] - posterior.least_log_nugget(),
            // Along a direction, the runs cannot resolve a length below their spacing.
            false if k + directions >= logs.len() => {
                (posterior.process.runs() as f64).ln() - logs[k]
            }
            _ => f64::INFINITY,
        };
        (gradient[k].abs() / room.max(1e-3) - information[[k, k]]).max(0.0)
    });
    let mut ridge: f64 = 0.05;
    while ridge.is_finite() {
        job.check()?;
        // Rounding can leave the information indefinite, which a larger ridge corrects.
        if let Ok(root) = linalg::inverse_factor(job, information, &(&damping + ridge)) {
            let change = -transposed_times(&root, &times(&root, gradient));
            if !change.iter().any(|entry| entry.abs() > LONGEST_STEP) {
                return Ok(change);
            }
        }
        ridge *= 3.0;
    }
    Ok(gradient * f64::NAN)
}

/// The change in the directions. It is at right angles to them, as they have scales.
fn turn(
    job: &Job,
    posterior: &Posterior,
    directed: &Directed,
    pull: &Array2<f64>,
) -> Result<Array2<f64>> {
    let Directed { kernel, directions, variances } = directed;
    let spreads = variances.sqrt();
    let whitened =
        |entries: Array2<f64>| times(&posterior.root, &(entries * &spreads).into_iter().collect());
    let gradient = product(job, pull.view(), kernel.features.at_runs.t(), Zeros::None)?;
    let mut step =
        -whitened(scaled_rows(&gradient, &kernel.log_scales.exp()) + directions / variances);
    let each = Array2::eye(directions.nrows());
    let normals =
        each.rows().into_iter().map(|only| whitened(scaled_rows(directions, &only.to_owned())));
    linalg::orthonormal(normals).iter().for_each(|normal| linalg::remove(step.view_mut(), normal));
    let turn = transposed_times(&posterior.root, &step).into_shape_with_order(spreads.raw_dim());
    let turn = turn.expect("one for each entry") * spreads;
    let longest = turn.rows().into_iter().map(norm).fold(LONGEST_TURN, f64::max);
    Ok(turn * (LONGEST_TURN / longest))
}

fn moved(posterior: &Posterior, change: Array1<f64>, turn: Array2<f64>) -> Process {
    let mut process = posterior.process.clone();
    process.log_trend += change[0];
    process.log_nugget += change[1];
    let mut changes = change.into_iter().skip(2);
    for kernel in process.kernels_mut() {
        let logs = std::iter::once(&mut kernel.log_variance).chain(&mut kernel.log_scales);
        logs.zip(&mut changes).for_each(|(log, change)| *log += change);
    }
    if let Some(directed) = &mut process.directed {
        directed.directions += &turn;
        let norms = directed.directions.map_axis(Axis(1), norm);
        directed.directions = scaled_rows(&directed.directions, &norms.recip());
        directed.kernel.log_scales += &norms.ln();
        learn_prior(directed, &posterior.determined());
    }
    process
}

/// Updates the prior variances of the directions' entries, after MacKay (1992).
///
/// The entries of one degree have a common level, which counts as one more observation of each.
/// Those of one group have one variance.
fn learn_prior(directed: &mut Directed, determined: &Array1<f64>) {
    let features = &directed.kernel.features;
    let determined = determined.axis_chunks_iter(Axis(0), features.terms.len());
    let rows = directed.variances.rows_mut().into_iter().zip(directed.directions.rows());
    for ((mut variances, entries), determined) in rows.zip(determined) {
        let entries = features.groups.sizes(entries.iter().copied());
        let determined = features.groups.means(determined.to_owned());
        // A level stays where it is if the runs say nothing of its entries.
        let mut sums = vec![(0.0, 0.0, 1.0 / LEVEL_STEP, 1.0 / LEVEL_STEP); features.degree() + 1];
        Zip::from(&features.degrees).and(&variances).and(&entries).and(&determined).for_each(
            |&degree, &variance, entry, determined| {
                let (count, logs, seen, expected) = &mut sums[degree];
                *count += 1.0;
                *logs += f64::ln(variance);
                *seen += entry * entry / variance;
                *expected += determined;
            },
        );
        Zip::from(&features.degrees).and(&mut variances).and(&entries).and(&determined).for_each(
            |&degree, variance, entry, determined| {
                let (count, logs, seen, expected) = sums[degree];
                let level =
                    f64::exp(logs / count) * (seen / expected).clamp(1.0 / LEVEL_STEP, LEVEL_STEP);
                *variance =
                    ((entry * entry + level) / (determined + 1.0)).clamp(LEAST_VARIANCE, 1.0);
            },
        );
    }
}
