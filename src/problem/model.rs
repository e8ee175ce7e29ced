//! What a problem gives of its model, and the gradient of a model that has only values.

use super::bounds::Bounds;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    /// Its gradient, and perhaps its value.
    Gradient,
    Values,
    Absent,
}

/// Writes central differences of `value` at `x`. Beside a bound they are one-sided, but of the same
/// order, since solvers take differences of them in turn. It ends at the first error.
pub fn gradient_by_differences<E: Clone>(
    value: impl Fn(&[f64]) -> Result<f64, E>,
    bounds: Bounds,
    x: &[f64],
    radius: f64,
    gradient: &mut [f64],
) -> Result<(), E> {
    let mut point = x.to_vec();
    let mut here = None;
    for (j, slope) in gradient.iter_mut().enumerate() {
        let (low, high) = bounds.of_unknown(j);
        let mut value_at = |offset: f64| {
            point[j] = (x[j] + offset).clamp(low, high);
            value(&point)
        };
        *slope = if low <= x[j] - radius && x[j] + radius <= high {
            (value_at(radius)? - value_at(-radius)?) / (2.0 * radius)
        } else {
            let reach = bounds.inward_step(j, x[j], 2.0 * radius);
            let here = here.get_or_insert_with(|| value(x)).clone();
            (4.0 * value_at(0.5 * reach)? - value_at(reach)? - 3.0 * here?) / reach
        };
        point[j] = x[j];
    }
    Ok(())
}
