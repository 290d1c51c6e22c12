//! Where a search starts: a process whose scales and linear trend follow another model's gradients.

use std::sync::Arc;

use ndarray::{Array1, ArrayView2, Axis};

use super::moves::LOG_SCALE;
use super::{Design, Kernel, Process, Response, Shape};
use crate::error::Result;
use crate::linalg::falling;
use crate::pool::Job;
use crate::require;
use crate::terms::{Families, Term};

/// The most active inputs that a process takes, and that its kernel on the axes takes.
const MOST_INPUTS: usize = 300;
const MOST_AXES: usize = 30;
/// Every input is taken to have this share of an even part of the gradients' squares.
const LEAST_ACTIVITY: f64 = 0.05;
/// The trend and the nugget start well below the kernel, whose variance is that of the output.
const LOG_TREND: f64 = -2.0;
const LOG_NUGGET: f64 = -4.0;

pub fn started(
    job: &Job,
    families: Arc<Families>,
    (z, gradients): (ArrayView2<'_, f64>, ArrayView2<'_, f64>),
    response: Response,
    shape: Shape,
) -> Result<Process> {
    require!(gradients.dim() == (z.nrows(), families.dim()), "each run needs a gradient");
    let inputs: Vec<usize> = (0..families.dim()).filter(|&input| families.cap(input) > 0).collect();
    let square = |&i: &usize| (&gradients.column(i) / families.0[i].linear_slope()).pow2().sum();
    let squares: Array1<f64> = inputs.iter().map(square).collect();
    let shares = &squares / squares.sum().max(f64::MIN_POSITIVE);
    let activity = (shares + LEAST_ACTIVITY / inputs.len() as f64) / (1.0 + LEAST_ACTIVITY);
    let most_active = |count: usize| {
        let mut chosen = falling(activity.iter().copied());
        chosen.truncate(count);
        chosen.sort_unstable();
        let terms: Vec<Term> = chosen.iter().map(|&at| Term::single(inputs[at], 1)).collect();
        (terms, activity.select(Axis(0), &chosen))
    };
    let (terms, shares) = most_active(MOST_INPUTS);
    let shares = terms.iter().zip(shares).flat_map(|(term, share)| {
        let size = families.group_size(term);
        std::iter::repeat_n(share / size as f64, size)
    });
    let shares = shares.collect();
    let design = Design::new(job, families.clone(), z, families.members(terms), shares)?;
    let (terms, shares) = most_active(MOST_AXES);
    let (features, log_scales) = (design.axes(job, terms)?, shares.ln() / 2.0 + LOG_SCALE);
    Ok(Process {
        design,
        response: Arc::new(response),
        log_trend: LOG_TREND,
        log_nugget: LOG_NUGGET,
        axes: Kernel { shape, features, log_variance: 0.0, log_scales },
        directed: None,
        prior_weight: 1.0,
    })
}
