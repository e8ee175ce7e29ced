//! Discrete Lyapunov equations by doubling, and the linear cost's gradient that comes from them.

use super::dispatch::dispatch;
use super::lanes::{Kernel, LANES, Register};
use super::matrix::{entries, entries_mut};
use super::tile::ROWS;
use super::vector::dot;
use ndarray::Array2;

/// 2^44 steps tell a pole 1e-12 inside the unit circle from one that rounding put there.
const MAX_DOUBLINGS: usize = 44;

/// P = FᵀPF + S and Σ = FΣFᵀ + W, or `None` if F is not stable.
pub fn solve_pair(
    f: &Array2<f64>,
    mut s: Array2<f64>,
    mut w: Array2<f64>,
) -> Option<(Array2<f64>, Array2<f64>)> {
    let n = f.nrows();
    let pair = Doubling { n, f: entries(f), p: entries_mut(&mut s), sigma: entries_mut(&mut w) };
    dispatch(pair).then_some((s, w))
}

pub fn is_stable(f: &Array2<f64>) -> bool {
    solve_pair(f, Array2::zeros(f.dim()), Array2::zeros(f.dim())).is_some()
}

struct Doubling<'a> {
    n: usize,
    f: &'a [f64],
    p: &'a mut [f64],
    sigma: &'a mut [f64],
}

impl Kernel for Doubling<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> bool {
        let mut scratch = vec![0.0; 2 * self.f.len()];
        double(zero, self.n, &mut self.f.to_vec(), self.p, self.sigma, &mut scratch)
    }
}

/// The gradient 2 E_K Σ_K of the infinite-horizon linear cost; false if A - BK is not stable.
pub struct LinearCostGradient<'a> {
    pub a: &'a Array2<f64>,
    pub b: &'a Array2<f64>,
    pub q: &'a Array2<f64>,
    pub r: &'a Array2<f64>,
    /// The second moment of the initial state.
    pub moment: &'a Array2<f64>,
    pub gain: &'a [f64],
    pub out: &'a mut [f64],
}

impl Kernel for LinearCostGradient<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> bool {
        let (n, inputs) = self.b.dim();
        if (n, inputs) == (4, 3) {
            return self.compute(zero, 4, 3, &mut [0.0; 6 * 16], &mut [0.0; 12]);
        }
        let mut memory = vec![0.0; (6 * n + inputs) * n];
        let (squares, e) = memory.split_at_mut(6 * n * n);
        // Rows narrower than a register are only fast with constant loop bounds.
        match n {
            5 if V::IS_NATIVE => self.compute(zero, 5, inputs, squares, e),
            6 if V::IS_NATIVE => self.compute(zero, 6, inputs, squares, e),
            _ => self.compute(zero, n, inputs, squares, e),
        }
    }
}

impl LinearCostGradient<'_> {
    #[inline(always)]
    fn compute<V: Register>(
        self,
        zero: V,
        n: usize,
        inputs: usize,
        squares: &mut [f64],
        e: &mut [f64],
    ) -> bool {
        let (f, rest) = squares.split_at_mut(n * n);
        let (power, rest) = rest.split_at_mut(n * n);
        let (p, rest) = rest.split_at_mut(n * n);
        let (sigma, scratch) = rest.split_at_mut(n * n);
        let scratch = &mut scratch[..2 * n * n];
        let b = &entries(self.b)[..n * inputs];
        let gain = &self.gain[..inputs * n];
        f.copy_from_slice(entries(self.a));
        p.copy_from_slice(entries(self.q));
        sigma.copy_from_slice(entries(self.moment));

        add_product(zero, n, f, -1.0, b, (inputs, 1), gain);
        add_product(zero, n, e, 1.0, entries(self.r), (inputs, 1), gain);
        add_product(zero, n, p, 1.0, gain, (1, n), e);
        power.copy_from_slice(f);
        if !double(zero, n, power, p, sigma, scratch) {
            return false;
        }
        // E = RK - BᵀP(A - BK)
        power.fill(0.0);
        add_product(zero, n, power, 1.0, p, (n, 1), f);
        add_product(zero, n, e, -1.0, b, (1, inputs), power);
        let out = &mut self.out[..inputs * n];
        out.fill(0.0);
        add_product(zero, n, out, 2.0, e, (n, 1), sigma);
        true
    }
}

/// Smith's iteration: each pass doubles the number of terms in both series.
#[inline(always)]
fn double<V: Register>(
    zero: V,
    n: usize,
    f: &mut [f64],
    p: &mut [f64],
    sigma: &mut [f64],
    scratch: &mut [f64],
) -> bool {
    let (partial, transposed) = scratch.split_at_mut(n * n);
    for _ in 0..MAX_DOUBLINGS {
        let size = dot(f, f);
        if size < 1e-17 || !size.is_finite() {
            return size.is_finite();
        }
        partial.fill(0.0);
        add_product(zero, n, partial, 1.0, p, (n, 1), f);
        add_product(zero, n, p, 1.0, f, (1, n), partial);
        for i in 0..n {
            for j in 0..n {
                transposed[i * n + j] = f[j * n + i];
            }
        }
        partial.fill(0.0);
        add_product(zero, n, partial, 1.0, sigma, (n, 1), transposed);
        add_product(zero, n, sigma, 1.0, f, (n, 1), partial);
        partial.fill(0.0);
        add_product(zero, n, partial, 1.0, f, (n, 1), f);
        f.copy_from_slice(partial);
    }
    false
}

/// `out += scale * A B`, where `out` and B have `n` columns and A has the given strides.
#[inline(always)]
fn add_product<V: Register>(
    zero: V,
    n: usize,
    out: &mut [f64],
    scale: f64,
    a: &[f64],
    strides: (usize, usize),
    b: &[f64],
) {
    let rows = out.len() / n;
    let depth = b.len() / n;
    // Whole tiles stay in registers. The order of each sum is the same either way.
    let tiled_rows = rows / ROWS * ROWS;
    let tiled_columns = n / LANES * LANES;
    for left in (0..tiled_columns).step_by(LANES) {
        for top in (0..tiled_rows).step_by(ROWS) {
            let mut sums = [zero; ROWS];
            for (r, sum) in sums.iter_mut().enumerate() {
                *sum = load(zero, &out[(top + r) * n + left..]);
            }
            for k in 0..depth {
                let row = load(zero, &b[k * n + left..]);
                for (r, sum) in sums.iter_mut().enumerate() {
                    *sum =
                        zero.splat(scale * a[(top + r) * strides.0 + k * strides.1]).fma(row, *sum);
                }
            }
            for (r, sum) in sums.into_iter().enumerate() {
                out[(top + r) * n + left..][..LANES].copy_from_slice(&sum.store());
            }
        }
    }
    for i in 0..rows {
        let out = &mut out[i * n..][..n];
        let first = if i < tiled_rows { tiled_columns } else { 0 };
        for k in 0..if first < n { depth } else { 0 } {
            let factor = scale * a[i * strides.0 + k * strides.1];
            let row = &b[k * n..][..n];
            for j in first..n {
                out[j] = factor.mul_add(row[j], out[j]);
            }
        }
    }
}

#[inline(always)]
fn load<V: Register>(zero: V, values: &[f64]) -> V {
    zero.load(&values.as_chunks().0[0])
}
