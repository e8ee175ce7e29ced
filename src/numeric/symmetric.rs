//! Symmetric matrices stored as their lower triangle of 8 × 8 blocks.
//!
//! A product with a vector reads each stored entry once and uses it twice, which halves the
//! memory traffic of the quadratic solves.

use super::dispatch::dispatch;
use super::lanes::{Kernel, LANES, Lanes, Register};
use super::vector::{add_scaled, dot};
use ndarray::Array2;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Block([Lanes; LANES]);

#[derive(Clone)]
pub struct Symmetric {
    size: usize,
    blocks: Vec<Block>,
}

/// Blocks in the first `block_rows` rows of blocks.
const fn triangle(block_rows: usize) -> usize {
    block_rows * (block_rows + 1) / 2
}

impl Symmetric {
    /// `entry(i, j)` is asked only for `j <= i`.
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut blocks = vec![Block::default(); triangle(size.div_ceil(LANES))];
        for i in 0..size {
            let row = &mut blocks[triangle(i / LANES)..];
            for j in 0..=i {
                let block = &mut row[j / LANES].0;
                let value = entry(i, j);
                block[i % LANES][j % LANES] = value;
                if i / LANES == j / LANES {
                    block[j % LANES][i % LANES] = value;
                }
            }
        }
        Self { size, blocks }
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (i, j) = (i.max(j), i.min(j));
        self.blocks[triangle(i / LANES) + j / LANES].0[i % LANES][j % LANES]
    }

    pub fn to_array(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.size, self.size), |(i, j)| self.get(i, j))
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let scale = |block: &Block| Block(block.0.map(|row| row.map(|entry| factor * entry)));
        Self { size: self.size, blocks: self.blocks.iter().map(scale).collect() }
    }

    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        for (block, other) in sum.blocks.iter_mut().zip(&other.blocks) {
            add_scaled(block.0.as_flattened_mut(), 1.0, other.0.as_flattened());
        }
        sum
    }

    /// `out = A x`, with the leading block of A if the vectors are shorter than its size.
    #[inline]
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        dispatch(Multiply { blocks: &self.blocks, x, out });
    }

    /// A ← HAH for the Householder reflection H along `v`, which acts on the first `v.len()`
    /// coordinates. A must not couple those with the rest. `scratch` is as long as `v`.
    pub fn reflect(&mut self, v: &[f64], scratch: &mut [f64]) {
        let tau = 2.0 / dot(v, v);
        self.multiply(v, scratch);
        let along = -0.5 * tau * dot(v, scratch);
        add_scaled(scratch, along, v);
        scratch.iter_mut().for_each(|entry| *entry *= tau);
        dispatch(SubtractRankTwo { blocks: &mut self.blocks, v, w: scratch });
    }
}

/// The `index`th group of eight values, padded with zeros.
#[inline(always)]
fn padded(values: &[f64], index: usize) -> Lanes {
    let rest = &values[index * LANES..];
    match rest.first_chunk() {
        Some(whole) => *whole,
        None => std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0.0)),
    }
}

struct Multiply<'a> {
    blocks: &'a [Block],
    x: &'a [f64],
    out: &'a mut [f64],
}

impl Kernel for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Register>(self, zero: V) {
        if let (Ok(x), Ok(out)) =
            (<&[f64; 4]>::try_from(self.x), <&mut [f64; 4]>::try_from(&mut *self.out))
        {
            // The paper's size: padding would cost more than the product.
            *out = [0.0; 4];
            for (row, x) in self.blocks[0].0.iter().zip(x) {
                for j in 0..4 {
                    out[j] = row[j].mul_add(*x, out[j]);
                }
            }
            return;
        }
        for index in 0..self.x.len().div_ceil(LANES) {
            let (left, diagonal) = self.blocks[triangle(index)..][..=index].split_at(index);
            let x_here = padded(self.x, index);
            let (out_left, out_here) = self.out.split_at_mut(index * LANES);
            let mut row_sums = [zero; LANES];
            let columns = self.x.as_chunks().0.iter().zip(out_left.as_chunks_mut().0);
            for (block, (x_left, out)) in left.iter().zip(columns) {
                let x_left = zero.load(x_left);
                let mut column_sum = zero.load(out);
                for i in 0..LANES {
                    let row = zero.load(&block.0[i]);
                    row_sums[i] = row.fma(x_left, row_sums[i]);
                    column_sum = row.fma(zero.splat(x_here[i]), column_sum);
                }
                *out = column_sum.store();
            }
            let mut sum = zero;
            for (row, x) in diagonal[0].0.iter().zip(x_here) {
                sum = zero.load(row).fma(zero.splat(x), sum);
            }
            let [a, b, c, d, e, f, g, h] = row_sums;
            let upper = a.pair_sums(b).pair_sums(c.pair_sums(d));
            let lower = e.pair_sums(f).pair_sums(g.pair_sums(h));
            let sum = sum.add(upper.pair_sums(lower)).store();
            match out_here.first_chunk_mut() {
                Some(whole) => *whole = sum,
                None => out_here.copy_from_slice(&sum[..out_here.len()]),
            }
        }
    }
}

/// A -= v wᵀ + w vᵀ, unfused, so that the diagonal blocks stay exactly symmetric.
struct SubtractRankTwo<'a> {
    blocks: &'a mut [Block],
    v: &'a [f64],
    w: &'a [f64],
}

impl Kernel for SubtractRankTwo<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Register>(self, zero: V) {
        for index in 0..self.v.len().div_ceil(LANES) {
            let v_rows = padded(self.v, index);
            let w_rows = padded(self.w, index);
            for (column, block) in self.blocks[triangle(index)..][..=index].iter_mut().enumerate() {
                let v = zero.load(&padded(self.v, column));
                let w = zero.load(&padded(self.w, column));
                for i in 0..LANES {
                    let update = w.mul(zero.splat(v_rows[i])).add(v.mul(zero.splat(w_rows[i])));
                    block.0[i] = zero.load(&block.0[i]).sub(update).store();
                }
            }
        }
    }
}
