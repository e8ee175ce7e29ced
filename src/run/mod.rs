//! One solver on one instance, from the start to a row, whatever happens.

pub mod fingerprints;
pub mod prepared;
pub mod registry;
pub mod renamed_keys;

use crate::failure::{Failure, contain_panic};
use crate::meter::outcome::{Outcome, Status};
use crate::meter::start::{Fallback, Start};
use crate::meter::stop::Stop;
use crate::meter::trace::{Observer, OnStep};
use crate::meter::{Account, Measuring, Meter, Seeds};
use crate::problem::{Draw, Posed, Problem};
use crate::settings::Settings;
use crate::solver::Solver;
use std::borrow::Cow;

/// An instance, with what all of its runs share already worked out.
pub struct Instance {
    problem: Option<Posed>,
    start: Start,
    seeds: Seeds,
    pub(crate) fallback: Fallback,
}

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub solver: &'a dyn Solver,
    pub settings: &'a Settings,
    /// Whether `assumed_l_r` is the problem's, and so has the units of each instance.
    pub l_r_is_default: bool,
    pub measuring: Measuring,
    pub stop: Stop,
    /// The most points of the trace to keep; `None` for no trace.
    pub trace_limit: Option<usize>,
}

impl Instance {
    /// A problem on its own, with none of the keys of a sweep.
    pub fn of(problem: impl Problem + 'static) -> Self {
        Self::new(Posed::new(Box::new(problem)).map(Some), "")
    }

    /// From the problem or the failure to build it. If there is neither, its rows say `why_none`.
    pub(crate) fn new(built: Result<Option<Posed>, Failure>, why_none: &str) -> Self {
        let measure = || {
            let Some(problem) = built? else {
                let row = Outcome { status: Status::NoReference, ..Outcome::error(why_none) };
                return Ok((None, Start::Unusable(row)));
            };
            Start::measure(&problem).map(|start| (Some(problem), start))
        };
        let unbuilt = |failure| (None, Start::Unusable(Outcome::failed(failure)));
        let (problem, start) = contain_panic(measure).flatten().unwrap_or_else(unbuilt);
        Self { problem, start, seeds: Seeds::default(), fallback: Fallback::Search }
    }

    /// Takes the random numbers of its solvers and its noise from `draw`.
    pub fn seeded(self, draw: &Draw) -> Self {
        Self {
            seeds: Seeds { solver: draw.seed("solver"), noise: draw.seed("noise of calls") },
            ..self
        }
    }

    /// What is known of its start before any search for a reference.
    pub(crate) fn first_row(&self) -> &Outcome {
        self.start.row()
    }

    pub(crate) fn start_for(&self, stop: &Stop) -> Start {
        let start = self.start.clone();
        let Some(problem) = self.problem() else { return start };
        contain_panic(|| start.for_target(problem, stop, self.fallback))
            .unwrap_or_else(|panic| Start::Unusable(Outcome::error(panic)))
    }

    pub fn problem(&self) -> Option<&Posed> {
        self.problem.as_ref()
    }

    pub(crate) fn settings_for<'a>(&self, run: &Run<'a>) -> Cow<'a, Settings> {
        let mut settings = Cow::Borrowed(run.settings);
        let drawn_scale = self.problem().map_or(1.0, |problem| problem.scale.drawn);
        if run.l_r_is_default && drawn_scale != 1.0 {
            let l_r = drawn_scale * settings.number("assumed_l_r");
            settings.to_mut().set("assumed_l_r", l_r);
        }
        settings
    }

    /// As [`Instance::solve`], and the row has `final_x`.
    pub(crate) fn solve_keeping_x(&self, run: &Run) -> Outcome {
        let Some(problem) = self.problem() else { return self.solve(run, None) };
        let mut last = problem.start().to_vec();
        let row = self.solve(run, Some(&mut OnStep(|x: &[f64]| last.copy_from_slice(x))));
        Outcome { final_x: (!row.is_void()).then(|| problem.own_point(&last).into()), ..row }
    }

    pub fn solve(&self, run: &Run, observer: Option<&mut dyn Observer>) -> Outcome {
        let (row, problem) = match (self.start_for(&run.stop), self.problem()) {
            (Start::Ready(row), Some(problem)) => (row, problem),
            (Start::Ready(row) | Start::Unusable(row), _) => {
                return Outcome { trace: run.trace_limit.map(|_| Box::default()), ..row };
            }
        };
        let account = Account::new(row, &run.stop, run.trace_limit);
        let mut meter = match Meter::new(problem, run.measuring, account, self.seeds) {
            Ok(meter) => meter,
            Err(failure) => return Outcome::failed(failure),
        };
        if let Some(observer) = observer {
            meter.report_to(observer);
        }
        if meter.running().is_ok()
            && let Err(panic) =
                contain_panic(|| run.solver.solve(&self.settings_for(run), &mut meter))
        {
            meter.fail(&panic.to_string());
        }
        if let Err(failure) = meter.confirm_residuals() {
            meter.halt_at(failure);
        }
        meter.finish()
    }
}
