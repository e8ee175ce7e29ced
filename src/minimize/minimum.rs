//! The result of a search.

use super::reason::Reason;
use crate::settings::Settings;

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
    /// The time spent in them.
    pub seconds: f64,
    /// The calls to the model's functions.
    pub model_calls: u64,
    /// The time spent in them.
    pub model_seconds: f64,
    /// Whether a test of the point found no way down, within the bounds.
    pub success: bool,
    /// Why it stopped.
    pub reason: Reason,
    /// The reason in words, and what to do if it failed.
    pub message: String,
    /// The start, and then each step.
    pub history: Vec<Step>,
    /// The method and its keys in its last run, as a sweep's `[[solver]]` takes them.
    pub settings: Settings,
    /// The power of two by which that run saw f multiplied: a sweep's `cost_scale`.
    pub cost_scale: f64,
    /// The size that each unknown had in that run.
    pub x_scale: Vec<f64>,
}

/// A point that the search has moved to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The point, in the caller's own units.
    pub x: Vec<f64>,
    /// f there.
    pub cost: f64,
    /// The calls to f until then.
    pub evaluations: u64,
}

impl Minimum {
    /// The greatest magnitude that each unknown has had.
    pub(super) fn extents(&self) -> Vec<f64> {
        let extent = |j: usize| self.history.iter().map(|step| step.x[j].abs()).fold(0.0, f64::max);
        (0..self.x.len()).map(extent).collect()
    }

    /// Before any call.
    pub(super) fn at(start: &[f64]) -> Self {
        Self {
            x: start.into(),
            cost: f64::NAN,
            residuals: Vec::new(),
            jacobian: Vec::new(),
            evaluations: 0,
            seconds: 0.0,
            model_calls: 0,
            model_seconds: 0.0,
            success: false,
            reason: Reason::Unfinished,
            message: Reason::Unfinished.message().into(),
            history: Vec::new(),
            settings: Settings::default(),
            cost_scale: 1.0,
            x_scale: vec![1.0; start.len()],
        }
    }
}
