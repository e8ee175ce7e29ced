//! One solver on one instance, from the start to a row, whatever happens.

pub mod fingerprints;
pub mod prepared;
pub mod registry;
pub mod renamed_keys;

use crate::meter::outcome::{Outcome, Status};
use crate::meter::start::{LeastCost, for_target, opening};
use crate::meter::stop::Stop;
use crate::meter::trace::Observer;
use crate::meter::{Measuring, Meter, Record, Seeds};
use crate::panics::contain_panic;
use crate::problem::{Draw, Problem};
use crate::settings::Settings;
use crate::solver::Solver;

/// An instance, with what all of its runs share already worked out.
pub struct Instance {
    problem: Option<Box<dyn Problem>>,
    /// How every run begins; or, if there is no `problem` to run on, how every run ends.
    opening: Outcome,
    seeds: Seeds,
    /// The least cost that stored runs on it were measured against.
    pub(crate) least_cost: Option<LeastCost>,
}

pub struct Run<'a> {
    pub solver: &'a dyn Solver,
    pub settings: &'a Settings,
    pub measuring: Measuring,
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
        Self { problem, opening, seeds: Seeds::default(), least_cost: None }
    }

    /// With the cause for its rows, if it could not be built.
    pub fn unbuilt_because(mut self, cause: &str) -> Self {
        if self.problem.is_none() {
            self.opening.message.get_or_insert(cause.into());
        }
        self
    }

    /// With the random numbers of its solvers and its noise.
    pub fn seeded(self, draw: &Draw) -> Self {
        Self {
            seeds: Seeds { solver: draw.seed("solver"), noise: draw.seed("noise of calls") },
            ..self
        }
    }

    pub(crate) fn opening(&self) -> &Outcome {
        &self.opening
    }

    pub fn problem(&self) -> Option<&dyn Problem> {
        self.problem.as_deref()
    }

    pub fn solve(&self, run: &Run, observer: Option<&mut dyn Observer>) -> Outcome {
        let mut opening = self.opening.clone();
        if let Some(problem) = self.problem() {
            let open = || for_target(opening, problem, &run.stop, self.least_cost);
            opening = contain_panic(open).unwrap_or_else(|message| Outcome::error(&message));
        }
        let Some(problem) = self.problem().filter(|_| opening.status == Status::Stalled) else {
            return Outcome { trace: run.trace_limit.map(|_| Box::default()), ..opening };
        };
        let record = Record::new(opening, &run.stop, run.trace_limit);
        let mut meter =
            match contain_panic(|| Meter::new(problem, run.measuring, record, self.seeds)) {
                Ok(meter) => meter,
                Err(message) => return Outcome::error(&message),
            };
        if let Some(observer) = observer {
            meter.report_to(observer);
        }
        if meter.running().is_ok()
            && let Err(message) = contain_panic(|| run.solver.solve(run.settings, &mut meter))
        {
            meter.fail(&message);
        }
        meter.finish()
    }
}
