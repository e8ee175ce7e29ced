//! Why a search ended, and whether that was at a minimum.

use crate::error::Error;
use crate::numeric::vector::{add_scaled, norm};
use crate::problem::Problem;
use crate::problem::bounds::Bounds;

/// Over a short move from a smooth minimum, the slope explains no more than this share of f's rise.
const SLOPES_SHARE: f64 = 0.1;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Ending {
    /// Progress has ended, and the point is yet to be judged.
    Idle,
    /// It begins again, with f in other units.
    Rescaled,
    Level,
    NotLevel,
    Flat,
    Blurred,
    Budget,
    Stopped,
    NotFinite,
    Failed(Error),
}

impl Ending {
    pub fn message(&self) -> &'static str {
        match self {
            Self::Level => "progress has ended, at a point where f is level",
            Self::NotLevel | Self::Idle | Self::Rescaled | Self::Failed(_) => {
                "progress has ended, but f is not level here. If it is noisy or has kinks, try a larger `radius` or the method cobyqa; if the unknowns are far from 1 in size, give `x_scale`"
            }
            Self::Flat => {
                "f does not change near this point; start from another, or give `x_scale`"
            }
            Self::Blurred => {
                "the unknowns are too small or too large for the default differences; give `x_scale`"
            }
            Self::Budget => "`max_evaluations` is used up; raise it, or go on from this x",
            Self::Stopped => "the caller stopped it",
            Self::NotFinite => {
                "f is not finite at or beside this point; start from another, or give `bounds` that keep away from there"
            }
        }
    }
}

/// f's change as each unknown moves by its own size, or by 1 if that is more, so that a large
/// unknown's slope is not overlooked. It is 0 where a bound holds the unknown.
pub(super) fn relative_slopes(bounds: Bounds, x: &[f64], gradient: &[f64]) -> Vec<f64> {
    let mut slopes = in_sizes_of(x, gradient);
    bounds.held(x, gradient).into_iter().for_each(|j| slopes[j] = 0.0);
    slopes
}

fn in_sizes_of(x: &[f64], vector: &[f64]) -> Vec<f64> {
    x.iter().zip(vector).map(|(x, entry)| x.abs().max(1.0) * entry).collect()
}

/// Judges `x` by two calls, a relative move of `reach` either way along its measured `gradient`. At
/// a kink, or where noise made that gradient, f does not bend enough to explain it.
pub(super) fn judge(problem: &dyn Problem, x: &[f64], gradient: &[f64], reach: f64) -> Ending {
    let bounds = Bounds::of(problem);
    let mut direction = relative_slopes(bounds, x, gradient);
    let slope = norm(&direction);
    if slope == 0.0 && norm(gradient) > 0.0 {
        return Ending::Level;
    } else if slope == 0.0 {
        direction.fill(1.0);
    }
    let here = problem.value(x);
    let rises = [reach, -reach].map(|step| {
        let mut point = x.to_vec();
        add_scaled(&mut point, step / norm(&direction), &in_sizes_of(x, &direction));
        bounds.project(&mut point);
        problem.value(&point) - here
    });
    let rise = rises[0].max(rises[1]);
    match rises {
        [0.0, 0.0] => Ending::Flat,
        _ if !rises.iter().all(|rise| rise.is_finite()) => Ending::NotFinite,
        _ if rises.iter().all(|&rise| rise >= 0.0) && slope * reach <= SLOPES_SHARE * rise => {
            Ending::Level
        }
        _ => Ending::NotLevel,
    }
}
