//! The caller's functions as a problem, which is all that the solver sees.

use super::calls::{Calls, Errand};
use super::task::Task;
use crate::failure::{Failure, lock};
use crate::problem::Problem;
use crate::problem::batch::{Answered, Batch, Query};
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
        let mut calls = self.calls();
        batch.each(answers, |x, _seed, out| {
            let numbers = match batch.query {
                Query::ExactGradient => return Ok(false),
                Query::ModelValue if !self.task.has_model_value => return Ok(false),
                Query::ModelGradient if !self.task.has_model_gradient => return Ok(false),
                _ if calls.interruption.is_some() => return Err(Failure::Stopped),
                Query::Value | Query::Probes | Query::Control => vec![calls.value(x)?],
                Query::ModelValue => calls.ask(Errand::ModelValue(x.into()))?,
                Query::ModelGradient => calls.ask(Errand::ModelGradient(x.into()))?,
                _ => return Ok(false),
            };
            out.copy_from_slice(&numbers);
            Ok(true)
        })
    }
}
