//! What all runs on one instance start from.

use super::outcome::{Count, Measure, Outcome, Status};
use super::stop::{Stop, Target};
use crate::failure::Failure;
use crate::numeric::vector::distance;
use crate::problem::Posed;

const LEAST_COST_NOTE: &str =
    "no isolated optimum is known, so f* is the least cost that the reference search reached";
pub const OPTIMUM_ABOVE_START: &str = "the `optimum` or `optimal_cost` of an instance costs more than its `start`, so it is wrong; mend it, or remove it and set target = \"cost\"";
const START_NOT_FINITE: &str =
    "f is not finite at the start, so no run can begin; start from a point that works";
/// A reference is settled if it is sure to this share of the tolerance, so that its error hardly
/// moves the target.
const SETTLED: f64 = 0.1;

/// The f* of an instance with no known optimum.
#[derive(Clone, Copy)]
pub struct LeastCost {
    pub cost: f64,
    pub is_settled: Option<bool>,
}

impl LeastCost {
    pub fn of_row(row: &Outcome) -> Option<Self> {
        let cost = row[Measure::OptimalCost];
        row.has_least_cost_reference()
            .then_some(Self { cost, is_settled: row.is_reference_settled })
    }

    /// The search goes on `from` a point in the problem's own units, if there is one.
    pub fn search(
        problem: &Posed,
        first_cost: f64,
        stop: &Stop,
        from: Option<&[f64]>,
    ) -> Result<Option<Self>, Failure> {
        let Some((cost, uncertainty)) = problem.least_cost(from)? else { return Ok(None) };
        let allowed = SETTLED * stop.target_error(first_cost - cost);
        let is_settled = uncertainty.map(|uncertainty| uncertainty <= allowed);
        Ok(Some(Self { cost, is_settled }))
    }
}

/// Where f* comes from, if the problem gives neither it nor an optimum.
#[derive(Clone, Copy)]
pub enum Fallback {
    Search,
    /// The least cost that earlier runs were measured against.
    Stored(LeastCost),
    /// Runs have no target, so only the budget or the solver ends them.
    NoTarget,
}

/// How every run on an instance begins.
#[derive(Clone)]
pub enum Start {
    /// With the measures of the start and of the optimum.
    Ready(Outcome),
    /// No solver is asked anything, and each gets this row.
    Unusable(Outcome),
}

impl Start {
    /// With what the problem's optimum, if it has one, can tell.
    pub fn measure(problem: &Posed) -> Result<Self, Failure> {
        let mut row = Outcome::new(Status::NoReference);
        let start = problem.start();
        row[Measure::InitialCost] = match problem.value(start) {
            Err(failure) if failure.is_outage_of_nans() => {
                row.is_provisional = true;
                f64::NAN
            }
            cost => cost?,
        };
        row[Measure::EstimatedLr] = problem.estimated_l_r().unwrap_or(f64::NAN);
        if let Some(optimum) = problem.optimum() {
            assert_eq!(start.len(), optimum.len(), "the start and the optimum differ in length");
            row[Measure::InitialError] = distance(start, optimum);
            row[Measure::OptimalCost] =
                match problem.optimal_cost().map_or_else(|| problem.value(optimum), Ok) {
                    Err(_) if row.is_provisional => f64::NAN,
                    cost => cost?,
                };
        }

        if !row[Measure::InitialCost].is_finite() {
            row.status = Status::NonFinite;
            row[Count::Evaluations] = 1;
            row.message = Some(START_NOT_FINITE.into());
            return Ok(Self::Unusable(row));
        }
        Ok(if problem.optimum().is_some() { Self::Ready(row) } else { Self::Unusable(row) })
    }

    pub fn row(&self) -> &Outcome {
        let (Self::Ready(row) | Self::Unusable(row)) = self;
        row
    }

    /// A cost target needs no optimum: only f*, or a cost below the start's.
    pub fn for_target(self, problem: &Posed, stop: &Stop, fallback: Fallback) -> Self {
        let mut row = match self {
            Self::Ready(row) => row,
            Self::Unusable(row) if row.status != Status::NoReference => return Self::Unusable(row),
            Self::Unusable(mut row) => match find_cost(&mut row, problem, stop, fallback) {
                Ok(true) => row,
                Ok(false) => {
                    row.message = Some(problem.why_no_optimum().into());
                    return Self::Unusable(row);
                }
                Err(failure) => return Self::Unusable(Outcome::failed(failure)),
            },
        };
        if row.has_optimum_above_start() {
            row.message = Some(OPTIMUM_ABOVE_START.into());
            return Self::Unusable(row);
        }
        Self::Ready(row)
    }
}

/// Writes f* into the row of a problem with no optimum. False if runs cannot begin.
fn find_cost(
    row: &mut Outcome,
    problem: &Posed,
    stop: &Stop,
    fallback: Fallback,
) -> Result<bool, Failure> {
    if stop.target != Target::Cost {
        return Ok(false);
    } else if let Some(cost) = problem.optimal_cost() {
        row[Measure::OptimalCost] = cost;
        row.is_cost_given = true;
        return Ok(true);
    }
    let first_cost = row[Measure::InitialCost];
    let least = match fallback {
        Fallback::NoTarget => return Ok(true),
        Fallback::Stored(least) => Some(least),
        Fallback::Search => LeastCost::search(problem, first_cost, stop, None)?,
    };
    let Some(least) = least.filter(|least| least.cost.is_finite() && least.cost < first_cost)
    else {
        return Ok(false);
    };
    row[Measure::OptimalCost] = least.cost;
    row.is_reference_settled = least.is_settled;
    row.message = Some(LEAST_COST_NOTE.into());
    Ok(true)
}
