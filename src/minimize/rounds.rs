//! A search from its start to its result. It is one run of the solver, unless that shows that f
//! needs other units or a wider radius.

use super::calls::{Calls, Request, Step};
use super::ending::{Ending, judge};
use super::relay::Relay;
use super::task::Task;
use super::watch::Watch;
use crate::console;
use crate::error::{Error, Result};
use crate::meter::gradient::Mode;
use crate::meter::outcome::{Measure, Outcome, Status};
use crate::meter::start::Fallback;
use crate::numeric::vector::largest;
use crate::panics::contain_panic;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::problem::bounds::Bounds;
use crate::problem::model::gradient_by_differences;
use crate::problem::precision::Precision;
use crate::run::Run;
use crate::settings::Settings;
use std::sync::mpsc::{Receiver, Sender};

/// The move over which a point is judged, as a share of the unknowns' size.
const REACH: f64 = 1e-3;
/// For an f that is rough at the default radius, as where a part of it is in single precision.
const ROUGH: Precision = Precision { step: 1e-7, forward_radius: 3e-4, central_radius: 1e-3 };
/// The default radius blurs smaller unknowns, and is lost in the rounding of larger ones.
const RESOLVED_SIZES: std::ops::Range<f64> = 1e-5..1e7;
/// Below these, a start is a zero that was rounded, and an end one that differences have moved.
const ZERO_START: f64 = 1e-14;
const ZERO_END: f64 = 1e-7;

/// What [`minimize()`](crate::minimize()) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimum {
    /// The lowest point that was evaluated.
    pub x: Vec<f64>,
    /// f there.
    pub cost: f64,
    /// The calls to f.
    pub evaluations: u64,
    /// Whether progress ended at a point where f is level, within the bounds.
    pub success: bool,
    /// Why it stopped, and what to do if it failed.
    pub message: String,
    /// The start, and then each step.
    pub history: Vec<Step>,
    /// The method and its keys, with defaults filled in, as a sweep's `[[solver]]` takes them.
    pub settings: Settings,
    /// The power of two by which the solver saw f multiplied: a sweep's `cost_scale`.
    pub cost_scale: f64,
}

pub(super) fn solve(
    task: &Task,
    requests: Sender<Request>,
    answers: Receiver<Option<Vec<f64>>>,
) -> Result<Minimum> {
    let relay = Relay::new(task, Calls::new(task, requests, answers)?);
    let plan = task.plan(relay.clone())?;
    console::warn(&plan.warnings);
    let mut rounds = Rounds { task, relay: &relay, plan: &plan, run: plan.run(0, None) };
    let mut ending = loop {
        if let Some(ending) = rounds.next() {
            break ending;
        }
    };
    plan.code.rest();

    let mut search = relay.search();
    if !matches!(ending, Ending::Stopped | Ending::Failed(_)) {
        ending = search.calls.confirm_best().err().unwrap_or(ending);
    }
    if let Ending::Failed(error) = ending {
        return Err(error);
    }
    Ok(Minimum {
        x: search.calls.best.x.clone(),
        cost: search.calls.best.cost,
        evaluations: search.calls.made,
        success: ending == Ending::Level,
        message: ending.message().into(),
        history: std::mem::take(&mut search.calls.history),
        settings: plan.layout.solver_settings(&plan.layout.cells[0]),
        cost_scale: search.cost_scale,
    })
}

struct Rounds<'a> {
    task: &'a Task,
    relay: &'a Relay,
    plan: &'a Plan,
    run: Run<'a>,
}

impl Rounds<'_> {
    /// `None` if there is to be another.
    fn next(&mut self) -> Option<Ending> {
        self.go_on();
        let mut instance = self.plan.instance(0, &self.plan.draw(0, 0));
        instance.fallback = Fallback::NoTarget;
        let Some(problem) = instance.problem() else {
            return Some(self.ending_of(instance.first_row()));
        };
        self.note_start();
        let first_cost = instance.first_row()[Measure::InitialCost];
        let mut watch =
            Watch::begin(self.task, self.relay, problem, self.run.measuring, first_cost);
        let row = instance.solve(&self.run, Some(&mut watch));
        match self.ending_of(&row) {
            Ending::Rescaled => None,
            Ending::Idle => {
                self.go_on();
                contain_panic(|| self.conclude(problem, &watch))
                    .unwrap_or_else(|message| Some(self.ending_of(&Outcome::error(&message))))
            }
            ending => Some(ending),
        }
    }

    fn go_on(&self) {
        let mut search = self.relay.search();
        search.ending = None;
        search.patience = u64::MAX;
    }

    fn note_start(&self) {
        let calls = &mut self.relay.search().calls;
        if calls.history.is_empty() {
            calls.history.push(calls.best.clone());
        }
    }

    fn ending_of(&self, row: &Outcome) -> Ending {
        self.relay.search().ending.clone().unwrap_or_else(|| match row.status {
            Status::NonFinite => Ending::NotFinite,
            Status::Error => {
                Ending::Failed(Error::Work(row.message.clone().unwrap_or_default().into()))
            }
            _ => Ending::Idle,
        })
    }

    /// Once progress has ended. It makes calls only if there is reason for doubt.
    fn conclude(&mut self, problem: &dyn Problem, watch: &Watch) -> Option<Ending> {
        let x = &watch.here.x;
        let first_size = largest(problem.start());
        let is_zero = first_size < ZERO_START && largest(x) < ZERO_END;
        // A search may end at 0, but then its start shows the size.
        let size = largest(x).max(first_size.min(1.0));
        let is_blurred =
            !RESOLVED_SIZES.contains(&size) && !is_zero && self.task.keys.get("radius").is_none();
        let looks_level = watch.looks_level() && !is_blurred;
        // A difference of exactly 0 is the mark of a value with few digits.
        let may_be_coarse = watch.last_gradient.contains(&0.0);
        if (may_be_coarse || !looks_level)
            && self.may_widen_radius()
            && let Some(coarse) = Precision::measure(x, Bounds::of(problem), |x| problem.value(x))
        {
            self.go_on_with(coarse, problem.own_point(x));
            return None;
        } else if looks_level {
            return Some(Ending::Level);
        }

        let precision = self.run.measuring.noise.precision;
        let reach =
            REACH.max(precision.map_or(0.0, |known| 10.0 * known.central_radius / size.max(1.0)));
        let mut gradient = watch.gradient().unwrap_or(x).to_vec();
        if watch.gradient().is_none() {
            let radius = Mode::Central.quiet_radius(precision);
            let value = |x: &[f64]| Some(problem.value(x));
            gradient_by_differences(value, Bounds::of(problem), x, radius, &mut gradient);
        }
        match judge(problem, x, &gradient, reach) {
            Ending::Level if is_blurred => Some(Ending::Blurred),
            Ending::NotLevel if self.may_widen_radius() => {
                self.go_on_with(ROUGH, problem.own_point(x));
                None
            }
            ending => Some(ending),
        }
    }

    fn may_widen_radius(&self) -> bool {
        self.run.measuring.noise.precision.is_none() && self.task.keys.get("radius").is_none()
    }

    /// Gives the next round its start, and differences that suit this precision.
    fn go_on_with(&mut self, precision: Precision, start: Vec<f64>) {
        let measuring = &mut self.run.measuring;
        if self.task.keys.get("gradient").is_none() {
            measuring.gradient.mode = Mode::Central;
        }
        measuring.noise.precision = Some(precision);
        measuring.gradient.radius = Some(measuring.gradient.mode.quiet_radius(Some(precision)));
        self.relay.search().start = start;
    }
}
