//! All that Rust's `minimize` takes beside f and the start.

use super::calls::{Answer, Errand};
use super::minimum::Step;
use super::task::Task;
use crate::settings::Value;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

type Model<'a> = Box<dyn FnMut(&[f64]) -> Vec<f64> + 'a>;
type Callback<'a> = Box<dyn FnMut(&Step) -> ControlFlow<()> + 'a>;

/// The model, the method and the limits of [`minimize()`](crate::minimize()). All are optional.
#[derive(Default)]
pub struct MinimizeOptions<'a> {
    task: Task,
    model: Option<Model<'a>>,
    model_gradient: Option<Model<'a>>,
    callback: Option<Callback<'a>>,
}

impl<'a> MinimizeOptions<'a> {
    /// Writes the gradient of a cheap model of f, or returns false where that is undefined.
    pub fn model_gradient(self, mut gradient: impl FnMut(&[f64], &mut [f64]) -> bool + 'a) -> Self {
        self.model_jacobian(move |x| {
            let mut written = vec![0.0; x.len()];
            gradient(x, &mut written).then_some(written)
        })
    }

    /// The model's value, or NaN where it is undefined. Its differences stand in for a gradient.
    pub fn model(self, mut value: impl FnMut(&[f64]) -> f64 + 'a) -> Self {
        self.model_residuals(move |x| Some(vec![value(x)]))
    }

    /// For `least_squares`, as [`Problem::model_residuals`](crate::Problem::model_residuals).
    pub fn model_residuals(
        mut self,
        mut residuals: impl FnMut(&[f64]) -> Option<Vec<f64>> + 'a,
    ) -> Self {
        self.model = Some(Box::new(move |x| residuals(x).unwrap_or(vec![f64::NAN])));
        self
    }

    /// For `least_squares`, as [`Problem::model_jacobian`](crate::Problem::model_jacobian).
    pub fn model_jacobian(
        mut self,
        mut jacobian: impl FnMut(&[f64]) -> Option<Vec<f64>> + 'a,
    ) -> Self {
        self.model_gradient = Some(Box::new(move |x| jacobian(x).unwrap_or(vec![f64::NAN])));
        self
    }

    /// As in a sweep. The default is `gc-secant`, or for residuals `gc-residual`. With no model,
    /// those are `lbfgs` and `gauss-newton`.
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

    /// Whether a model that proves slow or useless is consulted less, as it is by default.
    pub fn spare_model(mut self, spare_model: bool) -> Self {
        self.task.spare_model = Some(spare_model);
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
        f: &mut impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Option<Answer> {
        let began = Instant::now();
        let rows = match errand {
            Errand::Values(points) => points.iter().map(|x| f(x)).collect(),
            Errand::ModelValue(x) => vec![self.model.as_mut()?(&x)],
            Errand::ModelGradient(x) => vec![self.model_gradient.as_mut()?(&x)],
            Errand::Stepped(step) => {
                let stops = self.callback.as_mut().is_some_and(|call| call(&step).is_break());
                (!stops).then(Vec::new)?
            }
            Errand::SoFar(_) => Vec::new(),
        };
        Some(Answer { rows, seconds: began.elapsed().as_secs_f64() })
    }
}
