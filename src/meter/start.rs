//! What all runs on one instance start from.

use super::outcome::{Count, Measure, Outcome, Status};
use super::stop::{Stop, Target};
use crate::numeric::vector::distance;
use crate::problem::Problem;

const LEAST_COST_NOTE: &str =
    "no isolated optimum is known, so f* is the least cost that the reference search reached";
pub const OPTIMUM_ABOVE_START: &str = "the `optimum` or `optimal_cost` of an instance costs more than its `start`, so it is wrong; mend it, or remove it and set target = \"cost\"";
const START_NOT_FINITE: &str =
    "f is not finite at the start, so no run can begin; start from a point that works";
/// A reference is settled if it is sure to this share of the tolerance.
const SETTLED: f64 = 0.1;

/// The f* of an instance with no known optimum.
#[derive(Clone, Copy)]
pub struct LeastCost {
    pub cost: f64,
    pub is_settled: Option<bool>,
}

impl LeastCost {
    /// For a run that only its budget is to end.
    pub const OUT_OF_REACH: Self = Self { cost: -1e300, is_settled: None };

    pub fn of_row(row: &Outcome) -> Option<Self> {
        let cost = row[Measure::OptimalCost];
        row.has_least_cost_reference()
            .then_some(Self { cost, is_settled: row.is_reference_settled })
    }

    fn search(problem: &dyn Problem, first_cost: f64, stop: &Stop) -> Option<Self> {
        let cost = problem.least_cost()?;
        let allowed = SETTLED * stop.target_error(first_cost - cost);
        let is_settled = problem.least_cost_uncertainty().map(|uncertainty| uncertainty <= allowed);
        Some(Self { cost, is_settled })
    }
}

/// The measures of the start, with the status that a solver which did nothing would get.
pub fn opening(problem: &dyn Problem) -> Outcome {
    let mut outcome = Outcome::new(Status::NoReference);
    let start = problem.start();
    let cost = problem.value(problem.start());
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
        outcome.status = Status::NonFinite;
        outcome[Count::Evaluations] = 1;
        outcome.message = Some(START_NOT_FINITE.into());
    }
    outcome
}

/// The opening for this target. A cost target needs no optimum: only f*, or a cost below the
/// start's. `stored` is the least cost that earlier runs were measured against, which saves a search.
pub fn for_target(
    mut opening: Outcome,
    problem: &dyn Problem,
    stop: &Stop,
    stored: Option<LeastCost>,
) -> Outcome {
    let first_cost = opening[Measure::InitialCost];
    if opening.status == Status::NoReference && stop.target == Target::Cost {
        let is_below_start = |least: &LeastCost| least.cost.is_finite() && least.cost < first_cost;
        let search = || LeastCost::search(problem, first_cost, stop);
        if let Some(cost) = problem.optimal_cost() {
            opening.status = Status::Stalled;
            opening[Measure::OptimalCost] = cost;
            opening.is_cost_given = true;
        } else if let Some(least) = stored.or_else(search).filter(is_below_start) {
            opening.status = Status::Stalled;
            opening[Measure::OptimalCost] = least.cost;
            opening.is_reference_settled = least.is_settled;
            opening.message = Some(LEAST_COST_NOTE.into());
        }
    }
    if opening.status == Status::NoReference {
        opening.message = Some(problem.why_no_optimum().into());
    } else if opening.has_optimum_above_start() {
        opening.status = Status::NoReference;
        opening.message = Some(OPTIMUM_ABOVE_START.into());
    }
    opening
}
