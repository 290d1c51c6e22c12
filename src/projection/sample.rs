//! Points that follow the marginals of the terms' induced (Christoffel) distribution.

use ndarray::{Array1, ArrayView2, ArrayViewMut2, Axis};

use crate::error::Result;
use crate::indices::Terms;
use crate::lanes::{Lanes, WIDTH};
use crate::pool::Job;
use crate::require;
use crate::terms::Families;

const POINTS_PER_PIECE: usize = 1024;

/// A density that is constant in each cell of a grid of normal scores.
struct Marginal {
    /// The probability below each edge.
    below: Vec<f64>,
    /// The first cell that each of as many equal parts of the unit interval reaches.
    guide: Vec<usize>,
    log_masses: Vec<f64>,
}

impl Marginal {
    fn new(masses: &Array1<f64>) -> Self {
        let masses = masses / masses.sum();
        let mut below = vec![0.0];
        masses.iter().for_each(|mass| below.push(below[below.len() - 1] + mass));
        let cell = |part: usize| {
            below[1..].partition_point(|&edge| edge <= part as f64 / masses.len() as f64)
        };
        Self {
            guide: (0..masses.len()).map(cell).collect(),
            log_masses: masses.ln().to_vec(),
            below,
        }
    }

    /// The place of this probability on the grid, in cells, and the logarithm of that cell's mass.
    fn quantile(&self, probability: f64) -> (f64, f64) {
        let last = self.guide.len() - 1;
        let mut cell =
            self.guide[last.min((probability * self.guide.len() as f64) as usize)].min(last);
        while cell < last && self.below[cell + 1] <= probability {
            cell += 1;
        }
        let within = (probability - self.below[cell]) / (self.below[cell + 1] - self.below[cell]);
        (cell as f64 + within.clamp(0.0, 1.0), self.log_masses[cell])
    }
}

/// Turns points on the unit cube into normal scores, and gives their quadrature weights.
///
/// Each input's density is scaled by the mean square of its polynomials in these terms. `grid` has
/// the standard variables at the middles of equal cells of normal scores, from -`reach` to `reach`.
pub fn induced_scores(
    job: &Job,
    families: &Families,
    terms: Terms<'_>,
    (grid, reach): (ArrayView2<'_, f64>, f64),
    mut points: ArrayViewMut2<'_, f64>,
) -> Result<Vec<f64>> {
    let dim = families.dim();
    require!(
        grid.ncols() == dim && points.ncols() == dim && !grid.is_empty(),
        "each input needs a column"
    );
    let mut shares: Vec<Vec<f64>> = vec![Vec::new(); dim];
    for (input, degree) in terms.pairs() {
        require!(input < dim && degree <= families.0[input].degree(), "a term has no polynomial");
        let known = shares[input].len();
        shares[input].resize(known.max(degree), 0.0);
        shares[input][degree - 1] += 1.0 / terms.len() as f64;
    }
    let width = 2.0 * reach / grid.nrows() as f64;
    let middles = Array1::from_shape_fn(grid.nrows(), |cell| (cell as f64 + 0.5) * width - reach);
    let density = (-middles.pow2() / 2.0).exp();
    let marginals = job.map(shares.iter().enumerate(), |(input, shares)| {
        let (recurrence, mut squares) =
            (families.0[input].truncated(shares.len()), grid.column(input).to_vec());
        for block in squares.chunks_mut(WIDTH) {
            let mut sum = Lanes::ONE * (1.0 - shares.iter().sum::<f64>()).max(0.0);
            recurrence
                .each(Lanes::padded(block), |k, values| sum = sum + values * values * shares[k]);
            sum.write(block);
        }
        Ok(Marginal::new(&(Array1::from(squares) * &density)))
    })?;

    let level =
        dim as f64 * (width / std::f64::consts::TAU.sqrt()).ln() - (points.nrows() as f64).ln();
    let pieces = job.map(points.axis_chunks_iter_mut(Axis(0), POINTS_PER_PIECE), |mut piece| {
        let mut logs = vec![level; piece.nrows()];
        for (column, marginal) in piece.columns_mut().into_iter().zip(&marginals) {
            for (entry, log) in column.into_iter().zip(&mut logs) {
                let (place, log_mass) = marginal.quantile(*entry);
                *entry = place * width - reach;
                *log -= *entry * *entry / 2.0 + log_mass;
            }
        }
        Ok(logs)
    })?;
    Ok(pieces.concat().into_iter().map(f64::exp).collect())
}
