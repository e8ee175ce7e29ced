//! The meter: a solver's only way to the black box.

use super::account::Account;
use super::causes::{self, Evidence};
use super::gradient::{Gradient, Measuring};
use super::noise::RunNoise;
use super::outcome::{Count, Measure, Outcome, Status};
use super::regime::{Exit, Regime};
use super::stencil::Faces;
use super::trace::Observer;
use crate::failure::Failure;
use crate::numeric::vector::{distance, norm, zeros};
use crate::problem::Posed;
use crate::problem::bounds::Bounds;
use crate::problem::evaluator::Evaluator;
use crate::problem::model::Model;
use rand_pcg::Pcg64Mcg;
use std::cell::{Cell, OnceCell};

/// The run is over: it converged, reached its budget, met a gradient that is not finite, or a
/// call failed. Only the meter makes one, and it remembers the reason.
#[derive(Debug)]
pub struct Halt(pub(super) ());

/// The seeds of one instance, which are the same for all its solvers.
#[derive(Clone, Copy, Default)]
pub struct Seeds {
    pub solver: u64,
    pub noise: u64,
}

/// The answer to one call.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub seen: f64,
    /// `None` where the problem is noisy by itself, and f takes calls of its own.
    truth: Option<f64>,
}

/// Typical sizes of f″ and f‴ along one coordinate.
#[derive(Clone, Copy)]
pub(super) struct Derivatives {
    pub second: f64,
    pub third: f64,
}

/// A point whose cost has been paid for.
#[derive(Clone)]
pub struct Trial {
    point: Vec<f64>,
    reading: Reading,
    regime: Regime,
}

impl Trial {
    pub(super) fn exact(point: &[f64], cost: f64, regime: Regime) -> Self {
        Self { point: point.to_vec(), reading: Reading { seen: cost, truth: Some(cost) }, regime }
    }

    /// f at the point, with the sweep's noise.
    pub fn cost(&self) -> f64 {
        self.reading.seen
    }
}

// By hand, so that it does not show the true cost.
impl std::fmt::Debug for Trial {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Trial")
            .field("point", &self.point)
            .field("cost", &self.cost())
            .field("regime", &self.regime)
            .finish()
    }
}

