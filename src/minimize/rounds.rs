//! A search from its start to its result.
//!
//! The solver runs until it is idle, and the point is tested. If that shows a way down, the solver
//! runs again in the sizes that the test found. What it still cannot settle goes to the slower and
//! surer searches that find references.

use super::calls::{Answer, Calls, Errand};
use super::examination::{Ground, fit_promises_more, ground};
use super::function::Function;
use super::idleness::IdleRule;
use super::method::ChosenSolver;
use super::minimum::Minimum;
use super::probe::{Centre, PROBE, ROUNDING};
use super::reason::{Interruption, Reason};
use super::survey::Survey;
use super::task::Task;
use super::thrift::Thrift;
use crate::error::{Error, Result};
use crate::failure::Failure;
use crate::meter::outcome::{Measure, Status};
use crate::meter::start::Fallback;
use crate::plan::draw_seed;
use crate::problem::bounds::Bounds;
use crate::problem::{Draw, Posed, domain, roughness};
use crate::reference;
use crate::run::Instance;
use crate::settings::Settings;
use std::sync::mpsc::{Receiver, Sender};

/// The solver gets at most so many runs, as along a kink each would gain a little.
const MOST_RUNS: usize = 3;
/// Two calls at one point may differ by this many roundings, since threads may reorder sums.
const REORDERED_SUMS: f64 = 1e3;
/// An unknown that has shrunk to this share of what it has been may be on its way to 0.
const VANISHED: f64 = 1e-5;
/// A random search ends within this share of f's change over the unknowns' sizes.
const CLOSE_ENOUGH: f64 = 1e-9;
/// Another follows only if it has gained this many times more than that.
const LUCK: f64 = 1e3;

pub(super) fn solve(
    task: &Task,
    errands: Sender<Errand>,
    answers: Receiver<Option<Answer>>,
) -> Result<Minimum> {
    let function = Function::new(task, Calls::new(task, errands, answers)?);
    task.check()?;
    let method = ChosenSolver::of(task)?;
    if domain::is_declared(&function) {
        domain::check(&function).map_err(|fault| Error::Input(fault.describe("the start")))?;
    }
    let mut rounds = Rounds {
        function,
        method,
        bounds: Bounds(task.bounds.as_deref().unwrap_or_default()),
        sizes: task.x_scale.clone().unwrap_or(vec![1.0; task.start.len()]),
        cost_scale: None,
        noise: 0.0,
        thrift: Thrift::default(),
        jacobian: Vec::new(),
    };
    let mut reason = rounds.search().or_else(|failure| rounds.ending_of(failure))?;
    if reason != Reason::Stopped {
        let confirmed = rounds.function.calls().confirm_best();
        reason = confirmed.map_or_else(|failure| rounds.ending_of(failure), |()| Ok(reason))?;
    }

    let calls = rounds.function.calls();
    let success = reason == Reason::Level;
    let on_model = "The model took longer than f, so it was consulted less";
    let on_model = rounds.thrift.found_it_slow.then(|| on_model.to_owned());
    let sentences = [Some(reason.message().into()), calls.record.caution(success), on_model];
    let was_cut_off = matches!(reason, Reason::Budget | Reason::Stopped);
    Ok(Minimum {
        jacobian: if was_cut_off { Vec::new() } else { rounds.jacobian },
        success,
        reason,
        message: Vec::from_iter(sentences.into_iter().flatten()).join(". "),
        ..calls.best.clone()
    })
}

struct Rounds<'a> {
    function: Function,
    method: ChosenSolver,
    bounds: Bounds<'a>,
    /// The size of each unknown, as far as it is known.
    sizes: Vec<f64>,
    /// `None` until a first gradient or a test has shown that f needs one.
    cost_scale: Option<f64>,
    /// f's noise, as the last test took it.
    noise: f64,
    thrift: Thrift,
    jacobian: Vec<Vec<f64>>,
}

