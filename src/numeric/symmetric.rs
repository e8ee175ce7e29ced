//! Symmetric matrices stored as their lower triangle of 8 × 8 blocks.
//!
//! A product with a vector reads each stored entry once and uses it twice, which halves the
//! memory traffic of the quadratic solves.

use super::dispatch::dispatch_for;
use super::lanes::{Kernel, LANES, Lanes, Register};
use super::vector::{add_scaled, dot, zeros};
use ndarray::Array2;

/// This many rows are worked on together, as their sums fit every instruction set's registers.
const HALF_ROWS: usize = LANES / 2;

/// The upper or the lower half of a block.
type Half = [Lanes; HALF_ROWS];

pub struct Symmetric {
    size: usize,
    /// For each row of blocks, its upper halves and then its lower ones. They begin at `first`, on a
    /// cache line: asking the allocator for one takes longer than building a small matrix.
    memory: Vec<f64>,
    first: usize,
}

/// The number of half blocks in the first `block_rows` rows of blocks.
const fn triangle(block_rows: usize) -> usize {
    block_rows * (block_rows + 1)
}

/// The index of the half block that holds entry (i, j), which is in or below a diagonal block.
const fn place(i: usize, j: usize) -> usize {
    let block_row = i / LANES;
    triangle(block_row) + i % LANES / HALF_ROWS * (block_row + 1) + j / LANES
}

impl Symmetric {
    fn zeros(size: usize) -> Self {
        let memory = zeros(triangle(size.div_ceil(LANES)) * HALF_ROWS * LANES + LANES - 1);
        let first = memory.as_ptr().align_offset(size_of::<Lanes>()).min(LANES - 1);
        Self { size, memory, first }
    }

    #[inline(always)]
    fn halves(&self) -> &[Half] {
        self.memory[self.first..].as_chunks().0.as_chunks().0
    }

    fn halves_mut(&mut self) -> &mut [Half] {
        self.memory[self.first..].as_chunks_mut().0.as_chunks_mut().0
    }

    /// `entry(i, j)` is asked only for `j <= i`.
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(size);
        let halves = matrix.halves_mut();
        for i in 0..size {
            let row = &mut halves[place(i, 0)..];
            for j in 0..=i {
                row[j / LANES][i % HALF_ROWS][j % LANES] = entry(i, j);
            }
            for j in i / LANES * LANES..i {
                halves[place(j, i)][j % HALF_ROWS][i % LANES] =
                    halves[place(i, j)][i % HALF_ROWS][j % LANES];
            }
        }
        matrix
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (i, j) = (i.max(j), i.min(j));
        self.halves()[place(i, j)][i % HALF_ROWS][j % LANES]
    }

    pub fn to_array(&self) -> Array2<f64> {
        let n = self.size;
        let mut entries = zeros(n * n);
        for i in 0..n {
            let row = &self.halves()[place(i, 0)..];
            for j in 0..=i {
                entries[i * n + j] = row[j / LANES][i % HALF_ROWS][j % LANES];
            }
        }
        // This goes a few rows at a time, as a whole column does not stay in the cache.
        for top in (0..n).step_by(LANES) {
            for j in top + 1..n {
                for i in top..j.min(top + LANES) {
                    entries[i * n + j] = entries[j * n + i];
                }
            }
        }
        Array2::from_shape_vec((n, n), entries).expect("a square has n * n entries")
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.zip(self, |entry, _| factor * entry)
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a + b)
    }

    fn zip(&self, other: &Self, entry: impl Fn(f64, f64) -> f64) -> Self {
        let mut result = Self::zeros(self.size);
        let [a, b] = [self, other].map(|matrix| matrix.halves().as_flattened().as_flattened());
        for ((out, &a), &b) in result.memory[result.first..].iter_mut().zip(a).zip(b) {
            *out = entry(a, b);
        }
        result
    }

    /// `out = A x`, with the leading block of A if the vectors are shorter than its size.
    #[inline]
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        dispatch_for(x.len(), &mut self.times(x, out));
    }

    /// The product with `x` as a kernel, so that another kernel can run it.
    #[inline(always)]
    pub fn times<'a>(&'a self, x: &'a [f64], out: &'a mut [f64]) -> Multiply<'a> {
        Multiply { halves: self.halves(), x, out }
    }

    /// A ← HAH for the Householder reflection H along `v`, which acts on the first `v.len()`
    /// coordinates. A must not couple those with the rest. `scratch` is as long as `v`.
    pub fn reflect(&mut self, v: &[f64], scratch: &mut [f64]) {
        let tau = 2.0 / dot(v, v);
        self.multiply(v, scratch);
        let along = -0.5 * tau * dot(v, scratch);
        add_scaled(scratch, along, v);
        scratch.iter_mut().for_each(|entry| *entry *= tau);
        dispatch_for(v.len(), SubtractRankTwo { halves: self.halves_mut(), v, w: scratch });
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

pub struct Multiply<'a> {
    halves: &'a [Half],
    x: &'a [f64],
    out: &'a mut [f64],
}

