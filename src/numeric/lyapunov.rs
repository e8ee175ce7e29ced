//! Discrete Lyapunov equations by doubling, and the linear cost's gradient that comes from them.

use super::dispatch::{Kernel, dispatch};
use super::lanes::Register;
use super::matrix::{entries, entries_mut};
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
    let pair = Pair { n, f: entries(f), p: entries_mut(&mut s), sigma: entries_mut(&mut w) };
    dispatch(pair).then_some((s, w))
}

pub fn is_stable(f: &Array2<f64>) -> bool {
    solve_pair(f, Array2::zeros(f.dim()), Array2::zeros(f.dim())).is_some()
}

struct Pair<'a> {
    n: usize,
    f: &'a [f64],
    p: &'a mut [f64],
    sigma: &'a mut [f64],
}

impl Kernel for Pair<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Register>(self, _: V) -> bool {
        let mut scratch = vec![0.0; 2 * self.f.len()];
        double(self.n, &mut self.f.to_vec(), self.p, self.sigma, &mut scratch)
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
    fn run<V: Register>(self, _: V) -> bool {
        match self.b.dim() {
            (4, 3) => self.compute(4, 3, &mut [0.0; 6 * 16], &mut [0.0; 12]),
            (n, inputs) => {
                self.compute(n, inputs, &mut vec![0.0; 6 * n * n], &mut vec![0.0; inputs * n])
            }
        }
    }
}

impl LinearCostGradient<'_> {
    #[inline(always)]
    fn compute(self, n: usize, inputs: usize, squares: &mut [f64], e: &mut [f64]) -> bool {
        let (f, rest) = squares.split_at_mut(n * n);
        let (power, rest) = rest.split_at_mut(n * n);
        let (p, rest) = rest.split_at_mut(n * n);
        let (sigma, scratch) = rest.split_at_mut(n * n);
        let (b, gain) = (&entries(self.b)[..n * inputs], &self.gain[..inputs * n]);
        f.copy_from_slice(entries(self.a));
        p.copy_from_slice(entries(self.q));
        sigma.copy_from_slice(entries(self.moment));

        add_product(n, f, -1.0, b, (inputs, 1), gain);
        add_product(n, e, 1.0, entries(self.r), (inputs, 1), gain);
        add_product(n, p, 1.0, gain, (1, n), e);
        power.copy_from_slice(f);
        if !double(n, power, p, sigma, scratch) {
            return false;
        }
        // E = RK - BᵀP(A - BK)
        power.fill(0.0);
        add_product(n, power, 1.0, p, (n, 1), f);
        add_product(n, e, -1.0, b, (1, inputs), power);
        let out = &mut self.out[..inputs * n];
        out.fill(0.0);
        add_product(n, out, 2.0, e, (n, 1), sigma);
        true
    }
}

/// Smith's iteration: each pass doubles the number of terms in both series.
#[inline(always)]
fn double(n: usize, f: &mut [f64], p: &mut [f64], sigma: &mut [f64], scratch: &mut [f64]) -> bool {
    let (partial, transposed) = scratch.split_at_mut(n * n);
    for _ in 0..MAX_DOUBLINGS {
        let size = dot(f, f);
        if size < 1e-17 || !size.is_finite() {
            return size.is_finite();
        }
        partial.fill(0.0);
        add_product(n, partial, 1.0, p, (n, 1), f);
        add_product(n, p, 1.0, f, (1, n), partial);
        for i in 0..n {
            for j in 0..n {
                transposed[i * n + j] = f[j * n + i];
            }
        }
        partial.fill(0.0);
        add_product(n, partial, 1.0, sigma, (n, 1), transposed);
        add_product(n, sigma, 1.0, f, (n, 1), partial);
        partial.fill(0.0);
        add_product(n, partial, 1.0, f, (n, 1), f);
        f.copy_from_slice(partial);
    }
    false
}

/// `out += scale * A B`, where `out` and B have `n` columns and A has the given strides.
#[inline(always)]
fn add_product(
    n: usize,
    out: &mut [f64],
    scale: f64,
    a: &[f64],
    strides: (usize, usize),
    b: &[f64],
) {
    for i in 0..out.len() / n {
        let out = &mut out[i * n..][..n];
        for k in 0..b.len() / n {
            let (factor, row) = (scale * a[i * strides.0 + k * strides.1], &b[k * n..][..n]);
            for j in 0..n {
                out[j] = factor.mul_add(row[j], out[j]);
            }
        }
    }
}
