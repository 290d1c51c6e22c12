//! Starting points for a process with directions, and moves from one process to a richer one.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::likelihood::LEAST_VARIANCE;
use super::{Correlation, Directed, Features, Kernel, Posterior, Process, Shape, scaled_rows};
use crate::error::Result;
use crate::lanes::{Lanes, WIDTH};
use crate::linalg::{self, Double, Zeros, falling, norm, product, times, transposed_times};
use crate::pool::Job;
use crate::sequences::random_bits;
use crate::statistics::sorted;
use crate::terms::Term;
use crate::{normal, vectorised};

/// A kernel starts with this scale: a length of one and a half standard deviations.
pub const LOG_SCALE: f64 = -0.35;
/// A part that is added to a process starts at this log variance, relative to what is already
/// there.
const LOG_START_SHARE: f64 = -3.0;
/// The most terms that one more degree adds to the directions.
const MOST_TERMS: usize = 100;
/// A crease starts as the best of this many planes, and this sharp: rounded over a fifth of a
/// standard deviation. That is blunt enough for the runs on both sides to pull it into place.
const PLANES: usize = 1000;
const SHARPNESS: f64 = 5.0;

/// With one linear direction: that in which the gradients are largest (an active subspace).
pub fn along_gradients(
    job: &Job,
    start: &Process,
    gradients: ArrayView2<'_, f64>,
) -> Result<Process> {
    let direction = linalg::leading_direction(job, gradients)?;
    let features = start.design.features(job, start.design.trend.terms.clone())?;
    Ok(with_link(start, features, &direction, even(direction.len())))
}

/// With one quadratic direction, which is fitted to the normal scores of the outputs' ranks.
pub fn along_ranks(job: &Job, start: &Process) -> Result<Process> {
    let scores = &normal_scores(&start.response.outputs);
    let design = &start.design;
    let (features, shares) = raised_features(job, start, &design.trend, &design.shares)?;
    let variances = concatenate![Axis(0), design.shares, shares / 2.0];
    let covariance =
        linalg::gram(job, scaled_rows(&features.at_runs, &variances.sqrt()).view())? + 1.0;
    let root = linalg::inverse_factor(
        job,
        &covariance,
        &Array1::from_elem(scores.len(), LOG_START_SHARE.exp()),
    )?;
    let direction =
        times(&features.at_runs, &transposed_times(&root, &times(&root, scores))) * &variances;
    Ok(with_link(start, features, &direction, variances))
}

/// With a hinge or a step along the plane that explains most, or with one more face to it.
pub fn creased(
    job: &Job,
    from: &Posterior,
    shape: Shape,
    gradients: &Array2<f64>,
) -> Result<Process> {
    let loose = Posterior::new(job, loosened(from, 0.0))?;
    let Process { design, directed, .. } = &loose.process;
    let affine = design.features(job, [&[Term::default()], &design.trend.terms[..]].concat())?;
    let faces = directed.as_ref().map_or(0, |old| old.directions.nrows());
    let planes = planes(
        &design.trend.at_runs,
        gradients,
        (2 * faces) as u64 + u64::from(shape == Shape::Step),
    );
    let (mut scale, mut before, mut bend) = (SHARPNESS, Array1::zeros(loose.duals.len()), 0.0);
    if let Some(old) = directed {
        let slopes =
            old.directions.slice(s![.., 1..]).map_axis(Axis(1), norm) * old.kernel.log_scales.exp();
        scale = slopes.sum() / faces as f64;
        before = Shape::Hinge.crease(&loose.runs[1]).0;
        bend = shape.crease(&loose.runs[1]).0.dot(&loose.duals);
    }
    let mut changes = product(job, affine.at_runs.t(), planes.t(), Zeros::None)?;
    for (mut row, &before) in changes.rows_mut().into_iter().zip(&before) {
        face_changes(shape, scale, before, row.as_slice_mut().unwrap_or_default());
    }
    let matches = transposed_times(&changes, &loose.duals);
    let whitened =
        Double::of(changes.view()).whitened_squares(job, &Double::of(loose.whitener.t()))?;
    let absorbed = product(job, loose.absorbed.view(), changes.view(), Zeros::None)?;
    let factors = &matches / (Array1::from(whitened) - linalg::column_squares(&absorbed) + 1.0);
    // A further face must bend the same way as the others.
    let gain =
        |(&factor, matched): (&f64, &f64)| if factor * bend < 0.0 { 0.0 } else { factor * matched };
    let best = falling(factors.iter().zip(&matches).map(gain))[0];

    let length = norm(planes.row(best));
    let (direction, log_scale) = (&planes.row(best) / length, (scale * length).ln());
    let variances = concatenate![Axis(0), Array1::ones(1), even(direction.len() - 1)];
    if directed.is_some() {
        return Ok(with_direction(&loose, &direction, &variances, log_scale));
    }
    let log_variance = (factors[best].powi(2) + LEAST_VARIANCE).ln();
    let kernel = Kernel {
        shape,
        features: affine,
        log_variance,
        log_scales: Array1::from_elem(1, log_scale),
    };
    Ok(Process { directed: Some(along(kernel, direction, variances)), ..loose.process })
}

