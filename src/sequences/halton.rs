//! Halton points, scrambled by an independent permutation of each digit (Owen, 2017).
//!
//! A radical inverse is the sum of a part from the index's low digits, which repeats and is
//! tabulated, and a part from its high digits, which seldom changes.

use std::ops::Range;

use super::{BITS, Stretch, random_bits};
use crate::error::{Result, reserved};
use crate::pool::Job;

/// The low digits take at least this many points to repeat.
const LEAST_PERIOD: u64 = 128;
/// Scrambled points stay this far from 0 and 1.
const MARGIN: f64 = f64::EPSILON / 2.0;

/// Fills `points`, row by row, with a stretch of the Halton sequence.
pub fn halton(job: &Job, stretch: Stretch, points: &mut [f64]) -> Result<()> {
    let Stretch { dim, start, seed } = stretch;
    let count = stretch.count(points.len())?;
    let axes = job.map(primes(dim), |base| {
        Axis::new(base, seed.map(|seed| random_bits(seed, base)), start, count)
    })?;
    let least = if seed.is_some() { MARGIN } else { 0.0 };

    job.map(stretch.pieces(points), |(first, piece)| {
        // Runs of one axis are written down a column, so work on few enough rows to stay in cache.
        let rows = (4096 / dim).max(64);
        let mut highs = vec![(u64::MAX, 0.0); dim];
        for (first, block) in (first..).step_by(rows).zip(piece.chunks_mut(rows * dim)) {
            let end = first + block.len() / dim;
            for (j, (axis, (cycle, high))) in axes.iter().zip(&mut highs).enumerate() {
                let mut row = first;
                while row < end {
                    let index = start + row as u64;
                    if *cycle != index / axis.period {
                        *cycle = index / axis.period;
                        *high = axis.inverse(*cycle, axis.split..axis.weights.len());
                    }
                    let lows = &axis.lows[row % axis.period as usize..];
                    let run = (axis.period - index % axis.period) as usize;
                    let run = run.min(end - row).min(lows.len());
                    let column = block[(row - first) * dim + j..].chunks_mut(dim);
                    for (x, low) in column.zip(&lows[..run]) {
                        x[0] = (low + *high).clamp(least, 1.0 - MARGIN);
                    }
                    row += run;
                }
            }
        }
        Ok(())
    })?;
    Ok(())
}

/// One coordinate: the van der Corput sequence in a prime base.
struct Axis {
    base: u64,
    key: Option<u64>,
    /// The value of a unit in each digit.
    weights: Vec<f64>,
    /// The number of low digits, and `base` to that power.
    split: usize,
    period: u64,
    /// The low part of the first points asked for, up to a period of them.
    lows: Vec<f64>,
}

impl Axis {
    fn new(base: u64, key: Option<u64>, start: u64, count: usize) -> Result<Self> {
        let digits = ((1u64 << BITS) - 1).ilog(base) as i32 + 1;
        let weights = (1..=digits).map(|k| 1.0 / (base as f64).powi(k)).collect();
        let split = (LEAST_PERIOD - 1).ilog(base) as usize + 1;
        let period = base.pow(split as u32);
        let mut axis = Self { base, key, weights, split, period, lows: Vec::new() };
        let len = count.min(period as usize);
        let mut lows = reserved(len)?;
        lows.extend((start..).take(len).map(|index| axis.inverse(index, 0..split)));
        axis.lows = lows;
        Ok(axis)
    }

    /// The sum that the digits of `number` make when they are put in the given places.
    fn inverse(&self, mut number: u64, places: Range<usize>) -> f64 {
        let mut sum = 0.0;
        for place in places {
            let digit = number % self.base;
            number /= self.base;
            let scrambled = |key| permuted(digit, self.base, random_bits(key, place as u64));
            sum += self.key.map_or(digit, scrambled) as f64 * self.weights[place];
        }
        sum
    }
}

/// The image of `digit` under a keyed permutation of `0..base`, which is never stored.
///
/// Odd products and shifts permute the next power of two, and are repeated until they land in
/// range. The last rotation makes each digit's image uniform.
fn permuted(mut digit: u64, base: u64, key: u64) -> u64 {
    let width = (base - 1).ilog2() + 1;
    let mask = (1 << width) - 1;
    let rounds = [0, 1, 2].map(|round| random_bits(key, round));
    loop {
        for bits in rounds {
            digit = digit.wrapping_mul(bits | 1).wrapping_add(bits >> 32) & mask;
            digit ^= digit >> width.div_ceil(2);
        }
        if digit < base {
            return (digit + key % base) % base;
        }
    }
}

fn primes(count: usize) -> Vec<u64> {
    let mut primes: Vec<u64> = Vec::with_capacity(count);
    let mut candidate = 2;
    while primes.len() < count {
        if primes.iter().take_while(|&p| p * p <= candidate).all(|p| candidate % p != 0) {
            primes.push(candidate);
        }
        candidate += 1;
    }
    primes
}
