//! The matrices of drawn quadratics.

use super::ModelMatrix;
use crate::numeric::product::product;
use crate::numeric::symmetric::Symmetric;
use crate::numeric::vector::{norm, zeros};
use crate::problem::Draw;

/// GGᵀ with G standard Gaussian.
pub(super) fn wishart(draw: &Draw, n: usize) -> ModelMatrix {
    let factor = draw.normal_matrix("P", (n, n));
    let square = product(&factor, &factor.t());
    ModelMatrix { matrix: Symmetric::from_fn(n, |i, j| square[(i, j)]), diagonal: None }
}

/// Diagonal, from 1 down to 1 / `condition`.
pub(super) fn geometric(n: usize, condition: f64) -> ModelMatrix {
    let diagonal: Vec<f64> = (0..n).map(|i| libm::pow(condition, -position(i, n))).collect();
    ModelMatrix { matrix: diagonal_matrix(n, |i| diagonal[i]), diagonal: Some(diagonal) }
}

/// U diag(λ) Uᵀ with U Haar-orthogonal and λ evenly spaced from 1 down to 0.1.
///
/// U is a product of random reflections of growing size (Stewart, 1980), applied as they are
/// drawn. The signs that would complete U cancel against the diagonal.
pub(super) fn unit_residual(draw: &Draw, n: usize) -> Symmetric {
    let mut matrix = diagonal_matrix(n, |i| 1.0 - 0.9 * position(i, n));
    let mut normals = draw.normals("M");
    let mut v = Vec::with_capacity(n);
    let mut scratch = zeros(n);
    for size in 2..=n {
        v.clear();
        v.extend(normals.by_ref().take(size));
        v[size - 1] += norm(&v).copysign(v[size - 1]);
        matrix.reflect(&v, &mut scratch[..size]);
    }
    matrix
}

/// From 0 for the first of `n` entries to 1 for the last.
fn position(i: usize, n: usize) -> f64 {
    i as f64 / (n - 1).max(1) as f64
}

fn diagonal_matrix(n: usize, entry: impl Fn(usize) -> f64) -> Symmetric {
    Symmetric::from_fn(n, |i, j| if i == j { entry(i) } else { 0.0 })
}
