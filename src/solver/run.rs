//! One solver on one instance, from the start to a row, whatever happens.

use super::Solver;
use super::gradient::Gradient;
use super::meter::Meter;
use super::outcome::{Count, Measure, Outcome, Status};
use super::record::Record;
use super::trace::Observer;
use crate::numeric::vector::distance;
use crate::problem::Problem;
use crate::settings::Settings;
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub tolerance: f64,
    pub relative: bool,
    pub max_evaluations: u64,
}

/// An instance, with what all of its runs share already worked out.
pub struct Instance {
    problem: Option<Box<dyn Problem>>,
    /// How every run begins; or, if there is no `problem` to run on, how every run ends.
    opening: Outcome,
}

pub struct Run<'a> {
    pub solver: &'a dyn Solver,
    pub settings: &'a Settings,
    pub gradient: Gradient,
    pub stop: Stop,
    /// The most points of the trace to keep; `None` for no trace.
    pub trace_limit: Option<usize>,
}

impl Instance {
    pub fn build(build: impl FnOnce() -> Option<Box<dyn Problem>>) -> Self {
        let open = || {
            let Some(problem) = build() else { return (None, Outcome::new(Status::NoReference)) };
            let opening = opening(&*problem);
            (Some(problem), opening)
        };
        let (problem, opening) =
            contain_panic(open).unwrap_or_else(|message| (None, Outcome::error(&message)));
        Self { problem, opening }
    }

    pub fn problem(&self) -> Option<&dyn Problem> {
        self.problem.as_deref()
    }

    pub fn solve(&self, run: &Run, observer: Option<&mut dyn Observer>) -> Outcome {
        let usable = self.problem().filter(|_| self.opening.status == Status::Stalled);
        let Some((problem, optimum)) =
            usable.and_then(|problem| Some((problem, problem.optimum()?)))
        else {
            return Outcome {
                trace: run.trace_limit.map(|_| Box::default()),
                ..self.opening.clone()
            };
        };
        let record = Record::new(self.opening.clone(), &run.stop, run.trace_limit);
        let mut meter = Meter::new(problem, optimum, run.gradient, record);
        if let Some(observer) = observer {
            meter.observer = Some(observer);
        }
        if meter.running().is_ok()
            && let Err(message) = contain_panic(|| run.solver.solve(run.settings, &mut meter))
        {
            meter.fail(&message);
        }
        meter.record.finish()
    }
}

/// The measures of the start, with the status that a solver which did nothing would get.
fn opening(problem: &dyn Problem) -> Outcome {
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

thread_local!(static CONTAINING: Cell<bool> = const { Cell::new(false) });

/// The result of `work`, or the message of its panic.
pub fn contain_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    let outer = CONTAINING.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    CONTAINING.set(outer);
    result.map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        format!(
            "panic: {}",
            text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message")
        )
    })
}

/// Stops panics that become rows from being printed too, perhaps a million times.
pub fn silence_contained_panics() {
    let default = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        if !CONTAINING.get() {
            default(info);
        }
    }));
}
