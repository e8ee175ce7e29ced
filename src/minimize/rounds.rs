//! A search from its start to its result. It is one run of the solver, unless that shows that f
//! needs other units or a wider radius.

use super::calls::{Calls, Errand, Step};
use super::function::Function;
use super::method::ChosenSolver;
use super::reason::{Interruption, Reason};
use super::stopping::{Ruling, StoppingRule};
use super::task::Task;
use crate::error::{Error, Result};
use crate::meter::gradient::Mode;
use crate::meter::outcome::{Measure, Outcome, Status};
use crate::meter::start::Fallback;
use crate::plan::draw_seed;
use crate::problem::precision::Precision;
use crate::problem::{Draw, Posed, domain};
use crate::run::{Instance, Run};
use crate::settings::Settings;
use std::sync::mpsc::{Receiver, Sender};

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
    /// Why it stopped.
    pub reason: Reason,
    /// The reason in words, and what to do if it failed.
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
    errands: Sender<Errand>,
    answers: Receiver<Option<Vec<f64>>>,
) -> Result<Minimum> {
    let function = Function::new(task, Calls::new(task, errands, answers)?);
    task.check()?;
    let method = ChosenSolver::of(task)?;
    if domain::is_declared(&function) {
        domain::check(&function).map_err(|fault| Error::Input(fault.describe("the start")))?;
    }
    let mut rounds = Rounds { function, run: method.run(), cost_scale: 1.0 };
    let ending = loop {
        if let Some(ending) = rounds.next() {
            break ending;
        }
    };
    let mut calls = rounds.function.calls();
    let mut reason = ending?;
    if reason != Reason::Stopped && calls.confirm_best().is_err() {
        match calls.resume() {
            Some(Interruption::Failed(error)) => return Err(error),
            _ => reason = Reason::Stopped,
        }
    }
    let success = reason == Reason::Level;
    let on_journal = calls.word_on_journal(success).map(|words| format!(". {words}"));
    Ok(Minimum {
        x: calls.best.x.clone(),
        cost: calls.best.cost,
        evaluations: calls.made,
        success,
        reason,
        message: format!("{}{}", reason.message(), on_journal.unwrap_or_default()),
        history: std::mem::take(&mut calls.history),
        settings: method.settings.clone(),
        cost_scale: rounds.cost_scale,
    })
}

struct Rounds<'a> {
    function: Function,
    run: Run<'a>,
    cost_scale: f64,
}

impl Rounds<'_> {
    /// Makes one run, and returns how the search ends. `None` if there is to be another.
    fn next(&mut self) -> Option<Result<Reason>> {
        let function = self.function.clone();
        let posed = Posed::new(Box::new(function.clone())).map(|mut problem| {
            problem.scale.given = self.cost_scale;
            Some(problem)
        });
        // Random methods draw as they do on the first instance of a sweep of users' code.
        let draw = Draw::new(draw_seed(0, "", &Settings::default()), 0);
        let mut instance = Instance::new(posed, "").seeded(&draw);
        instance.fallback = Fallback::NoTarget;
        let Some(problem) = instance.problem() else {
            return self.after(instance.first_row(), None);
        };
        if self.note_start() && self.run.solver.needs_model(self.run.settings) {
            let model = self.run.measuring.model;
            self.run.measuring.noise.model_precision = problem.precision_of_model(model);
        }
        let first_cost = instance.first_row()[Measure::InitialCost];
        let mut rule = StoppingRule::begin(&function, problem, self.run.measuring, first_cost);
        let row = instance.solve(&self.run, Some(&mut rule));
        self.after(&row, Some(&rule))
    }

    /// What follows a run that left this row. An idle one is judged by its `rule`.
    fn after(&mut self, row: &Outcome, rule: Option<&StoppingRule>) -> Option<Result<Reason>> {
        let interruption = self.function.calls().resume();
        match (interruption, row.status) {
            (Some(Interruption::End(reason)), _) => Some(Ok(reason)),
            (Some(Interruption::Failed(error)), _) => Some(Err(error)),
            (Some(Interruption::Rescale(scale)), _) => {
                self.cost_scale = scale;
                None
            }
            (None, Status::NonFinite) => Some(Ok(Reason::NotFinite)),
            (None, Status::Error) => {
                Some(Err(Error::Work(row.message.clone().unwrap_or_default().into())))
            }
            (Some(Interruption::Idle) | None, _) => {
                match rule.expect("only a run falls idle").conclude() {
                    Ok(Ruling::End(reason)) => Some(Ok(reason)),
                    Ok(Ruling::Widen { precision, start }) => {
                        self.widen(precision, start);
                        None
                    }
                    Err(failure) => self.after(&Outcome::error(failure), None),
                }
            }
        }
    }

    /// True in the first round.
    fn note_start(&self) -> bool {
        let calls = &mut *self.function.calls();
        let is_first = calls.history.is_empty();
        calls.history.extend(is_first.then(|| calls.best.clone()));
        is_first
    }

    /// Gives the next round its start, and differences that suit this precision.
    fn widen(&mut self, precision: Precision, start: Vec<f64>) {
        let measuring = &mut self.run.measuring;
        if self.function.task.keys.get("gradient").is_none() {
            measuring.gradient.mode = Mode::Central;
        }
        measuring.noise.precision = Some(precision);
        measuring.gradient.radius = Some(measuring.gradient.mode.quiet_radius(Some(precision)));
        self.function.task.start = start;
    }
}
