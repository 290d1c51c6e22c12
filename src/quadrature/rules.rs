//! Rules with fixed nodes. A node that two nested rules share has the same bits in both.

use std::f64::consts::PI;

use crate::error::{Error, Result, filled, reserved};
use crate::pool::Job;
use crate::require;

/// Ascending nodes, and weights that sum to 1.
#[derive(Debug, Clone, PartialEq)]
pub struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

/// A family of symmetric nested rules.
#[derive(Debug)]
pub struct Table {
    /// Zero, then the positive nodes in order of arrival.
    pub(super) nodes: &'static [f64],
    /// For each rule, the weights of the first so many nodes.
    pub(super) weights: &'static [&'static [f64]],
}

impl Table {
    /// The rule of `size` nodes, if the family has one.
    pub fn rule(&self, size: usize) -> Result<Rule> {
        let half = self.weights.iter().find(|half| 2 * half.len() - 1 == size);
        let half = half.ok_or_else(|| Error::Invalid(format!("no such rule has {size} nodes")))?;
        let right = self.nodes.iter().copied().zip(half.iter().copied());
        let mut pairs: Vec<_> = right.clone().skip(1).map(|(x, w)| (-x, w)).chain(right).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (nodes, weights) = pairs.into_iter().unzip();
        Ok(Rule { nodes, weights })
    }
}

/// The trapezoid rule for U(-1, 1); with one node, the midpoint rule.
pub fn trapezoid(size: usize) -> Result<Rule> {
    require!(size > 0, "a rule needs at least one node");
    if size == 1 {
        return Ok(Rule { nodes: vec![0.0], weights: vec![1.0] });
    }
    let cells = (size - 1) as f64;
    let mut nodes = reserved(size)?;
    nodes.extend((0..size).map(|j| (2.0 * j as f64 - cells) / cells));
    let mut weights = filled(1.0 / cells, size)?;
    weights[0] /= 2.0;
    weights[size - 1] /= 2.0;
    Ok(Rule { nodes, weights })
}

/// The Clenshaw-Curtis rule for U(-1, 1): the trapezoid rule in the angle, with corrected weights.
pub fn clenshaw_curtis(job: &Job, size: usize) -> Result<Rule> {
    let Rule { mut nodes, mut weights } = trapezoid(size)?;
    // A sine, unlike the usual cosine, is exactly odd and exactly zero in the middle.
    nodes.iter_mut().for_each(|x| *x = (*x * PI / 2.0).sin());
    let cells = size - 1;
    let correction = |j: usize| {
        let (mut sum, mut angle) = (1.0, 0);
        for k in 1..=cells / 2 {
            angle += 2 * j;
            angle -= if angle >= 2 * cells { 2 * cells } else { 0 };
            let cosine = -nodes[angle.min(2 * cells - angle)];
            let share = if 2 * k == cells { 1.0 } else { 2.0 };
            sum -= share * cosine / (4.0 * (k as f64).powi(2) - 1.0);
        }
        Ok(sum)
    };
    let corrections = job.map(0..size.div_ceil(2), correction)?;
    for (j, weight) in weights.iter_mut().enumerate() {
        *weight *= corrections[j.min(cells - j)];
    }
    Ok(Rule { nodes, weights })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quadrature::{GENZ_KEISTER, PATTERSON};

    fn moment(rule: &Rule, power: i32) -> f64 {
        rule.nodes.iter().zip(&rule.weights).map(|(x, w)| w * x.powi(power)).sum()
    }

    #[test]
    fn clenshaw_curtis_is_exact_below_its_size() {
        for size in 1..40 {
            let rule = clenshaw_curtis(&Job::serial(), size).unwrap();
            for power in (0..size as i32).step_by(2) {
                assert!((moment(&rule, power) * f64::from(power + 1) - 1.0).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn tables_reach_their_top_degrees() {
        assert!((moment(&PATTERSON.rule(511).unwrap(), 766) * 767.0 - 1.0).abs() < 1e-12);
        let double_factorial: f64 = (1..50).step_by(2).map(f64::from).product();
        let ratio = moment(&GENZ_KEISTER.rule(35).unwrap(), 50) / double_factorial;
        assert!((ratio - 1.0).abs() < 1e-12);
    }

    #[test]
    fn sizes_that_no_rule_has_are_refused() {
        assert!(PATTERSON.rule(5).is_err());
        assert!(trapezoid(0).is_err());
    }
}
