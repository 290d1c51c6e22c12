//! Exact third and fourth moments of an expansion, from the expansion of its square.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, DefaultHasher};

use ndarray::ArrayView3;

use crate::error::{Result, check_room};
use crate::indices::Terms;
use crate::pool::Job;
use crate::require;

type Pair = (u32, u32);

/// The most inputs in a term, which bounds the depth of the recursion.
const MAX_ORDER: usize = 500;

/// The coefficients of f². A fixed hasher keeps the order of the sums the same from run to run.
struct Square<'a> {
    tables: &'a [ArrayView3<'a, f64>],
    coefficients: HashMap<Vec<Pair>, f64, BuildHasherDefault<DefaultHasher>>,
    term: Vec<Pair>,
    work_left: usize,
}

/// E[f³] and E[f⁴], or `None` if f² takes more than `work_limit` additions to form, or a term
/// has hundreds of inputs.
///
/// `tables[input][[i, j, k]]` is E[p_i p_j p_k].
pub fn third_and_fourth<'a>(
    job: &Job,
    terms: Terms<'_>,
    coefficients: &[f64],
    tables: &'a [ArrayView3<'a, f64>],
    work_limit: usize,
) -> Result<Option<(f64, f64)>> {
    require!(coefficients.len() == terms.len(), "each term needs one coefficient");
    let covers = |table: &ArrayView3<f64>, degree| degree < table.dim().0.min(table.dim().1);
    require!(
        terms.pairs().all(|(input, degree)| tables.get(input).is_some_and(|t| covers(t, degree))),
        "a term uses an input or a degree that has no table"
    );
    if (0..terms.len()).any(|t| terms.span(t).len() > MAX_ORDER) {
        return Ok(None);
    }
    let pairs: Vec<Pair> = terms.pairs().map(|(i, degree)| (i as u32, degree as u32)).collect();
    let term = |t| &pairs[terms.span(t)];
    let mut square =
        Square { tables, coefficients: HashMap::default(), term: vec![], work_left: work_limit };
    for s in 0..terms.len() {
        if square.coefficients.len() > 1 << 16 {
            check_room(100 * square.coefficients.len())?;
        }
        for t in 0..=s {
            job.check()?;
            let weight = coefficients[s] * coefficients[t] * if s == t { 1.0 } else { 2.0 };
            square.add(term(s), term(t), weight);
            if square.work_left == 0 {
                return Ok(None);
            }
        }
    }
    let shared = |t| coefficients[t] * square.coefficients.get(term(t)).unwrap_or(&0.0);
    let third = (0..terms.len()).map(shared).sum();
    Ok(Some((third, square.coefficients.values().map(|c| c * c).sum())))
}

impl Square<'_> {
    /// Adds `weight` times the current term times the product of two lists of factors.
    fn add(&mut self, left: &[Pair], right: &[Pair], weight: f64) {
        if weight == 0.0 || self.work_left == 0 {
            return;
        }
        match (left.split_first(), right.split_first()) {
            (Some((&(input, i), left)), Some((&(other, j), right))) if input == other => {
                let table = self.tables[input as usize];
                for k in 0..table.dim().2.min((i + j + 1) as usize) {
                    let factor = (k > 0).then_some((input, k as u32));
                    self.add_after(
                        factor,
                        left,
                        right,
                        weight * table[[i as usize, j as usize, k]],
                    );
                }
            }
            (Some((&first, left)), next) if next.is_none_or(|next| first < *next.0) => {
                self.add_after(Some(first), left, right, weight);
            }
            (_, Some((&first, right))) => self.add_after(Some(first), left, right, weight),
            _ => {
                self.work_left -= 1;
                match self.coefficients.get_mut(&self.term) {
                    Some(coefficient) => *coefficient += weight,
                    None => drop(self.coefficients.insert(self.term.clone(), weight)),
                }
            }
        }
    }

    fn add_after(&mut self, factor: Option<Pair>, left: &[Pair], right: &[Pair], weight: f64) {
        let order = self.term.len();
        self.term.extend(factor);
        self.add(left, right, weight);
        self.term.truncate(order);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;

    /// The moments of a + b ξ₀ + c ξ₀ ξ₁, for standard normal ξ.
    fn moments(coefficients: [f64; 3], work_limit: usize) -> Option<(f64, f64)> {
        let mut table = Array3::zeros((2, 2, 3));
        for entry in [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]] {
            table[entry] = 1.0;
        }
        table[[1, 1, 2]] = 2f64.sqrt();
        let terms = Terms::new(&[0, 0, 1, 3], &[0, 0, 1], &[1, 1, 1]).unwrap();
        let tables = [table.view(); 2];
        third_and_fourth(&Job::serial(), terms, &coefficients, &tables, work_limit).unwrap()
    }

    #[test]
    fn a_product_of_normals_has_its_known_moments() {
        let (a, b, c) = (2f64, 3f64, 0.5f64);
        let variance = b * b + c * c;
        let central = 3.0 * (b.powi(4) + 6.0 * b * b * c * c + 3.0 * c.powi(4));
        let (third, fourth) = moments([a, b, c], 100).unwrap();
        assert!((third - (a.powi(3) + 3.0 * a * variance)).abs() < 1e-12);
        assert!((fourth - (a.powi(4) + 6.0 * a * a * variance + central)).abs() < 1e-11);
    }

    #[test]
    fn too_much_work_gives_no_answer() {
        assert_eq!(moments([1.0; 3], 4), None);
    }
}
