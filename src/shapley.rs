//! Shapley effects among correlated inputs: the average, over orders of the players, of the variance
//! that each adds to those before it.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::basis::Basis;
use crate::error::Result;
use crate::linalg::{self, Zeros};
use crate::pool::Job;
use crate::require;
use crate::sequences::random_order;

/// A rough number of operations to spend on the linear terms, and the least that an order takes.
const LINEAR_WORK: usize = 2_000_000_000;
const WORK_OF_AN_ORDER: usize = 300_000;
/// All the orders of five players are always affordable. Of more, at least so many are drawn.
const ALL_ORDERS: usize = 120;
const FEWEST_ORDERS: usize = 16;
/// A sample is shared among at most so many orders, which should get so many points each.
const MOST_ORDERS: usize = 512;
const POINTS_WANTED: usize = 256;
const FEWEST_POINTS: usize = 64;
/// The most values of outputs that are held for one order.
const MOST_VALUES: usize = 1 << 22;

pub struct Game {
    /// Each input's normal score, as a row of loadings on the standard variables.
    factor: Array2<f64>,
    copula: Array2<f64>,
    /// The inputs of each player that take part, which may be none.
    players: Vec<Vec<usize>>,
    seed: u64,
}

impl Game {
    pub fn new(
        job: &Job,
        factor: Array2<f64>,
        players: Vec<Vec<usize>>,
        seed: u64,
    ) -> Result<Self> {
        require!(factor.is_square() && !factor.is_empty(), "the factor must be square");
        require!(players.iter().flatten().all(|&i| i < factor.nrows()), "an input is out of range");
        Ok(Self { copula: linalg::gram(job, factor.t())?, factor, players, seed })
    }

    /// Each player's part of the variance of linear functions, with a column of `slopes` for each.
    pub fn linear_parts(&self, job: &Job, slopes: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        require!(slopes.nrows() == self.factor.ncols(), "each input needs a row of slopes");
        let covariances = linalg::product(job, self.factor.view(), slopes, Zeros::None)?;
        let mut parts = Array2::zeros((self.players.len(), slopes.ncols()));
        let blocks = self.blocks();
        for block in &blocks {
            let size: usize = block.iter().map(|&player| self.players[player].len()).sum();
            let work = size * size * (size + slopes.ncols()) + WORK_OF_AN_ORDER;
            let orders = self.orders(block, LINEAR_WORK / blocks.len() / work);
            for order in &orders {
                job.check()?;
                let added = self.whitened(job, order, &covariances)?;
                let owners =
                    order.iter().flat_map(|&own| self.players[own].iter().map(move |_| own));
                for (player, row) in owners.zip(added.rows()) {
                    parts.row_mut(player).scaled_add(1.0 / orders.len() as f64, &row.pow2());
                }
            }
        }
        Ok(parts)
    }

