//! Why a search ended, and why a run of its solver is broken off.

use crate::error::Error;

/// Why [`minimize()`](crate::minimize()) ended. Only the first is a success.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Progress has ended, at a point where f is level.
    Level,
    /// Progress has ended, but f still slopes there.
    NotLevel,
    /// f does not change near the point.
    Flat,
    /// The unknowns are too small or too large for the default differences.
    Blurred,
    /// `max_evaluations` is used up.
    Budget,
    /// The callback stopped it.
    Stopped,
    /// f is not finite at or beside the point.
    NotFinite,
}

impl Reason {
    pub(super) fn message(self) -> &'static str {
        match self {
            Self::Level => "progress has ended, at a point where f is level",
            Self::NotLevel => {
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

/// Why the solver gets no more answers.
pub(super) enum Interruption {
    /// Progress has ended, and the point is yet to be judged.
    Idle,
    /// The run is to begin again, with f multiplied by this.
    Rescale(f64),
    End(Reason),
    Failed(Error),
}
