//! Choosing among listed candidates, each of which is run on the same instances.

use crate::layout::{Choice, FailedTrials, Layout, Scoring, TuningIndex};
use crate::meter::outcome::{Outcome, Status};
use crate::rows::{Runs, Spending};
use std::ops::Range;

/// The candidate with the least [`score`], once all trials are done. Among equals it takes the
/// first with the fewest values on an edge.
pub fn choose(layout: &Layout, index: TuningIndex, trials: &Runs, rule: Scoring) -> Option<Choice> {
    let tuning = layout.cells[index.cell].tuning.as_ref()?;
    let rank = |candidate: usize| {
        let cell = &layout.candidates[candidate];
        let edges = tuning.edges.iter().filter(|edge| layout.is_on(edge, cell)).count();
        Some((score(trials, candidate, layout.trial_instances(index.repeat), rule)?, edges, cell))
    };
    let ranks: Vec<_> = tuning.candidates.clone().map(rank).collect::<Option<_>>()?;
    let (score, _, cell) =
        ranks.into_iter().min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?;
    let mut failed = None;
    for candidate in tuning.candidates.clone() {
        let mut cursor = trials.cursor(candidate);
        for instance in layout.trial_instances(index.repeat) {
            FailedTrials::note(&mut failed, cursor.at(instance)?, &trials.layout.stop);
        }
    }
    Some(Choice {
        failed,
        cell: cell.clone(),
        score: score.is_finite().then_some(score),
        runs: layout.runs_of_a_tuning(index.cell),
        candidates: tuning.candidates.len(),
    })
}

/// What tuning makes least; `None` if a trial is missing.
pub fn score(
    trials: &Runs,
    candidate: usize,
    instances: Range<usize>,
    rule: Scoring,
) -> Option<f64> {
    let mut cursor = trials.cursor(candidate);
    let rows: Vec<Outcome> =
        instances.map(|instance| cursor.at(instance).cloned()).collect::<Option<_>>()?;
    Some(if trials.layout.tunes_error {
        mean_error(&trials.layout, &rows, rule)
    } else {
        let budget = trials.layout.stop_of(candidate).max_evaluations as f64;
        ert(&rows, if rule == Scoring::Version2 { 0.0 } else { budget })
    })
}

/// A failed trial costs at least `failure_price`, so that giving up early is no way to win.
fn ert(rows: &[Outcome], failure_price: f64) -> f64 {
    let mut spending = Spending::default();
    for row in rows {
        spending.add(row);
        if !row.converged() && !row.is_void() {
            spending.evaluations += (failure_price - row.evaluations()).max(0.0);
        }
    }
    spending.ert()
}

/// The geometric mean of the error at the fixed budget, which is infinite if a trial erred.
fn mean_error(layout: &Layout, rows: &[Outcome], rule: Scoring) -> f64 {
    let log = |row: &Outcome| {
        let has_erred = match rule {
            Scoring::Version2 => row.status == Status::Error,
            Scoring::Version3 | Scoring::Version4 => row.lacks_error_at_budget(),
        };
        row.log_error_at_budget(&layout.stop).or(has_erred.then_some(f64::INFINITY))
    };
    let logs: Vec<f64> = rows.iter().filter_map(log).collect();
    libm::exp(logs.iter().sum::<f64>() / logs.len() as f64)
}
