//! The loop that `lbfgs` and `gc-secant` share: they differ only in their directions.

use super::curvature_pairs::CurvaturePairs;
use crate::meter::{Halt, LineSearch, Meter, Regime};
use crate::numeric::vector::{dot, norm};
use crate::settings::{Key, Settings};

/// Two standard deviations of a difference, in those of one gradient.
const CLEAR_CHANGE: f64 = 2.0 * std::f64::consts::SQRT_2;

pub(super) fn keys() -> Vec<Key> {
    let mut keys = LineSearch::keys();
    keys.push(Key::count("memory", 10).searched_from(3.0, 100.0).at_least(1.0).at_most(1000.0));
    keys
}

/// The memory of the pairs.
pub(super) fn bytes(settings: &Settings, dimension: usize) -> f64 {
    16.0 * settings.number("memory") * dimension as f64
}

pub(super) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// `propose` turns the gradient at the current point into a direction.
pub(super) fn descend(
    settings: &Settings,
    meter: &mut Meter,
    mut propose: impl FnMut(&mut Meter, &CurvaturePairs, &[f64]) -> Vec<f64>,
) -> Result<(), Halt> {
    let line = LineSearch::new(settings);
    // A direction that needs a step this much shorter than proposed is not worth following.
    let patient_line = line.down_to(1e-6 * settings.number("eta_max"));
    let mut pairs = CurvaturePairs::new(settings.count("memory"));
    let mut gradient = vec![0.0; meter.dimension()];
    meter.gradient(&mut gradient)?;
    loop {
        let from = meter.point().to_vec();
        let old_gradient = gradient.clone();
        let direction = propose(meter, &pairs, &gradient);
        let slope = dot(&gradient, &direction);
        let moved = slope > 0.0
            && patient_line
                .with_slope(slope)
                .search(meter, &direction, Regime::ModelFree)?
                .is_some();
        if !moved {
            pairs.clear();
            if line.search(meter, &gradient, Regime::ModelFree)?.is_none() {
                return Ok(());
            }
        }
        meter.gradient(&mut gradient)?;
        let s = difference(meter.point(), &from);
        let mut y = difference(&gradient, &old_gradient);
        // An unknown that stayed on its bound has no part in the curvature of the others.
        meter.bounds.touched(meter.point(), 0.0).filter(|&j| s[j] == 0.0).for_each(|j| y[j] = 0.0);
        // Where the errors of two gradients could make up the change, it says nothing of curvature.
        if dot(&s, &y) >= CLEAR_CHANGE * meter.gradient_deviation()? * norm(&s) {
            pairs.push(s, y);
        }
    }
}
