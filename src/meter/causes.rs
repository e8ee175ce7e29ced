//! Why a run failed, as far as what it has already paid for can tell. Each cause ends in its mend.

use super::gradient::Mode;
use super::noise::Noise;
use super::outcome::{Count, Measure, Outcome, Status};

/// Differences in f below this share of it are mostly rounding.
const ROUNDING: f64 = 1e-12;
/// A run that has closed all but this share of its cost gap is in the optimum's valley.
const NEARLY_THERE: f64 = 1e-2;
/// A cost that closes no more than this share of its gap has stopped falling.
const LEAST_FALL: f64 = 1e-2;

pub const RADIUS_TOO_LARGE: &str = "the difference radius is too large for the size of the unknowns, so the measured gradient is biased; lower `radius`. If the unknowns are far from 1 in size, give your own problem an `x_scale`, or write a plant's matrices in other units";

const COARSE_VALUES: &str = "the precision of f stops it, as its values move in coarse steps; compute f in double precision, or raise `tolerance`";

const ROUGH_VALUES: &str = "the roughness of f stops it; tighten the tolerances of the simulator's own solver, use gradient = \"central\", or raise `tolerance`";

/// What the meter saw last.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    /// The least cost before the last part of the budget, if that was long enough to have one.
    pub earlier_cost: Option<f64>,
    pub mode: Mode,
    pub noise: &'a Noise,
    /// f at the probes of the last gradient, if it had any.
    pub probes: &'a [f64],
    pub last_search_failed: bool,
}

/// Whether f bends a million times more along one unknown than along another.
fn is_badly_scaled(central_probes: &[f64], cost: f64) -> bool {
    let (ahead, behind) = central_probes.split_at(central_probes.len() / 2);
    let bends =
        || ahead.iter().zip(behind).map(|(ahead, behind)| (ahead + behind - 2.0 * cost).abs());
    let least = bends().fold(f64::INFINITY, f64::min).max(f64::EPSILON * cost.abs());
    bends().any(|bend| bend > 1e6 * least)
}

pub(super) fn of_failure(outcome: &Outcome, evidence: Evidence) -> Option<&'static str> {
    match outcome.status {
        Status::Stalled => Some(of_stall(outcome, evidence)),
        Status::Budget => Some(of_budget(outcome, evidence)),
        Status::NonFinite => Some(
            "a measured gradient is not finite, as f is not at a point next to the current one; lower `radius`, or give your own problem `bounds` that keep away from there",
        ),
        Status::Converged | Status::NoReference | Status::Error => None,
    }
}

/// The cause, if it came within a thousand steps of f's values, where a descent step gains less than one.
fn down_to_precision(outcome: &Outcome, noise: &Noise) -> Option<&'static str> {
    let gap = outcome[Measure::FinalCost] - outcome[Measure::OptimalCost];
    let precision = noise.precision.filter(|precision| gap <= 1e3 * precision.step)?;
    Some(if precision.is_rough { ROUGH_VALUES } else { COARSE_VALUES })
}

/// It goes by where the run ended, since under noise a level run still finds a lucky low now and then.
fn has_stopped_falling(outcome: &Outcome, evidence: Evidence) -> bool {
    evidence.earlier_cost.is_some_and(|earlier| {
        let gap = (earlier - outcome[Measure::OptimalCost]).abs();
        earlier - outcome[Measure::FinalCost] <= LEAST_FALL * gap
    })
}

fn of_budget(outcome: &Outcome, evidence: Evidence) -> &'static str {
    let noise = evidence.noise;
    let steps = outcome[Count::StepsModelBased] + outcome[Count::StepsModelFree];
    if let Some(cause) = down_to_precision(outcome, noise) {
        cause
    } else if has_stopped_falling(outcome, evidence) {
        match at_the_floor(outcome, noise) {
            Some(cause) => cause,
            None if noise.is_present() => {
                "the cost had stopped falling before the budget ran out, as the noise may hide what is left of the error; raise `tolerance`, or tune the solver"
            }
            None if steps == 0 => {
                "no step was accepted in the whole budget; shorten the solver's first step, or try another method"
            }
            None => {
                "the cost had stopped falling before the budget ran out, as in another minimum or with steps that do not suit f; tune the solver, or try another method"
            }
        }
    } else if noise.is_present() {
        "the budget ran out, and the noise may hide what is left of the error; raise `tolerance` or `max_evaluations`"
    } else if steps == 0 {
        "the budget ran out before any step was accepted; raise `max_evaluations`, or shorten the solver's first step"
    } else {
        "the budget ran out on the way to the target; raise `max_evaluations`, or tune the solver"
    }
}

/// The cause, if the cost is as low as the reference's but the target is not met.
fn at_the_floor(outcome: &Outcome, noise: &Noise) -> Option<&'static str> {
    let gap = outcome[Measure::FinalCost] - outcome[Measure::OptimalCost];
    let rounding = ROUNDING * outcome[Measure::FinalCost].abs();
    if gap < -1e3 * rounding {
        Some(
            "it reached another minimum, lower than the reference optimum; use target = \"cost\" to count that as solved",
        )
    } else if let Some(cause) = down_to_precision(outcome, noise) {
        Some(cause)
    } else {
        (gap <= rounding)
            .then_some("what is left of the error is lost in the rounding of f; raise `tolerance`")
    }
}

fn of_stall(outcome: &Outcome, evidence: Evidence) -> &'static str {
    let Evidence { mode, noise, probes, last_search_failed, .. } = evidence;
    let cost = outcome[Measure::FinalCost];
    let probe_change =
        probes.iter().map(|probe| (probe - cost).abs()).reduce(f64::max).unwrap_or(f64::NAN);
    let gap_at = |cost| outcome[cost] - outcome[Measure::OptimalCost];
    let gap = gap_at(Measure::FinalCost);
    let rounding = ROUNDING * cost.abs();
    let is_near = gap <= NEARLY_THERE * gap_at(Measure::InitialCost);
    match mode {
        Mode::OnePoint | Mode::RandomOnePoint if last_search_failed => {
            "a one-point gradient is off by f / radius in every entry; use gradient = \"central\""
        }
        _ if noise.is_present() && last_search_failed => {
            "under noise, no step could beat one lucky value; set `relax` above 0"
        }
        _ if let Some(cause) = at_the_floor(outcome, noise) => cause,
        _ if !last_search_failed => {
            "the solver gave up before the target; if it is your own, switch off its stopping rule, and otherwise try another method"
        }
        _ if noise.precision.is_some_and(|precision| probe_change <= 10.0 * precision.step) => {
            "the precision of f hides the gradient at this difference radius; raise `radius`, or leave it out"
        }
        _ if outcome.has_least_cost_reference() => {
            "descent stopped above the least cost known, as where f is rugged; try a method that needs no gradient, or a larger `radius`"
        }
        _ if probe_change <= 1e-2 * rounding => {
            "the difference radius is so small that rounding hides the gradient; raise `radius`"
        }
        _ if probe_change >= 0.1 * gap => RADIUS_TOO_LARGE,
        Mode::Central if is_badly_scaled(probes, cost) => {
            "the unknowns differ so much in scale that no one step length suits them all; give your own problem an `x_scale`, or write a plant's matrices in other units"
        }
        Mode::Forward if is_near => {
            "near the optimum, the bias of forward differences outweighs the gradient; use gradient = \"central\", or raise `tolerance`"
        }
        Mode::Central if is_near => RADIUS_TOO_LARGE,
        _ => {
            "it stopped at a higher cost than the reference optimum, probably in another minimum; try a smaller `eta_max`"
        }
    }
}
