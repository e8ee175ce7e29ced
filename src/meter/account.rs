//! The bookkeeping of one run: counts, convergence, decades of error and progress by regime.

use super::outcome::{AFTER_CONVERGING, Count, Measure, Outcome, Status};
use super::regime::Regime;
use super::stop::{Stop, Target};
use super::trace::{Trace, TracePoint};
use std::cell::Cell;

/// Written out so that a decade and a relative tolerance of the same size are the same number.
pub const DECADES: [f64; 16] = [
    1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15,
    1e-16,
];

#[derive(Clone)]
pub struct Account {
    pub outcome: Outcome,
    /// Once set, nothing more is charged or accepted. This and the next are cells, since the
    /// model's value is asked of a meter that is only borrowed.
    pub ended: Cell<Option<Status>>,
    pub model_value_calls: Cell<u64>,
    budget: u64,
    error_at: Option<u64>,
    /// The row of a run that has converged, and goes on only for its error at a fixed budget.
    first_hit: Option<Box<Outcome>>,
    target: Target,
    initial_error: f64,
    target_error: f64,
    trace: Option<Trace>,
    /// The regime of the latest step, and the optimality gap when it was entered.
    stretch: (Regime, f64),
    /// For each regime, the factor by which its steps have shrunk the gap.
    shrinkage: [f64; 2],
    /// The evaluations at which the last part of the budget begins, and the least cost until then.
    last_part: u64,
    pub earlier_cost: Option<f64>,
}

impl Account {
    /// `outcome` holds the initial and optimal measures.
    pub fn new(mut outcome: Outcome, stop: &Stop, trace_limit: Option<usize>) -> Self {
        let error = outcome.initial_error(stop.target);
        let target_error = stop.target_error(error);
        outcome[Measure::FinalError] = outcome[Measure::InitialError];
        outcome[Measure::FinalCost] = outcome[Measure::InitialCost];
        let mut account = Self {
            outcome,
            ended: Cell::new(None),
            model_value_calls: Cell::new(0),
            error_at: stop.error_at.map(|evaluations| evaluations.min(stop.max_evaluations)),
            first_hit: None,
            budget: stop.max_evaluations,
            target: stop.target,
            initial_error: error,
            target_error,
            trace: trace_limit.map(Trace::new),
            stretch: (Regime::ModelFree, 0.0),
            shrinkage: [1.0; 2],
            last_part: 0,
            earlier_cost: None,
        };
        account.stretch.1 = account.gap();
        account.note_error(error);
        if stop.target.is_within(error, target_error) || error <= 0.0 {
            account.extend_trace(None);
            account.converge();
            account.charge(1, None);
        } else {
            account.charge(1, None);
            account.extend_trace(None);
        }
        account
    }

    /// The last part is a third of the budget, and has room for at least five gradients.
    pub fn mark_last_part(&mut self, dimension: usize) {
        let length = (self.budget / 3).max(10 * (dimension as u64 + 1));
        self.last_part = self.budget.saturating_sub(length);
        self.earlier_cost = (self.last_part > 0).then_some(self.outcome[Measure::InitialCost]);
    }

    /// Whether it goes on only for its error at a fixed budget.
    pub fn has_converged(&self) -> bool {
        self.first_hit.is_some()
    }

    #[inline]
    pub fn has_ended(&self) -> bool {
        self.ended.get().is_some()
    }

    /// The number of the next call, counting from 1.
    #[inline]
    pub fn next_call(&self) -> u64 {
        self.outcome[Count::Evaluations] + 1
    }

    #[inline]
    fn evaluations_left(&self) -> u64 {
        self.budget - self.outcome[Count::Evaluations]
    }

    /// False, with nothing charged, if the run has ended or the budget would be passed.
    #[inline]
    pub fn charge(&mut self, evaluations: u64, column: Option<Count>) -> bool {
        if self.has_ended() || evaluations > self.evaluations_left() {
            self.ended.get_mut().get_or_insert(Status::Budget);
            return false;
        }
        self.outcome[Count::Evaluations] += evaluations;
        if let Some(column) = column {
            self.outcome[column] += evaluations;
        }
        true
    }

