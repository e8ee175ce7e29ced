//! The caller's functions as a problem, which is all that the solver sees.

use super::calls::{Calls, Errand};
use super::minimum::Step;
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
    /// Whether it reports steps by itself, to a search that has no meter.
    reports_steps: bool,
    calls: Arc<Mutex<Calls>>,
}

impl Function {
    pub fn new(task: &Task, calls: Calls) -> Self {
        Self { task: task.clone(), reports_steps: false, calls: Arc::new(Mutex::new(calls)) }
    }

    pub fn calls(&self) -> MutexGuard<'_, Calls> {
        lock(&self.calls)
    }

    /// The same, starting from the best point so far.
    pub fn at_best(&self) -> Self {
        let mut function = self.clone();
        function.task.start.clone_from(&self.calls().best.x);
        function
    }

    /// Lets a search that has no meter go on from the best point.
    pub fn on_its_own<T>(
        &self,
        search: impl FnOnce(&dyn Problem) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let found = search(&Self { reports_steps: true, ..self.at_best() });
        // Such a search takes a few failed calls for walls.
        self.note_step().and(found)
    }

    pub fn note_start(&self) {
        let best = &mut self.calls().best;
        let start = Step { x: best.x.clone(), cost: best.cost, evaluations: best.evaluations };
        best.history.extend(best.history.is_empty().then_some(start));
    }

    /// Makes the best point a step, if it is below the last. It fails if the search is to end.
    pub fn note_step(&self) -> Result<(), Failure> {
        let calls = &mut *self.calls();
        let (x, cost) = (calls.best.x.clone(), calls.best.cost);
        let is_lower = calls.best.history.last().is_some_and(|last| cost < last.cost);
        if is_lower && calls.interruption.is_none() {
            calls.step_to(x, cost);
        }
        calls.interruption.as_ref().map_or(Ok(()), |_| Err(Failure::Stopped))
    }

    fn ask_model(&self, query: Query, x: &[f64]) -> Vector {
        let mut calls = self.calls();
        let rows = calls.best.residuals.len().max(1);
        let answer = match query.is_gradient() {
            true if self.task.has_model_gradient => calls.ask_model(
                Errand::ModelGradient(x.into()),
                (query, query.member()),
                rows * x.len(),
            ),
            false if self.task.has_model_value => {
                calls.ask_model(Errand::ModelValue(x.into()), (query, "model"), rows)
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
        if query == Query::Probes {
            self.calls().foresee(&Vec::from_iter(batch.rows().map(<[f64]>::to_vec)))?;
        }
        let calls_in_a_step = 4 * self.task.start.len() as u64;
        if self.reports_steps && self.calls().charged.is_multiple_of(calls_in_a_step) {
            self.note_step()?;
        }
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
