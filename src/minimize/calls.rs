//! The calls to the caller's functions: counted, limited, and never made twice.

use super::reason::{Interruption, Reason};
use super::task::Task;
use crate::error::{Error, Result};
use crate::failure::Failure;
use crate::journal::{Client, Journal, KEPT_CALLS, LONGEST_VECTOR, Origin, Question};
use crate::problem::batch::{Query, misfit};
use crate::problem::residuals::sum_of_squares;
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
/// For a task with residuals, values are those, and the model's gradient is its Jacobian.
pub(crate) enum Errand {
    Value(Vec<f64>),
    ModelValue(Vec<f64>),
    ModelGradient(Vec<f64>),
    Stepped(Step),
}

pub(super) struct Calls {
    errands: Sender<Errand>,
    answers: Receiver<Option<Vec<f64>>>,
    has_residuals: bool,
    budget: u64,
    charged: u64,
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
    /// f's value or residuals there.
    pub best_answer: Vec<f64>,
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
            has_residuals: task.has_residuals,
            budget: task.budget(),
            charged: 0,
            values: HashMap::new(),
            journal,
            journal_path: task.journal.clone().unwrap_or_default(),
            recalled: 0,
            best_is_recalled: false,
            made: 0,
            best: Step { x: task.start.clone(), cost: f64::NAN, evaluations: 0 },
            best_answer: Vec::new(),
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

    pub fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.use_patience()?;
        match self.values.get(&Question::new(0, x, None)) {
            Some(&value) => Ok(value),
            None => self.evaluate(x).map(|answer| self.cost_of(&answer)),
        }
    }

    /// Only those of the best point are kept, as they may be long. Solvers ask for no others twice.
    pub fn residuals(&mut self, x: &[f64]) -> Result<Vec<f64>, Failure> {
        self.use_patience()?;
        if self.charged > 0 && x == self.best.x {
            Ok(self.best_answer.clone())
        } else {
            self.evaluate(x)
        }
    }

    fn use_patience(&mut self) -> Result<(), Failure> {
        let patience = self.patience.checked_sub(1);
        patience.map(|left| self.patience = left).ok_or_else(|| self.interrupt(Interruption::Idle))
    }

    fn cost_of(&self, answer: &[f64]) -> f64 {
        if self.has_residuals { sum_of_squares(answer) } else { answer[0] }
    }

    /// f's value or residuals. What the journal answers counts against the budget, so that a search
    /// that was cut off and resumed ends where it would have.
    fn evaluate(&mut self, x: &[f64]) -> Result<Vec<f64>, Failure> {
        if self.charged >= self.budget {
            return Err(self.interrupt(Interruption::End(Reason::Budget)));
        }
        let client = Client::new(self.journal.clone(), 0);
        let (answer, origin) = if self.has_residuals {
            client.answer_vector(x, || self.confirm_best().and_then(|()| self.call(x)))?
        } else {
            let mut answer = vec![f64::NAN];
            let origin = client.answer(x, None, &mut answer, |answer| {
                self.confirm_best()?;
                self.call(x).map(|given| answer[0] = given[0])
            })?;
            (answer, origin)
        };
        let value = self.cost_of(&answer);
        let is_on_trust = origin == Origin::Journal && self.recalled > 0;
        self.recalled += u64::from(origin == Origin::Journal);
        if origin == Origin::Journal && !is_on_trust {
            self.confirm(x, value)?;
        }
        if self.charged == 0 || (value < self.best.cost && value.is_finite()) {
            self.best = Step { x: x.into(), cost: value, evaluations: self.made };
            self.best_answer.clone_from(&answer);
            self.best_is_recalled = is_on_trust;
        }
        self.charged += 1;
        self.values.insert(Question::new(0, x, None), value);
        self.warn_of_a_full_journal(answer.len());
        let saved = self.journal.save_after(|| Ok(&[]));
        saved.map(|()| answer).map_err(|error| self.interrupt(Interruption::Failed(error)))
    }

    fn warn_of_a_full_journal(&self, length: usize) {
        let room = if length > LONGEST_VECTOR { 0 } else { KEPT_CALLS / (length + 1) };
        if self.has_residuals && self.journal.is_open() && self.charged == room as u64 + 1 {
            crate::console::warn([format!(
                "the journal {} holds at most {room} calls with {length} residuals, so this search cannot be resumed; give fewer residuals",
                self.journal_path.display()
            )]);
        }
    }

    /// The caller's answer, which must have `wanted` numbers. Its function has this `name`.
    pub fn ask_for_vector(
        &mut self,
        errand: Errand,
        (query, name): (Query, &str),
        wanted: usize,
    ) -> Result<Vec<f64>, Failure> {
        let mut numbers = self.ask(errand)?;
        let wanted = if wanted == 0 { numbers.len().max(1) } else { wanted };
        if let Some(what) = misfit(query, &numbers, wanted) {
            let error = Error::Input(format!("`{name}` {what}"));
            return Err(self.interrupt(Interruption::Failed(error)));
        }
        numbers.resize(wanted, numbers[0]);
        Ok(numbers)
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

    /// Whether another call at the best point gives the same.
    pub fn repeats_itself(&mut self) -> Result<bool, Failure> {
        Ok(self.call(&self.best.x.clone())? == self.best_answer)
    }

    fn confirm(&mut self, x: &[f64], recalled: f64) -> Result<(), Failure> {
        let value = self.call(x).map(|answer| self.cost_of(&answer))?;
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
    fn call(&mut self, x: &[f64]) -> Result<Vec<f64>, Failure> {
        let answer = self.call_once(x)?;
        if self.cost_of(&answer).is_nan() { self.call_once(x) } else { Ok(answer) }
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

    fn call_once(&mut self, x: &[f64]) -> Result<Vec<f64>, Failure> {
        self.made += 1;
        self.ask_for_vector(
            Errand::Value(x.into()),
            (Query::Residuals, "fun"),
            self.best_answer.len(),
        )
    }
}
