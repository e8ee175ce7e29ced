//! What a command has left to compute, given the rows that its folder holds.

use super::options::Options;
use crate::error::Result;
use crate::layout::{KeepX, Layout, RunIndex, RunSet, TuningIndex, shard};
use crate::meter::outcome::{Outcome, Status};
use crate::meter::start::LeastCost;
use crate::rows::Runs;
use crate::rows::findings::Findings;
use crate::store::lowered::Undercuts;
use crate::store::row::Row;
use crate::store::{self, parts};
use crate::tuning;
use std::collections::HashMap;

/// What is the command's to compute, if it is missing.
pub struct Duties {
    /// The trials of solvers that are tuned over lists.
    pub trials: RunSet,
    pub races: Vec<TuningIndex>,
    pub scored: RunSet,
}

impl Duties {
    pub fn of(layout: &Layout, options: &Options) -> Self {
        let duties = Self::for_scoring(layout, shard::owned(layout, options.shard));
        if !options.tuning_only {
            return duties;
        }
        let trials = layout.trials().map(|trials| shard::owned(&trials, options.shard));
        Self { trials: trials.unwrap_or_default(), scored: layout.no_runs(), ..duties }
    }

    /// These runs, and the tuning that they need.
    pub fn for_scoring(layout: &Layout, scored: RunSet) -> Self {
        let mut races = shard::tunings_needed(layout, &scored);
        let trials = shard::trials_of(layout, &races);
        races.retain(|tuning| layout.is_raced(tuning.cell));
        Self { trials, races, scored }
    }
}

/// Whether a stored row need not be computed again.
pub(super) fn is_usable(layout: &Layout, run: RunIndex, row: &Outcome) -> bool {
    // Format version 2 ran on such instances.
    let is_wrong = row.has_optimum_above_start() && row.status != Status::NoReference;
    let lacks_trace = run.instance < layout.traced_instances && row.trace.is_none();
    let lacks_x = layout.keep_x == KeepX::Always && row.final_x.is_none() && !row.is_void();
    !row.has_erred(&layout.stop) && !lacks_trace && !lacks_x && !is_wrong
}

pub(super) struct Missing {
    /// The wanted runs that have no usable row.
    pub runs: RunSet,
    /// The references that saved rows hold, by problem cell and instance.
    pub least_costs: HashMap<(usize, usize), LeastCost>,
    pub scan: parts::Scan,
}

/// The usable rows go to `keep`.
pub(super) fn find_missing(
    layout: &Layout,
    findings: &Findings,
    mut wanted: RunSet,
    options: &Options,
    mut keep: impl FnMut(RunIndex, Outcome),
) -> Result<Missing> {
    for (copy, original) in layout.sharing().originals {
        for run in layout.runs_scored_with(copy) {
            if wanted.contains(run) {
                wanted.remove(run);
                wanted.insert(RunIndex { cell: original, ..run });
            }
        }
    }
    // A shard has no use for a stage in which it has nothing to do.
    let is_idle = options.shard.is_some() && wanted.is_empty();
    let mut least_costs = HashMap::new();
    let receive = |run: RunIndex, outcome: Outcome| {
        if let Some(least) = LeastCost::of_row(&outcome) {
            let problem = layout.cells[run.cell].problem;
            least_costs.entry((problem, layout.instance_index(run))).or_insert(least);
        }
        if is_usable(layout, run, &outcome) {
            wanted.remove(run);
            keep(run, outcome);
        }
    };
    let problems: HashMap<String, usize> = (0..layout.problems.len())
        .take_while(|_| !findings.former_cells.is_empty())
        .map(|problem| (layout.problem_name(problem), problem))
        .collect();
    let mut of_former_cells = HashMap::new();
    let receive_foreign = |row: Row| {
        let problem = findings.former_cells.get(&row.key).and_then(|name| problems.get(name));
        if let Some((&problem, least)) = problem.zip(LeastCost::of_row(&row.outcome)) {
            of_former_cells.entry((problem, row.instance)).or_insert(least);
        }
    };
    let scan = if is_idle {
        parts::Scan::default()
    } else {
        parts::scan_for(&options.out, layout, options.sole_owner(layout), receive, receive_foreign)?
    };
    of_former_cells.extend(least_costs);
    Ok(Missing { runs: wanted, least_costs: of_former_cells, scan })
}

/// What a command would compute if it started now, and the layout with the choices that the saved
/// trials already decide.
pub fn backlog(layout: &Layout, options: &Options) -> Result<(Layout, Duties)> {
    let Duties { mut trials, mut races, scored } = Duties::of(layout, options);
    if options.overwrite {
        return Ok((layout.clone(), Duties { trials, races, scored }));
    }
    let findings = Findings::default();
    let mut saved = None;
    if let Some(layout) = layout.trials() {
        let runs = saved.insert(Runs::empty(layout.clone()));
        let keep = |run, outcome| runs.insert(run, &outcome);
        trials = find_missing(&layout, &findings, trials, options, keep)?.runs;
    }
    let raced = store::races::saved(&options.out, layout, races.iter().copied()).choices;
    let choices = tuning::choices(layout, &raced, saved.as_ref());
    races.retain(|race| choices.get(race).is_none_or(|choice| choice.failed.is_some()));
    let layout = Layout { choices, ..layout.clone() };
    let mut undercuts = Undercuts::default();
    let see = |run, row| _ = undercuts.see(&layout, run, &row);
    let mut scored = find_missing(&layout, &findings, scored, options, see)?.runs;
    let is_usable = |run, row: &Outcome| is_usable(&layout, run, row);
    undercuts.take_scored(&options.out, &layout, is_usable, |_, _| ())?;
    undercuts.0.values().for_each(|undercut| scored.insert(undercut.run));
    Ok((layout, Duties { trials, races, scored }))
}
