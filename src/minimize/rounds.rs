//! A search from its start to its result. It is one run of the solver, unless that shows that f
//! needs other units or a wider radius.

use super::calls::{Calls, Errand, Step};
use super::fit::FitTest;
use super::function::Function;
use super::method::ChosenSolver;
use super::reason::{Interruption, Reason};
use super::stopping::{Ruling, StoppingRule};
use super::task::Task;
use crate::error::{Error, Result};
use crate::failure::Failure;
use crate::meter::gradient::Mode;
use crate::meter::outcome::{Measure, Outcome, Status};
use crate::meter::start::Fallback;
use crate::numeric::matrix::to_rows;
use crate::plan::draw_seed;
use crate::problem::bounds::Bounds;
use crate::problem::precision::Precision;
use crate::problem::residuals::sum_of_squares;
use crate::problem::{Draw, Posed, domain};
use crate::run::{Instance, Run};
use crate::settings::Settings;
use std::sync::mpsc::{Receiver, Sender};

/// A round that leaves more than this share of f has gained nothing.
const PROGRESS: f64 = 1.0 - 1e-7;

/// What [`minimize()`](crate::minimize()) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimum {
    /// The lowest point that was evaluated.
    pub x: Vec<f64>,
    /// f there.
    pub cost: f64,
    /// Its residuals there, from `least_squares`.
    pub residuals: Vec<f64>,
    /// Their Jacobian, with a row for each. It is empty if the search was cut off.
    pub jacobian: Vec<Vec<f64>>,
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
    let mut rounds = Rounds { function, run: method.run(), cost_scale: 1.0, last_test: None };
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
    let was_cut_off = matches!(reason, Reason::Budget | Reason::Stopped);
    let final_test = rounds.last_test.as_ref().filter(|_| !was_cut_off);
    let success = reason == Reason::Level;
    let on_journal = calls.word_on_journal(success).map(|words| format!(". {words}"));
    Ok(Minimum {
        x: calls.best.x.clone(),
        cost: calls.best.cost,
        residuals: if task.has_residuals { calls.best_answer.clone() } else { Vec::new() },
        jacobian: final_test.map_or(Vec::new(), |test| to_rows(&test.fit.jacobian)),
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
    last_test: Option<FitTest>,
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
            (Some(Interruption::Idle) | None, _) if self.function.task.has_residuals => {
                self.test_fit().unwrap_or_else(|failure| self.after(&Outcome::error(failure), None))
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

    /// If the test finds a way down, the next round has its sizes, and central differences.
    fn test_fit(&mut self) -> Result<Option<Result<Reason>>, Failure> {
        let function = self.function.clone();
        let calls = &mut *function.calls();
        let test = FitTest::make(calls, Bounds::of(&function))?;
        let cost = |test: &FitTest| sum_of_squares(&test.fit.residuals);
        let progressed =
            self.last_test.as_ref().is_none_or(|last| cost(&test) < PROGRESS * cost(last));
        let task = &mut self.function.task;
        task.start.clone_from(&calls.best.x);
        if ["gradient", "radius"].iter().all(|key| task.keys.get(key).is_none()) {
            task.x_scale = Some(test.sizes.clone());
            self.run.measuring.gradient.mode = Mode::Central;
            self.run.measuring.gradient.radius = Some(Mode::Central.quiet_radius(None));
        }
        Ok(self.last_test.insert(test).ending(progressed).map(Ok))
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
