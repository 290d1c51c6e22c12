//! The innermost loop of a matrix product: a tile of the result that stays in registers.

use ndarray::NdFloat;
use pulp::{Arch, Simd, WithSimd};

/// One cache line of a matrix's row.
#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
pub struct Line<T, const W: usize>(pub [T; W]);

pub trait Entry: NdFloat {
    /// `sums += factor · values`, on whole vectors.
    fn add_scaled<S: Simd>(simd: S, sums: &mut [Self], factor: Self, values: &[Self]);
}

macro_rules! entry {
    ($float:ty, $vectors:ident, $mutable:ident, $splat:ident, $mul_add:ident) => {
        impl Entry for $float {
            #[inline(always)]
            fn add_scaled<S: Simd>(simd: S, sums: &mut [Self], factor: Self, values: &[Self]) {
                for (sum, &value) in S::$mutable(sums).0.iter_mut().zip(S::$vectors(values).0) {
                    *sum = simd.$mul_add(simd.$splat(factor), value, *sum);
                }
            }
        }
    };
}
entry!(f32, as_simd_f32s, as_mut_simd_f32s, splat_f32s, mul_add_e_f32s);
entry!(f64, as_simd_f64s, as_mut_simd_f64s, splat_f64s, mul_add_e_f64s);

/// `R` rows of `L` lines each. Its size changes no bit of a result.
#[derive(Clone, Copy)]
pub struct Tile<S, const R: usize, const L: usize>(pub S);

impl<S: Simd, const R: usize, const L: usize> Tile<S, R, L> {
    /// Rows `i..i + R` of `leftᵀ · right`.
    #[inline(always)]
    pub fn sums<T: Entry, const W: usize>(
        self,
        left: &[Line<T, W>],
        i: usize,
        right: [&[Line<T, W>]; L],
    ) -> [[Line<T, W>; L]; R] {
        let first = i % W / R * R;
        let mut sums = [[Line([T::zero(); W]); L]; R];
        assert!(right.iter().all(|panel| panel.len() == left.len()));
        for (k, left) in left.iter().enumerate() {
            for (row, sums) in sums.iter_mut().enumerate() {
                for (at, sums) in sums.iter_mut().enumerate() {
                    T::add_scaled(self.0, &mut sums.0, left.0[first + row], &right[at][k].0);
                }
            }
        }
        sums
    }
}

/// Work that is done by tiles of any size.
pub trait Tiled {
    fn run<S: Simd, const R: usize, const L: usize>(self, tile: Tile<S, R, L>);
}

/// Does the work with tiles that fill half of this processor's vector registers.
pub fn tiled(work: impl Tiled) {
    Arch::new().dispatch(ByWidth(work))
}

struct ByWidth<T>(T);

impl<T: Tiled> WithSimd for ByWidth<T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if const { S::F64_LANES == 8 } {
            self.0.run(Tile::<S, 8, 2>(simd))
        } else {
            self.0.run(Tile::<S, 4, 1>(simd))
        }
    }
}
