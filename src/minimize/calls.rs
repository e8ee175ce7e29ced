//! The calls to the caller's functions: counted, limited, and never made twice.

use super::ending::Ending;
use super::task::Task;
use crate::error::{Error, Result};
use crate::journal::{Journal, Question};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, Sender};

/// Values that differ by less than this share are the same but for their last bits.
const LAST_BITS: f64 = 1e-12;

/// A point that the solver has moved to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// In the caller's own units.
    pub x: Vec<f64>,
    /// f there.
    pub cost: f64,
    /// The calls to f until then.
    pub evaluations: u64,
}

/// NaN answers that the model is undefined.
pub(crate) enum Request {
    Value(Vec<f64>),
    ModelValue(Vec<f64>),
    ModelGradient(Vec<f64>),
    Stepped(Step),
}

pub(super) struct Calls {
    requests: Sender<Request>,
    answers: Receiver<Option<Vec<f64>>>,
    budget: u64,
    /// Of this search, whether f or the journal gave them.
    values: HashMap<Question, f64>,
    journal: Journal,
    journal_path: PathBuf,
    has_recalled: bool,
    /// Whether the best value has only the journal's word for it.
    best_is_recalled: bool,
    pub made: u64,
    pub best: Step,
    pub history: Vec<Step>,
}

impl Calls {
    pub fn new(
        task: &Task,
        requests: Sender<Request>,
        answers: Receiver<Option<Vec<f64>>>,
    ) -> Result<Self> {
        let journal = Journal::default();
        if let Some(path) = &task.journal {
            crate::console::warn(journal.open(path, &[])?);
        }
        Ok(Self {
            requests,
            answers,
            budget: task.budget(),
            values: HashMap::new(),
            journal,
            journal_path: task.journal.clone().unwrap_or_default(),
            has_recalled: false,
            best_is_recalled: false,
            made: 0,
            best: Step { x: task.start.clone(), cost: f64::NAN, evaluations: 0 },
            history: Vec::new(),
        })
    }

    pub fn ask(&self, request: Request) -> Result<Vec<f64>, Ending> {
        let _ = self.requests.send(request);
        self.answers.recv().ok().flatten().ok_or(Ending::Stopped)
    }

    /// What the journal answers counts against the budget, so that a search that was cut off and
    /// resumed ends where it would have.
    pub fn value(&mut self, x: &[f64]) -> Result<f64, Ending> {
        let question = Question::new(0, x, None);
        if let Some(&value) = self.values.get(&question) {
            return Ok(value);
        } else if self.values.len() as u64 >= self.budget {
            return Err(Ending::Budget);
        }
        let recalled = self.journal.recall(question);
        let is_on_trust = recalled.is_some() && self.has_recalled;
        let value = match recalled {
            Some(value) if is_on_trust => value,
            Some(value) => self.confirm(x, value)?,
            None => {
                self.confirm_best()?;
                self.call(x)?
            }
        };
        self.has_recalled |= recalled.is_some();
        if self.values.is_empty() || (value < self.best.cost && value.is_finite()) {
            self.best = Step { x: x.into(), cost: value, evaluations: self.made };
            self.best_is_recalled = is_on_trust;
        }
        self.values.insert(question, value);
        if recalled.is_none() {
            self.journal.note(question, value);
            self.journal.save(self.journal.take_unsaved()).map_err(Ending::Failed)?;
        }
        Ok(value)
    }

    pub fn step_to(&mut self, x: Vec<f64>, cost: f64) -> Result<(), Ending> {
        let step = Step { x, cost, evaluations: self.made };
        self.history.push(step.clone());
        self.ask(Request::Stepped(step)).map(drop)
    }

    /// A closure has no code to fingerprint, so f must confirm the first value that the journal
    /// gives, and the lowest.
    pub fn confirm_best(&mut self) -> Result<(), Ending> {
        if std::mem::take(&mut self.best_is_recalled) {
            self.confirm(&self.best.x.clone(), self.best.cost)?;
        }
        Ok(())
    }

    fn confirm(&mut self, x: &[f64], recalled: f64) -> Result<f64, Ending> {
        let value = self.call(x)?;
        let is_close = (value - recalled).abs() < LAST_BITS * recalled.abs();
        if is_close || value == recalled || (value.is_nan() && recalled.is_nan()) {
            return Ok(recalled);
        }
        Err(Ending::Failed(Error::Input(format!(
            "the journal {} is stale: it holds {recalled} for a point at which f now gives {value}. Delete it or name another; a noisy f can have none",
            self.journal_path.display()
        ))))
    }

    fn call(&mut self, x: &[f64]) -> Result<f64, Ending> {
        self.made += 1;
        self.ask(Request::Value(x.into()))?.first().copied().ok_or(Ending::Stopped)
    }
}
