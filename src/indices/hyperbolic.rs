//! Enumeration of { α : Σ (wᵢ αᵢ)^q ≤ degree^q }.

use super::{Count, IndexSet};
use crate::error::{Error, Result, reserved};
use crate::pool::Job;
use crate::require;

/// Terms on the boundary belong to the set, whichever way their norm is rounded.
const TIE: f64 = 1e-11;
const MAX_DEGREE: usize = 1 << 24;

/// A hyperbolic set. The pair (input, degree) costs `prices[input] * powers[degree]`, and a term's
/// pairs must fit in the budget.
#[derive(Debug)]
pub struct Hyperbolic {
    pub(super) prices: Vec<f64>,
    pub(super) powers: Vec<f64>,
    pub(super) caps: Vec<usize>,
    pub(super) budget: f64,
    pub(super) max_interaction: usize,
}

impl Hyperbolic {
    /// `caps` bounds each input's degree, and `max_interaction` the number of inputs in a term.
    pub fn new(
        degree: f64,
        q: f64,
        weights: &[f64],
        caps: &[usize],
        max_interaction: usize,
    ) -> Result<Self> {
        require!(degree >= 0.0 && q > 0.0 && q <= 1.0, "need degree >= 0 and 0 < q <= 1");
        require!(weights.iter().all(|&weight| weight > 0.0), "weights must be positive");
        require!(weights.len() == caps.len(), "each input needs a weight and a cap");
        let reach = |weight: f64| (degree / weight * (1.0 + TIE)) as usize;
        let caps: Vec<usize> = weights.iter().zip(caps).map(|(&w, &c)| c.min(reach(w))).collect();
        // As q <= 1, no term has a higher total degree than the cheapest input could reach alone.
        let cheapest = weights.iter().copied().fold(f64::INFINITY, f64::min);
        let top = reach(cheapest).min(caps.iter().fold(0, |sum, &cap| cap.saturating_add(sum)));
        require!(top <= MAX_DEGREE, "a total degree of {top} is out of reach");
        Ok(Self {
            prices: weights.iter().map(|weight| weight.powf(q)).collect(),
            powers: (0..=top).map(|degree| (degree as f64).powf(q)).collect(),
            caps,
            budget: degree.powf(q) * (1.0 + TIE),
            max_interaction,
        })
    }

    /// The terms in graded order, given their count.
    pub fn build(&self, job: &Job, count: &Count) -> Result<IndexSet> {
        if !count.exact {
            return Err(Error::TooLarge(format!("the set has over {:.1e} terms", count.terms)));
        }
        let mut walk = Walk {
            set: self,
            job,
            tails: self.tails(),
            term: Vec::new(),
            found: IndexSet {
                offsets: reserved((count.terms as usize).saturating_add(1))?,
                inputs: reserved(count.pairs as usize)?,
                degrees: reserved(count.pairs as usize)?,
            },
        };
        walk.found.offsets.push(0);
        for total in 0..self.powers.len() {
            walk.spread(total, 0, self.budget)?;
        }
        Ok(walk.found)
    }

    fn tails(&self) -> Vec<Tail> {
        let mut tails = vec![Tail { price: f64::INFINITY, room: 0 }; self.prices.len() + 1];
        for input in (0..self.prices.len()).rev() {
            let Tail { price, room } = tails[input + 1];
            tails[input] =
                Tail { price: price.min(self.prices[input]), room: room + self.caps[input] };
        }
        tails
    }
}

/// What the inputs from some position onwards offer: their lowest price and their caps' sum.
#[derive(Clone, Copy)]
struct Tail {
    price: f64,
    room: usize,
}

struct Walk<'a> {
    set: &'a Hyperbolic,
    job: &'a Job,
    tails: Vec<Tail>,
    term: Vec<(i32, i32)>,
    found: IndexSet,
}

impl Walk<'_> {
    /// Completes the current term in every way that spreads `total` over the inputs from `first`.
    fn spread(&mut self, total: usize, first: usize, budget: f64) -> Result<()> {
        if total == 0 {
            self.found.inputs.extend(self.term.iter().map(|pair| pair.0));
            self.found.degrees.extend(self.term.iter().map(|pair| pair.1));
            self.found.offsets.push(self.found.inputs.len() as i64);
            return Ok(());
        }
        self.job.check()?;
        let set = self.set;
        let lowest = match set.max_interaction - self.term.len() {
            0 => return Ok(()),
            1 => total,
            _ => 1,
        };
        for input in first..set.prices.len() {
            let Tail { price, room } = self.tails[input];
            if room < total || price * set.powers[total] > budget {
                break;
            }
            let lowest = lowest.max(total.saturating_sub(self.tails[input + 1].room));
            for degree in (lowest..=total.min(set.caps[input])).rev() {
                let left = budget - set.prices[input] * set.powers[degree];
                if left >= 0.0 {
                    self.term.push((input as i32, degree as i32));
                    self.spread(total - degree, input + 1, left)?;
                    self.term.pop();
                }
            }
        }
        Ok(())
    }
}
