//! Matrices cut into panels of eight columns, so that a row of a panel fills a register.

// Index loops unroll when their bounds are constants.
#![allow(clippy::needless_range_loop)]

use super::lanes::{LANES, Lanes, Register};
use super::tile::Write;
use ndarray::ArrayRef2;

/// One row of a panel, on a cache line of its own.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct PanelRow(pub Lanes);

pub const ZERO: PanelRow = PanelRow([0.0; LANES]);

/// The rows that a panel of a matrix with this many is given. The rest are zero.
pub const fn padded(rows: usize) -> usize {
    rows.next_multiple_of(LANES)
}

/// One panel after another.
pub fn pack(matrix: &ArrayRef2<f64>) -> Vec<PanelRow> {
    let height = padded(matrix.nrows());
    let mut panels = vec![ZERO; height * matrix.ncols().div_ceil(LANES)];
    for ((i, j), &entry) in matrix.indexed_iter() {
        panels[j / LANES * height + i].0[j % LANES] = entry;
    }
    panels
}

/// Of a matrix whose panels have `height` rows.
#[inline(always)]
pub fn transpose(from: &[PanelRow], height: usize, to: &mut [PanelRow]) {
    let from = from.as_chunks::<LANES>().0;
    let to = to.as_chunks_mut::<LANES>().0;
    let down = height / LANES;
    let across = from.len() * LANES / height;
    for (index, block) in from.iter().enumerate() {
        let out = &mut to[index % down * across + index / down];
        for i in 0..LANES {
            for j in 0..LANES {
                out[j].0[i] = block[i].0[j];
            }
        }
    }
}

/// The transpose of a matrix, as the left factor of products. Each entry of a product is one chain
/// of fused multiply-adds in index order, so the shape of a tile changes no bit.
#[derive(Clone, Copy)]
pub struct Transposed<'a> {
    panels: &'a [PanelRow],
    /// The rows and columns of the matrix as it is stored, without their padding.
    depth: usize,
    columns: usize,
}

impl<'a> Transposed<'a> {
    #[inline(always)]
    pub fn of(panels: &'a [PanelRow], (depth, columns): (usize, usize)) -> Self {
        Self { panels, depth, columns }
    }

    /// out = Aᵀ b, or with [`Write::Add`] out + Aᵀ b, for one panel of each. Padding that was zero stays so.
    #[inline(always)]
    pub fn apply<V: Register>(self, zero: V, b: &[PanelRow], out: &mut [PanelRow], write: Write) {
        const HALF: usize = LANES / 2;
        let b = &b[..self.depth];
        let panels = self.panels.chunks_exact(padded(self.depth));
        for (index, (a, out)) in panels.zip(out.as_chunks_mut().0).enumerate() {
            let is_whole = self.columns - index * LANES > HALF;
            if V::HAS_ROOM_FOR_TILES && is_whole {
                tile::<V, 0, LANES>(zero, a, b, out, write);
            } else {
                tile::<V, 0, HALF>(zero, a, b, out, write);
                if is_whole {
                    tile::<V, HALF, HALF>(zero, a, b, out, write);
                } else if write == Write::Replace {
                    out[HALF..].fill(ZERO);
                }
            }
        }
    }

    /// The same for whole matrices.
    #[inline(always)]
    pub fn times<V: Register>(self, zero: V, b: &[PanelRow], out: &mut [PanelRow], write: Write) {
        let outs = out.chunks_exact_mut(padded(self.columns));
        for (b, out) in b.chunks_exact(padded(self.depth)).zip(outs) {
            self.apply(zero, b, out, write);
        }
    }
}

#[inline(always)]
fn tile<V: Register, const TOP: usize, const R: usize>(
    zero: V,
    a: &[PanelRow],
    b: &[PanelRow],
    out: &mut [PanelRow; LANES],
    write: Write,
) {
    let mut sums = [zero; R];
    if write == Write::Add {
        for r in 0..R {
            sums[r] = zero.load(&out[TOP + r].0);
        }
    }
    for (a, b) in a.iter().zip(b) {
        let b = zero.load(&b.0);
        for r in 0..R {
            sums[r] = zero.splat(a.0[TOP + r]).fma(b, sums[r]);
        }
    }
    for r in 0..R {
        out[TOP + r].0 = sums[r].store();
    }
}

#[inline(always)]
pub fn lane_sum<V: Register>(value: V) -> f64 {
    let [a, b, c, d, e, f, g, h] = value.store();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Σ aᵢⱼ bᵢⱼ
#[inline(always)]
pub fn inner<V: Register>(zero: V, a: &[PanelRow], b: &[PanelRow]) -> f64 {
    let mut sums = [zero; 4];
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        for r in 0..4 {
            sums[r] = zero.load(&a[r].0).fma(zero.load(&b[r].0), sums[r]);
        }
    }
    lane_sum(sums[0].add(sums[1]).add(sums[2].add(sums[3])))
}
