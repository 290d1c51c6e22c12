use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::pool::Job;

fn dense(set: &IndexSet, dim: usize) -> Vec<Vec<usize>> {
    let row = |term| {
        let mut row = vec![0; dim];
        for pair in set.view().span(term) {
            row[set.inputs[pair] as usize] = set.degrees[pair] as usize;
        }
        row
    };
    (0..set.view().len()).map(row).collect()
}

#[test]
fn total_degree_sets_have_binomial_sizes() {
    let set = Hyperbolic::new(12.0, 1.0, &[1.0; 500], &[usize::MAX; 500], 500).unwrap();
    let count = set.count(&Job::serial(), 1e6).unwrap();
    let binomial: f64 = (1..=12).map(|k| f64::from(500 + k) / f64::from(k)).product();
    assert!(count.exact && (count.terms / binomial - 1.0).abs() < 1e-12);
}

#[test]
fn unsound_offsets_are_refused() {
    assert!(Terms::new(&[0, 2], &[0], &[1]).is_err());
    assert!(Terms::new(&[], &[], &[]).is_err());
    assert!(Terms::new(&[0, 1], &[-1], &[1]).is_err());
}

#[test]
fn a_long_list_is_sorted_stably_and_its_repeats_are_found() {
    // Terms of one pair, 70,000 of them, which is more than one run of the sort.
    let inputs: Vec<i32> = (0..70_000).map(|term| term * 7919 % 1000).collect();
    let (offsets, degrees): (Vec<i64>, _) = ((0..=70_000).collect(), vec![1; 70_000]);
    let terms = Terms::new(&offsets, &inputs, &degrees).unwrap();
    let order = terms.graded_order(&Job::serial()).unwrap();
    assert!(order.len() == 70_000 && order.is_sorted_by_key(|&t| (inputs[t as usize], t)));
    let firsts = terms.first_occurrences(&Job::serial()).unwrap();
    assert!(firsts.into_iter().eq((0..70_000).map(|term| term % 1000)));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..Default::default() })]

    #[test]
    fn a_set_is_the_filtered_and_sorted_tensor_grid(
        inputs in prop::collection::vec((1..5u8, 0..7usize), 1..5),
        degree in 0..7u8,
        q in 0.3..=1.0f64,
        max_interaction in 0..5usize,
    ) {
        let weights: Vec<f64> = inputs.iter().map(|input| f64::from(input.0) / 2.0).collect();
        let caps: Vec<usize> = inputs.iter().map(|input| input.1).collect();
        let mut expected = vec![vec![]];
        for &cap in &caps {
            let extend = |row: Vec<usize>| (0..=cap).map(move |d| [row.clone(), vec![d]].concat());
            expected = expected.into_iter().flat_map(extend).collect();
        }
        expected.retain(|row| {
            let norm: f64 = row.iter().zip(&weights).map(|(&d, w)| (d as f64 * w).powf(q)).sum();
            norm <= f64::from(degree).powf(q) + 1e-12
                && row.iter().filter(|&&d| d > 0).count() <= max_interaction
        });
        expected.sort_by_key(|row| (row.iter().sum::<usize>(), std::cmp::Reverse(row.clone())));

        let set = Hyperbolic::new(degree.into(), q, &weights, &caps, max_interaction).unwrap();
        let count = set.count(&Job::serial(), 1e9).unwrap();
        let built = set.build(&Job::serial(), &count).unwrap();
        prop_assert_eq!(count.terms, expected.len() as f64);
        prop_assert_eq!(count.pairs, built.inputs.len() as f64);
        prop_assert!(built.view().graded_order(&Job::serial()).unwrap().is_sorted());
        prop_assert_eq!(dense(&built, caps.len()), expected);
    }
}
