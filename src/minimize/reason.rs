//! Why a search ended, and why a run of its solver is broken off.

use crate::error::Error;
use serde::Serialize;

/// Why [`minimize()`](crate::minimize()) ended. Only the first is a success.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// f is smooth here, and a test found no way down.
    Level,
    /// Progress has ended, but the point did not pass the test.
    NotLevel,
    /// f does not change with some unknown, so the point may be on a plateau.
    Flat,
    /// No search ends so, as the test finds each unknown's size. It is kept for code that names it.
    #[doc(hidden)]
    Blurred,
    /// `max_evaluations` is used up.
    Budget,
    /// The callback stopped it.
    Stopped,
    /// f is not finite at or beside the point.
    NotFinite,
    /// f has a kink or is rough here. A random search found nothing lower, but that is no proof.
    Kink,
    /// f gave two values for one point, so no test can be trusted.
    Noisy,
    /// The search is waiting for measurements.
    #[doc(hidden)]
    Unfinished,
}

impl Reason {
    pub(super) fn message(self) -> &'static str {
        match self {
            Self::Level => "f is level here, and a test found no way down",
            Self::Kink => {
                "f has a kink or is rough here, so no minimum can be confirmed, though a random search found nothing lower; to check it, start from another point"
            }
            Self::NotLevel | Self::Blurred => {
                "progress has ended, but no minimum can be confirmed, as in a very narrow valley; go on from this x, or try the method cobyqa"
            }
            Self::Flat => {
                "f does not change with some unknown near this point; start from another, give `x_scale`, or fix that unknown by equal `bounds`"
            }
            Self::Noisy => {
                "progress has ended, but f is noisy, so no minimum can be confirmed; to get closer, try a larger `radius` or the method cobyqa"
            }
            Self::Budget => "`max_evaluations` is used up; raise it, or go on from this x",
            Self::Stopped => "the caller stopped it",
            Self::NotFinite => {
                "f is not finite at or beside this point; start from another, or give `bounds` that keep away from there"
            }
            Self::Unfinished => "the search is waiting for measurements",
        }
    }
}

/// Why the solver gets no more answers.
pub(super) enum Interruption {
    /// Progress has ended, and the point is yet to be tested.
    Idle,
    /// The run is to begin again, with f multiplied by this.
    Rescale(f64),
    End(Reason),
    Failed(Error),
}
