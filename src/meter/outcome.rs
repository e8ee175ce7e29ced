//! What a run leaves behind.

use super::stop::{Stop, Target};
use super::trace::TracePoint;
use crate::columns::SummaryColumn;
pub use crate::columns::{COUNT_COLUMNS, Count, MEASURE_COLUMNS, Measure};
use crate::failure::Failure;
use serde::{Deserialize, Serialize};

/// Stored rows hold these by position: add only at the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    Converged,
    Budget,
    Stalled,
    NonFinite,
    #[default]
    NoReference,
    Error,
}

impl Status {
    pub const ALL: [Self; 6] = [
        Self::Converged,
        Self::Budget,
        Self::Stalled,
        Self::NonFinite,
        Self::NoReference,
        Self::Error,
    ];

    pub fn name(self) -> &'static str {
        ["converged", "budget", "stalled", "non-finite", "no-reference", "error"][self as usize]
    }

    /// Where the summary counts such runs.
    pub(crate) fn column(self) -> SummaryColumn {
        use SummaryColumn::*;
        [Converged, Budget, Stalled, NonFinite, NoReference, Error][self as usize]
    }
}

/// An error below this share of the first is rounding, or below a reference cost, and counts as this.
const LEAST_ERROR: f64 = 1e-12;

pub const AFTER_CONVERGING: &str = "after it converged: ";
pub const GIVEN_COST: &str = "given-cost";

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    pub counts: [u64; COUNT_COLUMNS.len()],
    /// This includes the calls of a gradient by differences. `None` in a row of a version that did not count them.
    pub model_value_calls: Option<u64>,
    /// NaN where there is no value.
    pub measures: [f64; MEASURE_COLUMNS.len()],
    /// The evaluations at which the target's error first fell below 10⁻¹, 10⁻², ... of its initial value.
    pub decades: Vec<u64>,
    /// The target's error after `error_at` evaluations; NaN if the sweep does not ask for it.
    pub error_at_budget: f64,
    /// Whether the problem gave f* as a number, with no optimum.
    pub is_cost_given: bool,
    /// Whether the search for f* had settled, where there was one that can say.
    pub is_reference_settled: Option<bool>,
    /// Whether f* comes from a search that went on from where a run had ended below the first.
    pub is_reference_lowered: bool,
    /// Whether the model shaped any of its steps. `None` if its solver does not say.
    pub used_model: Option<bool>,
    /// Whether it is a trial that its race gave less than the budget, and that ran out of that.
    pub is_cut_short: bool,
    /// Whether it rests on a failure that may pass. No verdict is drawn from it.
    pub is_provisional: bool,
    /// Whether an error ended it that was no failure of the problem. This is not stored.
    pub blames_solver: bool,
    /// Where `final_cost` was reached, if the sweep keeps that.
    pub final_x: Option<Box<[f64]>>,
    pub message: Option<Box<str>>,
    pub trace: Option<Box<[TracePoint]>>,
}

impl Outcome {
    pub fn new(status: Status) -> Self {
        Self {
            status,
            counts: Default::default(),
            model_value_calls: Some(0),
            measures: [f64::NAN; MEASURE_COLUMNS.len()],
            decades: Vec::new(),
            error_at_budget: f64::NAN,
            is_cost_given: false,
            is_reference_settled: None,
            is_reference_lowered: false,
            used_model: None,
            is_cut_short: false,
            is_provisional: false,
            blames_solver: false,
            final_x: None,
            message: None,
            trace: None,
        }
    }

    pub fn error(cause: impl ToString) -> Self {
        Self { message: Some(cause.to_string().into()), ..Self::new(Status::Error) }
    }

    pub(crate) fn failed(failure: Failure) -> Self {
        Self { is_provisional: failure.is_outage(), ..Self::error(failure) }
    }

    /// Whether a failure ended it, perhaps after it converged. That may have been mended since, so
    /// a stored row of this kind is computed again.
    pub(crate) fn has_erred(&self, stop: &Stop) -> bool {
        self.status == Status::Error
            || self.is_provisional
            || (stop.error_at.is_some() && self.converged() && self.lacks_error_at_budget())
    }

    /// The failure of a row that [has erred](Self::has_erred). A NaN leaves no message of its own.
    pub(crate) fn cause(&self) -> String {
        let is_error =
            |text: &&str| self.status == Status::Error || text.starts_with(AFTER_CONVERGING);
        let message = self.message.as_deref().filter(is_error);
        message.map_or_else(|| Failure::NotANumber.to_string(), String::from)
    }

    pub fn converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// Whether the instance, rather than the solver, was unusable. Such runs fail for every
    /// solver alike, before it is asked anything.
    pub fn is_void(&self) -> bool {
        match self.status {
            Status::NoReference => true,
            Status::NonFinite | Status::Error => !self[Measure::InitialCost].is_finite(),
            _ => false,
        }
    }