impl<'a> Rounds<'a> {
    fn ending_of(&self, failure: Failure) -> Result<Reason> {
        match self.function.calls().resume() {
            Some(Interruption::End(reason)) => Ok(reason),
            Some(Interruption::Failed(error)) => Err(error),
            _ => Err(Error::Work(failure.to_string())),
        }
    }

    fn best_cost(&self) -> f64 {
        self.function.calls().best.cost
    }

    fn search(&mut self) -> Result<Reason, Failure> {
        let mut before = f64::INFINITY;
        let mut runs = 0;
        let mut test = loop {
            self.run_solver()?;
            runs += 1;
            if !self.best_cost().is_finite() {
                return Ok(Reason::NotFinite);
            }
            let (test, ground) = match self.test()? {
                Ok(unsettled) => unsettled,
                Err(reason) => return Ok(reason),
            };
            let has_gained = before - test.centre.cost > test.negligible();
            let may_help = matches!(ground, Ground::Sloping | Ground::Uneven) && has_gained;
            if !may_help || runs == MOST_RUNS || !self.function.task.may_change_units() {
                break test;
            }
            before = self.best_cost();
            self.prepare_run(&test);
        };
        loop {
            let before = self.best_cost();
            let found = self.search_surely(&test)?;
            let (next, ground) = match self.test()? {
                Ok(unsettled) => unsettled,
                Err(reason) => return Ok(reason),
            };
            test = next;
            let by_luck = if found == Reason::Kink { LUCK * band(&test) } else { 0.0 };
            if before - self.best_cost() <= test.negligible().max(by_luck) {
                return Ok(match ground {
                    Ground::Flat => Reason::Flat,
                    Ground::Walled => Reason::NotFinite,
                    _ if found == Reason::Level && fit_promises_more(&test) => Reason::NotLevel,
                    _ => found,
                });
            }
        }
    }

    /// Runs the solver until it is idle.
    fn run_solver(&mut self) -> Result<(), Failure> {
        let function = self.function.clone();
        let cost_scale = self.cost_scale.unwrap_or(1.0);
        {
            let best = &mut function.calls().best;
            best.settings.clone_from(&self.method.settings);
            best.cost_scale = cost_scale;
            best.x_scale = function.task.x_scale.clone().unwrap_or(vec![1.0; best.x.len()]);
        }
        let mut problem = Posed::new(Box::new(function.clone()))?;
        problem.scale.given = cost_scale;
        // Random methods draw as they do on the first instance of a sweep of users' code.
        let draw = Draw::new(draw_seed(0, "", &Settings::default()), 0);
        let mut instance = Instance::new(Ok(Some(problem)), "").seeded(&draw);
        instance.fallback = Fallback::NoTarget;
        let mut row = instance.first_row().clone();
        if let Some(problem) = instance.problem() {
            function.note_start();
            let mut run = self.method.run();
            if run.solver.needs_model(run.settings) {
                run.measuring.noise.model_precision =
                    problem.precision_of_model(run.measuring.model);
            }
            let (thrift, first_cost) = (&mut self.thrift, row[Measure::InitialCost]);
            let mut rule = IdleRule::begin(&function, problem, run.measuring, thrift, first_cost);
            rule.noise = cost_scale * self.noise;
            rule.may_rescale = self.cost_scale.is_none() && function.task.may_rescale();
            row = instance.solve(&run, Some(&mut rule));
        }
        let interruption = function.calls().resume();
        match interruption {
            Some(Interruption::Rescale(scale)) => {
                self.cost_scale = Some(scale);
                self.run_solver()
            }
            None if row.status == Status::Error => {
                Err(Failure::unusable(row.message.unwrap_or_default()))
            }
            None | Some(Interruption::Idle) => Ok(()),
            Some(ending) => Err(function.calls().interrupt(ending)),
        }
    }

