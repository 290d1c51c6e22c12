//! Matrix products by tiles that stay in registers, from operands that are laid out once.

use std::array::from_fn;
use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, NdFloat};
use pulp::Simd;

use super::flat;
use super::tile::{Entry, Line, Tile, Tiled, tiled};
use crate::error::Result;
use crate::pool::Job;
use crate::vectorised;

/// So many lines of two panels stay in the first-level cache.
const DEPTH: usize = 192;
/// The panels of the left operand in a piece of work.
const PIECE: usize = 6;
/// So many entries of a column are read at a time when a matrix is transposed.
const BAND: usize = 8;

pub type Single = Panels<f32, 16>;
pub type Double = Panels<f64, 8>;

/// What a product may skip.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Zeros {
    None,
    /// Only the upper triangle of the result is wanted. The rest is left undefined.
    BelowDiagonal,
    /// The same, and the right factor is lower triangular.
    LowerSquare,
    /// The left factor is lower triangular.
    LowerLeft,
    /// The right factor is.
    LowerRight,
    /// The right factor is lower triangular in these columns, and the result upper from there on.
    Staggered(usize, usize),
}

impl Zeros {
    /// Which of `depth` products add to the entries in these rows and columns of the result.
    #[inline(always)]
    fn needed(self, rows: Range<usize>, columns: Range<usize>, depth: usize) -> Range<usize> {
        match self {
            Self::BelowDiagonal | Self::LowerSquare if columns.end <= rows.start => depth..0,
            Self::LowerSquare | Self::LowerRight => columns.start..depth,
            Self::LowerLeft => 0..depth.min(rows.end),
            Self::Staggered(_, end) if columns.start >= end && columns.end <= end + rows.start => {
                depth..0
            }
            Self::Staggered(first, end) if columns.end <= end => {
                columns.start.saturating_sub(first)..depth
            }
            _ => 0..depth,
        }
    }
}

/// A matrix in strips of `W` columns, each with its rows one after another.
pub struct Panels<T, const W: usize> {
    rows: usize,
    columns: usize,
    lines: Vec<Line<T, W>>,
}

impl<T: Entry, const W: usize> Panels<T, W> {
    /// Either the rows or the columns must be contiguous.
    pub fn of(matrix: ArrayView2<'_, f64>) -> Self {
        if matrix.ncols() < 2 || matrix.stride_of(Axis(1)) == 1 {
            let rows = matrix.rows().into_iter().map(|row| (flat(row), 1.0));
            return Self::of_scaled(&rows.collect::<Vec<_>>(), matrix.ncols());
        }
        Self::of_columns(
            &matrix.columns().into_iter().map(flat).collect::<Vec<_>>(),
            matrix.nrows(),
        )
    }

    pub fn of_columns(columns: &[impl AsRef<[f64]>], rows: usize) -> Self {
        let (mut lines, padding) = (Self::room(rows, columns.len()), vec![0.0; rows]);
        vectorised!(for panel in columns.chunks(W) {
            let column = |lane: usize| panel.get(lane).map_or(&padding[..], AsRef::as_ref);
            let panel: [&[f64]; W] = from_fn(|lane| &column(lane)[..rows]);
            for first in (0..rows).step_by(BAND) {
                let mut band = [Line([T::zero(); W]); BAND];
                for (lane, column) in panel.iter().enumerate() {
                    let values: [T; BAND] = scaled(&column[first..], 1.0);
                    for (line, value) in band.iter_mut().zip(values) {
                        line.0[lane] = value;
                    }
                }
                lines.extend_from_slice(&band[..BAND.min(rows - first)]);
            }
        });
        Self { rows, columns: columns.len(), lines }
    }

    /// The matrix of these rows, each times its factor.
    pub fn of_scaled(rows: &[(&[f64], f64)], columns: usize) -> Self {
        let mut lines = Self::room(rows.len(), columns);
        vectorised!(for start in (0..columns).step_by(W) {
            for &(row, factor) in rows {
                lines.push(Line(scaled(&row[start..], factor)));
            }
        });
        Self { rows: rows.len(), columns, lines }
    }

