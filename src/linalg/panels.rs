//! Matrix products by tiles that stay in registers, from operands that are laid out once.

use std::array::from_fn;
use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, NdFloat};

use super::flat;
use crate::error::Result;
use crate::lanes::mul_add;
use crate::pool::Job;
use crate::{fused, vectorised};

/// A tile has this many rows of one cache line each: eight vector registers.
const TILE: usize = 4;
/// So many lines of two panels stay in the first-level cache.
const DEPTH: usize = 192;
/// The panels of the left operand in a piece of work.
const PIECE: usize = 6;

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

#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
struct Line<T, const W: usize>([T; W]);

/// A matrix in strips of `W` columns, each with its rows one after another.
pub struct Panels<T, const W: usize> {
    rows: usize,
    columns: usize,
    lines: Vec<Line<T, W>>,
}

impl<T: NdFloat, const W: usize> Panels<T, W> {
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
        for panel in columns.chunks(W) {
            let column = |lane: usize| panel.get(lane).map_or(&padding[..], AsRef::as_ref);
            let panel: [&[f64]; W] = from_fn(|lane| &column(lane)[..rows]);
            lines.extend((0..rows).map(|row| Line(from_fn(|lane| converted(panel[lane][row])))));
        }
        Self { rows, columns: columns.len(), lines }
    }

    /// The matrix of these rows, each times its factor.
    pub fn of_scaled(rows: &[(&[f64], f64)], columns: usize) -> Self {
        let mut lines = Self::room(rows.len(), columns);
        vectorised!(for start in (0..columns).step_by(W) {
            for &(row, factor) in rows {
                lines.push(Line(match row[start..].first_chunk::<W>() {
                    Some(whole) => whole.map(|value| converted(value * factor)),
                    None => {
                        from_fn(|lane| converted(row.get(start + lane).unwrap_or(&0.0) * factor))
                    }
                }));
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
            fused!(|FUSED| self.add_rows::<FUSED>(right, zeros, factor, first, entries));
            Ok(())
        })?;
        Ok(())
    }

    #[inline(always)]
    fn add_rows<const FUSED: bool>(
        &self,
        right: &Self,
        zeros: Zeros,
        factor: T,
        first: usize,
        entries: &mut [T],
    ) {
        let width = right.columns;
        for start in (0..self.rows).step_by(DEPTH) {
            for j in (0..width).step_by(W) {
                for (at, rows) in entries.chunks_mut(TILE * width).enumerate() {
                    let i = first + at * TILE;
                    let needed = match zeros {
                        Zeros::BelowDiagonal | Zeros::LowerSquare if j + W <= i => break,
                        Zeros::LowerSquare | Zeros::LowerRight => j..self.rows,
                        Zeros::LowerLeft => 0..self.rows.min(i + TILE),
                        Zeros::Staggered(_, end) if j >= end && j + W <= end + i => break,
                        Zeros::Staggered(first, end) if j < end => {
                            j.saturating_sub(first)..self.rows
                        }
                        _ => 0..self.rows,
                    };
                    let depth = start.max(needed.start)..needed.end.min(start + DEPTH);
                    if depth.is_empty() {
                        continue;
                    }
                    let left = self.lines(i, depth.clone());
                    let sums = tile::<FUSED, T, W>(left, i, right.lines(j, depth));
                    for (row, sums) in sums.iter().enumerate().take(self.columns - i) {
                        add_line(&mut rows[row * width + j..(row + 1) * width], factor, sums);
                    }
                }
            }
        }
    }

    /// |Lx|² for each column x, where `lower_transposed` holds Lᵀ.
    pub fn whitened_squares(&self, job: &Job, lower_transposed: &Self) -> Result<Vec<T>> {
        let mut squares = vec![[T::zero(); W]; self.columns.div_ceil(W)];
        job.map(squares.chunks_mut(PIECE).enumerate(), |(piece, squares)| {
            fused!(|FUSED| for i in (0..self.rows).step_by(TILE) {
                let depth = 0..self.rows.min(i + TILE);
                let left = lower_transposed.lines(i, depth.clone());
                for (panel, squares) in squares.iter_mut().enumerate() {
                    let right = self.lines((piece * PIECE + panel) * W, depth.clone());
                    for sums in tile::<FUSED, T, W>(left, i, right) {
                        for lane in 0..W {
                            squares[lane] += sums[lane] * sums[lane];
                        }
                    }
                }
            });
            Ok(())
        })?;
        Ok(squares.as_flattened()[..self.columns].to_vec())
    }
}

impl Double {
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

/// Rows `i..i + TILE` of `leftᵀ · right`.
#[inline(always)]
fn tile<const FUSED: bool, T: NdFloat, const W: usize>(
    left: &[Line<T, W>],
    i: usize,
    right: &[Line<T, W>],
) -> [[T; W]; TILE] {
    let first = i % W / TILE * TILE;
    let mut sums = [[T::zero(); W]; TILE];
    for (left, right) in left.iter().zip(right) {
        for (row, sums) in sums.iter_mut().enumerate() {
            for (sum, &value) in sums.iter_mut().zip(&right.0) {
                *sum = mul_add::<FUSED, _>(left.0[first + row], value, *sum);
            }
        }
    }
    // The compiler would otherwise lay out the sums to suit what follows, and not the loop.
    std::hint::black_box(sums)
}

#[inline(always)]
fn add_line<T: NdFloat, const W: usize>(entries: &mut [T], factor: T, sums: &[T; W]) {
    match entries.first_chunk_mut::<W>() {
        Some(whole) => *whole = from_fn(|lane| whole[lane] + factor * sums[lane]),
        None => entries.iter_mut().zip(sums).for_each(|(entry, &sum)| *entry += factor * sum),
    }
}

#[inline(always)]
fn converted<T: NdFloat>(value: f64) -> T {
    T::from(value).unwrap_or(T::nan())
}
