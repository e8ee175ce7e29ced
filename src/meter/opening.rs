//! What all runs on one instance start from.

use super::outcome::{Count, Measure, Outcome, Status};
use super::stop::Target;
use crate::numeric::vector::distance;
use crate::problem::Problem;

const LEAST_COST_NOTE: &str =
    "no isolated optimum was found, so f* is the least cost that the reference search reached";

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
        outcome[Measure::OptimalCost] = problem.value(optimum);
    }
    if !cost.is_finite() {
        (outcome.status, outcome[Count::Evaluations]) = (Status::NonFinite, 1);
    }
    outcome
}

/// The opening for this target. A cost target needs no optimum, only a cost below the start's.
pub fn for_target(mut opening: Outcome, problem: &dyn Problem, target: Target) -> Outcome {
    if (target, opening.status) == (Target::Cost, Status::NoReference)
        && let Some(least) = problem.least_cost()
        && least.is_finite()
        && least < opening[Measure::InitialCost]
    {
        (opening.status, opening[Measure::OptimalCost]) = (Status::Stalled, least);
        opening.message = Some(LEAST_COST_NOTE.into());
    } else if opening.status == Status::NoReference {
        opening.message = Some(problem.why_no_optimum().into());
    }
    opening
}
