//! Terms one at a time, for the searches that choose them.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use ndarray::{Array2, ArrayView2, Axis};
use smallvec::SmallVec;

use crate::basis::Basis;
use crate::error::{Result, area, filled};
use crate::indices::{IndexSet, Terms};
use crate::linalg::{Double, Zeros, mirrored};
use crate::polynomials::Recurrence;
use crate::pool::Job;

const POINTS_PER_BLOCK: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Factor {
    pub input: u32,
    pub degree: u32,
}

/// A product of polynomials in distinct inputs, which rise. The default is the constant.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(pub SmallVec<[Factor; 6]>);

impl Term {
    pub fn single(input: usize, degree: usize) -> Self {
        Self::default().times(&[Factor { input: input as u32, degree: degree as u32 }])
    }

    pub fn order(&self) -> usize {
        self.0.len()
    }

    pub fn degree(&self) -> usize {
        self.0.iter().map(|factor| factor.degree as usize).sum()
    }

    /// The input and the degree of each factor.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.0.iter().map(|factor| (factor.input as usize, factor.degree as usize))
    }

    /// The term of highest degree in the product.
    pub fn times(&self, factors: &[Factor]) -> Self {
        let mut product = SmallVec::<[Factor; 6]>::from_slice(&self.0);
        for &factor in factors {
            let at = product.iter().take_while(|own| own.input < factor.input).count();
            match product.get_mut(at).filter(|own| own.input == factor.input) {
                Some(own) => own.degree += factor.degree,
                None => product.insert(at, factor),
            }
        }
        Self(product)
    }
}

impl Terms<'_> {
    pub fn term(&self, term: usize) -> Term {
        let factor = |(input, degree)| Factor { input: input as u32, degree: degree as u32 };
        Term(self.pairs_of(term).map(factor).collect())
    }

    pub fn to_vec(&self) -> Vec<Term> {
        (0..self.len()).map(|term| self.term(term)).collect()
    }
}

impl IndexSet {
    pub fn of(terms: &[Term]) -> Self {
        let mut set = Self { offsets: vec![0], inputs: Vec::new(), degrees: Vec::new() };
        for term in terms {
            set.inputs.extend(term.0.iter().map(|factor| factor.input as i32));
            set.degrees.extend(term.0.iter().map(|factor| factor.degree as i32));
            set.offsets.push(set.inputs.len() as i64);
        }
        set
    }
}

/// Each input's polynomials, up to the highest degree that a search may give it.
#[derive(Debug, Clone)]
pub struct Families(pub Vec<Recurrence>);

impl Families {
    pub fn dim(&self) -> usize {
        self.0.len()
    }

    /// The highest degree of a group's leader.
    pub fn cap(&self, input: usize) -> usize {
        if self.labels(input) > 0 { 1 } else { self.0[input].degree() }
    }

    pub fn admits(&self, term: &Term) -> bool {
        term.pairs().all(|(input, degree)| degree <= self.cap(input))
    }

    pub fn basis_of_set(&self, terms: Terms<'_>) -> Result<Basis> {
        let mut highest = vec![0; self.dim()];
        for (input, degree) in terms.pairs().filter(|&(input, _)| input < self.dim()) {
            highest[input] = degree.max(highest[input]);
        }
        Basis::new(terms, self.0.iter().zip(highest).map(|(all, top)| all.truncated(top)).collect())
    }

    pub fn basis(&self, terms: &[Term]) -> Result<Basis> {
        self.basis_of_set(IndexSet::of(terms).view())
    }
}

impl Basis {
    /// Ψᵀ: a row for each term.
    pub fn rows(&self, job: &Job, points: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut entries = filled(0.0, area(self.len(), points.nrows())?)?;
        self.matrix(job, points, &mut entries)?;
        Ok(Array2::from_shape_vec((self.len(), points.nrows()), entries).expect("sized above"))
    }

    /// ΨᵀΨ, without holding Ψ.
    pub fn gram(&self, job: &Job, points: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut gram = Array2::zeros((self.len(), self.len()));
        for block in points.axis_chunks_iter(Axis(0), POINTS_PER_BLOCK) {
            let psi = Double::of(self.rows(job, block)?.t());
            psi.add_transposed_times(job, &psi, Zeros::BelowDiagonal, 1.0, gram.view_mut())?;
        }
        Ok(mirrored(gram))
    }

    /// Ψc.
    pub fn sum(&self, job: &Job, points: ArrayView2<'_, f64>, c: &[f64]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; points.nrows()];
        self.evaluate(job, points, None, ndarray::aview1(c).insert_axis(Axis(0)), &mut values)?;
        Ok(values)
    }

    /// Ψᵀr.
    pub fn matches(&self, job: &Job, points: ArrayView2<'_, f64>, r: &[f64]) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.len()];
        self.correlate(job, points, r, &mut sums)?;
        Ok(sums)
    }
}

/// The pairs (i, j) with j ≥ `start(i)`, from the largest `left[i] + right[j]` down. `right` falls.
///
/// Where sums are tied, the rows take turns.
pub fn best_pairs<'a>(
    left: &'a [f64],
    right: &'a [f64],
    start: impl Fn(usize) -> usize,
) -> impl Iterator<Item = (usize, usize)> + 'a {
    let pair = |row: usize, column: usize, turn: u32| {
        let sum = left[row] + right.get(column)?;
        Some(Pair { sum, turn, row: row as u32, column: column as u32 })
    };
    let mut next: BinaryHeap<Pair> = (0..left.len()).filter_map(|i| pair(i, start(i), 0)).collect();
    std::iter::from_fn(move || {
        let Pair { row, column, turn, .. } = *next.peek()?;
        match pair(row as usize, column as usize + 1, turn + 1) {
            Some(following) => *next.peek_mut()? = following,
            None => drop(next.pop()),
        }
        Some((row as usize, column as usize))
    })
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Pair {
    sum: f64,
    turn: u32,
    row: u32,
    column: u32,
}

impl Eq for Pair {}

impl Ord for Pair {
    fn cmp(&self, other: &Self) -> Ordering {
        let earlier = || (other.turn, other.row).cmp(&(self.turn, self.row));
        self.sum.total_cmp(&other.sum).then_with(earlier)
    }
}

impl PartialOrd for Pair {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Those of inputs that are uniform on [-1, 1].
    pub fn legendre(dim: usize, degree: usize) -> Families {
        let b = |k: usize| if k == 0 { 1.0 } else { k as f64 / ((4 * k * k - 1) as f64).sqrt() };
        let b: Vec<f64> = (0..=degree).map(b).collect();
        Families(vec![Recurrence::new(&vec![0.0; degree + 1], &b).unwrap(); dim])
    }

    #[test]
    fn a_product_adds_degrees_and_keeps_the_inputs_in_order() {
        let term = Term::single(3, 2).times(&Term::single(1, 1).times(&Term::single(3, 4).0).0);
        assert_eq!(term.pairs().collect::<Vec<_>>(), [(1, 1), (3, 6)]);
        assert_eq!(IndexSet::of(std::slice::from_ref(&term)).view().to_vec(), [term]);
    }

    #[test]
    fn pairs_come_in_the_order_of_their_sums() {
        let (left, right) = ([0.3, 2.0, -1.0], [1.5, 1.0, 0.1, -4.0]);
        let sums: Vec<f64> =
            best_pairs(&left, &right, |i| i).map(|(i, j)| left[i] + right[j]).collect();
        assert_eq!(sums.len(), 4 + 3 + 2);
        assert!(sums.is_sorted_by(|one, other| one >= other));
    }
}
