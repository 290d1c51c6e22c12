//! Terms that differ only in which function of an unordered input they take.
//!
//! The L - 1 functions of an input with L labels are one of many orthonormal bases, and all have
//! degree 1. A search gives the same result in any such basis if it takes a group whole, and judges
//! it by sums over its members. Without unordered inputs, each term is a group of its own.

use ndarray::Array1;
use rustc_hash::FxHashMap;

use crate::terms::{Families, Term};

impl Families {
    /// The number of labels of an unordered input, or else 0.
    pub fn labels(&self, input: usize) -> usize {
        self.0[input].nodes.len()
    }

    pub fn any_unordered(&self) -> bool {
        (0..self.dim()).any(|input| self.labels(input) > 0)
    }

    /// The first member of a term's group. Its degrees are those of the group.
    pub fn leader(&self, term: &Term) -> Term {
        let mut leader = term.clone();
        let unordered = leader.0.iter_mut().filter(|own| self.labels(own.input as usize) > 0);
        unordered.for_each(|factor| factor.degree = 1);
        leader
    }

    pub fn is_leader(&self, term: &Term) -> bool {
        term.pairs().all(|(input, degree)| degree == 1 || self.labels(input) == 0)
    }

    /// The number of members of a term's group.
    pub fn group_size(&self, term: &Term) -> usize {
        let functions = term.pairs().map(|(input, _)| self.labels(input).max(2) - 1);
        functions.fold(1, usize::saturating_mul)
    }

    /// The members of each leader's group in turn.
    pub fn members(&self, leaders: impl IntoIterator<Item = Term>) -> Vec<Term> {
        let mut members = Vec::new();
        for leader in leaders {
            let (first, order) = (members.len(), leader.order());
            members.push(leader);
            for at in 0..order {
                let known = first..members.len();
                for degree in 2..self.labels(members[first].0[at].input as usize) {
                    members.extend_from_within(known.clone());
                    let new = members.iter_mut().rev().take(known.len());
                    new.for_each(|term| term.0[at].degree = degree as u32);
                }
            }
        }
        members
    }

    /// Those of the leaders, in turn, whose groups still fit in `room` terms.
    pub fn fitting(&self, mut leaders: Vec<Term>, mut room: usize) -> Vec<Term> {
        leaders.retain(|leader| {
            room.checked_sub(self.group_size(leader)).map(|left| room = left).is_some()
        });
        leaders
    }

    pub fn groups<'a>(&self, terms: impl IntoIterator<Item = &'a Term>) -> Groups {
        let mut groups = Groups::default();
        if self.any_unordered() {
            let mut numbers = FxHashMap::default();
            for (at, term) in terms.into_iter().enumerate() {
                let next = numbers.len();
                let number = *numbers.entry(self.leader(term)).or_insert(next);
                groups.members.resize(numbers.len(), Vec::new());
                groups.members[number].push(at);
                groups.numbers.push(number);
            }
        }
        groups
    }
}

/// The groups in one list of terms, by position. It is empty if no input is unordered.
#[derive(Default)]
pub struct Groups {
    numbers: Vec<usize>,
    members: Vec<Vec<usize>>,
}

impl Groups {
    pub fn is_trivial(&self) -> bool {
        self.members.len() == self.numbers.len()
    }

    /// The first position of the group at this position.
    pub fn first(&self, at: usize) -> usize {
        self.numbers.get(at).map_or(at, |&number| self.members[number][0])
    }

    /// The positions of all the members of the groups at these positions, group by group.
    pub fn completed(&self, positions: &[usize]) -> Vec<usize> {
        if self.is_trivial() {
            return positions.to_vec();
        }
        positions.iter().flat_map(|&at| &self.members[self.numbers[at]]).copied().collect()
    }

    /// Drops the positions whose groups are not all there.
    pub fn keep_whole(&self, positions: &mut Vec<usize>) {
        if !self.is_trivial() {
            let mut missing: Vec<usize> = self.members.iter().map(Vec::len).collect();
            positions.iter().for_each(|&at| missing[self.numbers[at]] -= 1);
            positions.retain(|&at| missing[self.numbers[at]] == 0);
        }
    }

    /// Each value replaced by the mean over its group.
    pub fn means(&self, mut values: Array1<f64>) -> Array1<f64> {
        for members in &self.members {
            let mean = members.iter().map(|&at| values[at]).sum::<f64>() / members.len() as f64;
            members.iter().for_each(|&at| values[at] = mean);
        }
        values
    }

    /// Each value replaced by the root mean square over its group.
    pub fn sizes(&self, values: impl IntoIterator<Item = f64>) -> Array1<f64> {
        let values = Array1::from_iter(values);
        if self.is_trivial() { values.abs() } else { self.means(values.pow2()).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::tests::legendre;

    #[test]
    fn a_group_has_every_product_of_the_functions_of_its_unordered_inputs() {
        let mut families = legendre(3, 3);
        families.0[0].nodes = vec![0.0; 3];
        families.0[2].nodes = vec![0.0; 4];
        let leader = Term::single(0, 1).times(&Term::single(1, 3).times(&Term::single(2, 1).0).0);
        let mut terms = families.members([Term::single(1, 2), leader.clone()]);
        assert!(terms[1..].iter().all(|term| families.leader(term) == leader));
        let means = families.groups(&terms).means((0..7).map(f64::from).collect());
        assert_eq!(means.to_vec(), [0.0, 3.5, 3.5, 3.5, 3.5, 3.5, 3.5]);
        terms.sort();
        terms.dedup();
        assert_eq!((terms.len(), families.group_size(&leader)), (7, 6));
    }
}