    /// The next run starts at the best point, in units that make its first step Newton's.
    fn prepare_run(&mut self, test: &Survey) {
        let bend = test.typical_bend(&self.sizes);
        self.cost_scale = Some(power_of_two(1.0 / bend)).filter(|scale| scale.is_normal());
        self.method.use_central_differences(&self.function.task);
        self.function = self.function.at_best();
        self.function.task.x_scale = Some(self.sizes.clone());
    }

    /// Tests the best point. The inner error is the reason to end there.
    fn test(&mut self) -> Result<Result<(Survey<'a>, Ground), Reason>, Failure> {
        self.try_zeros()?;
        let (mut test, mut ground) = self.examine(0.0)?;
        if ground != Ground::Level {
            let [first, second] = [self.best_cost(), self.function.calls().repeat_best()?];
            let rounding = self.noise + test.rounding_of_unknowns();
            if (first - second).abs() > REORDERED_SUMS * rounding {
                return Ok(Err(Reason::Noisy));
            }
        }
        if ground == Ground::Uneven {
            let value = |x: &[f64]| self.function.calls().value(x);
            if let Some(precision) = roughness::precision_of(&test.centre.x, self.bounds, value)? {
                (test, ground) = self.examine(precision.step)?;
            }
        }
        self.sizes = test.even_sizes(&self.sizes).into_iter().map(power_of_two).collect();
        self.function.note_step()?;
        Ok(if ground == Ground::Level { Err(Reason::Level) } else { Ok((test, ground)) })
    }

    /// Unknowns that tend to 0 have no size of their own, and would never be done shrinking.
    fn try_zeros(&self) -> Result<(), Failure> {
        let calls = &mut *self.function.calls();
        let pairs = calls.best.x.iter().zip(calls.best.extents());
        let snapped = pairs.map(|(&x, extent)| if x.abs() < VANISHED * extent { 0.0 } else { x });
        let mut point: Vec<f64> = snapped.collect();
        self.bounds.project(&mut point);
        calls.value(&point).map(drop)
    }

    /// `roughness` is the least change that f's values can show, if that is known.
    fn examine(&mut self, roughness: f64) -> Result<(Survey<'a>, Ground), Failure> {
        let calls = &mut *self.function.calls();
        let Minimum { x, cost, residuals, .. } = &calls.best;
        self.noise = (ROUNDING * cost.abs()).max(roughness).max(f64::MIN_POSITIVE);
        let sizes = Vec::from_iter(x.iter().zip(&self.sizes).map(|(x, size)| x.abs().max(*size)));
        let (x, residuals) = (x.clone(), residuals.clone());
        let centre = Centre { x, cost: *cost, residuals, bounds: self.bounds, noise: self.noise };
        let test = Survey::new(calls, centre, &sizes, self.function.task.least_gain())?;
        self.jacobian = test.jacobian();
        let ground = ground(&test, calls)?;
        Ok((test, ground))
    }

    /// Descends along conjugate axes, and from a kink goes on at random. Returns what its end would
    /// be, if it has gained nothing.
    fn search_surely(&self, test: &Survey) -> Result<Reason, Failure> {
        // A sum of squares is rounded as its residuals are, and another sum as its greatest term.
        for rounding in [test.rounding_of_unknowns(), ROUNDING * test.depth()] {
            let noise = self.noise + rounding;
            if self.function.on_its_own(|problem| reference::descend_to_floor(problem, noise))? {
                return Ok(Reason::Level);
            }
        }
        self.function
            .on_its_own(|problem| reference::evolve_once(problem, &self.sizes, band(test)))?;
        Ok(Reason::Kink)
    }
}

/// A random search ends once its costs keep within this.
fn band(test: &Survey) -> f64 {
    let bends = test.probes.iter().filter(|probe| probe.is_finite()).map(|probe| probe.bend.abs());
    (CLOSE_ENOUGH * bends.fold(0.0, f64::max) / PROBE).max(4.0 * test.centre.noise)
}

/// Scaling by one changes no digits, so the next run's first probes may be those of the test.
fn power_of_two(number: f64) -> f64 {
    libm::exp2(libm::round(libm::log2(number)))
}
