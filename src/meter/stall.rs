//! Why a run stalled, as far as what it has already paid for can tell. Each cause ends in its mend.

use super::gradient::Gradient;
use super::outcome::{Measure, Outcome};

/// Differences in f below this share of it are mostly rounding.
const ROUNDING: f64 = 1e-12;
/// A run that has closed all but this share of its cost gap is in the optimum's valley.
const NEARLY_THERE: f64 = 1e-2;

pub const RADIUS_TOO_LARGE: &str = "the difference radius is too large for the scale of the unknowns, so the measured gradient is biased; rescale the states, or lower `radius`";

/// What the meter saw last.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub mode: Gradient,
    /// The least and greatest change in f among the probes of the last gradient; NaN if there were none.
    pub probe_changes: [f64; 2],
    pub last_search_failed: bool,
}

pub(super) fn cause(outcome: &Outcome, evidence: Evidence) -> &'static str {
    let Evidence { mode, probe_changes: [least_change, probe_change], last_search_failed } =
        evidence;
    let gap_at = |cost| outcome[cost] - outcome[Measure::OptimalCost];
    let (gap, rounding) =
        (gap_at(Measure::FinalCost), ROUNDING * outcome[Measure::FinalCost].abs());
    let is_near = gap <= NEARLY_THERE * gap_at(Measure::InitialCost);
    match mode {
        Gradient::OnePoint(_) => {
            "a one-point gradient is off by f / radius in every entry; use gradient = \"central\""
        }
        _ if gap < -1e3 * rounding => {
            "it reached another minimum, lower than the reference optimum; use target = \"cost\" to count that as solved"
        }
        _ if gap <= rounding => {
            "what is left of the error is lost in the rounding of f; raise `tolerance`"
        }
        _ if outcome.has_least_cost_reference() => {
            "f is rugged here, and descent stopped above the least cost known; lower the nonlinearity, or try a method that needs no gradient"
        }
        _ if !last_search_failed => {
            "the solver gave up before the target; loosen its own stopping rule"
        }
        _ if probe_change <= 1e-2 * rounding => {
            "the difference radius is so small that rounding hides the gradient; raise `radius`"
        }
        _ if probe_change >= 0.1 * gap => RADIUS_TOO_LARGE,
        _ if least_change <= 1e-5 * probe_change => {
            "the unknowns differ so much in scale that no one step length suits them all; rescale the states"
        }
        Gradient::Forward(_) if is_near => {
            "near the optimum, the bias of forward differences outweighs the gradient; use gradient = \"central\", or raise `tolerance`"
        }
        Gradient::Central(_) if is_near => RADIUS_TOO_LARGE,
        _ => {
            "it stopped at a higher cost than the reference optimum, probably in another minimum; try a smaller `eta_max`"
        }
    }
}
