//! Where the calls of one difference go, so that they stay within the bounds.

use crate::problem::bounds::Bounds;

/// For a difference about `centre` along `direction`, moves the centre inward as far as is needed.
/// Returns the radius, which is smaller only where the bounds are too narrow for it.
pub(super) fn fit_around(
    bounds: Bounds,
    centre: &mut [f64],
    direction: &[f64],
    radius: f64,
) -> f64 {
    let widest = |(&(low, high), along): (&(f64, f64), &f64)| 0.5 * (high - low) / along.abs();
    let radius = bounds.0.iter().zip(direction).map(widest).fold(radius, f64::min);
    for ((&(low, high), centre), along) in bounds.0.iter().zip(centre).zip(direction) {
        let reach = radius * along.abs();
        *centre = centre.max(low + reach).min(high - reach);
    }
    radius
}

/// Where a bound stops descent, the slope across it never vanishes, and would drown the others in
/// slopes along a solver's own directions. So every second set of them keeps to the unknowns that are
/// not beside a bound, and the ones between let an unknown leave its bound.
#[derive(Default)]
pub(super) struct Faces {
    is_turn_to_hold: bool,
}

impl Faces {
    /// The unknowns that the next set at `x` leaves alone.
    pub fn next_held(&mut self, bounds: Bounds, x: &[f64], radius: f64) -> Vec<usize> {
        let touched: Vec<usize> = bounds.touched(x, radius).collect();
        self.is_turn_to_hold = !self.is_turn_to_hold && (1..x.len()).contains(&touched.len());
        if self.is_turn_to_hold { touched } else { Vec::new() }
    }
}
