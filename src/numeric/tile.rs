//! Products of matrices whose entries are lanes, a tile of registers at a time. Each entry is one
//! chain of fused multiply-adds in index order, so the shape of a tile changes no bit.

// Index loops unroll when their bounds are constants.
#![allow(clippy::needless_range_loop)]

use super::lanes::{LANES, Lanes, Register};
use std::ops::Range;

/// Rows that are worked on together, where there are registers for that.
pub const ROWS: usize = 4;

/// What a product does with the values already in its output.
#[derive(Clone, Copy, PartialEq)]
pub enum Write {
    Replace,
    Add,
}

/// What a matrix may hold: a register, one number for all lanes, or lanes in memory.
pub trait Coefficient<V>: Copy {
    fn widened(&self, like: V) -> V;
}

impl<V: Register> Coefficient<V> for V {
    #[inline(always)]
    fn widened(&self, _: V) -> V {
        *self
    }
}

impl<V: Register> Coefficient<V> for f64 {
    #[inline(always)]
    fn widened(&self, like: V) -> V {
        like.splat(*self)
    }
}

impl<V: Register> Coefficient<V> for Lanes {
    #[inline(always)]
    fn widened(&self, like: V) -> V {
        like.load(self)
    }
}

/// A matrix of `depth` columns, or the transpose of one.
#[derive(Clone, Copy)]
pub struct Factor<'a, E> {
    entries: &'a [E],
    strides: (usize, usize),
    depth: usize,
}

impl<'a, E: Copy> Factor<'a, E> {
    #[inline(always)]
    pub fn new(entries: &'a [E], (rows, columns): (usize, usize)) -> Self {
        Self { entries: &entries[..rows * columns], strides: (columns, 1), depth: columns }
    }

    /// Of a matrix that has this shape as it is stored.
    #[inline(always)]
    pub fn transposed(entries: &'a [E], (rows, columns): (usize, usize)) -> Self {
        Self { entries: &entries[..rows * columns], strides: (1, columns), depth: rows }
    }

    /// out = A b, or with [`Write::Add`] out + A b, where `out` and `b` have `C` columns.
    #[inline(always)]
    pub fn apply<V: Register, const C: usize>(self, b: &[[V; C]], out: &mut [[V; C]], write: Write)
    where
        E: Coefficient<V>,
    {
        let rows = 0..out.len();
        self.strip::<V, C>(rows, b.as_flattened(), out.as_flattened_mut(), C, write);
    }

    /// The same for some rows and the first `C` columns of matrices with `stride` columns.
    #[inline(always)]
    pub fn strip<V: Register, const C: usize>(
        self,
        rows: Range<usize>,
        b: &[V],
        out: &mut [V],
        stride: usize,
        write: Write,
    ) where
        E: Coefficient<V>,
    {
        let is_narrow = V::WIDTH < LANES;
        let has_room = V::HAS_ROOM_FOR_TILES || (is_narrow && C <= 2);
        let tiles = if has_room { rows.len() / ROWS } else { 0 };
        for tile in 0..tiles {
            self.tile::<V, ROWS, C>(rows.start + tile * ROWS, b, out, stride, write);
        }
        let first = rows.start + tiles * ROWS;
        let pairs = if is_narrow { (rows.end - first) / 2 } else { 0 };
        for pair in 0..pairs {
            self.tile::<V, 2, C>(first + pair * 2, b, out, stride, write);
        }
        for row in first + pairs * 2..rows.end {
            self.tile::<V, 1, C>(row, b, out, stride, write);
        }
    }

    #[inline(always)]
    fn tile<V: Register, const R: usize, const C: usize>(
        self,
        top: usize,
        b: &[V],
        out: &mut [V],
        stride: usize,
        write: Write,
    ) where
        E: Coefficient<V>,
    {
        let like = b[0];
        let (down, across) = self.strides;
        let mut sums = [[like; C]; R];
        for r in 0..R {
            let factor = self.entries[(top + r) * down].widened(like);
            let out = &out[(top + r) * stride..][..C];
            for c in 0..C {
                sums[r][c] =
                    if write == Write::Add { factor.fma(b[c], out[c]) } else { factor.mul(b[c]) };
            }
        }
        for k in 1..self.depth {
            let b = &b[k * stride..][..C];
            let column = &self.entries[top * down + k * across..][..(R - 1) * down + 1];
            for r in 0..R {
                let factor = column[r * down].widened(like);
                for c in 0..C {
                    sums[r][c] = factor.fma(b[c], sums[r][c]);
                }
            }
        }
        for r in 0..R {
            out[(top + r) * stride..][..C].copy_from_slice(&sums[r]);
        }
    }
}
