//! Low-discrepancy sequences on the unit cube.
//!
//! A point depends only on its index and the seed, so any stretch of a sequence can be had alone.

mod directions;
mod halton;
mod sobol;

pub use halton::halton;
pub use sobol::sobol;

use crate::error::Result;
use crate::require;

/// The most coordinates a point can have: the size of Joe and Kuo's table.
pub const MAX_DIM: usize = 21_201;
/// Binary digits in a coordinate, and in the index of a point.
const BITS: usize = 52;

/// Which points to make: those from index `start` on, scrambled if there is a seed.
#[derive(Debug, Clone, Copy)]
pub struct Stretch {
    pub dim: usize,
    pub start: u64,
    pub seed: Option<u64>,
}

impl Stretch {
    /// The number of points that fill `len` values, once the request is known to be sound.
    fn count(&self, len: usize) -> Result<usize> {
        let Self { dim, start, .. } = *self;
        require!((1..=MAX_DIM).contains(&dim), "dim must be from 1 to {MAX_DIM}, not {dim}.");
        require!(len.is_multiple_of(dim), "{len} values do not make points of {dim} coordinates.");
        let count = len / dim;
        require!(
            start.checked_add(count as u64).is_some_and(|end| end <= 1 << BITS),
            "start + n must be at most 2^{BITS}, not {start} + {count}."
        );
        Ok(count)
    }

    /// Cuts the output into pieces for the threads, each with the number of its first row.
    fn pieces<'a>(&self, points: &'a mut [f64]) -> impl Iterator<Item = (usize, &'a mut [f64])> {
        let rows = ((1 << 17) / self.dim).max(64);
        (0..).step_by(rows).zip(points.chunks_mut(rows * self.dim))
    }
}

/// Random bits that depend only on a key and a counter (Steele, Lea and Flood's SplitMix).
pub fn random_bits(key: u64, counter: u64) -> u64 {
    let mut bits = key.wrapping_add(counter.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The numbers below `len`, in an order that depends only on the key.
pub fn random_order(key: u64, len: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..len).collect();
    order.sort_by_cached_key(|&place| random_bits(key, place as u64));
    order
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::pool::Job;

    type Sequence = fn(&Job, Stretch, &mut [f64]) -> Result<()>;

    fn points(sequence: Sequence, n: usize, stretch: Stretch) -> Vec<f64> {
        let mut points = vec![f64::NAN; n * stretch.dim];
        sequence(&Job::serial(), stretch, &mut points).unwrap();
        points
    }

    fn fills_every_stratum(column: impl Iterator<Item = f64>, n: usize) -> bool {
        let mut strata: Vec<usize> = column.map(|x| (x * n as f64) as usize).collect();
        strata.sort_unstable();
        strata.into_iter().eq(0..n)
    }

    #[test]
    fn the_first_points_are_the_textbook_ones() {
        let plain = Stretch { dim: 2, start: 0, seed: None };
        assert_eq!(points(sobol, 4, plain), [0.0, 0.0, 0.5, 0.5, 0.75, 0.25, 0.25, 0.75]);
        assert_eq!(points(halton, 3, plain), [0.0, 0.0, 0.5, 1.0 / 3.0, 0.25, 2.0 / 3.0]);
    }

    #[test]
    fn unsound_requests_are_refused() {
        for sequence in [sobol as Sequence, halton] {
            for (dim, start) in [(0, 0), (MAX_DIM + 1, 0), (3, 0), (1, 1 << BITS), (1, u64::MAX)] {
                let stretch = Stretch { dim, start, seed: None };
                assert!(sequence(&Job::serial(), stretch, &mut [0.0; 2]).is_err());
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 32,
            rng_seed: RngSeed::Fixed(0),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_stretch_is_part_of_a_longer_one(
            dim in 1..40usize, start in 0..1u64 << 51, skip in 0..300usize, seed: Option<u64>,
        ) {
            for sequence in [sobol as Sequence, halton] {
                let whole = points(sequence, 300, Stretch { dim, start, seed });
                let later = Stretch { dim, start: start + skip as u64, seed };
                prop_assert_eq!(&whole[skip * dim..], points(sequence, 300 - skip, later));
            }
        }

        #[test]
        fn scrambling_keeps_the_strata(seed: u64) {
            let stretch = Stretch { dim: 3, start: 0, seed: Some(seed) };
            for (j, n) in [256, 243, 625].into_iter().enumerate() {
                let column = |sequence, n| points(sequence, n, stretch).into_iter().skip(j).step_by(3);
                prop_assert!(fills_every_stratum(column(halton, n), n));
                prop_assert!(fills_every_stratum(column(sobol, 256), 256));
            }
        }
    }
}
