//! One solver on one instance, from the start to a row, whatever happens.

pub mod fingerprints;
pub mod prepared;
pub mod registry;
pub mod renamed_keys;

use crate::meter::outcome::{Outcome, Status};
use crate::meter::start::{Fallback, Start};
use crate::meter::stop::Stop;
use crate::meter::trace::{Observer, OnStep};
use crate::meter::{Measuring, Meter, Record, Seeds};
use crate::panics::contain_panic;
use crate::problem::{Draw, Problem};
use crate::settings::Settings;
use crate::solver::Solver;
use std::borrow::Cow;

/// An instance, with what all of its runs share already worked out.
pub struct Instance {
    problem: Option<Box<dyn Problem>>,
    start: Start,
    seeds: Seeds,
    /// By which `scale_spread` has multiplied it.
    pub(crate) drawn_scale: f64,
    pub(crate) fallback: Fallback,
}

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
    pub fn build(build: impl FnOnce() -> Option<Box<dyn Problem>>) -> Self {
        let unbuilt = |row: Outcome| (None, Start::Unusable(row));
        let measure = || match build() {
            None => unbuilt(Outcome::new(Status::NoReference)),
            Some(problem) => {
                let start = Start::measure(&*problem);
                (Some(problem), start)
            }
        };
        let (problem, start) =
            contain_panic(measure).unwrap_or_else(|message| unbuilt(Outcome::error(&message)));
        Self {
            problem,
            start,
            seeds: Seeds::default(),
            drawn_scale: 1.0,
            fallback: Fallback::Search,
        }
    }

    /// With the cause for its rows, if it could not be built.
    pub fn unbuilt_because(mut self, cause: &str) -> Self {
        if let (None, Start::Unusable(row)) = (&self.problem, &mut self.start) {
            row.message.get_or_insert(cause.into());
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

    /// What is known of its start before any search for a reference.
    pub(crate) fn first_row(&self) -> &Outcome {
        self.start.row()
    }

    pub(crate) fn start_for(&self, stop: &Stop) -> Start {
        let start = self.start.clone();
        let Some(problem) = self.problem() else { return start };
        contain_panic(|| start.for_target(problem, stop, self.fallback))
            .unwrap_or_else(|message| Start::Unusable(Outcome::error(&message)))
    }

    pub fn problem(&self) -> Option<&dyn Problem> {
        self.problem.as_deref()
    }

    pub(crate) fn settings_for<'a>(&self, run: &Run<'a>) -> Cow<'a, Settings> {
        let mut settings = Cow::Borrowed(run.settings);
        if run.l_r_is_default && self.drawn_scale != 1.0 {
            let l_r = self.drawn_scale * settings.number("assumed_l_r");
            settings.to_mut().set("assumed_l_r", l_r);
        }
        settings
    }

    /// With `final_x` in the row.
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
        let record = Record::new(row, &run.stop, run.trace_limit);
        let mut meter =
            match contain_panic(|| Meter::new(problem, run.measuring, record, self.seeds)) {
                Ok(meter) => meter,
                Err(message) => return Outcome::error(&message),
            };
        if let Some(observer) = observer {
            meter.report_to(observer);
        }
        if meter.running().is_ok()
            && let Err(message) =
                contain_panic(|| run.solver.solve(&self.settings_for(run), &mut meter))
        {
            meter.fail(&message);
        }
        meter.finish()
    }
}
