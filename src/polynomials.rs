//! Values and derivatives of orthonormal polynomials, from their three-term recurrence.

use crate::error::Result;
use crate::lanes::Lanes;
use crate::require;

/// p₀ = 1, and b[k+1] p_{k+1} = (z - a[k]) p_k - b[k] p_{k-1}.
#[derive(Debug, Clone)]
pub struct Recurrence {
    steps: Vec<Step>,
    /// The values of z that stand for the labels of an unordered input. Any other input has none.
    pub nodes: Vec<f64>,
}

#[derive(Debug, Clone, Copy)]
struct Step {
    a: f64,
    b: f64,
    /// 1 / b[k+1]
    scale: f64,
}

impl Recurrence {
    /// The polynomials up to degree `b.len() - 1`.
    pub fn new(a: &[f64], b: &[f64]) -> Result<Self> {
        require!(a.len() == b.len(), "a recurrence needs as many a as b");
        let step = |(&a, b): (&f64, &[f64])| Step { a, b: b[0], scale: 1.0 / b[1] };
        let steps: Vec<Step> = a.iter().zip(b.windows(2)).map(step).collect();
        require!(
            steps.iter().all(|step| (step.a + step.b + step.scale).is_finite()),
            "a recurrence needs finite a and non-zero b"
        );
        Ok(Self { steps, nodes: Vec::new() })
    }

    pub fn degree(&self) -> usize {
        self.steps.len()
    }

    /// The polynomials up to this degree, or all of them if there are fewer.
    pub fn truncated(&self, degree: usize) -> Self {
        Self { steps: self.steps[..degree.min(self.degree())].to_vec(), nodes: self.nodes.clone() }
    }

    /// The derivative of p₁.
    pub fn linear_slope(&self) -> f64 {
        self.steps.first().map_or(0.0, |step| step.scale)
    }

    /// Writes p_k(z), for k from 1 up, to every `stride`-th entry of `values`.
    #[inline(always)]
    pub fn values(&self, z: Lanes, values: &mut [Lanes], stride: usize) {
        self.each(
            z,
            #[inline(always)]
            |k, value| values[k * stride] = value,
        );
    }

    /// Visits k - 1 and p_k(z), for k from 1 up.
    #[inline(always)]
    pub fn each(&self, z: Lanes, mut visit: impl FnMut(usize, Lanes)) {
        let (mut previous, mut current) = (Lanes::ZERO, Lanes::ONE);
        for (k, step) in self.steps.iter().enumerate() {
            (previous, current) =
                (current, ((z - step.a) * current - previous * step.b) * step.scale);
            visit(k, current);
        }
    }

    /// Writes p_k'(z), for k from 1 up, given the values.
    #[inline(always)]
    pub fn slopes(&self, z: Lanes, values: &[Lanes], slopes: &mut [Lanes]) {
        let (mut previous, mut current, mut value) = (Lanes::ZERO, Lanes::ZERO, Lanes::ONE);
        for (k, step) in self.steps.iter().enumerate() {
            let next = ((z - step.a) * current + value - previous * step.b) * step.scale;
            (previous, current, value) = (current, next, values[k]);
            slopes[k] = current;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hermite_recurrence_gives_the_closed_forms() {
        let hermite = Recurrence::new(&[0.0; 4], &[1.0, 1.0, 2f64.sqrt(), 3f64.sqrt()]).unwrap();
        let (z, mut values, mut slopes) = (0.7f64, [Lanes::ZERO; 3], [Lanes::ZERO; 3]);
        hermite.values(Lanes::ONE * z, &mut values, 1);
        hermite.slopes(Lanes::ONE * z, &values, &mut slopes);
        assert!((values[2].0[0] - (z.powi(3) - 3.0 * z) / 6f64.sqrt()).abs() < 1e-15);
        assert!((slopes[2].0[0] - (3.0 * z * z - 3.0) / 6f64.sqrt()).abs() < 1e-15);
    }
}