    /// The rows at these positions, each times its factor.
    pub fn selected(&self, rows: &[(usize, T)]) -> Self {
        let mut lines = Self::room(rows.len(), self.columns);
        vectorised!(for panel in self.lines.chunks(self.rows.max(1)) {
            for &(row, factor) in rows {
                let mut line = panel[row];
                line.0.iter_mut().for_each(|value| *value *= factor);
                lines.push(line);
            }
        });
        Self { rows: rows.len(), columns: self.columns, lines }
    }

    fn room(rows: usize, columns: usize) -> Vec<Line<T, W>> {
        Vec::with_capacity(rows * columns.div_ceil(W))
    }

    #[inline(always)]
    fn lines(&self, column: usize, rows: Range<usize>) -> &[Line<T, W>] {
        &self.lines[column / W * self.rows..][rows]
    }

    /// The same of `L` panels side by side. The last one stands in for any beyond it.
    #[inline(always)]
    fn panels<const L: usize>(&self, column: usize, rows: Range<usize>) -> [&[Line<T, W>]; L] {
        let mut panels = [&self.lines[..0]; L];
        for (at, panel) in panels.iter_mut().enumerate() {
            *panel = self.lines((column + at * W).min(self.columns - 1), rows.clone());
        }
        panels
    }

    /// `selfᵀ · right`
    pub fn transposed_times(&self, job: &Job, right: &Self, zeros: Zeros) -> Result<Array2<T>> {
        let mut result = Array2::zeros((self.columns, right.columns));
        self.add_transposed_times(job, right, zeros, T::one(), result.view_mut())?;
        Ok(result)
    }

    /// `result += factor · selfᵀ · right`
    pub fn add_transposed_times(
        &self,
        job: &Job,
        right: &Self,
        zeros: Zeros,
        factor: T,
        mut result: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        if result.is_empty() {
            return Ok(());
        }
        let pieces = result.axis_chunks_iter_mut(Axis(0), PIECE * W).enumerate();
        job.map(pieces, |(piece, mut part)| {
            let first = piece * PIECE * W;
            let entries = part.as_slice_mut().expect("the result is row-major");
            tiled(Product { left: self, right, zeros, factor, first, entries });
            Ok(())
        })?;
        Ok(())
    }

    /// |Lx|² for each column x, where `lower_transposed` holds Lᵀ.
    pub fn whitened_squares(&self, job: &Job, lower_transposed: &Self) -> Result<Vec<T>> {
        let mut squares = vec![[T::zero(); W]; self.columns.div_ceil(W)];
        job.map(squares.chunks_mut(PIECE).enumerate(), |(piece, squares)| {
            tiled(Squares { lower_transposed, right: self, first: piece * PIECE * W, squares });
            Ok(())
        })?;
        Ok(squares.as_flattened()[..self.columns].to_vec())
    }
}

/// The rows of a product from `first` on, which are added to `entries`.
struct Product<'a, T, const W: usize> {
    left: &'a Panels<T, W>,
    right: &'a Panels<T, W>,
    zeros: Zeros,
    factor: T,
    first: usize,
    entries: &'a mut [T],
}

impl<T: Entry, const W: usize> Tiled for Product<'_, T, W> {
    #[inline(always)]
    fn run<S: Simd, const R: usize, const L: usize>(self, tile: Tile<S, R, L>) {
        let Self { left, right, zeros, factor, first, entries } = self;
        let width = right.columns;
        for start in (0..left.rows).step_by(DEPTH) {
            for j in (0..width).step_by(L * W) {
                for (at, rows) in entries.chunks_mut(R * width).enumerate() {
                    let i = first + at * R;
                    let needed = zeros.needed(i..i + R, j..j + L * W, left.rows);
                    let depth = start.max(needed.start)..needed.end.min(start + DEPTH);
                    if depth.is_empty() {
                        continue;
                    }
                    let sums = tile.sums(left.lines(i, depth.clone()), i, right.panels(j, depth));
                    for (row, sums) in sums.iter().enumerate().take(left.columns - i) {
                        let row = &mut rows[row * width + j..(row + 1) * width];
                        for (entries, sums) in row.chunks_mut(W).zip(sums) {
                            add_line(entries, factor, &sums.0);
                        }
                    }
                }
            }
        }
    }
}

