//! Matrix products in which every entry is one chain of fused multiply-adds, in index order.

use super::dispatch::dispatch;
use super::lanes::{Kernel, LANES, Register, Vector, Wide};
use ndarray::{Array2, ArrayRef2};

const TILE_ROWS: usize = 4;
const TILE_COLUMNS: usize = 2 * LANES;
/// Up to this many multiplications, packing costs more than it saves.
const SMALL_PRODUCT: usize = 256;

pub fn product(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    assert_eq!(a.ncols(), b.nrows(), "shapes of a matrix product");
    dispatch(Product { a, b })
}

/// AᵀXA
pub fn congruence(a: &ArrayRef2<f64>, x: &ArrayRef2<f64>) -> Array2<f64> {
    product(&a.t(), &product(x, a))
}

struct Product<'a> {
    a: &'a ArrayRef2<f64>,
    b: &'a ArrayRef2<f64>,
}

impl Kernel for Product<'_> {
    type Output = Array2<f64>;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Array2<f64> {
        let (rows, depth) = self.a.dim();
        let columns = self.b.ncols();
        let mut out = Array2::zeros((rows, columns));
        if rows * depth * columns <= SMALL_PRODUCT {
            for i in 0..rows {
                for j in 0..columns {
                    let mut sum = 0.0;
                    for k in 0..depth {
                        sum = self.a[(i, k)].mul_add(self.b[(k, j)], sum);
                    }
                    out[(i, j)] = sum;
                }
            }
            return out;
        }

        let mut strips = vec![[0.0; TILE_ROWS]; rows.div_ceil(TILE_ROWS) * depth];
        for ((i, k), &value) in self.a.indexed_iter() {
            strips[i / TILE_ROWS * depth + k][i % TILE_ROWS] = value;
        }
        let mut panel = vec![Wide::<V, 2>::repeat(zero); depth];
        for left in (0..columns).step_by(TILE_COLUMNS) {
            let width = TILE_COLUMNS.min(columns - left);
            for (k, packed) in panel.iter_mut().enumerate() {
                let mut values = [[0.0; LANES]; 2];
                for (j, value) in values.as_flattened_mut()[..width].iter_mut().enumerate() {
                    *value = self.b[(k, left + j)];
                }
                *packed = Wide([zero.load(&values[0]), zero.load(&values[1])]);
            }
            for (strip, top) in strips.chunks_exact(depth).zip((0..rows).step_by(TILE_ROWS)) {
                let mut sums = [Wide::<V, 2>::repeat(zero); TILE_ROWS];
                for (factors, packed) in strip.iter().zip(&panel) {
                    for i in 0..TILE_ROWS {
                        sums[i] = packed.splat(factors[i]).fma(*packed, sums[i]);
                    }
                }
                for (sum, i) in sums.into_iter().zip(top..rows) {
                    let values = [sum.0[0].store(), sum.0[1].store()];
                    for (j, &value) in values.as_flattened()[..width].iter().enumerate() {
                        out[(i, left + j)] = value;
                    }
                }
            }
        }
        out
    }
}
