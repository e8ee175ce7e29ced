//! What a search keeps in its journal, so that another process can take the same steps.

use super::task::Task;
use crate::error::{Error, Result};
use crate::journal::{Client, Journal, KEPT_CALLS, LONGEST_VECTOR};
use std::path::PathBuf;
use std::sync::Arc;

/// f confirms a value of the journal to within this share, since threads may reorder its sums.
const CONFIRMS_WITHIN: f64 = 1e-12;

/// What may be known of a point. Journals hold these numbers.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    Value = 0,
    /// f from a second call, which shows noise.
    Repeat = 1,
    /// How many measurements by hand have failed there.
    Failures = 2,
    /// The model was too slow to be consulted there.
    SlowModel = 3,
}

pub(super) struct Record {
    journal: Arc<Journal>,
    path: PathBuf,
    has_residuals: bool,
    /// The number of f's answers that it has given.
    pub recalled: u64,
}

impl Record {
    pub fn open(task: &Task) -> Result<Self> {
        let journal = Arc::new(Journal::default());
        if let Some(path) = &task.journal {
            crate::console::warn(journal.open(path, &[])?);
        }
        let path = task.journal.clone().unwrap_or_default();
        Ok(Self { journal, path, has_residuals: task.has_residuals, recalled: 0 })
    }

    fn client(&self, entry: Entry) -> Client {
        Client::new(self.journal.clone(), entry as u64)
    }

    pub fn number(&self, entry: Entry, x: &[f64]) -> Option<f64> {
        self.client(entry).recall(x)
    }

    pub fn keep_number(&self, entry: Entry, x: &[f64], number: f64) {
        self.client(entry).remember(x, number);
    }

    /// f's value or residuals.
    pub fn answer(&self, x: &[f64]) -> Option<Vec<f64>> {
        match self.has_residuals {
            true => self.client(Entry::Value).recall_vector(x),
            false => self.number(Entry::Value, x).map(|value| vec![value]),
        }
    }

    /// `earlier` answers have been kept or recalled.
    pub fn keep_answer(&self, x: &[f64], answer: &[f64], earlier: u64) {
        if !self.has_residuals {
            return self.keep_number(Entry::Value, x, answer[0]);
        }
        self.client(Entry::Value).remember_vector(x, answer);
        let length = answer.len();
        let room = if length > LONGEST_VECTOR { 0 } else { KEPT_CALLS / (length + 1) };
        if self.journal.is_open() && earlier == room as u64 {
            crate::console::warn([format!(
                "the journal {} holds at most {room} calls with {length} residuals, so this search cannot be resumed; give fewer residuals",
                self.path.display()
            )]);
        }
    }

    pub fn save(&self) -> Result<()> {
        self.journal.save_after(|| Ok(&[]))
    }

    /// Fails unless f's `value` confirms the one that was `recalled` for the same point.
    pub fn compare(&self, recalled: f64, value: f64) -> Result<()> {
        if value == recalled || (value - recalled).abs() < CONFIRMS_WITHIN * recalled.abs() {
            return Ok(());
        }
        Err(Error::Input(format!(
            "the journal {} is stale: it holds {recalled} for a point at which f now gives {value}. Delete it or name another; a noisy f can have none",
            self.path.display()
        )))
    }

    /// A sentence for the result's message, if it rests on values that f has not confirmed.
    pub fn caution(&self, is_success: bool) -> Option<String> {
        let (count, path) = (self.recalled, self.path.display());
        let rests = format!("{count} of its values are from the journal {path}");
        (count > 0).then(|| match is_success {
            true => rests,
            false => format!("{rests}; if f has changed since, delete that first"),
        })
    }
}