    /// Charges trials that were made one after another: all of them, or as many as the budget
    /// allows and then false.
    #[inline(always)]
    pub fn charge_trials(&mut self, trials: u64, column: Count) -> bool {
        let affordable = trials.min(self.evaluations_left());
        self.charge(affordable, Some(column)) && (affordable == trials || self.charge(1, None))
    }

    #[inline(always)]
    pub fn step(&mut self, regime: Regime, cost: f64, distance: f64) {
        if regime != self.stretch.0 {
            self.close_stretch(regime);
        }
        let outcome = &mut self.outcome;
        outcome[if regime == Regime::ModelBased {
            Count::StepsModelBased
        } else {
            Count::StepsModelFree
        }] += 1;
        outcome[Measure::FinalError] = distance;
        outcome[Measure::FinalCost] = cost;
        let error = outcome.final_error(self.target);
        while DECADES
            .get(outcome.decades.len())
            .is_some_and(|decade| self.target.is_within(error, decade * self.initial_error))
        {
            outcome.decades.push(outcome[Count::Evaluations]);
        }
        if self.outcome[Count::Evaluations] <= self.last_part {
            self.earlier_cost = self.earlier_cost.map(|least| least.min(cost));
        }
        self.note_error(error);
        self.extend_trace(Some(regime));
        if self.target.is_within(error, self.target_error) && self.first_hit.is_none() {
            self.converge();
        }
    }

    #[inline]
    fn note_error(&mut self, error: f64) {
        if self.error_at.is_some_and(|at| self.outcome[Count::Evaluations] <= at) {
            self.outcome.error_at_budget = error;
        }
    }

    #[cold]
    fn converge(&mut self) {
        self.ended.set(Some(Status::Converged));
        let has_more_to_show =
            |&at: &u64| self.outcome[Count::Evaluations] < at && self.initial_error > 0.0;
        if let Some(at) = self.error_at.filter(has_more_to_show) {
            self.first_hit = Some(Box::new(self.clone().finish()));
            self.ended.set(None);
            self.budget = at;
            self.trace = None;
        }
    }

    pub fn finish(mut self) -> Outcome {
        let has_erred = self.ended.get() == Some(Status::Error);
        if has_erred {
            self.outcome.error_at_budget = f64::NAN;
        }
        if let Some(mut first_hit) = self.first_hit {
            first_hit.error_at_budget = self.outcome.error_at_budget;
            if let Some(message) = self.outcome.message.filter(|_| has_erred) {
                first_hit.message = Some(format!("{AFTER_CONVERGING}{message}").into());
            }
            return *first_hit;
        }
        self.outcome.model_value_calls = Some(self.model_value_calls.get());
        if self.outcome[Count::StepsModelBased] > 0 {
            self.outcome.used_model = Some(true);
        }
        self.close_stretch(Regime::ModelFree);
        let [model_based, model_free] = self.shrinkage.map(|factor| 0.0 - libm::log(factor));
        self.outcome[Measure::ProgressModelBased] = model_based;
        self.outcome[Measure::ProgressModelFree] = model_free;
        let status = self.ended.get().unwrap_or(Status::Stalled);
        Outcome { status, trace: self.trace.map(Trace::into_points), ..self.outcome }
    }

    /// f - f*, but no less than rounding can tell.
    fn gap(&self) -> f64 {
        let optimal = self.outcome[Measure::OptimalCost];
        (self.outcome[Measure::FinalCost] - optimal).max(f64::EPSILON * optimal.abs()).max(1e-150)
    }

    fn close_stretch(&mut self, next: Regime) {
        let gap = self.gap();
        let (regime, entry_gap) = std::mem::replace(&mut self.stretch, (next, gap));
        self.shrinkage[regime as usize] *= gap / entry_gap;
    }

    #[inline]
    fn extend_trace(&mut self, regime: Option<Regime>) {
        if let Some(trace) = &mut self.trace {
            trace.push(TracePoint {
                step: self.outcome[Count::StepsModelBased] + self.outcome[Count::StepsModelFree],
                evaluations: self.outcome[Count::Evaluations],
                error: self.outcome[Measure::FinalError],
                cost: self.outcome[Measure::FinalCost],
                regime,
            });
        }
    }
}
