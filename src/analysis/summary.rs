//! One row of statistics for each cell.

use super::interval::Interval;
use super::model_price;
use super::quantity::{Estimator, Quantity, Subject};
use super::tally::ValueTally;
use super::usage::{Dropped, Usage};
use crate::columns::{Later, SummaryColumn as Column, VerdictField};
use crate::layout::Layout;
use crate::meter::outcome::{COUNT_COLUMNS, Outcome, Status};
use crate::rows::findings::Doubt;
use crate::rows::{Runs, Spending};
use crate::store::table::{Fields, Table};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The most messages that a cell counts for each status, as every error may have its own text.
const MOST_CAUSES: usize = 64;

#[derive(Clone, Debug)]
pub struct CellSummary {
    pub runs: usize,
    pub missing: usize,
    /// In the order of [`Status::ALL`].
    pub statuses: [usize; Status::ALL.len()],
    /// Of each count column, over all runs.
    pub totals: [f64; COUNT_COLUMNS.len()],
    /// With failed runs ranked last, so infinite if half of them failed.
    pub median_evaluations: f64,
    pub ert: Interval,
    /// Unknown unless the sweep sets `error_at`.
    pub error_at_budget: Interval,
    pub pairs: usize,
    pub speedup: Interval,
    pub break_even_price: f64,
    /// Whether any run asked for the model's value, which is seldom free.
    pub has_model_values: bool,
    /// The runs of a method that has a use for the model, in which that shaped no step.
    pub model_unused: usize,
    pub win_rate: f64,
    /// Of the speed-up; for a baseline, or a cell with none, of the ERT.
    pub usage: Usage,
    /// Runs whose f* is only the least cost that a search reached.
    pub least_cost_references: usize,
    /// Those of them whose f* was lowered after a run had ended below it.
    pub lowered_references: usize,
    pub undercuts: Undercuts,
    pub doubts: Vec<Doubt>,
    /// How many runs failed, by status and message.
    pub causes: BTreeMap<(&'static str, Box<str>), usize>,
}

/// The runs that ended below f*, and the most by which one did, as a share of f₀ - f*.
#[derive(Clone, Copy, Debug, Default)]
pub struct Undercuts {
    pub runs: usize,
    pub most: f64,
}

impl Undercuts {
    pub fn joined(self, other: Self) -> Self {
        Self { runs: self.runs + other.runs, most: self.most.max(other.most) }
    }
}

impl CellSummary {
    pub fn converged(&self) -> usize {
        self.statuses[Status::Converged as usize]
    }
}

/// The doubts about any of the cells, without repeats.
pub fn doubts(cells: &[CellSummary]) -> Vec<Doubt> {
    let mut doubts = Vec::new();
    Doubt::merge(&mut doubts, cells.iter().flat_map(|cell| cell.doubts.clone()));
    doubts
}

pub fn summarise(runs: &Runs) -> Vec<CellSummary> {
    let estimator = Estimator::new(runs);
    (0..runs.layout.cells.len())
        .into_par_iter()
        .map(|cell| summarise_cell(&estimator, cell))
        .collect()
}

/// What one pass over a cell's rows, beside its baseline's, finds.
#[derive(Default)]
struct Counts {
    statuses: [usize; Status::ALL.len()],
    totals: [f64; COUNT_COLUMNS.len()],
    spending: Spending,
    needed: ValueTally,
    pairs: usize,
    wins: usize,
    has_model_values: bool,
    model_unused: usize,
    least_cost_references: usize,
    lowered_references: usize,
    undercuts: Undercuts,
    causes: BTreeMap<&'static str, BTreeMap<Box<str>, usize>>,
}

impl Counts {
    fn add(&mut self, run: &Outcome, baseline: Option<&Outcome>) {
        self.statuses[run.status as usize] += 1;
        self.totals.iter_mut().zip(run.counts).for_each(|(total, count)| *total += count as f64);
        self.spending.add(run);
        self.has_model_values |= run.model_value_calls > Some(0);
        self.model_unused += usize::from(run.used_model == Some(false));
        self.lowered_references += usize::from(run.is_reference_lowered);
        if !run.is_void() {
            self.needed.add(run.evaluations_needed());
        }
        if let Some(baseline) = baseline.filter(|_| Dropped::of_pair(Some(run), baseline).is_none())
        {
            self.pairs += 1;
            self.wins += usize::from(run.evaluations() < baseline.evaluations());
        }
        self.least_cost_references += usize::from(run.has_least_cost_reference());
        if let Some(share) = run.undercut() {
            self.undercuts = self.undercuts.joined(Undercuts { runs: 1, most: share });
        }
        if let Some(message) = run.message.as_ref().filter(|_| !run.converged()) {
            let causes = self.causes.entry(run.status.name()).or_default();
            let has_room = causes.len() < MOST_CAUSES;
            match causes.get_mut(message) {
                Some(count) => *count += 1,
                None if has_room => drop(causes.insert(message.clone(), 1)),
                None => {}
            }
        }
    }
}

fn count(runs: &Runs, subject: Subject) -> Counts {
    let mut counts = Counts::default();
    let mut own = runs.cursor(subject.cell);
    let mut baseline = runs.layout.rival(subject.cell).map(|cell| runs.cursor(cell));
    for instance in 0..runs.layout.instances {
        let Some(run) = own.at(instance) else { continue };
        counts.add(
            run,
            baseline
                .as_mut()
                .map_or(subject.baseline.map(|_| run), |baseline| baseline.at(instance)),
        );
    }
    counts
}

fn summarise_cell(estimator: &Estimator, cell: usize) -> CellSummary {
    let runs = estimator.runs;
    let subject = estimator.with_default_baseline(cell);
    // A sum must keep its order, so only whole passes over the rows go to other threads.
    let observe = |quantity| estimator.observe(quantity, subject);
    let ((counts, doubts), (log_ert, log_speedup)) = rayon::join(
        || rayon::join(|| count(runs, subject), || estimator.doubts(&[cell])),
        || rayon::join(|| observe(Quantity::Ert), || observe(Quantity::Speedup)),
    );
    let Counts { statuses, totals, pairs, wins, least_cost_references, undercuts, .. } = counts;
    let finished = statuses.iter().sum::<usize>();
    let causes = counts.causes.into_iter().flat_map(|(status, causes)| {
        causes.into_iter().map(move |(message, count)| ((status, message), count))
    });
    // The quotient itself, since a logarithm and back would cost its last digit.
    let ert = counts.spending.ert();
    let bounds = log_ert.interval(1).exp();
    let mut speedup = log_speedup.interval(1).exp();
    let has_rival = runs.layout.rival(cell).is_some();
    // Against itself, a baseline ties on unseen instances too.
    if !has_rival && !speedup.low.is_nan() {
        speedup = Interval::point(1.0);
    }
    let keep_order = |bound: f64, pick: fn(f64, f64) -> f64| {
        if bound.is_nan() { bound } else { pick(bound, ert) }
    };
    CellSummary {
        runs: finished,
        undercuts,
        doubts,
        causes: causes.collect(),
        missing: runs.layout.instances - finished,
        statuses,
        totals,
        median_evaluations: counts.needed.finish().quantile(0.5),
        ert: Interval {
            estimate: ert,
            low: keep_order(bounds.low, f64::min),
            high: keep_order(bounds.high, f64::max),
        },
        error_at_budget: runs
            .layout
            .stop
            .error_at
            .map_or(Interval::UNKNOWN, |_| observe(Quantity::ErrorAtBudget).interval(1).exp()),
        pairs,
        speedup,
        break_even_price: model_price::break_even(runs, cell, speedup.estimate),
        has_model_values: counts.has_model_values,
        model_unused: counts.model_unused,
        lowered_references: counts.lowered_references,
        usage: if has_rival { log_speedup.usage } else { log_ert.usage },
        least_cost_references,
        win_rate: wins as f64 / pairs as f64,
    }
}

/// The rows of `summary.parquet`.
pub fn table<'a>(layout: &'a Layout, cells: &'a [CellSummary]) -> Table<'a> {
    let mut table = Table::new(cells.len());
    let agreed = |cell: usize, key: &str| layout.agreed_value(cell, key);
    table.axes(layout, 0..cells.len(), |cell| cell, agreed, |_| f64::NAN);
    table.integer(Column::Runs, |cell| cells[cell].runs as u64);
    for status in Status::ALL {
        table.integer(status.column(), move |cell| cells[cell].statuses[status as usize] as u64);
    }
    table.integer(Column::Missing, |cell| cells[cell].missing as u64);
    table.float(Column::MedianEvaluations, |cell| cells[cell].median_evaluations);
    table.float(Column::Ert, |cell| cells[cell].ert.estimate);
    table.float(Column::ErtLow, |cell| cells[cell].ert.low);
    table.float(Column::ErtHigh, |cell| cells[cell].ert.high);
    table.integer(Column::Pairs, |cell| cells[cell].pairs as u64);
    table.float(Column::Speedup, |cell| cells[cell].speedup.estimate);
    table.float(Column::SpeedupLow, |cell| cells[cell].speedup.low);
    table.float(Column::SpeedupHigh, |cell| cells[cell].speedup.high);
    table.float(Column::WinRate, |cell| cells[cell].win_rate);
    table.integer(VerdictField::Instances, |cell| cells[cell].usage.instances as u64);
    table.integer(Later::Dropped, |cell| cells[cell].usage.dropped() as u64);
    table.float(Later::ErrorAtBudget, |cell| cells[cell].error_at_budget.estimate);
    table.float(Later::ErrorAtBudgetLow, |cell| cells[cell].error_at_budget.low);
    table.float(Later::ErrorAtBudgetHigh, |cell| cells[cell].error_at_budget.high);
    table.integer(Later::BelowReference, |cell| cells[cell].undercuts.runs as u64);
    table.float(Later::BelowReferenceBy, |cell| {
        Some(cells[cell].undercuts)
            .filter(|undercuts| undercuts.runs > 0)
            .map_or(f64::NAN, |undercuts| undercuts.most)
    });
    table.text(Later::CommonestCause, |cell| {
        cells[cell]
            .causes
            .iter()
            .max_by_key(|(_, count)| **count)
            .map(|((_, message), _)| (&**message).into())
    });
    let tuning = |cell: usize| layout.cells[cell].tuning.as_ref();
    table.push(Later::Tuned, Fields::Flag(Box::new(move |cell| Some(tuning(cell).is_some()))));
    table.text(Later::TunedKeys, move |cell| Some(tuning(cell)?.keys.join(", ").into()));
    table.text(Later::TunedOnEdge, |cell| {
        let keys: Vec<&str> = layout.edges_reached(cell).map(|edge| &*edge.key).collect();
        (!keys.is_empty()).then(|| keys.join(", ").into())
    });
    let if_tuned = move |cell: usize, count: usize| tuning(cell).map(|_| count as i64);
    let runs = move |cell: usize| if_tuned(cell, layout.runs_of_a_tuning(cell));
    table.push(Later::TuningRuns, Fields::Integer(Box::new(runs)));
    let repeats = move |cell: usize| if_tuned(cell, layout.tunings_of(cell).count());
    table.push(Later::TuningRepeats, Fields::Integer(Box::new(repeats)));
    table.float(Later::BreakEvenPrice, |cell| cells[cell].break_even_price);
    table.text(Later::Doubts, |cell| {
        let texts: Vec<&str> = cells[cell].doubts.iter().map(|doubt| &*doubt.text).collect();
        (!texts.is_empty()).then(|| texts.join("\n").into())
    });
    table.integer(Later::ModelUnused, |cell| cells[cell].model_unused as u64);
    table
}
