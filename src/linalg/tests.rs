use ndarray::{Array1, Array2, Axis};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

pub fn scattered(rows: usize, columns: usize) -> Array2<f64> {
    let entry = |(i, j): (usize, usize)| ((rows + 7 * i * i + 3 * j * j + i * j) as f64).sin();
    Array2::from_shape_fn((rows, columns), entry)
}

pub fn farthest(one: &Array2<f64>, other: &Array2<f64>) -> f64 {
    (one - other).fold(0.0, |most, gap| if gap.abs() <= most { most } else { gap.abs() })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn products_are_those_of_ndarray(m in 1..60usize, k in 1..220usize, n in 1..30usize) {
        let (job, left, right) = (Job::serial(), scattered(m, k), scattered(k, n));
        let found = product(&job, left.view(), right.view(), Zeros::None).unwrap();
        prop_assert!(farthest(&found, &left.dot(&right)) < 1e-12);
        prop_assert!(farthest(&gram(&job, right.view()).unwrap(), &right.t().dot(&right)) < 1e-12);
        let vector = right.column(0).to_owned();
        prop_assert!(norm((times(&left, &vector) - left.dot(&vector)).view()) < 1e-12);
    }

    #[test]
    fn the_inverse_factor_whitens(n in 1..70usize) {
        let (job, x) = (Job::serial(), scattered(n, 19));
        let whitener = inverse_factor(&job, &x.dot(&x.t()), &Array1::ones(n)).unwrap();
        let covariance = x.dot(&x.t()) + Array2::<f64>::eye(n);
        prop_assert!(farthest(&whitener.dot(&covariance).dot(&whitener.t()), &Array2::eye(n)) < 1e-12);

        let whitened = whitener.dot(&x);
        let found = product(&job, whitener.view(), x.view(), Zeros::LowerLeft).unwrap();
        prop_assert!(farthest(&found, &whitened) < 1e-12);
        let square = product(&job, whitener.t(), whitener.view(), Zeros::LowerSquare).unwrap();
        prop_assert!(farthest(&mirrored(square).dot(&covariance), &Array2::eye(n)) < 1e-11);
        let squares = Single::of(x.view()).whitened_squares(&job, &Single::of(whitener.t()));
        for (found, wanted) in squares.unwrap().iter().zip((&whitened * &whitened).sum_axis(Axis(0))) {
            prop_assert!((f64::from(*found) - wanted).abs() < 1e-5);
        }
    }
}

#[test]
fn a_singular_matrix_gets_a_jitter_and_nan_an_error() {
    let (job, none) = (Job::serial(), Array1::zeros(20));
    let whitener = inverse_factor(&job, &Array2::ones((20, 20)), &none).unwrap();
    assert!((norm(times(&whitener, &Array1::ones(20)).view()) - 1.0).abs() < 1e-6);
    assert!(inverse_factor(&job, &Array2::from_elem((20, 20), f64::NAN), &none).is_err());
}

#[test]
fn the_leading_direction_is_that_of_the_longest_axis() {
    let rows = ndarray::array![[3.0, 4.0], [-0.8, 0.6]];
    let direction = leading_direction(&Job::serial(), rows.view()).unwrap();
    assert!((direction[0] * 0.6 + direction[1] * 0.8).abs() > 1.0 - 1e-12);
}
