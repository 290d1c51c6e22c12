//! Moving a threshold off the runs that equal it.
//!
//! Such a run is safe, and no fit could tell on which side it lies. So the threshold moves halfway
//! to the nearest other value, or clear of the errors on a plateau.

use ndarray::ArrayView1;

use crate::statistics::median;

/// A threshold keeps this many median errors away from a plateau: four standard deviations.
const CLEARANCE: f64 = 6.0;

#[derive(Debug, Default, PartialEq)]
pub struct Clearance {
    /// How far the threshold moves.
    pub distance: f64,
    /// The same if it moves for a plateau, and else 0.
    pub plateau: f64,
    /// Whether the safe runs all lie at the threshold.
    pub clipped: bool,
}

impl Clearance {
    /// From the runs' margins and held-out errors. Both are NaN where a run has no value.
    pub fn new(margins: ArrayView1<'_, f64>, errors: ArrayView1<'_, f64>) -> Self {
        let tied = margins.iter().zip(errors).filter(|(margin, _)| **margin == 0.0);
        let Some(error) = median(tied.map(|(_, error)| error.abs())) else {
            return Self::default();
        };
        let gaps = margins.iter().map(|margin| margin.abs() / 2.0).filter(|&gap| gap > 0.0);
        let least = gaps.clone().reduce(f64::min).unwrap_or(1.0);
        let wanted = f64::min(CLEARANCE * error, median(gaps).unwrap_or(1.0));
        Self {
            distance: wanted.max(least),
            plateau: if wanted > least { wanted } else { 0.0 },
            clipped: !margins.iter().any(|&margin| margin > 0.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_threshold_moves_past_the_errors_of_the_runs_that_equal_it() {
        let margins = array![0.0, -1.0, -8.0, -20.0];
        let found = |error: f64| Clearance::new(margins.view(), array![error, 9., 9., 9.].view());
        assert_eq!(found(0.0), Clearance { distance: 0.5, plateau: 0.0, clipped: true });
        assert_eq!(found(0.5), Clearance { distance: 3.0, plateau: 3.0, clipped: true });
        assert_eq!(found(5.0).distance, 4.0);
    }
}
