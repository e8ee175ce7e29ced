//! How far one stage has come: the runs finished, the calls made and the time left.

use super::early_stop::EarlyStop;
use crate::console::time_left;
use crate::layout::Layout;
use crate::meter::outcome::{Outcome, Status};
use crate::plan::Plan;
use crate::report::tables::cost;
use std::time::Instant;

/// What one thread has finished since it was last asked.
#[derive(Default)]
pub(super) struct Tally {
    finished: usize,
    computed: usize,
    seconds: f64,
    /// The cell and the message of each run that ended in an error.
    errors: Vec<(usize, Option<Box<str>>)>,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, layout: &Layout, cell: usize, row: &Outcome, is_computed: bool) {
        self.finished += 1;
        self.computed += usize::from(is_computed);
        self.seconds += layout.problem_of(cell).seconds_per_run;
        if row.status == Status::Error {
            self.errors.push((cell, row.message.clone()));
        }
    }
}

pub(super) struct Completion<'a> {
    pub plan: &'a Plan,
    /// What its runs are called.
    pub noun: &'static str,
    pub runs: usize,
    pub finished: usize,
    /// The number of finished runs that were not replayed from the disk.
    pub computed: usize,
    pub early_stop: EarlyStop,
    pub began: Instant,
    /// The seconds that all its runs were expected to take, and that the finished ones were.
    seconds: f64,
    finished_seconds: f64,
    earlier_calls: u64,
}

impl<'a> Completion<'a> {
    /// `runs` has the number to do in each cell.
    pub fn new(plan: &'a Plan, noun: &'static str, runs: &[usize], early_stop: EarlyStop) -> Self {
        let seconds_of = |cell| runs[cell] as f64 * plan.layout.problem_of(cell).seconds_per_run;
        Self {
            plan,
            noun,
            runs: runs.iter().sum(),
            finished: 0,
            computed: 0,
            early_stop,
            began: Instant::now(),
            seconds: (0..runs.len()).map(seconds_of).sum(),
            finished_seconds: 0.0,
            earlier_calls: plan.code.journal.calls(),
        }
    }

    pub fn add(&mut self, tally: Tally) {
        self.finished += tally.finished;
        self.computed += tally.computed;
        self.finished_seconds += tally.seconds;
        if tally.errors.len() < tally.finished {
            self.early_stop = EarlyStop::never();
        }
        tally.errors.into_iter().for_each(|(cell, message)| self.early_stop.see(cell, message));
    }

    /// The share of the expected time, so that the time left holds when cells differ in size.
    pub fn share(&self) -> f64 {
        self.finished_seconds / self.seconds
    }

    pub fn describe(&self) -> String {
        let Plan { code, layout, has_own_family, .. } = self.plan;
        let calls = code.journal.calls();
        let searches = code.reference_searches();
        let mut parts = vec![format!("{}/{} {}", self.finished, self.runs, self.noun)];
        parts.extend((searches > 0).then(|| format!("searching for a reference ({searches})")));
        parts.extend((calls > 0).then(|| format!("{calls} calls to f")));
        let by_budgets = || {
            let of_references = if *has_own_family { cost::reference_calls(layout) } else { 0.0 };
            let most_calls = self.runs as f64 * layout.greatest_budget() as f64 + of_references;
            let left = time_left(self.began, (calls - self.earlier_calls) as f64 / most_calls)?;
            Some(format!("at most {left}"))
        };
        let left =
            time_left(self.began, self.share()).map(|left| left.to_string()).or_else(by_budgets);
        parts.push(left.map_or("time left unknown".into(), |left| format!("{left} left")));
        parts.join(", ")
    }
}
