//! A block of points side by side, and the loops over such blocks.
//!
//! The compiler turns these loops into whatever vector instructions [`vectorised!`] has enabled.
//! Sums are taken in a fixed order, so every instruction set gives the same bits, unless a kernel
//! asks for [`fused!`] products.

use std::ops::{Add, Div, Mul, Sub};

use ndarray::NdFloat;

pub const WIDTH: usize = 32;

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

/// Starts to bring some memory into the cache. It need not be valid.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn prefetch(address: *const Lanes) {
    #[cfg(target_arch = "x86_64")]
    for line in (0..size_of::<Lanes>()).step_by(align_of::<Lanes>()) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 has the instruction, and it never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast::<i8>().wrapping_add(line)) };
    }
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

    /// One column of a row-major block. Lanes past its last row repeat the first.
    #[inline(always)]
    pub fn gathered(block: &[f64], column: usize, columns: usize) -> Self {
        // The next block arrives meanwhile, a part with each column.
        prefetch(block.as_ptr().wrapping_add(block.len() + column * WIDTH).cast());
        let mut lanes = Self([block[column]; WIDTH]);
        // Zipping with chunks would cost two divisions, which take as long as the loads.
        for (row, lane) in lanes.0.iter_mut().enumerate() {
            let Some(&value) = block.get(row * columns + column) else { break };
            *lane = value;
        }
        lanes
    }

    /// Writes the lanes down one column of a row-major block.
    #[inline(always)]
    pub fn scatter(self, block: &mut [f64], column: usize, columns: usize) {
        for (row, value) in self.0.into_iter().enumerate() {
            let Some(entry) = block.get_mut(row * columns + column) else { break };
            *entry = value;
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

/// Keeps a loop over blocks from being vectorised across the blocks. Where gathers exist the compiler
/// would do that, and the loop would take three times as long.
#[inline(always)]
fn block_by_block() {
    std::hint::black_box(());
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
        block_by_block();
    }
}

/// `target *= source`, entry by entry.
#[inline(always)]
pub fn multiply(target: &mut [Lanes], source: &[Lanes]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target = *target * source;
        block_by_block();
    }
}