/// Holds the current point of a run, charges every evaluation of f, and tests for convergence
/// after each accepted step. It never shows the optimum, nor a value without its noise.
pub struct Meter<'a> {
    pub(super) problem: &'a Posed,
    pub(super) model: Model,
    pub(crate) bounds: Bounds<'a>,
    optimum: Option<&'a [f64]>,
    seed: u64,
    pub(super) evaluator: Evaluator<'a>,
    pub(super) account: Account,
    /// The call that ended the run, if one failed.
    failure: OnceCell<Failure>,
    /// Whether the run went on past a failure that may pass.
    pub(super) met_outage: Cell<bool>,
    pub(super) x: Vec<f64>,
    pub(super) seen_cost: f64,
    /// Where a step is about to go; afterwards, where it came from.
    pub(super) next: Vec<f64>,

    pub(super) mode: Gradient,
    pub(super) gradient: Vec<f64>,
    pub(super) gradient_is_current: bool,
    /// Whether a noisy or random gradient has been measured since a search last gave up on one.
    pub(super) has_new_estimate: bool,
    /// See [`Gradient::share_of_slope`]; 1 until a gradient is measured.
    pub(crate) share_of_slope: f64,
    pub(super) probes: Vec<f64>,
    pub(super) directions: Option<Pcg64Mcg>,
    pub(super) faces: Faces,
    /// Once the solver has asked for residuals.
    pub(super) residual_count: Option<usize>,

    pub(super) source: RunNoise,
    pub(super) relax: f64,
    /// The standard deviation of f's roughness, at this instance's scale.
    pub(super) roughness: f64,
    /// On a rough f, the least cost so far and the searches that have been made since.
    pub(super) tries_since_least: (f64, u32),
    pub(super) measured_deviation: Option<f64>,
    pub(super) derivatives: Option<Derivatives>,

    pub(super) observer: Option<&'a mut dyn Observer>,
    pub(super) error_bound: f64,
    pub(super) last_search_failed: bool,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(
        problem: &'a Posed,
        Measuring { gradient, noise, model, relax }: Measuring,
        mut account: Account,
        seeds: Seeds,
    ) -> Result<Self, Failure> {
        let x = problem.start().to_vec();
        account.mark_last_part(x.len());
        let cost = account.outcome[Measure::InitialCost];
        let gap = cost - account.outcome[Measure::OptimalCost];
        // A run with no target has no f* either.
        let source = RunNoise::new(noise, seeds.noise, if gap.is_nan() { cost } else { gap });
        let value = match source.streams(1).filter(|_| !account.has_ended()) {
            Some(streams) => problem.sample(&x, Some(streams.seed_of(0)))?,
            None => cost,
        };
        Ok(Self {
            problem,
            model,
            bounds: problem.bounds(),
            optimum: problem.optimum(),
            seed: seeds.solver,
            evaluator: Evaluator::at(problem, &x),
            account,
            failure: OnceCell::new(),
            met_outage: Cell::new(false),
            seen_cost: source.blur(value, 1),
            next: x.clone(),
            mode: gradient,
            gradient: zeros(x.len()),
            gradient_is_current: false,
            has_new_estimate: false,
            share_of_slope: 1.0,
            probes: Vec::new(),
            directions: None,
            faces: Faces::default(),
            residual_count: None,
            source,
            relax,
            roughness: noise.roughness() * problem.scale.drawn,
            tries_since_least: (f64::INFINITY, 0),
            measured_deviation: None,
            derivatives: None,
            x,
            observer: None,
            error_bound: f64::NAN,
            last_search_failed: false,
        })
    }

    pub(crate) fn report_to(&mut self, observer: &'a mut dyn Observer) {
        self.observer = Some(observer);
    }

    pub(crate) fn finish(mut self) -> Outcome {
        let earlier_cost = self.account.earlier_cost;
        let failure = self.failure.take();
        let blames_solver = failure.is_none() && self.account.ended.get() == Some(Status::Error);
        if let Some(failure) = &failure {
            self.fail(&failure.to_string());
        }
        let mut outcome = self.account.finish();
        outcome.blames_solver = blames_solver;
        outcome.is_provisional =
            self.met_outage.get() || failure.is_some_and(|failure| failure.is_outage());
        let evidence = Evidence {
            earlier_cost,
            mode: self.mode.mode,
            noise: &self.source.noise,
            probes: &self.probes,
            last_search_failed: self.last_search_failed,
        };
        if let Some(cause) = causes::of_failure(&outcome, evidence) {
            outcome.message = Some(cause.into());
        }
        outcome
    }

    /// The number of unknowns.
    pub fn dimension(&self) -> usize {
        self.x.len()
    }

    /// The current point.
    pub fn point(&self) -> &[f64] {
        &self.x
    }

    /// The least and the greatest value of each unknown, if any has a bound. Like every point here,
    /// they are in units of the problem's [`x_scale`](crate::Problem::x_scale), and lack the fixed unknowns.
    pub fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.bounds.are_present().then_some(self.bounds.0)
    }

    /// The norm of a gradient here, without the entries that push on a bound.
    #[inline(always)]
    pub(crate) fn free_norm(&self, gradient: &[f64]) -> f64 {
        match self.bounds.are_present() {
            true => self.bounds.free_norm(&self.x, gradient),
            false => norm(gradient),
        }
    }

    /// f at the current point, with the sweep's noise. It is already paid for.
    pub fn cost(&self) -> f64 {
        self.seen_cost
    }

    pub(super) fn true_cost(&self) -> f64 {
        self.account.outcome[Measure::FinalCost]
    }

    /// A seed for the solver's own random numbers, the same for every solver on this instance.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Pays one evaluation for f at any point, without moving there. Outside the bounds it is
    /// infinite, and the problem is not called.
    pub fn evaluate(&mut self, point: &[f64], regime: Regime) -> Result<Trial, Halt> {
        assert_eq!(point.len(), self.x.len(), "a point must have the problem's dimension");
        Ok(Trial {
            reading: self.call(point, regime.trial_column())?,
            point: point.to_vec(),
            regime,
        })
    }

    /// Moves to a point that was evaluated.
    pub fn accept(&mut self, trial: Trial) -> Result<(), Halt> {
        self.running()?;
        if !self.bounds.contain(&trial.point) {
            return Err(
                self.fail("the solver moved outside the bounds; keep it within `meter.bounds()`")
            );
        }
        self.evaluator.jump(&trial.point);
        self.next = trial.point;
        self.advance(trial.regime, trial.reading.truth, trial.reading.seen)
    }

    /// Counts one exit from the model-based regime.
    pub fn leave_model(&mut self, exit: Exit) {
        if self.has_failed() {
            return;
        }
        self.account.outcome[match exit {
            Exit::LineSearch => Count::ExitsLineSearch,
            Exit::ErrorBound => Count::ExitsErrorBound,
            Exit::ModelUndefined => Count::ExitsModelUndefined,
        }] += 1;
        self.account.outcome.used_model.get_or_insert(false);
        if let Some(observer) = &mut self.observer {
            observer.left_model(exit);
        }
    }

    /// Ends the run as `error`, with a message for its row.
    pub fn fail(&mut self, message: &str) -> Halt {
        self.account.ended.set(Some(Status::Error));
        self.account.outcome.message = Some(message.into());
        Halt(())
    }

    /// Ends the run at a call that failed. Its row will say why, whatever the solver does next.
    #[cold]
    pub(crate) fn halt_at(&self, failure: Failure) -> Halt {
        self.account.ended.set(Some(Status::Error));
        self.failure.get_or_init(|| failure);
        Halt(())
    }

    #[inline]
    pub(super) fn has_failed(&self) -> bool {
        self.failure.get().is_some()
    }

    /// Tells the audit what the solver believes of its next model-based direction.
    pub(crate) fn declare_error_bound(&mut self, bound: f64) {
        self.error_bound = bound;
    }

    pub(crate) fn estimated_l_r(&self) -> Option<f64> {
        self.problem.estimated_l_r()
    }

    #[inline]
    pub(crate) fn running(&self) -> Result<(), Halt> {
        if self.account.has_ended() { Err(Halt(())) } else { Ok(()) }
    }

    /// Returns the number, within the run, of the first of these calls.
    #[inline]
    pub(super) fn charge(&mut self, evaluations: usize, column: Count) -> Result<u64, Halt> {
        let first = self.account.next_call();
        self.account.charge(evaluations as u64, Some(column)).then_some(first).ok_or(Halt(()))
    }

    pub(super) fn call(&mut self, point: &[f64], column: Count) -> Result<Reading, Halt> {
        let call = self.charge(1, column)?;
        self.observe(point, call)
    }

    /// The call with this number, which is paid for.
    pub(super) fn observe(&self, point: &[f64], call: u64) -> Result<Reading, Halt> {
        let value = self.unblurred(point, call)?;
        let truth = (!self.source.noise.is_own).then_some(value);
        Ok(Reading { seen: self.source.blur(value, call), truth })
    }

    /// What the problem itself answers to that call.
    pub(super) fn unblurred(&self, point: &[f64], call: u64) -> Result<f64, Halt> {
        if !self.bounds.contain(point) {
            return Ok(f64::INFINITY);
        }
        let seed = self.source.streams(call).map(|streams| streams.seed_of(0));
        self.problem.sample(point, seed).map_err(|failure| self.halt_at(failure))
    }

    /// Makes `next` the current point. If its true cost is not known, that is found off the meter.
    #[inline]
    pub(super) fn advance(
        &mut self,
        regime: Regime,
        truth: Option<f64>,
        seen: f64,
    ) -> Result<(), Halt> {
        let cost = match truth {
            Some(cost) => cost,
            None => self.problem.value(&self.next).map_err(|failure| self.halt_at(failure))?,
        };
        let distance = self.optimum.map_or(f64::NAN, |optimum| distance(&self.next, optimum));
        self.advance_to(regime, cost, seen, distance)
    }

    /// The same, where its true cost and its distance from the optimum are known.
    #[inline(always)]
    pub(super) fn advance_to(
        &mut self,
        regime: Regime,
        cost: f64,
        seen: f64,
        distance: f64,
    ) -> Result<(), Halt> {
        std::mem::swap(&mut self.x, &mut self.next);
        self.seen_cost = seen;
        self.gradient_is_current = false;
        if let Some(observer) = self.observer.as_mut().filter(|_| !self.account.has_converged()) {
            observer.stepped(&self.x, cost);
        }
        self.account.step(regime, cost, distance);
        self.running()
    }
}

impl Regime {
    pub(super) fn trial_column(self) -> Count {
        match self {
            Self::ModelBased => Count::SearchModelBased,
            Self::ModelFree => Count::SearchModelFree,
        }
    }
}
