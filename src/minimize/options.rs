//! All that Rust's `minimize` takes beside f and the start.

use super::calls::{Errand, Step};
use super::task::Task;
use crate::settings::Value;
use std::ops::ControlFlow;
use std::path::PathBuf;

type ModelValue<'a> = Box<dyn FnMut(&[f64]) -> f64 + 'a>;
type ModelGradient<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> bool + 'a>;
type Callback<'a> = Box<dyn FnMut(&Step) -> ControlFlow<()> + 'a>;

/// The model, the method and the limits of [`minimize()`](crate::minimize()). All are optional.
#[derive(Default)]
pub struct MinimizeOptions<'a> {
    task: Task,
    model: Option<ModelValue<'a>>,
    model_gradient: Option<ModelGradient<'a>>,
    callback: Option<Callback<'a>>,
}

impl<'a> MinimizeOptions<'a> {
    /// Writes the gradient of a cheap model of f, or returns false where that is undefined.
    pub fn model_gradient(mut self, gradient: impl FnMut(&[f64], &mut [f64]) -> bool + 'a) -> Self {
        self.model_gradient = Some(Box::new(gradient));
        self
    }

    /// The model's value, or NaN where it is undefined. Its differences stand in for a gradient.
    pub fn model(mut self, value: impl FnMut(&[f64]) -> f64 + 'a) -> Self {
        self.model = Some(Box::new(value));
        self
    }

    /// As in a sweep. The default is `gc-secant`, which with no model is `lbfgs`.
    pub fn method(mut self, method: &str) -> Self {
        self.task.method = Some(method.into());
        self
    }

    /// Any key of that method's `[[solver]]` table, such as `gradient` or `memory`.
    pub fn key(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.task.keys.set(name, value);
        self
    }

    /// As [`Problem::bounds`](crate::Problem::bounds).
    pub fn bounds(mut self, bounds: &[(f64, f64)]) -> Self {
        self.task.bounds = Some(bounds.into());
        self
    }

    /// As [`Problem::x_scale`](crate::Problem::x_scale).
    pub fn x_scale(mut self, x_scale: &[f64]) -> Self {
        self.task.x_scale = Some(x_scale.into());
        self
    }

    /// The most calls to f; by default 1,000 (n + 1) for n unknowns.
    pub fn max_evaluations(mut self, max_evaluations: u64) -> Self {
        self.task.max_evaluations = Some(max_evaluations);
        self
    }

    /// A fall below this share of f, or of its fall so far if that is less, is no progress. The
    /// default is 1e-12.
    pub fn tol(mut self, tol: f64) -> Self {
        self.task.tol = Some(tol);
        self
    }

    /// Called after each step. It stops the search by returning `Break`.
    pub fn callback(mut self, callback: impl FnMut(&Step) -> ControlFlow<()> + 'a) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// A file that keeps every answer of f, so that the same call goes on where it was cut off.
    pub fn journal(mut self, path: impl Into<PathBuf>) -> Self {
        self.task.journal = Some(path.into());
        self
    }

    pub(super) fn task_from(&self, start: &[f64]) -> Task {
        Task {
            start: start.into(),
            has_model_value: self.model.is_some(),
            has_model_gradient: self.model_gradient.is_some(),
            ..self.task.clone()
        }
    }

    pub(super) fn answer(
        &mut self,
        errand: Errand,
        f: &mut impl FnMut(&[f64]) -> f64,
    ) -> Option<Vec<f64>> {
        match errand {
            Errand::Value(x) => Some(vec![f(&x)]),
            Errand::ModelValue(x) => Some(vec![self.model.as_mut()?(&x)]),
            Errand::ModelGradient(x) => {
                let mut gradient = vec![0.0; x.len()];
                if !self.model_gradient.as_mut()?(&x, &mut gradient) {
                    gradient.fill(f64::NAN);
                }
                Some(gradient)
            }
            Errand::Stepped(step) => {
                let stops = self.callback.as_mut().is_some_and(|call| call(&step).is_break());
                (!stops).then(Vec::new)
            }
        }
    }
}
