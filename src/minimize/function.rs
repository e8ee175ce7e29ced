//! The caller's functions as a problem, which is all that the solver sees.

use super::calls::{Calls, Errand};
use super::task::Task;
use crate::failure::{Failure, lock};
use crate::problem::Problem;
use crate::problem::batch::{Answered, Batch, Query, write};
use crate::problem::residuals::{self, Vector};
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Clone)]
pub(super) struct Function {
    /// Its start is that of the round under way.
    pub task: Task,
    calls: Arc<Mutex<Calls>>,
}

impl Function {
    pub fn new(task: &Task, calls: Calls) -> Self {
        Self { task: task.clone(), calls: Arc::new(Mutex::new(calls)) }
    }

    pub fn calls(&self) -> MutexGuard<'_, Calls> {
        lock(&self.calls)
    }

    fn ask_model(&self, query: Query, x: &[f64]) -> Vector {
        let mut calls = self.calls();
        let rows = calls.best_answer.len();
        let answer = match query.is_gradient() {
            true if self.task.has_model_gradient => calls.ask_for_vector(
                Errand::ModelGradient(x.into()),
                (query, query.member()),
                rows * x.len(),
            ),
            false if self.task.has_model_value => {
                calls.ask_for_vector(Errand::ModelValue(x.into()), (query, "model"), rows)
            }
            _ => return Ok(None),
        };
        answer.map(Some)
    }
}

impl Problem for Function {
    fn start(&self) -> &[f64] {
        &self.task.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        None
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.task.bounds.as_deref()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.task.x_scale.as_deref()
    }

    fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        let (query, has_residuals) = (batch.query, self.task.has_residuals);
        batch.each(answers, |x, _seed, out| match query {
            Query::ExactGradient => Ok(false),
            _ if self.calls().interruption.is_some() => Err(Failure::Stopped),
            _ if query.is_value_of_f() => write(query, Some(vec![self.calls().value(x)?]), out),
            Query::ModelValue | Query::ModelGradient if has_residuals => {
                residuals::of_model(query, |part| self.ask_model(part, x), out)
            }
            Query::ModelValue | Query::ModelGradient => {
                write(query, self.ask_model(query, x)?, out)
            }
            _ if !has_residuals => Ok(false),
            Query::ResidualCount | Query::Residuals => {
                write(query, Some(self.calls().residuals(x)?), out)
            }
            _ => write(query, self.ask_model(query, x)?, out),
        })
    }
}
