//! The exponential of a few vectors at once. The library's takes one number at a time.

use std::f64::consts::LOG2_E;

use pulp::{Simd, WithSimd, bytemuck};

use crate::lanes::Lanes;

/// Smaller exponentials count for nothing, and their products would be slow subnormal numbers.
pub const LEAST_EXPONENT: f64 = -80.0;
/// The same bound on x in 2⁻ˣ.
pub const MOST_HALVINGS: f64 = -LEAST_EXPONENT * LOG2_E;
/// Adding this rounds a double to a whole number, which is then its lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// Chebyshev's interpolant of 2⁻ˣ on [-½, ½], from the highest power down. It errs by 2e-16.
const HALVING: [f64; 11] = [
    7.072585949269223e-09,
    -1.0208690299958306e-07,
    1.321544258792169e-06,
    -1.5252657260200837e-05,
    0.0001540353044173605,
    -0.0013333558230164974,
    0.009618129107606888,
    -0.05550410866444772,
    0.24022650695910097,
    -std::f64::consts::LN_2 - 4.7e-15,
    1.0,
];

/// So many vectors are worked on side by side, to hide each instruction's delay.
pub const GROUP: usize = 4;
pub type Group<S> = [<S as Simd>::f64s; GROUP];

/// 2⁻ˣ for x from 0 to `MOST_HALVINGS`, as a power of two times a polynomial in the rest.
#[inline(always)]
pub fn halving<S: Simd>(simd: S, x: Group<S>) -> Group<S> {
    let rounder = simd.splat_f64s(ROUNDER);
    let mut rests = x;
    for rest in &mut rests {
        *rest = simd.sub_f64s(*rest, simd.sub_f64s(simd.add_f64s(*rest, rounder), rounder));
    }
    // Unrolled, the four series would be put one after another, and each wait for its own results.
    let mut series = polynomial(simd, std::hint::black_box(&HALVING[..]), rests);
    for (series, x) in series.iter_mut().zip(x) {
        let mut whole = [simd.add_f64s(x, rounder)];
        bytemuck::cast_slice_mut::<_, u64>(&mut whole).iter_mut().for_each(|bits| *bits <<= 52);
        *series = pulp::cast(simd.sub_u64s(pulp::cast(*series), pulp::cast(whole[0])));
    }
    series
}

/// Horner's rule, on coefficients from the highest power down.
#[inline(always)]
pub fn polynomial<S: Simd>(simd: S, coefficients: &[f64], x: Group<S>) -> Group<S> {
    let mut sums = [simd.splat_f64s(coefficients[0]); GROUP];
    for &coefficient in &coefficients[1..] {
        for (sum, x) in sums.iter_mut().zip(x) {
            *sum = simd.mul_add_e_f64s(*sum, x, simd.splat_f64s(coefficient));
        }
    }
    sums
}

impl Lanes {
    /// exp(-x) for x ≥ 0.
    #[inline(always)]
    pub fn decay(self) -> Self {
        pulp::Arch::new().dispatch(Decay(self))
    }
}

struct Decay(Lanes);

impl WithSimd for Decay {
    type Output = Lanes;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Lanes {
        let (most, unit) = (simd.splat_f64s(MOST_HALVINGS), simd.splat_f64s(LOG2_E));
        for group in S::as_mut_simd_f64s(&mut self.0.0).0.chunks_exact_mut(GROUP) {
            let mut x: Group<S> = std::array::from_fn(|at| group[at]);
            for x in &mut x {
                *x = simd.min_f64s(most, simd.mul_f64s(*x, unit));
            }
            group.copy_from_slice(&halving(simd, x));
        }
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decay_is_the_exponential_to_rounding() {
        for step in 0..8000 {
            let x = Lanes::ONE * (f64::from(step) / 100.0);
            for found in [x.decay(), Decay(x).with_simd(pulp::Scalar)] {
                assert!((found.0[0] / (-x.0[0]).exp() - 1.0).abs() < 1e-15 * (1.0 + x.0[0]));
            }
        }
    }
}
