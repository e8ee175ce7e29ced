//! What all runs on one instance start from.

use super::outcome::{Count, Measure, Outcome, Status};
use crate::numeric::vector::distance;
use crate::problem::Problem;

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