/// With one more linear direction: the residuals' principal Hessian direction (Li, 1992).
///
/// Their ranks stand in for them, since with many inputs a few large ones would decide it.
pub fn widened(job: &Job, from: &Posterior) -> Result<Process> {
    let linear = &from.process.design.trend.at_runs;
    let n = linear.ncols() as f64;
    let mut ranks = Array1::zeros(linear.ncols());
    for (rank, run) in falling(from.left_out.iter().copied()).into_iter().enumerate() {
        ranks[run] = (n - 1.0) / 2.0 - rank as f64;
    }
    // This takes out half of what the design's own correlations would add. All of it would magnify
    // the noise where the inputs are nearly as many as the runs.
    let root = linalg::inverse_factor(
        job,
        &(linalg::gram(job, linear.t())? / n),
        &Array1::ones(linear.nrows()),
    )?;
    let solved = product(job, linalg::gram(job, root.view())?.view(), linear.view(), Zeros::None)?;
    widened_along(job, from, product(job, (&solved * &ranks).view(), solved.t(), Zeros::None)?)
}

/// With one more linear direction: that in which these rows reach furthest beyond the others.
pub fn widened_along(job: &Job, from: &Posterior, mut rows: Array2<f64>) -> Result<Process> {
    let old = directed(from);
    let known = old.directions.slice(s![.., ..rows.ncols()]);
    for unit in linalg::orthonormal(known.rows().into_iter().map(|row| row.to_owned())) {
        rows.rows_mut().into_iter().for_each(|row| linalg::remove(row, &unit));
    }
    let direction = linalg::leading_direction(job, rows.view())?;
    let log_scale = old.kernel.log_scales.fold(f64::INFINITY, |least, &own| least.min(own));
    Ok(with_direction(from, &direction, &even(direction.len()), log_scale + LOG_START_SHARE / 2.0))
}

/// With directions of one degree more, in the inputs that they depend on most.
pub fn raised(job: &Job, from: &Posterior) -> Result<Process> {
    let (old, design) = (directed(from), &from.process.design);
    let (mut activity, mut highest) =
        (vec![0.0; design.families.dim()], Array1::zeros(old.directions.nrows()));
    let degree = old.kernel.features.degree();
    let Features { terms, degrees, .. } = &*old.kernel.features;
    for ((term, &own), entries) in terms.iter().zip(degrees).zip(old.directions.columns()) {
        term.pairs().for_each(|(input, _)| activity[input] += entries.dot(&entries));
        highest.scaled_add(f64::from(own == degree), &entries.pow2());
    }
    let activity = design.trend.inputs().map(|input| activity[input]).collect();
    let (features, shares) = raised_features(job, &from.process, &old.kernel.features, &activity)?;
    let variances = super::kernel::outer(&highest.sqrt(), &shares);
    let variances = variances.mapv(|share| (LOG_START_SHARE.exp() * share).max(LEAST_VARIANCE));
    let beside = |old: &Array2<f64>, new: Array2<f64>| {
        concatenate![Axis(1), *old, new].as_standard_layout().into_owned()
    };
    let directed = Directed {
        kernel: Kernel { features, ..old.kernel.clone() },
        directions: beside(&old.directions, Array2::zeros(variances.raw_dim())),
        variances: beside(&old.variances, variances),
    };
    Ok(Process { directed: Some(directed), ..loosened(from, LOG_START_SHARE) })
}