    /// Each player's share of the variance of each output of Ψ `left` `right`, by sampling.
    ///
    /// `kept` and `redrawn` are two samples of the standard variables. A point walks from the one
    /// to the other, a player at a time. Its mean squared difference from the end is twice the
    /// variance that the players so far leave unexplained.
    pub fn sampled_shares(
        &self,
        job: &Job,
        basis: &Basis,
        (left, right): (ArrayView2<'_, f64>, Option<ArrayView2<'_, f64>>),
        (kept, redrawn): (ArrayView2<'_, f64>, ArrayView2<'_, f64>),
    ) -> Result<Array2<f64>> {
        require!(kept.dim() == redrawn.dim() && !kept.is_empty(), "the samples must be alike");
        require!(kept.ncols() == self.factor.ncols(), "the samples are of other inputs");
        require!(right.is_none_or(|right| right.nrows() == left.ncols()), "the factors must chain");
        let outputs = right.map_or(left.ncols(), |right| right.ncols());
        let coefficients = left.t().as_standard_layout().into_owned();
        let values = |z: &Array2<f64>| -> Result<Array2<f64>> {
            let mut values = Array2::zeros((z.nrows(), left.ncols()));
            let entries = values.as_slice_mut().expect("it is new");
            basis.evaluate(
                job,
                z.as_standard_layout().view(),
                None,
                coefficients.view(),
                entries,
            )?;
            match right {
                Some(right) => linalg::product(job, values.view(), right, Zeros::None),
                None => Ok(values),
            }
        };
        let orders =
            self.orders(&self.blocks().concat(), MOST_ORDERS.min(kept.nrows() / POINTS_WANTED));
        let n = (kept.nrows() / orders.len()).min(MOST_VALUES / outputs.max(1));
        let n = 1 << n.max(FEWEST_POINTS).ilog2();
        let pieces = kept.axis_chunks_iter(Axis(0), n).zip(redrawn.axis_chunks_iter(Axis(0), n));
        let mut parts = Array2::<f64>::zeros((self.players.len(), outputs));
        for (order, (kept, redrawn)) in orders.iter().zip(pieces.cycle()) {
            // Orthogonal axes, whose first ones fix the first players.
            let axes = self.whitened(job, order, &self.factor)?;
            let moves = linalg::product(job, (&kept - &redrawn).view(), axes.t(), Zeros::None)?;
            let end = values(&kept.to_owned())?;
            let mut z = redrawn.to_owned();
            let mut unexplained = (values(&z)? - &end).pow2().sum_axis(Axis(0));
            let mut start = 0;
            for &player in order {
                job.check()?;
                let own = start..start + self.players[player].len();
                start = own.end;
                let steps = moves.slice(s![.., own.clone()]);
                ndarray::linalg::general_mat_mul(
                    1.0,
                    &steps,
                    &axes.slice(s![own, ..]),
                    1.0,
                    &mut z,
                );
                let remaining = (values(&z)? - &end).pow2().sum_axis(Axis(0));
                parts.row_mut(player).scaled_add(1.0, &(unexplained - &remaining));
                unexplained = remaining;
            }
        }
        parts.mapv_inplace(|part| part.max(0.0));
        let totals = parts.sum_axis(Axis(0)).mapv(|total| if total > 0.0 { total } else { 1.0 });
        Ok(parts / totals)
    }

    /// The rows of the players' inputs in this order, each less what those before it explain.
    fn whitened(&self, job: &Job, order: &[usize], rows: &Array2<f64>) -> Result<Array2<f64>> {
        let inputs: Vec<usize> =
            order.iter().flat_map(|&own| &self.players[own]).copied().collect();
        let n = inputs.len();
        let copula = Array2::from_shape_fn((n, n), |(i, j)| self.copula[[inputs[i], inputs[j]]]);
        let whitener = linalg::inverse_factor(job, &copula, &Array1::zeros(n))?;
        linalg::product(job, whitener.view(), rows.select(Axis(0), &inputs).view(), Zeros::None)
    }

    /// The players that take part, in sets that are independent of each other.
    fn blocks(&self) -> Vec<Vec<usize>> {
        let tied = |one: usize, other: usize| {
            let touches =
                |&i: &usize| self.players[other].iter().any(|&j| self.copula[[i, j]] != 0.0);
            self.players[one].iter().any(touches)
        };
        let mut blocks: Vec<Vec<usize>> = Vec::new();
        for player in (0..self.players.len()).filter(|&own| !self.players[own].is_empty()) {
            let (joined, apart): (Vec<_>, Vec<_>) = blocks
                .into_iter()
                .partition(|block| block.iter().any(|&other| tied(player, other)));
            blocks = apart;
            blocks.push(joined.into_iter().flatten().chain([player]).collect());
        }
        blocks
    }

    /// All orders if they are few, or else about `most` random ones, each with its reverse.
    fn orders(&self, players: &[usize], most: usize) -> Vec<Vec<usize>> {
        if (1..=players.len()).fold(1, usize::saturating_mul) <= most.max(ALL_ORDERS) {
            return permutations(players);
        }
        let drawn = (0..most.max(FEWEST_ORDERS) as u64 / 2).flat_map(|draw| {
            let places = random_order(self.seed.wrapping_add(draw), players.len());
            let order: Vec<usize> = places.into_iter().map(|place| players[place]).collect();
            [order.iter().rev().copied().collect(), order]
        });
        drawn.collect()
    }
}

fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    let Some((&last, others)) = items.split_last() else {
        return vec![Vec::new()];
    };
    let inserted = |order: Vec<usize>| {
        (0..items.len()).map(move |at| [&order[..at], &[last], &order[at..]].concat())
    };
    permutations(others).into_iter().flat_map(inserted).collect()
}
