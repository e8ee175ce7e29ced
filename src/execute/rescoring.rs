//! References that learn from runs. Where a run has ended below a searched reference, the search
//! goes on from that point, and all the runs of that instance are scored again.
//!
//! Each instance begins anew from its first reference, and the journal answers most of that. So its
//! rows depend on the sweep's solvers, but not on which command made which run.

use super::completion::Completion;
use super::compute::solve;
use super::crew::{Outbox, Tasks};
use super::drive::Driver;
use super::early_stop::EarlyStop;
use super::keeping::RowTray;
use crate::error::Result;
use crate::layout::{KeepX, RunIndex};
use crate::meter::outcome::{Measure, Outcome};
use crate::meter::start::{Fallback, LeastCost};
use crate::plan::Plan;
use crate::store::lowered::Undercuts;
use rayon::prelude::*;
use std::sync::Arc;

/// Against a lower reference, runs go further, and may end below that too. After so many searches
/// it stays, with a doubt.
const MOST_SEARCHES: usize = 4;

pub(super) fn score_again(
    driver: &mut Driver,
    plan: &Arc<Plan>,
    undercuts: Undercuts,
    keep: impl FnMut(RunIndex, Outcome),
) -> Result<()> {
    let layout = &plan.layout;
    let mut counts = vec![0; layout.cells.len()];
    let mut instances = Vec::new();
    for ((problem, instance), undercut) in undercuts.0 {
        let runs = layout.distinct_runs(problem, instance);
        runs.iter().for_each(|run| counts[run.cell] += 1);
        instances.push((runs, undercut.reference));
    }
    let completion = Completion::new(plan, "runs scored again", &counts, EarlyStop::never());
    let tasks = Rescoring { plan: plan.clone(), instances };
    driver.drive_rows(plan, completion, tasks, None, keep).map(drop)
}

struct Rescoring {
    plan: Arc<Plan>,
    /// Each is a task: the runs of one instance, and its first reference.
    instances: Vec<(Vec<RunIndex>, LeastCost)>,
}

impl Tasks for Rescoring {
    type Tray = RowTray;

    fn count(&self) -> usize {
        self.instances.len()
    }

    fn run(&self, task: usize, outbox: &Outbox<RowTray>) {
        let (runs, first) = &self.instances[task];
        let rows = final_rows(&self.plan, runs, *first).unwrap_or_else(|cause| {
            vec![Outcome { is_provisional: true, ..Outcome::error(cause) }; runs.len()]
        });
        for (&run, row) in runs.iter().zip(rows) {
            let final_x = row.final_x.filter(|_| self.plan.layout.keep_x != KeepX::Never);
            let row = Outcome { is_reference_lowered: true, final_x, ..row };
            outbox.hand_in(|tray| tray.add(run, row));
        }
    }
}

/// The error is the message of a failure that may pass, on which all the rows would rest.
fn final_rows(
    plan: &Plan,
    runs: &[RunIndex],
    mut reference: LeastCost,
) -> Result<Vec<Outcome>, Box<str>> {
    let layout = &plan.layout;
    let mut instance = plan.instance_at(layout.cells[runs[0].cell].problem, runs[0].instance);
    let mut searches = 0;
    loop {
        instance.fallback = Fallback::Stored(reference);
        let solve = |&run: &RunIndex| solve(plan, &instance, run, KeepX::Always);
        let rows: Vec<Outcome> = runs.par_iter().with_max_len(1).map(solve).collect();
        if let Some(row) = rows.iter().find(|row| row.is_provisional) {
            return Err(row.cause().into());
        }
        let below = rows.iter().filter(|row| row.undercut().is_some() && searches < MOST_SEARCHES);
        let lowest = below.min_by(|a, b| a[Measure::FinalCost].total_cmp(&b[Measure::FinalCost]));
        let Some((lowest, problem)) = lowest.zip(instance.problem()) else { return Ok(rows) };

        let from = lowest.final_x.as_deref();
        let reached = LeastCost { cost: lowest[Measure::FinalCost], is_settled: Some(false) };
        let first_cost = lowest[Measure::InitialCost];
        reference = match LeastCost::search(problem, first_cost, &layout.stop, from) {
            Err(failure) if failure.is_outage() => return Err(failure.to_string().into()),
            // Within bounds, the search may begin a rounding error away from that point.
            Ok(Some(found)) => LeastCost { cost: found.cost.min(reached.cost), ..found },
            Ok(None) | Err(_) => reached,
        };
        searches += 1;
    }
}