/// Gives a kernel another stationary function.
///
/// A Matérn 5/2 kernel fits alike as long as its variance times its scale to the fifth stays the
/// same. A Gaussian kernel does not, so the variance first comes down to 1 along that line.
pub fn change_kind(kernel: &mut Kernel, kind: Correlation) {
    let excess = if kind == Correlation::Gaussian { kernel.log_variance.max(0.0) } else { 0.0 };
    kernel.shape = Shape::Stationary(kind);
    kernel.log_variance -= excess;
    kernel.log_scales += excess / 5.0;
}

/// With a step as blunt as it started, so that it forgets between which runs it passed.
pub fn blunted(job: &Job, mut process: Process) -> Result<Process> {
    let Some(step) = process.directed.as_mut().filter(|own| own.kernel.shape == Shape::Step) else {
        return Ok(process);
    };
    step.kernel.log_scales.mapv_inplace(|log_scale| log_scale.min(SHARPNESS.ln()));
    Ok(loose(&Posterior::new(job, process)?))
}

/// With a nugget that leaves the other parameters room to move.
pub fn loose(from: &Posterior) -> Process {
    loosened(from, LOG_START_SHARE)
}

/// With a nugget of at least this share of the leave-one-out error.
fn loosened(from: &Posterior, log_share: f64) -> Process {
    Process {
        log_nugget: from.process.log_nugget.max(from.log_loo() + log_share),
        ..from.process.clone()
    }
}

pub fn directed(posterior: &Posterior) -> &Directed {
    posterior.process.directed.as_ref().expect("only a process with directions grows")
}

/// Rows of an offset and a unit normal, for planes through runs.
///
/// A hinge is at right angles to the change of the gradient across it, and a step to the gradient at
/// it. So the normals are differences of the gradients at two runs, or the gradient at one.
fn planes(linear: &Array2<f64>, gradients: &Array2<f64>, seed: u64) -> Array2<f64> {
    let mut planes = Array2::zeros((PLANES, 1 + linear.nrows()));
    for (number, mut plane) in planes.rows_mut().into_iter().enumerate() {
        let drawn = |k: usize| {
            (random_bits(seed, (3 * number + k) as u64) % linear.ncols() as u64) as usize
        };
        let mut normal = gradients.row(drawn(0)).to_owned();
        normal.scaled_add(-f64::from(number % 3 > 0), &gradients.row(drawn(1)));
        if norm(normal.view()) == 0.0 {
            normal.fill(1.0);
        }
        normal *= if number % 2 == 0 { 1.0 } else { -1.0 } / norm(normal.view());
        plane[0] = -normal.dot(&linear.column(drawn(2)));
        plane.slice_mut(s![1..]).assign(&normal);
    }
    planes
}

/// Turns one run's distances from planes into what a face along each would add to a crease, whose
/// hinge is `before` there.
fn face_changes(shape: Shape, scale: f64, before: f64, distances: &mut [f64]) {
    vectorised!(for block in distances.chunks_mut(WIDTH) {
        let beyond = Lanes::padded(block) * scale - before;
        let decay = beyond.map(f64::abs).decay();
        if shape == Shape::Hinge {
            // Padé's approximant of ln(1 + x), which is good to 0.1%.
            let rounding = decay * (decay * 3.0 + 6.0) / (decay * (decay + 6.0) + 6.0);
            (beyond.map(|t| t.max(0.0)) + rounding).write(block);
        } else {
            let half = (Lanes::ONE - decay) / (decay + 1.0) * 0.5;
            ((half * beyond.map(|t| 1f64.copysign(t)) + 0.5) * (-before).exp()).write(block);
        }
    });
}

/// Tied values share their mean rank.
fn normal_scores(values: &Array1<f64>) -> Array1<f64> {
    let rising = sorted(values.iter().copied());
    values.mapv(|value| {
        let ranks = rising.partition_point(|&own| own < value)
            + rising.partition_point(|&own| own <= value);
        normal::quantile((ranks + 1) as f64 / 2.0 / (values.len() + 1) as f64)
    })
}

