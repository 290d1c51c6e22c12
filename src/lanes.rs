//! A block of points side by side, and the loops over such blocks.
//!
//! The compiler turns these loops into whatever vector instructions [`vectorised!`] has enabled.
//! Sums are taken in a fixed order, so every instruction set gives the same bits, unless a kernel
//! asks for [`fused!`] products.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::{Add, Div, Mul, Sub};

use ndarray::NdFloat;

pub const WIDTH: usize = 32;

/// Smaller exponentials count for nothing, and their products would be slow subnormal numbers.
pub const LEAST_EXPONENT: f64 = -80.0;
/// Adding this rounds a double to a whole number, which is then its lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 with its lowest bits cleared, so that small whole multiples of it are exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xFFFF_FFFF);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
const TAYLOR_TERMS: usize = 13;

#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; WIDTH]);

/// Evaluates an expression with the best instruction set of this processor. Only code that is
/// inlined into the expression benefits.
#[macro_export]
macro_rules! vectorised {
    ($body:expr) => {
        $crate::lanes::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}

/// Like [`vectorised!`], with a constant that says whether a product and a sum are one instruction.
#[macro_export]
macro_rules! fused {
    (|$name:ident| $body:expr) => {
        if $crate::lanes::can_fuse() {
            const $name: bool = true;
            $crate::vectorised!($body)
        } else {
            const $name: bool = false;
            $body
        }
    };
}

#[inline(always)]
pub fn can_fuse() -> bool {
    !matches!(pulp::Arch::new(), pulp::Arch::Scalar)
}

/// `a * b + c`. Without the instruction, rounding it once would take a hundred times as long.
#[inline(always)]
pub fn mul_add<const FUSED: bool, T: NdFloat>(a: T, b: T, c: T) -> T {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// The bound makes `body` a closure that is called once. Any other kind is called through a shim,
/// which the compiler may leave out of line, and so without the instruction set.
#[inline(always)]
pub fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

impl Lanes {
    pub const ZERO: Self = Self([0.0; WIDTH]);
    pub const ONE: Self = Self([1.0; WIDTH]);

    /// Up to a block of values, padded with zeros.
    #[inline(always)]
    pub fn padded(values: &[f64]) -> Self {
        values.try_into().map(Self).unwrap_or_else(|_| {
            let mut block = Self::ZERO;
            block.0[..values.len()].copy_from_slice(values);
            block
        })
    }

    /// Writes as many lanes as `values` has room for.
    #[inline(always)]
    pub fn write(self, values: &mut [f64]) {
        match <&mut [f64; WIDTH]>::try_from(&mut *values) {
            Ok(whole) => *whole = self.0,
            Err(_) => values.copy_from_slice(&self.0[..values.len()]),
        }
    }

    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for value in &mut self.0 {
            *value = function(*value);
        }
        self
    }

    #[inline(always)]
    pub fn min(mut self, other: Self) -> Self {
        for (value, other) in self.0.iter_mut().zip(other.0) {
            *value = if *value > other { other } else { *value };
        }
        self
    }

    /// `self * factor + addend`
    #[inline(always)]
    pub fn mul_add<const FUSED: bool>(mut self, factor: Self, addend: Self) -> Self {
        for lane in 0..WIDTH {
            self.0[lane] = mul_add::<FUSED, _>(self.0[lane], factor.0[lane], addend.0[lane]);
        }
        self
    }

    /// exp(-x) for x ≥ 0, as a power of two times a Taylor series. The library's is not vectorised.
    #[inline(always)]
    pub fn decay<const FUSED: bool>(self) -> Self {
        let capped = self.min(Self([-LEAST_EXPONENT; WIDTH]));
        let mut powers = Self::ZERO;
        let mut rests = Self::ZERO;
        for (lane, &x) in capped.0.iter().enumerate() {
            let shifted = mul_add::<FUSED, _>(x, -LOG2_E, ROUNDER);
            let twos = shifted - ROUNDER;
            let rest = mul_add::<FUSED, _>(twos, -LN_2_HIGH, -x);
            rests.0[lane] = mul_add::<FUSED, _>(twos, -LN_2_LOW, rest);
            powers.0[lane] = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
        }
        let [highest, lower @ ..] = const { taylor_coefficients() };
        let mut series = Self([highest; WIDTH]);
        for coefficient in lower {
            series = series.mul_add::<FUSED>(rests, Self([coefficient; WIDTH]));
        }
        series * powers
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut partial = [0.0; 4];
        for quartet in self.0.chunks_exact(4) {
            for (sum, value) in partial.iter_mut().zip(quartet) {
                *sum += value;
            }
        }
        (partial[0] + partial[2]) + (partial[1] + partial[3])
    }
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

macro_rules! lanewise {
    ($trait:ident, $method:ident) => {
        impl $trait for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..WIDTH {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }

        impl $trait<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self([other; WIDTH]))
            }
        }
    };
}
lanewise!(Add, add);
lanewise!(Sub, sub);
lanewise!(Mul, mul);
lanewise!(Div, div);

/// Values in blocks, the last one padded with zeros.
pub fn blocks(values: &[f64]) -> Vec<Lanes> {
    values.chunks(WIDTH).map(Lanes::padded).collect()
}

#[inline(always)]
pub fn dot(left: &[Lanes], right: &[Lanes]) -> f64 {
    let mut sum = Lanes::ZERO;
    for (&left, &right) in left.iter().zip(right) {
        sum = sum + left * right;
    }
    // If the compiler sees the last sum, it takes its two halves as the width of the whole loop.
    std::hint::black_box(sum).sum()
}

/// `target += factor * source`
#[inline(always)]
pub fn add_scaled(target: &mut [Lanes], factor: f64, source: &[Lanes]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target = *target + source * factor;
    }
}

/// `target *= source`, entry by entry.
#[inline(always)]
pub fn multiply(target: &mut [Lanes], source: &[Lanes]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target = *target * source;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decay_is_the_exponential_to_rounding() {
        for step in 0..8000 {
            let x = Lanes([f64::from(step) / 100.0; WIDTH]);
            for found in [x.decay::<true>(), x.decay::<false>()] {
                assert!((found.0[0] / (-x.0[0]).exp() - 1.0).abs() < 7e-16, "at {}", x.0[0]);
            }
        }
    }
}
