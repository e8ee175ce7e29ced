//! What a race has tried, and what each trial counts for.

use crate::layout::{Cell, Choice, Layout, RunIndex};
use crate::meter::outcome::Outcome;
use crate::meter::stop::Stop;

/// A failed trial counts as this many budgets, as in the PAR10 score of algorithm configuration.
const BUDGETS_PER_FAILURE: f64 = 10.0;
/// Among failed trials, those that got further count for this little less, which can lead a race
/// to candidates that succeed.
const HINT: f64 = 1e-6;
/// The `message` of a trial that was given less than the budget.
pub const CUT_SHORT: &str = "tuning cut this trial short, as its candidate could no longer win";

#[derive(Clone, Default)]
pub struct History {
    pub candidates: Vec<Cell>,
    /// The trials, in the order in which they were made. A run's cell is its candidate.
    pub trials: Vec<(RunIndex, Outcome)>,
    pub choice: Option<Choice>,
}

/// A trial goes no further than its score needs.
pub fn trial_stop(layout: &Layout, cell: usize) -> Stop {
    let stop = layout.stop_of(cell);
    match stop.error_at {
        Some(at) if layout.tunes_error => {
            Stop { max_evaluations: stop.max_evaluations.min(at), ..stop }
        }
        _ => Stop { error_at: None, ..stop },
    }
}

/// Lower is better. `None` for an instance that no solver can use.
pub fn loss(row: &Outcome, stop: &Stop, layout: &Layout) -> Option<f64> {
    let initial = row.initial_error(stop.target);
    if row.is_void() {
        None
    } else if layout.tunes_error {
        // One that erred counts as a hundred times worse than its start.
        let if_erred = libm::log(100.0 * if stop.relative { 1.0 } else { initial });
        row.log_error_at_budget(stop)
            .or(row.lacks_error_at_budget().then_some(if_erred))
            .filter(|loss| loss.is_finite())
    } else if row.converged() {
        Some(libm::log(row.evaluations().max(1.0)))
    } else {
        let share = row.final_error(stop.target) / initial;
        let left = if share.is_nan() { 1.0 } else { share.clamp(0.0, 1.0) };
        Some(libm::log(BUDGETS_PER_FAILURE * stop.max_evaluations as f64) + HINT * left)
    }
}
