//! Values that come in coarse steps, as in single precision or when few digits are printed, and
//! the radii that suit those or rough ones.

use super::bounds::Bounds;
use super::neighbourhood::Neighbourhood;
use crate::failure::Failure;
use serde::{Deserialize, Serialize};

/// Steps above this share of f mean fewer than nine digits.
const FEW_DIGITS: f64 = 2e-9;
/// If f is flat over this much of an unknown, a default difference is off by a hundredth.
const LONG_FLAT: f64 = 1e-7;
/// A move that changes any value of full precision.
const LEAST_MOVE: f64 = 1e-11;
/// f's slope and bend are taken over this share of the unknowns, which even three digits can show.
pub(super) const REACH: f64 = 1e-2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Precision {
    /// About the least change that a value can show. For rough values, it is the step whose
    /// rounding would be as rough.
    pub step: f64,
    /// The radii at which a difference is about as much off by rounding as by f's bending.
    pub forward_radius: f64,
    pub central_radius: f64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_rough: bool,
}

impl Precision {
    /// `None` if values have full precision, which takes two calls to see, or if f is too flat to tell.
    pub fn of_steps(
        start: &[f64],
        bounds: Bounds,
        value: impl Fn(&[f64]) -> Result<f64, Failure>,
    ) -> Result<Option<Self>, Failure> {
        let line = Neighbourhood::of(start, bounds, REACH);
        let here = value(&line.point(0.0))?;
        let change = |step: f64| Ok::<_, Failure>(value(&line.point(step))? - here);
        if change(LEAST_MOVE)? != 0.0 {
            return Ok(None);
        }
        let moves = std::iter::successors(Some(8.0 * LEAST_MOVE), |step| Some(8.0 * step));
        let mut changes = moves.take_while(|&step| step < 0.1).map(change);
        let Some(step) = changes.find(|change| *change != Ok(0.0)) else { return Ok(None) };
        let step = step?.abs();

        let ahead = change(REACH)?;
        let behind = change(-REACH)?;
        let slope = ahead.abs().max(behind.abs()).max(step) / REACH;
        let is_coarse =
            step > FEW_DIGITS * here.abs().max(slope) || step / slope * line.least_size > LONG_FLAT;
        let share = step * REACH * REACH / (ahead + behind).abs().max(step);
        Ok((is_coarse && (step + ahead + behind).is_finite()).then(|| Self {
            step: round(step),
            forward_radius: round(2.0 * line.least_size * share.sqrt()),
            central_radius: round(line.least_size * libm::cbrt(share)),
            is_rough: false,
        }))
    }
}

/// To 1 or 3 times a power of ten, so that a radius does not follow the last bits of f.
pub(super) fn round(number: f64) -> f64 {
    let half_decades = libm::round(2.0 * libm::log10(number)) as i32;
    let digit = if half_decades % 2 == 0 { 1 } else { 3 };
    format!("{digit}e{}", half_decades.div_euclid(2)).parse().unwrap_or(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bowl(x: &[f64], unit: f64) -> f64 {
        x.iter().map(|x| (x / unit - 0.3).powi(2) + libm::sin(x / unit)).sum()
    }

    fn measure(start: &[f64], f: impl Fn(&[f64]) -> f64) -> Option<Precision> {
        Precision::of_steps(start, Bounds::default(), |x| Ok(f(x))).unwrap()
    }

    #[test]
    fn coarse_values_are_told_from_fine_ones_in_any_units() {
        for unit in [1e-6, 1.0, 1e6] {
            for size in [1e-12, 1.0, 1e12] {
                let start = [2.0 * unit, -unit, 0.7 * unit];
                let f = |x: &[f64]| size * bowl(x, unit);
                assert_eq!(measure(&start, f), None);
                let single = measure(&start, |x| f64::from(f(x) as f32) * 0.7).unwrap();
                assert!((1e-8..1e-5).contains(&(single.step / size)), "{single:?}");
                assert!((1e-3..0.1).contains(&(single.central_radius / unit)), "{single:?}");
                let printed = |x: &[f64]| format!("{:.5e}", f(x)).parse().unwrap();
                assert!(measure(&start, printed).unwrap().step > single.step);
            }
        }
    }

    #[test]
    fn an_offset_matters_only_once_it_spoils_differences_and_a_constant_says_nothing() {
        let with_offset = |offset: f64| measure(&[0.0; 3], |x| offset + bowl(x, 1.0));
        assert!(with_offset(1e6).is_none() && with_offset(1e11).is_some());
        assert_eq!(measure(&[0.0; 3], |_| 1.0), None);
    }
}
