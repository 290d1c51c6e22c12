use ndarray::{Array1, Array2};

use super::*;
use crate::basis::tests::{chebyshev_basis, closed_form, scattered};

/// The least-squares residual of y on some columns, by plain Gram-Schmidt.
fn refit(psi: &Array2<f64>, y: &[f64], terms: &[usize]) -> Array1<f64> {
    let mut residual = Array1::from(y.to_vec());
    for unit in linalg::orthonormal(terms.iter().map(|&term| psi.column(term).to_owned())) {
        linalg::remove(residual.view_mut(), &unit);
    }
    residual
}

#[test]
fn updates_agree_with_refits() {
    let (basis, set) = chebyshev_basis(3, 3);
    let points = scattered(80, 3);
    let psi = closed_form(&set, &points);
    let y: Vec<f64> = points.rows().into_iter().map(|z| (z[0] + z[1] * z[2]).exp()).collect();
    let job = &Job::serial();
    let problem = Problem { job, basis: &basis, points: points.view(), y: &y, most_terms: 80 };
    let mut selection = Selection::new(problem).unwrap();
    for term in (0..300).map(|step| 1 + (step * step / 7) % (basis.len() - 1)) {
        let position = selection.terms.iter().position(|&own| own == term);
        assert_eq!(selection.add(term).unwrap(), position.is_none());
        if let Some(position) = position {
            selection.remove(position);
        }
    }

    let terms = &selection.terms;
    assert!(terms.len() > 3);
    let residual = refit(&psi, &y, terms);
    let fitted = psi.select(Axis(1), terms).dot(&Array1::from(selection.coefficients()));
    assert!(linalg::norm((fitted + &residual - Array1::from(y.clone())).view()) < 1e-10);
    for (position, loss) in selection.losses().into_iter().enumerate().skip(1) {
        let worse = refit(&psi, &y, &[&terms[..position], &terms[position + 1..]].concat());
        assert!((loss - (worse.dot(&worse) - residual.dot(&residual)) / 80.0).abs() < 1e-12);
    }
    // A column that is 1 at one run and 0 elsewhere leaves that run out of the fit.
    let miss = |run: usize| {
        let indicator: Vec<f64> = (0..80).map(|other| f64::from(other == run)).collect();
        residual[run] / refit(&psi, &indicator, terms)[run]
    };
    let loo = (0..80).map(|run| miss(run).powi(2)).sum::<f64>() / 80.0;
    assert!((selection.fit().loo / loo - 1.0).abs() < 1e-9);
}