/// Prior variances that favour no entry of a direction.
fn even(entries: usize) -> Array1<f64> {
    Array1::from_elem(entries, 1.0 / entries as f64)
}

fn along(kernel: Kernel, direction: Array1<f64>, variances: Array1<f64>) -> Directed {
    Directed {
        kernel,
        directions: direction.insert_axis(Axis(0)),
        variances: variances.insert_axis(Axis(0)),
    }
}

/// The kernel on the axes starts small, or it would leave the new one nothing to explain.
fn with_link(
    start: &Process,
    features: Arc<Features>,
    direction: &Array1<f64>,
    variances: Array1<f64>,
) -> Process {
    let (shape, log_scales) =
        (Shape::Stationary(Correlation::Matern52), Array1::from_elem(1, LOG_SCALE));
    let kernel = Kernel { shape, features, log_variance: 0.0, log_scales };
    let unit = direction / norm(direction.view()).max(f64::MIN_POSITIVE);
    Process {
        axes: Kernel { log_variance: LOG_START_SHARE, ..start.axes.clone() },
        directed: Some(along(kernel, unit, variances.mapv(|own| own.max(LEAST_VARIANCE)))),
        ..start.clone()
    }
}

/// With one more direction, of which the first entries and their variances are given.
fn with_direction(
    from: &Posterior,
    entries: &Array1<f64>,
    variances: &Array1<f64>,
    log_scale: f64,
) -> Process {
    let old = directed(from);
    let extended = |rows: &Array2<f64>, first: &Array1<f64>, mut row: Array1<f64>| {
        row.slice_mut(s![..first.len()]).assign(first);
        concatenate![Axis(0), *rows, row.insert_axis(Axis(0))].as_standard_layout().into_owned()
    };
    let typical = old.variances.sum_axis(Axis(0)) / old.variances.nrows() as f64;
    let log_scales = concatenate![Axis(0), old.kernel.log_scales, [log_scale]];
    let directed = Directed {
        kernel: Kernel { log_scales, ..old.kernel.clone() },
        directions: extended(&old.directions, entries, Array1::zeros(typical.len())),
        variances: extended(&old.variances, variances, typical),
    };
    Process { directed: Some(directed), ..loose(from) }
}

/// The terms with some of one degree more, and each new one's share of their variance.
///
/// A term scores the logarithm of its inputs' `activity`, and a little more for each degree beyond
/// an input's first, since powers are commoner than interactions.
fn raised_features(
    job: &Job,
    process: &Process,
    old: &Features,
    activity: &Array1<f64>,
) -> Result<(Arc<Features>, Array1<f64>)> {
    let (design, most) = (&process.design, MOST_TERMS.min(process.runs() / 2));
    let mut of_inputs = vec![f64::NEG_INFINITY; design.families.dim()];
    design
        .trend
        .inputs()
        .zip(activity)
        .for_each(|(i, own)| of_inputs[i] = (own + LEAST_VARIANCE).ln());
    let score =
        |term: &Term| term.pairs().map(|(i, k)| (of_inputs[i] + 1.0) * k as f64 - 1.0).sum::<f64>();
    let best = |terms: Vec<Term>| -> Vec<Term> {
        falling(terms.iter().map(score)).iter().take(most).map(|&at| terms[at].clone()).collect()
    };
    let (degree, families) = (old.degree(), &design.families);
    let leaders = |features: &Features, degree: usize| {
        let terms = features.terms.iter().filter(|term| families.is_leader(term));
        best(terms.filter(|term| term.degree() == degree).cloned().collect())
    };
    let (highest, linear) = (leaders(old, degree), leaders(&design.trend, 1));
    let products = highest.iter().flat_map(|term| linear.iter().map(|other| term.times(&other.0)));
    let mut products: Vec<Term> = products.filter(|term| families.admits(term)).collect();
    products.sort_unstable();
    products.dedup();
    let new = families.members(families.fitting(best(products), most));
    let share = |term: &Term| {
        (score(&families.leader(term)) - score(&new[0])).exp() / families.group_size(term) as f64
    };
    let shares: Array1<f64> = new.iter().map(share).collect();
    Ok((design.features(job, [&old.terms[..], &new].concat())?, &shares / shares.sum()))
}
