//! Cholesky factorisation, blocked so that most of the work is matrix products.

use super::matrix::{entries, entries_mut};
use super::product::product;
use super::vector::{add_scaled, dot};
use ndarray::{Array2, s};

const PANEL_ROWS: usize = 32;
/// Second differences are seldom more exact than this.
const LEAST_RAISE: f64 = 1e-6;

/// The upper triangular U with UᵀU = A. What lies below the diagonal is never read.
pub struct Cholesky(Array2<f64>);

impl Cholesky {
    /// `None` unless the matrix, which must be in standard layout, is positive definite.
    pub fn new(mut matrix: Array2<f64>) -> Option<Self> {
        let n = matrix.nrows();
        for top in (0..n).step_by(PANEL_ROWS) {
            let bottom = n.min(top + PANEL_ROWS);
            if top > 0 {
                let above = matrix.slice(s![..top, top..bottom]);
                let update = product(&above.t(), &matrix.slice(s![..top, top..]));
                let mut panel = matrix.slice_mut(s![top..bottom, top..]);
                panel -= &update;
            }
            for i in top..bottom {
                let (done, rest) = entries_mut(&mut matrix).split_at_mut(i * n);
                let row = &mut rest[i..n];
                for earlier in done[top * n..].chunks_exact(n) {
                    add_scaled(row, -earlier[i], &earlier[i..]);
                }
                if !(row[0] > 0.0 && row[0].is_finite()) {
                    return None;
                }
                let scale = 1.0 / row[0].sqrt();
                row.iter_mut().for_each(|entry| *entry *= scale);
            }
        }
        Some(Self(matrix))
    }

    /// The factorisation of `matrix + shift I`.
    pub fn shifted(matrix: &Array2<f64>, shift: f64) -> Option<Self> {
        let mut matrix = matrix.clone();
        matrix.diag_mut().mapv_inplace(|entry| entry + shift);
        Self::new(matrix)
    }

    /// For a matrix that is known only to the share `error`, and so may fall just short of positive
    /// definite. Its diagonal is raised by at most about that share.
    pub fn mending(matrix: &mut Array2<f64>, error: f64) -> Option<Self> {
        let raised = |share: f64| {
            let mut matrix = matrix.clone();
            matrix.diag_mut().mapv_inplace(|entry| entry * (1.0 + share));
            matrix
        };
        let shares = std::iter::successors(Some(LEAST_RAISE), |share| Some(2.0 * share));
        let mut shares = [0.0].into_iter().chain(shares).take_while(|&share| share <= error);
        let enough = shares.find(|&share| Self::new(raised(share)).is_some())?;
        // With just enough, it would be all but singular.
        *matrix = raised(2.0 * enough);
        Self::new(matrix.clone())
    }

    /// xᵀAx
    pub fn energy(&self, x: &[f64]) -> f64 {
        let rows = entries(&self.0).chunks_exact(x.len()).enumerate();
        rows.map(|(i, row)| dot(&row[i..], &x[i..])).map(|entry| entry * entry).sum()
    }

    /// A⁻¹b
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let n = b.len();
        let mut x = b.to_vec();
        let rows = || entries(&self.0).chunks_exact(n).enumerate();
        for (i, row) in rows() {
            x[i] /= row[i];
            let factor = -x[i];
            add_scaled(&mut x[i + 1..], factor, &row[i + 1..]);
        }
        for (i, row) in rows().rev() {
            x[i] = (x[i] - dot(&row[i + 1..], &x[i + 1..])) / row[i];
        }
        x
    }
}
