//! Sobol' points in Gray-code order, with Matoušek's (1998) linear scramble and a digital shift.

use super::directions::directions;
use super::{BITS, Stretch, random_bits};
use crate::error::{Result, filled};
use crate::pool::Job;

/// With these bits set, `BITS` binary digits read as a double in [1, 2).
const ONE: u64 = 1f64.to_bits();

/// Fills `points`, row by row, with a stretch of the Sobol' sequence.
pub fn sobol(job: &Job, stretch: Stretch, points: &mut [f64]) -> Result<()> {
    let Stretch { dim, start, seed } = stretch;
    let end = start + stretch.count(points.len())? as u64;
    // The step that follows the last point may need one more direction than the points do.
    let count = (u64::BITS - end.leading_zeros()) as usize;
    let mut steps = filled(0, count * dim)?;
    let mut origin = vec![ONE; dim];
    for (j, mut numbers) in directions(count.min(BITS)).take(dim).enumerate() {
        if let Some(seed) = seed {
            origin[j] |= scramble(random_bits(seed, j as u64), &mut numbers[..count.min(BITS)]);
        }
        for (step, number) in steps.chunks_exact_mut(dim).zip(numbers) {
            step[j] = number;
        }
    }
    // Scrambled points sit at the centres of their cells, so that none is 0 or 1.
    let offset = if seed.is_some() { 1.0 - f64::EPSILON / 2.0 } else { 1.0 };
    let step = |k: u32| &steps[k as usize * dim..][..dim];

    job.map(stretch.pieces(points), |(first, piece)| {
        let first = start + first as u64;
        let gray = first ^ (first >> 1);
        let mut state = origin.clone();
        for k in (0..u64::BITS).filter(|k| (gray >> k) & 1 == 1) {
            state.iter_mut().zip(step(k)).for_each(|(digits, step)| *digits ^= step);
        }
        for (index, point) in (first..).zip(piece.chunks_exact_mut(dim)) {
            let next = step(index.trailing_ones());
            for ((x, digits), step) in point.iter_mut().zip(&mut state).zip(next) {
                *x = f64::from_bits(*digits) - offset;
                *digits ^= step;
            }
        }
        Ok(())
    })?;
    Ok(())
}

/// Multiplies direction numbers by a random unit triangular matrix, and returns a random shift.
fn scramble(key: u64, numbers: &mut [u64]) -> u64 {
    let columns: [u64; BITS] =
        std::array::from_fn(|bit| (1 << bit) | (random_bits(key, bit as u64) & ((1 << bit) - 1)));
    for number in numbers {
        let mut rest = std::mem::take(number);
        while rest != 0 {
            *number ^= columns[rest.trailing_zeros() as usize];
            rest &= rest - 1;
        }
    }
    random_bits(key, BITS as u64) >> (64 - BITS)
}
