//! Problems whose f is the sum of the squares of a vector, and what follows from that vector.

use super::batch::{Answered, Query, write};
use super::bounds::Bounds;
use crate::failure::Failure;
use crate::numeric::vector::{add_scaled, all_finite, dot};
use ndarray::Array2;

/// `value` and the sum of squares may differ by this share, as sums in single precision do.
pub const AGREEMENT: f64 = 1e-5;

/// What a problem gives for a query of residuals or of a Jacobian. `None` where it is undefined.
pub type Vector = Result<Option<Vec<f64>>, Failure>;

pub fn sum_of_squares(residuals: &[f64]) -> f64 {
    dot(residuals, residuals)
}

/// Answers a query for the model's value or gradient, from the vectors that `ask` gives.
pub fn of_model(query: Query, ask: impl Fn(Query) -> Vector, out: &mut [f64]) -> Answered {
    let Some(residuals) = ask(Query::ModelResiduals)? else { return Ok(false) };
    if query == Query::ModelValue {
        out[0] = sum_of_squares(&residuals);
        return Ok(true);
    }
    let mut jacobian = vec![0.0; residuals.len() * out.len()];
    let is_defined = write(Query::ModelJacobian, ask(Query::ModelJacobian)?, &mut jacobian)?;
    out.fill(0.0);
    for (row, residual) in jacobian.chunks(out.len()).zip(residuals) {
        add_scaled(out, 2.0 * residual, row);
    }
    Ok(is_defined)
}

/// The Jacobian at `x`, whose residuals are `here`. Each column is a difference over the `radius`
/// for that unknown's value. Where f is not finite on one side, the other serves, and where it is
/// on neither, the column is 0.
pub fn jacobian_by_differences<E>(
    mut residuals: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
    bounds: Bounds,
    (x, here): (&[f64], &[f64]),
    radius: impl Fn(f64) -> f64,
    is_central: bool,
) -> Result<Array2<f64>, E> {
    let mut jacobian = Array2::zeros((here.len(), x.len()));
    for (j, mut column) in jacobian.columns_mut().into_iter().enumerate() {
        let mut side = |step: f64| {
            let mut point = x.to_vec();
            point[j] += step;
            bounds.project(&mut point);
            let there = (point[j] != x[j]).then(|| residuals(&point)).transpose()?;
            Ok(there.filter(|there| all_finite(there)).map(|there| (point[j], there)))
        };
        let step = bounds.inward_step(j, x[j], radius(x[j]));
        let ahead = side(step)?;
        let behind = if is_central || ahead.is_none() { side(-step)? } else { None };
        let [(to, ahead), (from, behind)] =
            [ahead, behind].map(|side| side.unwrap_or_else(|| (x[j], here.to_vec())));
        if to != from {
            let slopes = ahead.iter().zip(&behind).map(|(a, b)| (a - b) / (to - from));
            column.iter_mut().zip(slopes).for_each(|(entry, slope)| *entry = slope);
        }
    }
    Ok(jacobian)
}
