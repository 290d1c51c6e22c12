//! How the variance of an expansion divides among groups of its inputs.

use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, Axis, s};
use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::indices::Terms;
use crate::pool::Job;
use crate::require;
use crate::statistics::{interpolated, sorted};

/// A group that has some of a term's inputs.
struct Share {
    term: usize,
    group: usize,
    /// Whether it has them all.
    whole: bool,
}

/// Which terms each group takes part in. Groups may overlap.
pub struct Grouping {
    groups: usize,
    /// In the order of the terms.
    shares: Vec<Share>,
    /// 1 for each term but the constant.
    varying: Array1<f64>,
    /// 1 for each term that has an input of every group, and no input outside them.
    pub joint: Array1<f64>,
}

impl Grouping {
    pub fn new(job: &Job, terms: Terms<'_>, groups: &[Vec<usize>]) -> Result<Self> {
        let mut groups_of: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
        for (group, inputs) in groups.iter().enumerate() {
            inputs.iter().for_each(|&input| groups_of.entry(input).or_default().push(group));
        }
        groups_of.values_mut().for_each(Vec::dedup);
        let mut shares = Vec::new();
        let mut varying = Array1::zeros(terms.len());
        let mut joint = Array1::zeros(terms.len());
        let mut touched: Vec<usize> = Vec::new();
        for term in 0..terms.len() {
            job.check()?;
            let order = terms.pairs_of(term).count();
            let owners = || terms.pairs_of(term).filter_map(|(input, _)| groups_of.get(&input));
            touched.clear();
            touched.extend(owners().flatten());
            touched.sort_unstable();
            let before = shares.len();
            let by_group = touched.chunk_by(|one, other| one == other);
            shares.extend(by_group.map(|own| Share {
                term,
                group: own[0],
                whole: own.len() == order,
            }));
            varying[term] = f64::from(order > 0);
            joint[term] =
                f64::from(shares.len() - before == groups.len() && owners().count() == order);
        }
        Ok(Self { groups: groups.len(), shares, varying, joint })
    }

    /// Sums of the rows of `squares`: over the terms wholly within each group, and then over those
    /// that touch each.
    pub fn first_and_total(&self, squares: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        require!(squares.nrows() == self.varying.len(), "each term needs a row");
        let mut sums = Array2::zeros((2 * self.groups, squares.ncols()));
        for share in &self.shares {
            sums.row_mut(self.groups + share.group).scaled_add(1.0, &squares.row(share.term));
            if share.whole {
                sums.row_mut(share.group).scaled_add(1.0, &squares.row(share.term));
            }
        }
        Ok(sums)
    }

    /// Each group's sum, if every row of `squares` is split equally among the groups it touches.
    pub fn split_equally(&self, squares: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        require!(squares.nrows() == self.varying.len(), "each term needs a row");
        let mut sums = Array2::zeros((self.groups, squares.ncols()));
        for shares in self.shares.chunk_by(|one, other| one.term == other.term) {
            let part = &squares.row(shares[0].term) / shares.len() as f64;
            shares.iter().for_each(|share| sums.row_mut(share.group).scaled_add(1.0, &part));
        }
        Ok(sums)
    }

    /// The low and the high ends of the first-order and total indices of each output.
    ///
    /// `errors` has draws of the error in the coefficients, as components by terms by draws. An
    /// output's error is their sum by its column of `mixing`.
    pub fn intervals(
        &self,
        job: &Job,
        coefficients: ArrayView2<'_, f64>,
        errors: ArrayView3<'_, f64>,
        mixing: ArrayView2<'_, f64>,
        confidence: f64,
    ) -> Result<Array3<f64>> {
        let (components, terms, draws) = errors.dim();
        let outputs = coefficients.ncols();
        require!(terms == self.varying.len() && terms == coefficients.nrows(), "the terms differ");
        require!(mixing.dim() == (components, outputs), "each output needs its loadings");
        let positions =
            [-confidence, confidence].map(|own| (1.0 + own) / 2.0 * (draws as f64 - 1.0));
        let mut ends = Array3::zeros((2, 2 * self.groups, outputs));
        job.map(ends.axis_iter_mut(Axis(2)).enumerate(), |(k, mut ends)| {
            let mut squares = Array2::zeros((terms, draws)) + coefficients.slice(s![.., k..=k]);
            for (errors, &loading) in errors.outer_iter().zip(mixing.column(k)) {
                if loading != 0.0 {
                    squares.scaled_add(loading, &errors);
                }
            }
            squares.mapv_inplace(|coefficient: f64| coefficient * coefficient);
            let variances = crate::linalg::transposed_times(&squares, &self.varying);
            let shares = self.first_and_total(squares.view())? / variances;
            for (mut ends, shares) in ends.columns_mut().into_iter().zip(shares.rows()) {
                let shares = sorted(shares.iter().copied());
                ends.assign(&ndarray::aview1(&positions.map(|own| interpolated(&shares, own))));
            }
            Ok(())
        })?;
        Ok(ends)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::indices::IndexSet;
    use crate::terms::Term;

    #[test]
    fn an_interaction_counts_in_each_total_and_is_split_for_shapley() {
        let both = Term::single(0, 1).times(&Term::single(1, 2).0);
        let terms = IndexSet::of(&[Term::default(), Term::single(0, 1), both]);
        let grouping = Grouping::new(&Job::serial(), terms.view(), &[vec![0], vec![1]]).unwrap();
        let squares = array![[9.0], [1.0], [4.0]];
        assert_eq!(grouping.first_and_total(squares.view()), Ok(array![[1.], [0.], [5.], [4.]]));
        assert_eq!(grouping.split_equally(squares.view()), Ok(array![[3.0], [2.0]]));
        assert_eq!(grouping.joint, array![0.0, 0.0, 1.0]);
    }
}
