//! Two result folders, run by run.

use super::estimate::{Estimate, Form, Sample};
use super::interval::Interval;
use super::usage::{Dropped, Usage};
use crate::layout::RunIndex;
use crate::meter::outcome::Status;
use crate::rows::{Cursor, Runs};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};

const RUNS_LISTED: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Identical,
    /// Some value differs, but the counts are within the threshold.
    Equivalent,
    Improved,
    Regressed,
}

impl Change {
    pub const ALL: [Self; 4] = [Self::Identical, Self::Equivalent, Self::Improved, Self::Regressed];

    pub fn name(self) -> &'static str {
        ["identical", "equivalent", "improved", "regressed"][self as usize]
    }
}

/// A run that differs between the two folders, with its index in the base's layout.
pub struct RunChange {
    pub run: RunIndex,
    pub before: (Status, f64),
    pub after: (Status, f64),
}

/// A cell of the base.
pub struct CellChange {
    pub cell: usize,
    pub change: Change,
    pub paired: usize,
    pub differing: usize,
    pub missing: usize,
    /// Geometric mean of new / base evaluations, where both converged.
    pub ratio: Interval,
    pub usage: Usage,
    /// Counts by status before and after.
    pub status_changes: BTreeMap<(&'static str, &'static str), usize>,
    most_changed: Vec<RunChange>,
}

pub struct Comparison {
    pub cells: Vec<CellChange>,
    pub most_changed: Vec<RunChange>,
    pub paired: usize,
    /// Runs that only the new folder has.
    pub added: usize,
}

impl Comparison {
    pub fn passes(&self, exact: bool) -> bool {
        let worst_allowed = if exact { Change::Identical } else { Change::Improved };
        self.cells.iter().all(|cell| cell.change <= worst_allowed) && !(exact && self.added > 0)
    }
}

/// `threshold` is the share by which a cell's evaluations may grow.
pub fn compare(base: &Runs, new: &Runs, threshold: f64) -> Comparison {
    let same_runs: HashMap<u64, usize> = (0..new.layout.cells.len())
        .rev()
        .filter_map(|cell| Some((only_id(new, cell)?, cell)))
        .collect();
    // A tuned solver is still the same solver when it has chosen other values.
    let same_solver: HashMap<u64, usize> =
        new.layout.cells.iter().map(|cell| cell.id).zip(0..).collect();
    let partner = |cell: usize| {
        same_solver
            .get(&base.layout.cells[cell].id)
            .or_else(|| same_runs.get(&only_id(base, cell)?))
            .copied()
    };
    let compare_cell = |cell: usize| {
        compare_cell(base, cell, partner(cell).map(|cell| new.cursor(cell)), threshold)
    };
    let mut cells: Vec<CellChange> =
        (0..base.layout.cells.len()).into_par_iter().map(compare_cell).collect();
    cells.retain(|cell| cell.paired + cell.missing > 0);
    let paired = cells.iter().map(|cell| cell.paired).sum();
    let most_changed =
        largest(cells.iter_mut().flat_map(|cell| std::mem::take(&mut cell.most_changed)).collect());
    let mut paired_in_new = new.layout.no_runs();
    for (cell, partner) in cells.iter().filter_map(|each| Some((each.cell, partner(each.cell)?))) {
        for instance in 0..base.layout.instances.min(new.layout.instances) {
            let run = RunIndex { cell: partner, instance };
            if base.has(RunIndex { cell, instance }) && new.has(run) {
                paired_in_new.insert(new.original(run));
            }
        }
    }
    let added = new.distinct() - paired_in_new.len();
    Comparison { cells, most_changed, paired, added }
}

/// The `id` that all the cell's runs carry, or `None` if its repeats chose different values.
fn only_id(runs: &Runs, cell: usize) -> Option<u64> {
    let layout = &runs.layout;
    let first = layout.concrete(RunIndex { cell, instance: 0 }).id;
    layout.tunings_of(cell).all(|tuning| layout.chosen(tuning).id == first).then_some(first)
}

fn compare_cell(base: &Runs, cell: usize, mut new: Option<Cursor>, threshold: f64) -> CellChange {
    let instances = base.layout.instances;
    let mut old = base.cursor(cell);
    let mut paired = 0;
    let mut differing = 0;
    let mut lost = false;
    let mut gained = false;
    let mut status_changes = BTreeMap::new();
    let mut changed = Vec::new();
    let log_ratio = Estimate::of(Form::MeanLog, Sample::plain(instances), |instance| {
        let pair = old.at(instance).zip(new.as_mut().and_then(|new| new.at(instance)));
        let (before, after) = pair.ok_or(Dropped::Missing)?;
        paired += 1;
        if before.status != after.status {
            *status_changes.entry((before.status.name(), after.status.name())).or_default() += 1;
            lost |= before.converged() || after.status == Status::Error;
            gained |= after.converged();
        }
        if !before.same_row(after) {
            let [before, after] = [before, after].map(|run| (run.status, run.evaluations()));
            changed.push(RunChange { run: RunIndex { cell, instance }, before, after });
            differing += 1;
            if changed.len() == 100 * RUNS_LISTED {
                changed = largest(std::mem::take(&mut changed));
            }
        }
        match Dropped::of_pair(Some(before), Some(after)) {
            None | Some(Dropped::Free) => {
                Ok((libm::log(after.evaluations().max(1.0) / before.evaluations().max(1.0)), 1.0))
            }
            Some(reason) => Err(reason),
        }
    });
    let ratio = log_ratio.interval(1).exp();
    let missing = instances - base.missing_in(cell) - paired;
    // Counts carry no noise, so the threshold applies to the ratio itself and not to its interval.
    let change = if lost || missing > 0 || ratio.estimate > 1.0 + threshold {
        Change::Regressed
    } else if gained || ratio.estimate < 1.0 / (1.0 + threshold) {
        Change::Improved
    } else if differing > 0 {
        Change::Equivalent
    } else {
        Change::Identical
    };
    CellChange {
        cell,
        change,
        paired,
        differing,
        missing,
        ratio,
        usage: log_ratio.usage,
        status_changes,
        most_changed: largest(changed),
    }
}

/// Changes of status first, then by the factor between the counts.
fn largest(mut changes: Vec<RunChange>) -> Vec<RunChange> {
    let size = |change: &RunChange| {
        let before = change.before.1.max(1.0);
        let after = change.after.1.max(1.0);
        (change.before.0 != change.after.0, (before / after).max(after / before).to_bits())
    };
    changes.sort_by_key(|change| std::cmp::Reverse(size(change)));
    changes.truncate(RUNS_LISTED);
    changes
}
