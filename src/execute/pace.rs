//! What progress says: the runs finished, the calls made and the time left.

use crate::console::time_left;
use crate::plan::Plan;
use crate::report::tables::cost;
use std::time::Instant;

/// The pace of one stage of a sweep.
pub(super) struct Pace<'a> {
    plan: &'a Plan,
    runs: usize,
    noun: &'static str,
    began: Instant,
    earlier_calls: u64,
    /// The calls that the stage makes if every run uses its budget.
    most_calls: f64,
}

impl<'a> Pace<'a> {
    pub fn begin(plan: &'a Plan, runs: usize, noun: &'static str) -> Self {
        let layout = &plan.layout;
        let of_references = if plan.has_own_family { cost::reference_calls(layout) } else { 0.0 };
        Self {
            plan,
            runs,
            noun,
            began: Instant::now(),
            earlier_calls: plan.code.journal.calls(),
            most_calls: runs as f64 * layout.greatest_budget() as f64 + of_references,
        }
    }

    /// `share` is of the expected cost, so that the time left holds when cells differ in size.
    pub fn describe(&self, finished: usize, share: f64) -> String {
        let calls = self.plan.code.journal.calls();
        let searches = self.plan.code.reference_searches();
        let mut parts = vec![format!("{finished}/{} {}", self.runs, self.noun)];
        parts.extend((searches > 0).then(|| format!("searching for a reference ({searches})")));
        parts.extend((calls > 0).then(|| format!("{calls} calls to f")));
        let share_of_calls = (calls - self.earlier_calls) as f64 / self.most_calls;
        parts.push(match (time_left(self.began, share), time_left(self.began, share_of_calls)) {
            (Some(left), _) => format!("{left} left"),
            (None, Some(left)) => format!("at most {left} left"),
            (None, None) => "time left unknown".into(),
        });
        parts.join(", ")
    }
}
