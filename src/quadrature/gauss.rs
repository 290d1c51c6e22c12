//! Gauss rules from a three-term recurrence, b[k+1] p[k+1] = (z - a[k]) p[k] - b[k] p[k-1].
//!
//! The nodes are the eigenvalues of the Jacobi matrix, found by bisection, which cannot fail and
//! treats each node on its own. The weights are Christoffel's, 1 / Σ p[k]², so that the tiny ones
//! far in a tail keep all their digits.

use super::Rule;
use crate::error::Result;
use crate::pool::Job;
use crate::require;

/// Nodes that are bisected side by side, to overlap their divisions.
const LANES: usize = 8;
/// Enough to go from Gershgorin's bounds to well below the spacing of doubles.
const HALVINGS: usize = 72;

/// The rule with as many nodes as `a` has entries. `b[0]` is not used.
pub fn gauss(job: &Job, a: &[f64], b: &[f64]) -> Result<Rule> {
    let size = a.len();
    require!(size > 0 && b.len() == size, "a and b must have the same length, of at least 1");
    let usable = |x: &f64| x.abs() < 1e150;
    require!(a.iter().all(usable), "the recurrence's a must be finite");
    require!(b[1..].iter().all(|b| usable(b) && *b > 0.0), "the recurrence's b must be positive");
    let groups = job.map((0..size).step_by(LANES), |first| Ok(eigenvalues(a, b, first)))?;
    let mut nodes = groups.as_flattened()[..size].to_vec();
    if a.iter().all(|&centre| centre == a[0]) {
        symmetrize(&mut nodes, a[0]);
    }
    let mut weights = job.map(&nodes, |&z| Ok(christoffel(a, b, z)))?;
    let total: f64 = weights.iter().sum();
    require!((total - 1.0).abs() < 1e-8, "the recurrence is unstable at {size} nodes");
    weights.iter_mut().for_each(|weight| *weight /= total);
    Ok(Rule { nodes, weights })
}

/// The eigenvalues numbered `first`, `first + 1`, ... from below, by counting negative pivots.
fn eigenvalues(a: &[f64], b: &[f64], first: usize) -> [f64; LANES] {
    let radius = 2.0 * b[1..].iter().copied().fold(0.0, f64::max);
    let mut low = [a.iter().copied().fold(f64::MAX, f64::min) - radius; LANES];
    let mut high = [a.iter().copied().fold(f64::MIN, f64::max) + radius; LANES];
    for _ in 0..HALVINGS {
        let middle: [f64; LANES] = std::array::from_fn(|lane| (low[lane] + high[lane]) / 2.0);
        let mut pivots = [f64::INFINITY; LANES];
        let mut below = [0; LANES];
        for (k, (a, b)) in a.iter().zip(b).enumerate() {
            let square = if k == 0 { 0.0 } else { b * b };
            for lane in 0..LANES {
                // A zero pivot makes the next one infinite, which counts correctly by its sign.
                pivots[lane] = a - middle[lane] - square / pivots[lane];
                below[lane] += usize::from(pivots[lane].is_sign_negative());
            }
        }
        for (lane, middle) in middle.into_iter().enumerate() {
            let side = if below[lane] > first + lane { &mut high } else { &mut low };
            side[lane] = middle;
        }
    }
    low
}

/// Makes the nodes mirror images, so that all rules of odd size share the centre exactly.
fn symmetrize(nodes: &mut [f64], centre: f64) {
    for left in 0..nodes.len().div_ceil(2) {
        let right = nodes.len() - 1 - left;
        let distance = (nodes[right] - nodes[left]) / 2.0;
        (nodes[left], nodes[right]) = (centre - distance, centre + distance);
    }
}

fn christoffel(a: &[f64], b: &[f64], z: f64) -> f64 {
    let (mut below, mut value, mut sum) = (0.0, 1.0, 1.0_f64);
    for (a, b) in a.iter().zip(&b[1..]) {
        (below, value) = (b * value, ((z - a) * value - below) / b);
        sum += value * value;
        if sum.is_infinite() {
            break;
        }
    }
    sum.recip()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// E[z^power] is the corner of that power of the Jacobi matrix.
    fn moment(a: &[f64], b: &[f64], power: usize) -> f64 {
        let mut column = vec![0.0; a.len() + 2];
        column[1] = 1.0;
        for _ in 0..power {
            let old = column.clone();
            for k in 0..a.len() {
                let above = b.get(k + 1).map_or(0.0, |b| b * old[k + 2]);
                column[k + 1] = b[k] * old[k] + a[k] * old[k + 1] + above;
            }
        }
        column[1]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..Default::default() })]
        #[test]
        fn any_recurrence_gives_an_exact_rule(
            pairs in prop::collection::vec((0.0..1.0, 0.5..1.5), 2..12)
        ) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
            let size = a.len() - 1;
            let rule = gauss(&Job::serial(), &a[..size], &b[..size]).unwrap();
            for power in 0..2 * size {
                let terms = rule.nodes.iter().zip(&rule.weights);
                let sum: f64 = terms.map(|(z, w)| w * z.powi(power as i32)).sum();
                prop_assert!((sum - moment(&a, &b, power)).abs() < 1e-10 * sum.max(1.0));
            }
        }
    }

    #[test]
    fn weights_that_underflow_are_zero() {
        let b: Vec<f64> = (0..1000).map(|k| f64::from(k).sqrt()).collect();
        let rule = gauss(&Job::serial(), &[0.0; 1000], &b).unwrap();
        assert_eq!(rule.weights[0], 0.0);
        let variance: f64 = rule.nodes.iter().zip(&rule.weights).map(|(z, w)| w * z * z).sum();
        assert!((variance - 1.0).abs() < 1e-13);
    }

    #[test]
    fn bad_recurrences_are_refused() {
        for (a, b) in [([0.0, f64::NAN], [1.0, 1.0]), ([0.0, 0.0], [1.0, 0.0])] {
            assert!(gauss(&Job::serial(), &a, &b).is_err());
        }
    }
}