    /// Whether the optimum costs more than the start, by more than rounding. An optimum at which f is not a number is no better.
    pub(crate) fn has_optimum_above_start(&self) -> bool {
        let first = self[Measure::InitialCost];
        let optimal = self[Measure::OptimalCost];
        let is_undefined = optimal.is_nan() && !self[Measure::InitialError].is_nan();
        first.is_finite() && (is_undefined || optimal - first > 1e-9 * first.abs())
    }

    /// Whether an error ended it before the fixed budget, whether or not it had converged.
    pub(crate) fn lacks_error_at_budget(&self) -> bool {
        self.error_at_budget.is_nan() && !self.is_void()
    }

    pub(crate) fn initial_error(&self, target: Target) -> f64 {
        target.error(
            self[Measure::InitialError],
            self[Measure::InitialCost] - self[Measure::OptimalCost],
        )
    }

    #[inline]
    pub(crate) fn final_error(&self, target: Target) -> f64 {
        target
            .error(self[Measure::FinalError], self[Measure::FinalCost] - self[Measure::OptimalCost])
    }

    /// The logarithm of `error_at_budget`, as a share of the first if the tolerance is `relative`.
    pub(crate) fn log_error_at_budget(&self, stop: &Stop) -> Option<f64> {
        let initial = self.initial_error(stop.target);
        let share = (self.error_at_budget / initial).max(LEAST_ERROR);
        (initial > 0.0 && !self.error_at_budget.is_nan())
            .then(|| libm::log(if stop.relative { share } else { share * initial }))
    }

    /// Whether f* is only the least cost that a search reached, with no optimum to go with it.
    pub(crate) fn has_least_cost_reference(&self) -> bool {
        self[Measure::InitialError].is_nan()
            && !self[Measure::OptimalCost].is_nan()
            && !self.is_cost_given
    }

    /// How far below f* the run ended, as a share of f₀ - f*; `None` unless by more than rounding.
    pub(crate) fn undercut(&self) -> Option<f64> {
        let gap = self.final_error(Target::Cost);
        let least = self[Measure::OptimalCost];
        (gap < -1e-9 * least.abs().max(self.initial_error(Target::Cost)))
            .then(|| -gap / self.initial_error(Target::Cost))
    }

    /// What the run was measured against.
    pub(crate) fn reference(&self) -> Option<&'static str> {
        let name = match (self.is_cost_given, self.has_least_cost_reference()) {
            (true, _) => GIVEN_COST,
            (_, true) => "least-cost",
            _ => "optimum",
        };
        (!self[Measure::OptimalCost].is_nan()).then_some(name)
    }

    pub fn evaluations(&self) -> f64 {
        self[Count::Evaluations] as f64
    }

    /// The calls to the model, for values and for gradients.
    pub(crate) fn model_calls(&self) -> f64 {
        (self[Count::ModelGradientCalls] + self.model_value_calls.unwrap_or(0)) as f64
    }

    /// Its evaluations if it converged, and else infinity.
    pub(crate) fn evaluations_needed(&self) -> f64 {
        if self.converged() { self.evaluations() } else { f64::INFINITY }
    }

    /// Whether the two have the same counts, and the same end but for its last bits.
    pub(crate) fn is_nearly(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|run| run[Measure::FinalCost]);
        let size = ours.abs().max(self[Measure::InitialCost].abs());
        let differs = (ours - theirs).abs() > 1e-7 * size;
        (self.status, self.counts) == (other.status, other.counts) && !differs
    }

    /// Whether the two give the same row of `runs.parquet`, bit for bit. A likely cause is only advice,
    /// which differs between releases, so only the message of an error counts.
    pub fn same_row(&self, other: &Self) -> bool {
        let same = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan());
        (self.status, self.counts, &self.decades) == (other.status, other.counts, &other.decades)
            && self.measures.iter().zip(&other.measures).all(same)
            && self.model_value_calls.zip(other.model_value_calls).is_none_or(|(a, b)| a == b)
            // Only where both sweeps asked for it.
            && self.error_at_budget.partial_cmp(&other.error_at_budget).is_none_or(|order| order.is_eq())
            && (self.status != Status::Error || self.message == other.message)
    }
}

macro_rules! index_by {
    ($column:ty, $field:ident, $value:ty) => {
        impl std::ops::Index<$column> for Outcome {
            type Output = $value;

            fn index(&self, column: $column) -> &$value {
                &self.$field[column as usize]
            }
        }

        impl std::ops::IndexMut<$column> for Outcome {
            fn index_mut(&mut self, column: $column) -> &mut $value {
                &mut self.$field[column as usize]
            }
        }
    };
}

index_by!(Count, counts, u64);
index_by!(Measure, measures, f64);
