//! The meter: a solver's only way to the black box.

use super::gradient::Gradient;
use super::outcome::{Count, Measure, Outcome, Status};
use super::record::Record;
use super::regime::{Exit, Regime};
use super::stall::{self, Evidence};
use super::trace::Observer;
use crate::numeric::vector::{all_finite, distance};
use crate::problem::Problem;
use crate::problem::evaluator::Evaluator;

/// The run is over: it converged, reached its budget or met a gradient that is not finite.
/// Only the meter makes one, and it remembers the reason.
#[derive(Debug)]
pub struct Halt(pub(super) ());

/// A point whose cost has been paid for.
#[derive(Clone, Debug)]
pub struct Trial {
    point: Vec<f64>,
    cost: f64,
    regime: Regime,
}

impl Trial {
    /// f at the point.
    pub fn cost(&self) -> f64 {
        self.cost
    }
}

/// Holds the current point of a run, charges every evaluation of f, and tests for convergence
/// after each accepted step. It never shows the optimum.
pub struct Meter<'a> {
    problem: &'a dyn Problem,
    optimum: Option<&'a [f64]>,
    seed: u64,
    mode: Gradient,
    gradient: Vec<f64>,
    gradient_is_current: bool,
    probes: Vec<f64>,
    pub(super) evaluator: Box<dyn Evaluator + 'a>,
    pub(super) record: Record,
    pub(super) x: Vec<f64>,
    /// Where a step is about to go; afterwards, where it came from.
    pub(super) next: Vec<f64>,
    pub(super) observer: Option<&'a mut dyn Observer>,
    pub(super) error_bound: f64,
    pub(super) last_search_failed: bool,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(problem: &'a dyn Problem, mode: Gradient, record: Record, seed: u64) -> Self {
        let (x, mut evaluator) = (problem.start().to_vec(), problem.evaluator());
        evaluator.jump(&x);
        Self {
            problem,
            optimum: problem.optimum(),
            seed,
            mode,
            gradient: x.clone(),
            gradient_is_current: false,
            probes: Vec::new(),
            evaluator,
            record,
            next: x.clone(),
            x,
            observer: None,
            error_bound: f64::NAN,
            last_search_failed: false,
        }
    }

    pub(crate) fn observe(&mut self, observer: &'a mut dyn Observer) {
        self.observer = Some(observer);
    }

    pub(crate) fn finish(self) -> Outcome {
        let mut outcome = self.record.finish();
        if outcome.status == Status::Stalled {
            let evidence = Evidence {
                mode: self.mode,
                probes: &self.probes,
                last_search_failed: self.last_search_failed,
            };
            outcome.message = Some(stall::cause(&outcome, evidence).into());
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

    /// f at the current point, which is already paid for.
    pub fn cost(&self) -> f64 {
        self.record.outcome[Measure::FinalCost]
    }

    /// Measures ∇f at the current point, as the sweep's `gradient` key says. Asking again at the
    /// same point is free.
    pub fn gradient(&mut self, out: &mut [f64]) -> Result<(), Halt> {
        if !self.gradient_is_current {
            self.charge(self.mode.price(self.x.len()), Count::EvaluationsGradient)?;
            let cost = self.cost();
            if !self.mode.measure(
                &mut *self.evaluator,
                &self.x,
                cost,
                &mut self.probes,
                &mut self.gradient,
            ) {
                return Err(self.fail("the problem does not implement `exact_gradient`"));
            }
            if !all_finite(&self.gradient) {
                self.record.ended = Some(Status::NonFinite);
                return Err(Halt(()));
            }
            self.gradient_is_current = true;
        }
        out.copy_from_slice(&self.gradient);
        self.running()
    }

    /// Measures ∇f at any point, whose `cost` may be known. Unlike [`Meter::gradient`], it charges
    /// every time, and leaves a gradient that is not finite to the solver.
    pub(crate) fn gradient_at(
        &mut self,
        point: &[f64],
        cost: Option<f64>,
        out: &mut [f64],
    ) -> Result<(), Halt> {
        let needs_cost = cost.is_none() && matches!(self.mode, Gradient::Forward(_));
        self.charge(
            self.mode.price(point.len()) + usize::from(needs_cost),
            Count::EvaluationsGradient,
        )?;
        let mut evaluator = self.problem.evaluator();
        evaluator.jump(point);
        let cost = match cost {
            None if needs_cost => self.problem.value(point),
            None => evaluator.base_of_probes(point),
            Some(cost) => cost,
        };
        match self.mode.measure(&mut *evaluator, point, cost, &mut self.probes, out) {
            true => Ok(()),
            false => Err(self.fail("the problem does not implement `exact_gradient`")),
        }
    }

    /// A seed for the solver's own random numbers, the same for every solver on this instance.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// f̂ at any point, for free. `None` where it is undefined, or if the problem does not give it.
    pub fn model_value_at(&self, point: &[f64]) -> Option<f64> {
        self.problem.model_value(point).filter(|value| !value.is_nan())
    }

    /// Writes ∇f̂ at the current point, for free. False where the model is undefined.
    pub fn model_gradient(&mut self, out: &mut [f64]) -> bool {
        self.record.outcome[Count::ModelGradientCalls] += 1;
        self.problem.model_gradient(&self.x, out) && all_finite(out)
    }

    /// As [`Meter::model_gradient`], at any point.
    pub fn model_gradient_at(&mut self, point: &[f64], out: &mut [f64]) -> bool {
        self.record.outcome[Count::ModelGradientCalls] += 1;
        self.problem.model_gradient(point, out) && all_finite(out)
    }

    /// Pays one evaluation for f at any point, without moving there.
    pub fn evaluate(&mut self, point: &[f64], regime: Regime) -> Result<Trial, Halt> {
        assert_eq!(point.len(), self.x.len(), "a point must have the problem's dimension");
        self.charge_trial(regime)?;
        Ok(Trial { point: point.to_vec(), cost: self.problem.value(point), regime })
    }

    /// Moves to a point that was evaluated.
    pub fn accept(&mut self, trial: Trial) -> Result<(), Halt> {
        self.running()?;
        self.evaluator.jump(&trial.point);
        self.next = trial.point;
        self.advance(trial.regime, trial.cost)
    }

    /// Counts one exit from the model-based regime.
    pub fn leave_model(&mut self, exit: Exit) {
        self.record.outcome[match exit {
            Exit::LineSearch => Count::ExitsLineSearch,
            Exit::ErrorBound => Count::ExitsErrorBound,
            Exit::ModelUndefined => Count::ExitsModelUndefined,
        }] += 1;
        if let Some(observer) = &mut self.observer {
            observer.left_model(exit);
        }
    }

    /// Ends the run as `error`, with a message for its row.
    pub fn fail(&mut self, message: &str) -> Halt {
        self.record.ended = Some(Status::Error);
        self.record.outcome.message = Some(message.into());
        Halt(())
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
        if self.record.ended.is_some() { Err(Halt(())) } else { Ok(()) }
    }

    fn charge(&mut self, evaluations: usize, column: Count) -> Result<(), Halt> {
        self.record.charge(evaluations as u64, Some(column)).then_some(()).ok_or(Halt(()))
    }

    fn charge_trial(&mut self, regime: Regime) -> Result<(), Halt> {
        self.charge(1, regime.trial_column())
    }

    /// Makes `next` the current point.
    #[inline]
    pub(super) fn advance(&mut self, regime: Regime, cost: f64) -> Result<(), Halt> {
        std::mem::swap(&mut self.x, &mut self.next);
        self.gradient_is_current = false;
        let distance = self.optimum.map_or(f64::NAN, |optimum| distance(&self.x, optimum));
        self.record.step(regime, cost, distance);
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
