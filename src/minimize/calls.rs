//! The calls to the caller's functions: counted, limited, and never made twice.

use super::minimum::{Minimum, Step};
use super::reason::{Interruption, Reason};
use super::record::{Entry, Record};
use super::task::Task;
use crate::error::{Error, Result};
use crate::failure::Failure;
use crate::journal::Question;
use crate::problem::batch::{Query, misfit};
use crate::problem::residuals::sum_of_squares;
use std::collections::{HashMap, HashSet};
use std::sync::mpsc::{Receiver, Sender};

/// A NaN may be a passing failure, so f is asked this often. The budget pays for one call.
const TRIES: f64 = 2.0;

/// What the solver's thread asks of the caller's. NaN answers that the model is undefined.
/// For a task with residuals, values are those, and the model's gradient is its Jacobian.
pub(crate) enum Errand {
    Values(Vec<Vec<f64>>),
    ModelValue(Vec<f64>),
    ModelGradient(Vec<f64>),
    Stepped(Step),
    /// It comes before each request for measurements by hand.
    SoFar(Box<Minimum>),
}

#[derive(Default)]
pub(crate) struct Answer {
    /// A row for each point.
    pub rows: Vec<Vec<f64>>,
    pub seconds: f64,
}

pub(super) struct Calls {
    errands: Sender<Errand>,
    answers: Receiver<Option<Answer>>,
    task: Task,
    pub record: Record,
    /// The points that f or the journal has answered. The journal's count against the budget too,
    /// so that a search that was cut off and resumed ends where it would have.
    pub charged: u64,
    costs: HashMap<Question, f64>,
    /// Only these residuals are kept beside those of the best point, as they may be long.
    last_batch: HashMap<Question, Vec<f64>>,
    /// Whether the best value, and the last, have only the journal's word for them.
    best_is_recalled: bool,
    pub last_is_recalled: bool,
    pub best: Minimum,
    /// The values that may still be asked for before the search counts as idle.
    pub patience: u64,
    /// While it is set, every call fails, which ends the solver's run.
    pub interruption: Option<Interruption>,
}

fn question(x: &[f64]) -> Question {
    Question::new(0, x, None)
}

impl Calls {
    pub fn new(
        task: &Task,
        errands: Sender<Errand>,
        answers: Receiver<Option<Answer>>,
    ) -> Result<Self> {
        Ok(Self {
            errands,
            answers,
            task: task.clone(),
            record: Record::open(task)?,
            charged: 0,
            costs: HashMap::new(),
            last_batch: HashMap::new(),
            best_is_recalled: false,
            last_is_recalled: false,
            best: Minimum::at(&task.start),
            patience: u64::MAX,
            interruption: None,
        })
    }

    /// The first interruption stands. Returns what the solver's calls get from now on.
    pub fn interrupt(&mut self, interruption: Interruption) -> Failure {
        self.interruption.get_or_insert(interruption);
        Failure::Stopped
    }

    fn fail(&mut self, error: Error) -> Failure {
        self.interrupt(Interruption::Failed(error))
    }

    /// Lets calls through again, and returns what had stopped them.
    pub fn resume(&mut self) -> Option<Interruption> {
        self.patience = u64::MAX;
        self.interruption.take()
    }

    fn ask(&mut self, errand: Errand) -> Result<Answer, Failure> {
        let _ = self.errands.send(errand);
        let answer = self.answers.recv().ok().flatten();
        answer.ok_or_else(|| self.interrupt(Interruption::End(Reason::Stopped)))
    }

    /// If the callback says stop, the search hears of it at its next call.
    pub fn step_to(&mut self, x: Vec<f64>, cost: f64) {
        let step = Step { x, cost, evaluations: self.best.evaluations };
        self.best.history.push(step.clone());
        let _ = self.ask(Errand::Stepped(step));
    }

