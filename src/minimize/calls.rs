//! The calls to the caller's functions: counted, limited, and never made twice.

use super::reason::{Interruption, Reason};
use super::task::Task;
use crate::error::{Error, Result};
use crate::failure::Failure;
use crate::journal::{Client, Journal, Origin, Question};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};

/// f confirms a value of the journal to within this share, since threads may reorder its sums.
const CONFIRMS_WITHIN: f64 = 1e-12;

/// A point that the solver has moved to.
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

/// What the solver's thread asks of the caller's. NaN answers that the model is undefined.
pub(crate) enum Errand {
    Value(Vec<f64>),
    ModelValue(Vec<f64>),
    ModelGradient(Vec<f64>),
    Stepped(Step),
}

pub(super) struct Calls {
    errands: Sender<Errand>,
    answers: Receiver<Option<Vec<f64>>>,
    budget: u64,
    /// The values that this search has had, whether f or the journal gave them.
    values: HashMap<Question, f64>,
    /// How many of them the journal gave.
    recalled: u64,
    journal: Arc<Journal>,
    journal_path: PathBuf,
    /// Whether the best value has only the journal's word for it.
    best_is_recalled: bool,
    pub made: u64,
    pub best: Step,
    pub history: Vec<Step>,
    /// The values that may still be asked for before the search counts as idle.
    pub patience: u64,
    /// While it is set, every call fails, which ends the solver's run.
    pub interruption: Option<Interruption>,
}

impl Calls {
    pub fn new(
        task: &Task,
        errands: Sender<Errand>,
        answers: Receiver<Option<Vec<f64>>>,
    ) -> Result<Self> {
        let journal = Arc::new(Journal::default());
        if let Some(path) = &task.journal {
            crate::console::warn(journal.open(path, &[])?);
        }
        Ok(Self {
            errands,
            answers,
            budget: task.budget(),
            values: HashMap::new(),
            journal,
            journal_path: task.journal.clone().unwrap_or_default(),
            recalled: 0,
            best_is_recalled: false,
            made: 0,
            best: Step { x: task.start.clone(), cost: f64::NAN, evaluations: 0 },
            history: Vec::new(),
            patience: u64::MAX,
            interruption: None,
        })
    }

    /// The first interruption stands. Returns what the solver's calls get from now on.
    pub fn interrupt(&mut self, interruption: Interruption) -> Failure {
        self.interruption.get_or_insert(interruption);
        Failure::Stopped
    }

    /// Lets calls through again, and returns what had stopped them.
    pub fn resume(&mut self) -> Option<Interruption> {
        self.patience = u64::MAX;
        self.interruption.take()
    }

    pub fn ask(&mut self, errand: Errand) -> Result<Vec<f64>, Failure> {
        let _ = self.errands.send(errand);
        let answer = self.answers.recv().ok().flatten();
        answer.ok_or_else(|| self.interrupt(Interruption::End(Reason::Stopped)))
    }

    /// What the journal answers counts against the budget, so that a search that was cut off and
    /// resumed ends where it would have.
    pub fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        let patience = self.patience.checked_sub(1);
        self.patience = patience.ok_or_else(|| self.interrupt(Interruption::Idle))?;
        let question = Question::new(0, x, None);
        if let Some(&value) = self.values.get(&question) {
            return Ok(value);
        } else if self.values.len() as u64 >= self.budget {
            return Err(self.interrupt(Interruption::End(Reason::Budget)));
        }
        let mut answer = [f64::NAN];
        let origin =
            Client::new(self.journal.clone(), 0).answer(x, None, &mut answer, |answer| {
                self.confirm_best()?;
                self.call(x).map(|value| answer[0] = value)
            })?;
        let [value] = answer;
        let is_on_trust = origin == Origin::Journal && self.recalled > 0;
        self.recalled += u64::from(origin == Origin::Journal);
        if origin == Origin::Journal && !is_on_trust {
            self.confirm(x, value)?;
        }
        if self.values.is_empty() || (value < self.best.cost && value.is_finite()) {
            self.best = Step { x: x.into(), cost: value, evaluations: self.made };
            self.best_is_recalled = is_on_trust;
        }
        self.values.insert(question, value);
        let saved = self.journal.save_after(|| Ok(&[]));
        saved.map(|()| value).map_err(|error| self.interrupt(Interruption::Failed(error)))
    }

    /// If the callback says stop, the solver hears of it at its next call.
    pub fn step_to(&mut self, x: Vec<f64>, cost: f64) {
        let step = Step { x, cost, evaluations: self.made };
        self.history.push(step.clone());
        let _ = self.ask(Errand::Stepped(step));
    }

    /// A closure has no code to fingerprint, so f must confirm the first value that the journal
    /// gives, and the lowest.
    pub fn confirm_best(&mut self) -> Result<(), Failure> {
        if std::mem::take(&mut self.best_is_recalled) {
            self.confirm(&self.best.x.clone(), self.best.cost)?;
        }
        Ok(())
    }

    fn confirm(&mut self, x: &[f64], recalled: f64) -> Result<(), Failure> {
        let value = self.call(x)?;
        let is_close = (value - recalled).abs() < CONFIRMS_WITHIN * recalled.abs();
        if is_close || value == recalled {
            return Ok(());
        }
        Err(self.interrupt(Interruption::Failed(Error::Input(format!(
            "the journal {} is stale: it holds {recalled} for a point at which f now gives {value}. Delete it or name another; a noisy f can have none",
            self.journal_path.display()
        )))))
    }

    /// A NaN may be a passing failure, so f is asked once more. The budget pays for one call.
    fn call(&mut self, x: &[f64]) -> Result<f64, Failure> {
        let value = self.call_once(x)?;
        if value.is_nan() { self.call_once(x) } else { Ok(value) }
    }

    /// A sentence for the result's message, if it rests on values that f has not confirmed.
    pub fn word_on_journal(&self, is_success: bool) -> Option<String> {
        let (count, path) = (self.recalled, self.journal_path.display());
        let rests = format!("{count} of its values are from the journal {path}");
        (count > 0).then(|| match is_success {
            true => rests,
            false => format!("{rests}; if f has changed since, delete that first"),
        })
    }

    fn call_once(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.made += 1;
        let answer = self.ask(Errand::Value(x.into()))?.first().copied();
        answer.ok_or_else(|| self.interrupt(Interruption::End(Reason::Stopped)))
    }
}