// The kernel is a reference, as copying its arguments takes as long as a small product.
impl Kernel for &mut Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Register>(self, zero: V) {
        let Multiply { halves, x, ref mut out } = *self;
        if let Ok(x) = <&[f64; HALF_ROWS]>::try_from(x) {
            // The paper's size: padding would cost more than the product.
            let mut sums = [0.0; HALF_ROWS];
            for (row, x) in halves[0].iter().zip(x) {
                for j in 0..HALF_ROWS {
                    sums[j] = row[j].mul_add(*x, sums[j]);
                }
            }
            return out.copy_from_slice(&sums);
        }
        let (x_whole, x_rest) = x.as_chunks();
        let (out_whole, out_rest) = out.as_chunks_mut();
        for (index, x_here) in x_whole.iter().enumerate() {
            out_whole[index] = block_row(zero, halves, &x_whole[..index], x_here, out_whole);
        }
        if !x_rest.is_empty() {
            let sums = block_row(zero, halves, x_whole, &padded(x_rest, 0), out_whole);
            out_rest.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum);
        }
    }
}

/// Returns the products of the row of blocks that follows `x_left`, and adds those of its mirror
/// image to `out`.
#[inline(always)]
fn block_row<V: Register>(
    zero: V,
    halves: &[Half],
    x_left: &[Lanes],
    x_here: &Lanes,
    out: &mut [Lanes],
) -> Lanes {
    let index = x_left.len();
    let (upper, lower) = halves[triangle(index)..triangle(index + 1)].split_at(index + 1);
    let mut sum = zero;
    for i in 0..LANES {
        let half = if i < HALF_ROWS { &upper[index] } else { &lower[index] };
        sum = zero.load(&half[i % HALF_ROWS]).fma(zero.splat(x_here[i]), sum);
    }
    if index == 0 {
        return sum.add(zero).store();
    }
    let upper = half_row(zero, upper, x_left, &x_here[..HALF_ROWS], out);
    let lower = half_row(zero, lower, x_left, &x_here[HALF_ROWS..], out);
    sum.add(fold::<V, 4>(upper, lower)).store()
}

/// Multiplies four rows, left of the diagonal block, and adds their mirror image's product to
/// `out`. It returns each row's sum in two parts.
#[inline(always)]
fn half_row<V: Register>(
    zero: V,
    halves: &[Half],
    x_left: &[Lanes],
    x_here: &[f64],
    out: &mut [Lanes],
) -> V {
    let mut row_sums = [zero; HALF_ROWS];
    for ((x_left, half), out) in x_left.iter().zip(halves).zip(out) {
        let x_left = zero.load(x_left);
        let mut column_sum = zero.load(out);
        for i in 0..HALF_ROWS {
            let row = zero.load(&half[i]);
            row_sums[i] = row.fma(x_left, row_sums[i]);
            column_sum = row.fma(zero.splat(x_here[i]), column_sum);
        }
        *out = column_sum.store();
    }
    let [a, b, c, d] = row_sums;
    fold::<V, 2>(fold::<V, 1>(a, b), fold::<V, 1>(c, d))
}

/// Sums of neighbouring groups of `SPAN` lanes, taken from `a` and from `b` in turn.
#[inline(always)]
fn fold<V: Register, const SPAN: usize>(a: V, b: V) -> V {
    let sources = [a.store(), b.store()];
    let mut even = [0.0; LANES];
    let mut odd = [0.0; LANES];
    for lane in 0..LANES {
        let source = &sources[lane / SPAN % 2];
        even[lane] = source[lane & !SPAN];
        odd[lane] = source[lane | SPAN];
    }
    a.load(&even).add(a.load(&odd))
}

/// A -= v wᵀ + w vᵀ, unfused, so that the diagonal blocks stay exactly symmetric.
struct SubtractRankTwo<'a> {
    halves: &'a mut [Half],
    v: &'a [f64],
    w: &'a [f64],
}

impl Kernel for SubtractRankTwo<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Register>(self, zero: V) {
        for top in (0..self.v.len()).step_by(HALF_ROWS) {
            let index = top / LANES;
            let v_rows = &padded(self.v, index)[top % LANES..][..HALF_ROWS];
            let w_rows = &padded(self.w, index)[top % LANES..][..HALF_ROWS];
            for (column, half) in self.halves[place(top, 0)..][..=index].iter_mut().enumerate() {
                let v = zero.load(&padded(self.v, column));
                let w = zero.load(&padded(self.w, column));
                for i in 0..HALF_ROWS {
                    let update = w.mul(zero.splat(v_rows[i])).add(v.mul(zero.splat(w_rows[i])));
                    half[i] = zero.load(&half[i]).sub(update).store();
                }
            }
        }
    }
}