    /// The model's answer, which must have `wanted` numbers. Its function has this `name`.
    pub fn ask_model(
        &mut self,
        errand: Errand,
        (query, name): (Query, &str),
        wanted: usize,
    ) -> Result<Vec<f64>, Failure> {
        self.best.model_calls += 1;
        let Answer { rows, seconds } = self.ask(errand)?;
        self.best.model_seconds += seconds;
        self.fitted(rows.concat(), (query, name), wanted)
    }

    fn fitted(
        &mut self,
        mut numbers: Vec<f64>,
        (query, name): (Query, &str),
        wanted: usize,
    ) -> Result<Vec<f64>, Failure> {
        let wanted = if wanted == 0 { numbers.len().max(1) } else { wanted };
        if let Some(what) = misfit(query, &numbers, wanted) {
            return Err(self.fail(Error::Input(format!("`{name}` {what}"))));
        }
        numbers.resize(wanted, numbers[0]);
        Ok(numbers)
    }

    pub fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.use_patience()?;
        if !self.costs.contains_key(&question(x)) {
            self.foresee(&[x.into()])?;
        }
        Ok(self.costs[&question(x)])
    }

    pub fn residuals(&mut self, x: &[f64]) -> Result<Vec<f64>, Failure> {
        self.use_patience()?;
        if !self.last_batch.contains_key(&question(x)) {
            self.foresee(&[x.into()])?;
        }
        Ok(self.last_batch[&question(x)].clone())
    }

    fn use_patience(&mut self) -> Result<(), Failure> {
        let patience = self.patience.checked_sub(1);
        patience.map(|left| self.patience = left).ok_or_else(|| self.interrupt(Interruption::Idle))
    }

    fn cost_of(&self, answer: &[f64]) -> f64 {
        if self.task.has_residuals { sum_of_squares(answer) } else { answer[0] }
    }

    /// Evaluates these points, which are about to be asked for, at once if the caller can do that.
    pub fn foresee(&mut self, points: &[Vec<f64>]) -> Result<(), Failure> {
        if self.interruption.is_some() {
            return Err(Failure::Stopped);
        }
        let mut earlier = std::mem::take(&mut self.last_batch);
        if self.task.has_residuals && self.charged > 0 {
            earlier.insert(question(&self.best.x), self.best.residuals.clone());
        }
        let kept = points.iter().filter_map(|x| earlier.remove_entry(&question(x)));
        self.last_batch.extend(kept);
        let mut seen = HashSet::new();
        let is_new = |x: &&[f64]| match self.task.has_residuals {
            true => !self.last_batch.contains_key(&question(x)),
            false => !self.costs.contains_key(&question(x)),
        };
        let new = points.iter().map(Vec::as_slice).filter(is_new);
        let new: Vec<&[f64]> = new.filter(|x| seen.insert(question(x))).collect();
        let affordable = &new[..(self.task.budget() - self.charged).min(new.len() as u64) as usize];
        for batch in affordable.chunks(if self.task.takes_batches { usize::MAX } else { 1 }) {
            self.evaluate(batch)?;
        }
        match affordable.len() < new.len() {
            true => Err(self.interrupt(Interruption::End(Reason::Budget))),
            false => Ok(()),
        }
    }

    /// If the caller stops it halfway, the answers so far still count.
    fn evaluate(&mut self, points: &[&[f64]]) -> Result<(), Failure> {
        let mut answers: Vec<_> = points.iter().map(|x| self.record.answer(x)).collect();
        let are_recalled: Vec<bool> = answers.iter().map(Option::is_some).collect();
        if self.task.is_by_hand {
            self.best.evaluations += answers.iter().flatten().count() as u64;
        }
        if are_recalled.contains(&false) {
            self.confirm_best()?;
        }
        let called = self.call(points, &mut answers, true);
        for ((x, answer), is_recalled) in points.iter().zip(answers).zip(are_recalled) {
            answer.map_or(Ok(()), |answer| self.note(x, answer, is_recalled))?;
        }
        called
    }

    fn note(&mut self, x: &[f64], answer: Vec<f64>, is_recalled: bool) -> Result<(), Failure> {
        let cost = self.cost_of(&answer);
        // A measurement by hand is never made again to confirm it.
        let is_on_trust = is_recalled && !self.task.is_by_hand;
        self.record.recalled += u64::from(is_on_trust);
        self.last_is_recalled = is_recalled;
        if is_on_trust && self.record.recalled == 1 {
            self.confirm(x, cost)?;
        }
        if self.charged == 0 || (cost < self.best.cost && cost.is_finite()) {
            self.best.x = x.into();
            self.best.cost = cost;
            self.best.residuals = if self.task.has_residuals { answer.clone() } else { Vec::new() };
            self.best_is_recalled = is_on_trust && self.record.recalled > 1;
        }
        self.charged += 1;
        self.costs.insert(question(x), cost);
        if self.task.has_residuals {
            self.last_batch.insert(question(x), answer);
        }
        Ok(())
    }

    /// Fills in the `answers` that are missing, and with `keeps` gives them to the journal.
    fn call(
        &mut self,
        points: &[&[f64]],
        answers: &mut [Option<Vec<f64>>],
        keeps: bool,
    ) -> Result<(), Failure> {
        // Each process of an experiment may ask only once, so its failures are in the journal.
        let remembers = self.task.is_by_hand && keeps;
        let failures_at = |x: &&[f64]| self.record.number(Entry::Failures, x).filter(|_| remembers);
        let mut failures = Vec::from_iter(points.iter().map(|x| failures_at(x).unwrap_or(0.0)));
        self.best.evaluations += failures.iter().sum::<f64>() as u64;
        loop {
            let mut wanted = Vec::from_iter((0..points.len()).filter(|&i| answers[i].is_none()));
            for i in wanted.extract_if(.., |i| failures[*i] >= TRIES) {
                answers[i] = Some(vec![f64::NAN; self.best.residuals.len().max(1)]);
            }
            if wanted.is_empty() {
                return Ok(());
            }
            let rows = self.ask_for_values(wanted.iter().map(|&i| points[i].into()).collect())?;
            for (place, (&i, row)) in wanted.iter().zip(rows).enumerate() {
                let row = self.fitted(row, (Query::Residuals, "fun"), self.best.residuals.len())?;
                if self.cost_of(&row).is_nan() {
                    failures[i] += 1.0;
                    if remembers {
                        self.record.keep_number(Entry::Failures, points[i], failures[i]);
                    }
                    continue;
                } else if keeps {
                    self.record.keep_answer(points[i], &row, self.charged + place as u64);
                }
                answers[i] = Some(row);
            }
            self.record.save().map_err(|error| self.fail(error))?;
        }
    }

    fn ask_for_values(&mut self, points: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, Failure> {
        if self.task.is_by_hand {
            self.ask(Errand::SoFar(self.best.clone().into()))?;
        }
        self.best.evaluations += points.len() as u64;
        let Answer { rows, seconds } = self.ask(Errand::Values(points))?;
        self.best.seconds += seconds;
        Ok(rows)
    }

    /// f from a call that neither the budget nor the journal hears of.
    fn call_again(&mut self, x: &[f64]) -> Result<f64, Failure> {
        let mut answer = [None];
        self.call(&[x], &mut answer, false)?;
        Ok(answer[0].as_ref().map_or(f64::NAN, |answer| self.cost_of(answer)))
    }

    /// f at the best point, from a second call. If that fails, the first stands.
    pub fn repeat_best(&mut self) -> Result<f64, Failure> {
        let x = self.best.x.clone();
        if let Some(recalled) = self.record.number(Entry::Repeat, &x) {
            self.best.evaluations += u64::from(self.task.is_by_hand);
            return Ok(recalled);
        }
        let cost = self.call_again(&x)?;
        let cost = if cost.is_nan() { self.best.cost } else { cost };
        self.record.keep_number(Entry::Repeat, &x, cost);
        self.record.save().map(|()| cost).map_err(|error| self.fail(error))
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
        let value = self.call_again(x)?;
        self.record.compare(recalled, value).map_err(|error| self.fail(error))
    }
}
