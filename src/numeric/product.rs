//! Matrix products in which every entry is one chain of fused multiply-adds, in index order.

use super::dispatch::dispatch_for;
use super::lanes::{Kernel, LANES, Register};
use super::vector::zeros;
use ndarray::{Array2, ArrayRef2, Zip, s};

const TILE_ROWS: usize = 4;
/// Up to this many multiplications, packing costs more than it saves.
const SMALL_PRODUCT: usize = 256;

pub fn product(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    assert_eq!(a.ncols(), b.nrows(), "shapes of a matrix product");
    dispatch_for(b.ncols(), Product { a, b })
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
        let mut out = zeros(rows * columns);
        if rows * depth * columns <= SMALL_PRODUCT {
            for i in 0..rows {
                for j in 0..columns {
                    let mut sum = 0.0;
                    for k in 0..depth {
                        sum = self.a[(i, k)].mul_add(self.b[(k, j)], sum);
                    }
                    out[i * columns + j] = sum;
                }
            }
        } else if V::HAS_ROOM_FOR_TILES {
            self.in_tiles::<V, 2>(zero, &mut out);
        } else {
            self.in_tiles::<V, 1>(zero, &mut out);
        }
        Array2::from_shape_vec((rows, columns), out).expect("it has an entry for each place")
    }
}

impl Product<'_> {
    /// A tile of the product is [`TILE_ROWS`] rows of `C` registers.
    #[inline(always)]
    fn in_tiles<V: Register, const C: usize>(&self, zero: V, out: &mut [f64]) {
        let (rows, depth) = self.a.dim();
        let columns = self.b.ncols();
        let mut strips = vec![[0.0; TILE_ROWS]; rows.div_ceil(TILE_ROWS) * depth];
        for (i, row) in self.a.rows().into_iter().enumerate() {
            let strip = &mut strips[i / TILE_ROWS * depth..][..depth];
            Zip::from(strip).and(row).for_each(|packed, &value| packed[i % TILE_ROWS] = value);
        }
        let mut panel = vec![[[0.0; LANES]; C]; depth];
        for left in (0..columns).step_by(C * LANES) {
            let width = (C * LANES).min(columns - left);
            for (j, column) in
                self.b.slice(s![.., left..left + width]).columns().into_iter().enumerate()
            {
                Zip::from(&mut panel[..])
                    .and(column)
                    .for_each(|packed, &value| packed[j / LANES][j % LANES] = value);
            }
            for (strip, top) in strips.chunks_exact(depth).zip((0..rows).step_by(TILE_ROWS)) {
                let mut sums = [[zero; C]; TILE_ROWS];
                for (factors, packed) in strip.iter().zip(&panel) {
                    for i in 0..TILE_ROWS {
                        for c in 0..C {
                            sums[i][c] =
                                zero.splat(factors[i]).fma(zero.load(&packed[c]), sums[i][c]);
                        }
                    }
                }
                for i in 0..TILE_ROWS.min(rows - top) {
                    let mut values = [[0.0; LANES]; C];
                    for c in 0..C {
                        values[c] = sums[i][c].store();
                    }
                    let out = &mut out[(top + i) * columns + left..];
                    if width == C * LANES {
                        out[..C * LANES].copy_from_slice(values.as_flattened());
                    } else {
                        out[..width].copy_from_slice(&values.as_flattened()[..width]);
                    }
                }
            }
        }
    }
}
