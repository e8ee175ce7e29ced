//! What all runs on one instance start from.

use super::outcome::{Count, Measure, Outcome, Status};
use super::stop::Target;
use crate::numeric::vector::distance;
use crate::problem::Problem;

const LEAST_COST_NOTE: &str =
    "no isolated optimum is known, so f* is the least cost that the reference search reached";

/// The measures of the start, with the status that a solver which did nothing would get.
pub fn opening(problem: &dyn Problem) -> Outcome {
    let mut outcome = Outcome::new(Status::NoReference);
    let (start, cost) = (problem.start(), problem.value(problem.start()));
    outcome[Measure::InitialCost] = cost;
    outcome[Measure::EstimatedLr] = problem.estimated_l_r().unwrap_or(f64::NAN);
    if let Some(optimum) = problem.optimum() {
        assert_eq!(start.len(), optimum.len(), "the start and the optimum differ in length");
        outcome.status = Status::Stalled;
        outcome[Measure::InitialError] = distance(start, optimum);
        outcome[Measure::OptimalCost] =
            problem.optimal_cost().unwrap_or_else(|| problem.value(optimum));
    }
    if !cost.is_finite() {
        (outcome.status, outcome[Count::Evaluations]) = (Status::NonFinite, 1);
    }
    outcome
}

/// The opening for this target. A cost target needs no optimum: only f*, or a cost below the
/// start's. `stored` is the least cost that earlier runs were measured against, which saves a search.
pub fn for_target(
    mut opening: Outcome,
    problem: &dyn Problem,
    target: Target,
    stored: Option<f64>,
) -> Outcome {
    if opening.status != Status::NoReference {
        return opening;
    }
    let is_below_start = |least: &f64| least.is_finite() && *least < opening[Measure::InitialCost];
    let least = || stored.or_else(|| problem.least_cost()).filter(is_below_start);
    if target == Target::Cost
        && let Some(cost) = problem.optimal_cost().or_else(least)
    {
        (opening.status, opening[Measure::OptimalCost]) = (Status::Stalled, cost);
        opening.is_cost_given = problem.optimal_cost().is_some();
        opening.message = (!opening.is_cost_given).then(|| LEAST_COST_NOTE.into());
    } else {
        opening.message = Some(problem.why_no_optimum().into());
    }
    opening
}
