//! Stationary correlation functions of a squared distance, for a block of distances at once.

use std::f64::consts::{LN_2, LOG2_E};

use crate::error::{Error, Result};
use crate::lanes::{Lanes, WIDTH};

/// Smaller exponentials count for nothing, and their products would be slow subnormal numbers.
const LEAST_EXPONENT: f64 = -80.0;
/// Adding this rounds a double to a whole number, which is then its lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 with its lowest bits cleared, so that small whole multiples of it are exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xFFFF_FFFF);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
const TAYLOR_TERMS: usize = 14;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Correlation {
    Gaussian,
    Matern52,
    Matern32,
}

impl Correlation {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "gaussian" => Ok(Self::Gaussian),
            "matern52" => Ok(Self::Matern52),
            "matern32" => Ok(Self::Matern32),
            _ => Err(Error::Invalid(format!("there is no correlation function {name:?}"))),
        }
    }

    /// The correlations k, and the slopes s for which the gradient of k(a, b) in a is s (a - b).
    #[inline(always)]
    pub fn at(self, squares: Lanes) -> (Lanes, Lanes) {
        match self {
            Self::Gaussian => {
                let decay = decay(squares * 0.5);
                (decay, decay * -1.0)
            }
            Self::Matern52 => {
                let distance = root(squares * 5.0);
                let decay = decay(distance);
                let linear = (distance + 1.0) * decay;
                (linear + squares * decay * (5.0 / 3.0), linear * (-5.0 / 3.0))
            }
            Self::Matern32 => {
                let distance = root(squares * 3.0);
                let decay = decay(distance);
                ((distance + 1.0) * decay, decay * -3.0)
            }
        }
    }
}

/// The square roots, capped where the decay is.
#[inline(always)]
fn root(mut values: Lanes) -> Lanes {
    for value in &mut values.0 {
        *value = capped(value.sqrt());
    }
    values
}

#[inline(always)]
fn capped(value: f64) -> f64 {
    if value > -LEAST_EXPONENT { -LEAST_EXPONENT } else { value }
}

/// exp(-x) for x ≥ 0, as a power of two times a Taylor series. The library's is not vectorised.
#[inline(always)]
fn decay(values: Lanes) -> Lanes {
    let mut powers = Lanes::ZERO;
    let mut rests = Lanes::ZERO;
    for lane in 0..WIDTH {
        let exponent = -capped(values.0[lane]);
        let shifted = exponent * LOG2_E + ROUNDER;
        let twos = shifted - ROUNDER;
        rests.0[lane] = exponent - twos * LN_2_HIGH - twos * LN_2_LOW;
        powers.0[lane] = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    }
    let mut series = Lanes::ZERO;
    for coefficient in const { taylor_coefficients() } {
        series = series * rests + coefficient;
    }
    series * powers
}

/// 1 / k!, from the highest k down.
const fn taylor_coefficients() -> [f64; TAYLOR_TERMS] {
    let mut coefficients = [1.0; TAYLOR_TERMS];
    let mut k = 1;
    while k < TAYLOR_TERMS {
        coefficients[TAYLOR_TERMS - 1 - k] = coefficients[TAYLOR_TERMS - k] / k as f64;
        k += 1;
    }
    coefficients
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decay_is_the_exponential_to_rounding() {
        for step in 0..8000 {
            let x = f64::from(step) / 100.0;
            let found = decay(Lanes([x; WIDTH])).0[0];
            assert!((found / (-x).exp() - 1.0).abs() < 5e-16, "at {x}");
        }
    }

    #[test]
    fn slopes_are_twice_the_derivative_in_the_squared_distance() {
        for kind in [Correlation::Gaussian, Correlation::Matern52, Correlation::Matern32] {
            let at = |square: f64| kind.at(Lanes([square; WIDTH]));
            assert_eq!(at(0.0).0.0[0], 1.0);
            for square in [0.01, 0.7, 9.0] {
                let difference = (at(square + 1e-6).0.0[0] - at(square - 1e-6).0.0[0]) / 1e-6;
                assert!((at(square).1.0[0] - difference).abs() < 1e-8, "{kind:?} at {square}");
            }
        }
    }
}
