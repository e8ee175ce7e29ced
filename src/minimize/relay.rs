//! The caller's functions as a family with one problem, which is all that the solver sees.

use super::calls::{Calls, Request};
use super::ending::Ending;
use super::task::Task;
use crate::error::Invalid;
use crate::panics;
use crate::problem::{Ensemble, Family, Problem, Setup};
use crate::settings::Key;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What the problem shares with those who watch its solver.
pub(super) struct Search {
    pub calls: Calls,
    /// Of the round under way.
    pub start: Vec<f64>,
    /// The solver sees f and the model times this. It is a power of two, which rounds nothing.
    pub cost_scale: f64,
    /// The values that may still be asked for without progress.
    pub patience: u64,
    /// Once it is set, the next call unwinds the solver.
    pub ending: Option<Ending>,
}

#[derive(Clone)]
pub(super) struct Relay {
    task: Arc<Task>,
    search: Arc<Mutex<Search>>,
}

impl Relay {
    pub fn new(task: &Task, calls: Calls) -> Self {
        let start = task.start.clone();
        let search = Search { calls, start, cost_scale: 1.0, patience: u64::MAX, ending: None };
        Self { task: Arc::new(task.clone()), search: Arc::new(Mutex::new(search)) }
    }

    pub fn search(&self) -> MutexGuard<'_, Search> {
        self.search.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn attempt<T>(&self, call: impl FnOnce(&mut Search) -> Result<T, Ending>) -> T {
        let mut search = self.search();
        if search.ending.is_none() {
            match call(&mut search) {
                Ok(answer) => return answer,
                Err(ending) => search.ending = Some(ending),
            }
        }
        drop(search);
        panics::fail("the search has ended".into())
    }

    fn ask_model(&self, request: Request) -> Vec<f64> {
        self.attempt(|search| {
            let numbers = search.calls.ask(request)?;
            Ok(numbers.iter().map(|number| search.cost_scale * number).collect())
        })
    }
}

impl Family for Relay {
    fn name(&self) -> &'static str {
        "fun"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn prepare(&self, _setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let relay = self.clone();
        let mut ensemble = Ensemble::new(self.task.start.len(), move |_| {
            Some(Function { start: relay.search().start.clone(), relay: relay.clone() })
        });
        ensemble.model = self.task.model();
        ensemble.has_model_value = Some(self.task.has_model_value);
        Ok(ensemble)
    }

    /// So that it is not run for a fingerprint.
    fn code(&self) -> Option<u64> {
        Some(0)
    }
}

struct Function {
    relay: Relay,
    start: Vec<f64>,
}

impl Problem for Function {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        None
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.relay.task.bounds.as_deref()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.relay.task.x_scale.as_deref()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.relay.attempt(|search| {
            search.patience = search.patience.checked_sub(1).ok_or(Ending::Idle)?;
            Ok(search.cost_scale * search.calls.value(x)?)
        })
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        if !self.relay.task.has_model_gradient {
            return false;
        }
        gradient.copy_from_slice(&self.relay.ask_model(Request::ModelGradient(x.into())));
        true
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        if !self.relay.task.has_model_value {
            return None;
        }
        self.relay.ask_model(Request::ModelValue(x.into())).first().copied()
    }
}
