use ndarray::{Array1, Array2, Axis};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::indices::{Hyperbolic, IndexSet};
use crate::pool::{self, Job};

/// Chebyshev polynomials of the second kind, whose closed form is sin((k + 1)θ) / sin θ.
pub fn chebyshev_basis(dim: usize, degree: usize) -> (Basis, IndexSet) {
    let set =
        Hyperbolic::new(degree as f64, 1.0, &vec![1.0; dim], &vec![degree; dim], dim).unwrap();
    let set = set.build(&Job::serial(), &set.count(&Job::serial(), 1e9).unwrap()).unwrap();
    let recurrence = Recurrence::new(&vec![0.0; degree + 1], &vec![0.5; degree + 1]).unwrap();
    (Basis::new(set.view(), vec![recurrence; dim]).unwrap(), set)
}

/// Irregular points in (-0.9, 0.9).
pub fn scattered(n: usize, dim: usize) -> Array2<f64> {
    Array2::from_shape_fn((n, dim), |(i, j)| 0.9 * (((i * dim + j + 1) as f64).powi(2)).sin())
}

pub fn closed_form(set: &IndexSet, points: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((points.nrows(), set.view().len()), |(point, term)| {
        let factor = |pair: usize| {
            let angle = points[[point, set.inputs[pair] as usize]].acos();
            (f64::from(set.degrees[pair] + 1) * angle).sin() / angle.sin()
        };
        set.view().span(term).map(factor).product()
    })
}

fn close<'a>(found: &[f64], expected: impl IntoIterator<Item = &'a f64>, tolerance: f64) -> bool {
    found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs()))
}

#[test]
fn threads_and_stretches_do_not_change_a_bit() {
    let ((basis, set), points) = (chebyshev_basis(3, 8), scattered(30_000, 3));
    let r = points.column(0).to_vec();
    let [serial, threaded] = [0, usize::MAX].map(|work| {
        let mut sums = vec![0.0; basis.len()];
        pool::run(work, || false, |job| basis.correlate(job, points.view(), &r, &mut sums))
            .unwrap();
        sums
    });
    assert_eq!(serial, threaded);
    assert!(close(&serial, &closed_form(&set, &points).t().dot(&points.column(0)), 1e-8));
}

#[test]
fn a_term_without_its_polynomial_is_refused() {
    let linear = Recurrence::new(&[0.0; 2], &[1.0; 2]).unwrap();
    assert!(Basis::new(Terms::new(&[0, 1], &[0], &[2]).unwrap(), vec![linear]).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), cases: 48, ..Default::default() })]

    #[test]
    fn the_kernels_agree_with_the_closed_form(n in 0..100usize, dim in 1..6usize, degree in 0..6usize) {
        let ((basis, set), points, job) = (chebyshev_basis(dim, degree), scattered(n, dim), Job::serial());
        let (psi, coefficients) = (closed_form(&set, &points), scattered(2, basis.len()));

        let mut matrix = vec![f64::NAN; psi.len()];
        basis.matrix(&job, points.view(), &mut matrix).unwrap();
        prop_assert!(close(&matrix, psi.t(), 1e-11));

        let mut values = vec![f64::NAN; 2 * n];
        basis.evaluate(&job, points.view(), None, coefficients.view(), &mut values).unwrap();
        prop_assert!(close(&values, &psi.dot(&coefficients.t()), 1e-10));

        let mut gradients = ndarray::Array3::from_elem((n, dim, 2), f64::NAN);
        basis.gradient(&job, points.view(), coefficients.view(), gradients.as_slice_mut().unwrap()).unwrap();
        for (input, found) in gradients.axis_iter(Axis(1)).enumerate() {
            let step = Array1::from_shape_fn(dim, |j| if j == input { 1e-6 } else { 0.0 });
            let rise = closed_form(&set, &(&points + &step)) - closed_form(&set, &(&points - &step));
            let found: Vec<f64> = found.iter().copied().collect();
            prop_assert!(close(&found, &(rise.dot(&coefficients.t()) / 2e-6), 1e-5));
        }
    }
}
