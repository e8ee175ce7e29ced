//! The cost of one stage of a chunk of rollouts.

// Index loops unroll when their bounds are constants.
#![allow(clippy::needless_range_loop)]

use super::lanes::{LANES, Register};
use super::tile::ROWS;

/// The quadratic form whose lower triangle is `weights`, and the squared norm, each summed over the chunk.
#[inline(always)]
pub fn cost<V: Register, const C: usize>(weights: &[V], x: &[[V; C]]) -> (V, V) {
    let mut sums = (weights[0].splat(0.0), weights[0].splat(0.0));
    let is_narrow = V::WIDTH < LANES;
    let tiles = if V::HAS_ROOM_FOR_TILES || is_narrow { x.len() / ROWS } else { 0 };
    for tile in 0..tiles {
        add_rows::<V, ROWS, C>(tile * ROWS, weights, x, &mut sums);
    }
    for row in tiles * ROWS..x.len() {
        add_rows::<V, 1, C>(row, weights, x, &mut sums);
    }
    sums
}

#[inline(always)]
fn add_rows<V: Register, const R: usize, const C: usize>(
    top: usize,
    weights: &[V],
    x: &[[V; C]],
    (cost, size): &mut (V, V),
) {
    let n = x.len();
    let earlier = &x[..top];
    let mut own = [x[top]; R];
    let mut rows = [weights; R];
    let mut sums = [*cost; R];
    for r in 0..R {
        own[r] = x[top + r];
        rows[r] = &weights[(top + r) * n..][..top + r + 1];
        let square = moment(&own[r], &own[r]);
        sums[r] = rows[r][top + r].mul(square);
        *size = size.add(square);
    }
    for j in 0..top {
        for r in 0..R {
            sums[r] = rows[r][j].fma(moment(&own[r], &earlier[j]), sums[r]);
        }
    }
    for r in 0..R {
        for j in 0..r {
            sums[r] = rows[r][top + j].fma(moment(&own[r], &own[j]), sums[r]);
        }
        *cost = cost.add(sums[r]);
    }
}

#[inline(always)]
fn moment<V: Register, const C: usize>(a: &[V; C], b: &[V; C]) -> V {
    let mut sum = a[0].mul(b[0]);
    for c in 1..C {
        sum = a[c].fma(b[c], sum);
    }
    sum
}
