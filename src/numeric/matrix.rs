//! Small dense linear algebra: solves, eigenvalues, the exponential.

use super::product::product;
use super::vector::{all_finite, norm};
use nalgebra::DMatrix;
use ndarray::{Array2, ArrayRef2};
use std::borrow::Cow;

pub type Matrix = Array2<f64>;

/// The entries of a matrix in standard layout, row by row.
#[inline(always)]
pub fn entries(matrix: &Array2<f64>) -> &[f64] {
    matrix.as_slice().expect("matrices are kept in standard layout")
}

pub fn entries_mut(matrix: &mut Array2<f64>) -> &mut [f64] {
    matrix.as_slice_mut().expect("matrices are kept in standard layout")
}

pub fn frobenius(matrix: &ArrayRef2<f64>) -> f64 {
    matrix.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}

/// (A + Aᵀ) / 2, in standard layout.
pub fn symmetrised(a: &ArrayRef2<f64>) -> Array2<f64> {
    Array2::from_shape_fn(a.dim(), |(i, j)| 0.5 * a[(i, j)] + 0.5 * a[(j, i)])
}

/// A Hessian with the unknowns that bounds hold cut off from the rest. A function need not be
/// convex across a bound, even at its minimum.
pub fn holding<'a>(hessian: &'a Array2<f64>, held: &[usize]) -> Cow<'a, Array2<f64>> {
    let mut cut = Cow::Borrowed(hessian);
    for &j in held {
        let cut = cut.to_mut();
        cut.row_mut(j).fill(0.0);
        cut.column_mut(j).fill(0.0);
        cut[(j, j)] = hessian.diag().fold(0.0, |most, entry| entry.abs().max(most));
    }
    cut
}

pub fn to_rows(matrix: &ArrayRef2<f64>) -> Vec<Vec<f64>> {
    matrix.rows().into_iter().map(|row| row.to_vec()).collect()
}

fn to_nalgebra(matrix: &ArrayRef2<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

/// A⁻¹B, or `None` if A is singular.
pub fn solve(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Option<Array2<f64>> {
    let x = to_nalgebra(a).lu().solve(&to_nalgebra(b))?;
    all_finite(x.as_slice()).then(|| Array2::from_shape_fn(b.dim(), |at| x[at]))
}

/// The least and greatest eigenvalue of a symmetric matrix; NaN unless it is finite.
pub fn eigenvalue_range(matrix: &ArrayRef2<f64>) -> (f64, f64) {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return (f64::NAN, f64::NAN);
    }
    let values = to_nalgebra(matrix).symmetric_eigenvalues();
    (values.min(), values.max())
}

/// A matrix S with SᵀS equal to a positive semidefinite one. That is first scaled to a unit
/// diagonal, so that its small entries keep their digits.
pub fn square_root(matrix: &Array2<f64>) -> Array2<f64> {
    let sizes = matrix.diag().mapv(|entry| if entry > 0.0 { entry.sqrt() } else { 1.0 });
    let scaled = Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[(i, j)] / sizes[i] / sizes[j]);
    let eigen = to_nalgebra(&scaled).symmetric_eigen();
    Array2::from_shape_fn(matrix.dim(), |(i, j)| {
        eigen.eigenvalues[i].max(0.0).sqrt() * eigen.eigenvectors[(j, i)] * sizes[j]
    })
}

/// By Gelfand's formula on repeated squares, which, unlike the QR iteration, always ends.
pub fn spectral_radius(matrix: &Array2<f64>) -> f64 {
    let mut power = matrix.clone();
    let mut log_radius = 0.0;
    let mut weight = 1.0;
    for _ in 0..60 {
        let size = norm(entries(&power));
        if size == 0.0 {
            return 0.0;
        }
        log_radius += weight * libm::log(size);
        weight *= 0.5;
        power /= size;
        power = product(&power, &power);
    }
    libm::exp(log_radius)
}

/// exp(A) by scaling and squaring. nalgebra's version multiplies with CPU-specific kernels.
pub fn exponential(a: &Array2<f64>) -> Array2<f64> {
    let squarings = libm::log2(2.0 * frobenius(a)).ceil().clamp(0.0, 1023.0);
    let scaled = a / libm::exp2(squarings);
    let identity = Array2::<f64>::eye(a.nrows());
    // exp - I is carried through the squarings, so that slow modes keep their digits.
    let mut excess = Array2::zeros(a.dim());
    for order in (1..=16).rev() {
        excess = product(&scaled, &(&identity + &excess)) / f64::from(order);
    }
    for _ in 0..squarings as u32 {
        excess = product(&excess, &excess) + 2.0 * &excess;
    }
    excess + identity
}