/// The whitened squares of the columns from `first` on.
struct Squares<'a, T, const W: usize> {
    lower_transposed: &'a Panels<T, W>,
    right: &'a Panels<T, W>,
    first: usize,
    squares: &'a mut [[T; W]],
}

impl<T: Entry, const W: usize> Tiled for Squares<'_, T, W> {
    #[inline(always)]
    fn run<S: Simd, const R: usize, const L: usize>(self, tile: Tile<S, R, L>) {
        let Self { lower_transposed, right, first, squares } = self;
        for i in (0..right.rows).step_by(R) {
            let depth = 0..right.rows.min(i + R);
            let left = lower_transposed.lines(i, depth.clone());
            for (at, squares) in squares.chunks_mut(L).enumerate() {
                for row in &tile.sums(left, i, right.panels(first + at * L * W, depth.clone())) {
                    for (squares, Line(sums)) in squares.iter_mut().zip(row) {
                        *squares = from_fn(|lane| squares[lane] + sums[lane] * sums[lane]);
                    }
                }
            }
        }
    }
}

impl Double {
    pub fn to_array(&self) -> Array2<f64> {
        let entry = |(i, j): (usize, usize)| self.lines(j, i..i + 1)[0].0[j % 8];
        Array2::from_shape_fn((self.rows, self.columns), entry)
    }

    pub fn in_single(&self) -> Single {
        let mut lines = Single::room(self.rows, self.columns);
        for pair in self.lines.chunks(2 * self.rows.max(1)) {
            let (left, right) = pair.split_at(self.rows);
            lines.extend(left.iter().enumerate().map(|(row, left)| {
                let halves = [left.0, right.get(row).map_or([0.0; 8], |line| line.0)];
                Line(from_fn(|lane| halves.as_flattened()[lane] as f32))
            }));
        }
        Single { rows: self.rows, columns: self.columns, lines }
    }
}

#[inline(always)]
fn add_line<T: NdFloat, const W: usize>(entries: &mut [T], factor: T, sums: &[T; W]) {
    match entries.first_chunk_mut::<W>() {
        Some(whole) => *whole = from_fn(|lane| whole[lane] + factor * sums[lane]),
        None => entries.iter_mut().zip(sums).for_each(|(entry, &sum)| *entry += factor * sum),
    }
}

/// The first values times a factor, padded with zeros.
#[inline(always)]
fn scaled<T: NdFloat, const W: usize>(values: &[f64], factor: f64) -> [T; W] {
    let mut line = [T::zero(); W];
    let converted = |value: f64| T::from(value * factor).unwrap_or(T::nan());
    match values.first_chunk::<W>() {
        Some(whole) => (0..W).for_each(|lane| line[lane] = converted(whole[lane])),
        None => line.iter_mut().zip(values).for_each(|(entry, &value)| *entry = converted(value)),
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::tests::{farthest, scattered};

    /// A processor takes only one size, so the other tests do not see the other.
    #[test]
    fn both_sizes_of_tile_skip_only_zeros() {
        let mut lower = scattered(37, 37);
        lower.indexed_iter_mut().filter(|((i, j), _)| j > i).for_each(|(_, entry)| *entry = 0.0);
        let (transposed, right) = (Double::of(lower.t()), &Double::of(lower.view()));
        for zeros in [Zeros::None, Zeros::LowerLeft, Zeros::LowerRight] {
            let [mut small, mut large] = [(); 2].map(|()| Array2::zeros((37, 37)));
            let product = |entries| Product {
                left: &transposed,
                right,
                zeros,
                factor: 1.0,
                first: 0,
                entries,
            };
            product(small.as_slice_mut().unwrap()).run(Tile::<_, 4, 1>(pulp::Scalar));
            product(large.as_slice_mut().unwrap()).run(Tile::<_, 8, 2>(pulp::Scalar));
            assert_eq!(small, large);
            assert!(farthest(&small, &lower.dot(&lower)) < 1e-12);
        }
    }
}
