//! The runs of a plan as tasks.

use super::completion::Completion;
use super::crew::{GRAIN_SECONDS, Outbox, Tasks};
use super::drive::Driver;
use super::early_stop::EarlyStop;
use super::keeping::RowTray;
use crate::error::Result;
use crate::failure::contain_panic;
use crate::layout::{KeepX, Layout, RunIndex, RunSet};
use crate::meter::outcome::Outcome;
use crate::meter::trace::MAX_STORED_POINTS;
use crate::plan::Plan;
use crate::problem::Draw;
use crate::rows::Runs;
use crate::run::Instance;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Runs what is `wanted`, saves each row and adds it to `kept`. `see` is shown at least those that
/// end below their reference.
pub(super) fn compute(
    driver: &mut Driver,
    plan: &Arc<Plan>,
    wanted: RunSet,
    has_rows: bool,
    mut kept: Option<&mut Runs>,
    mut see: impl FnMut(RunIndex, &Outcome),
) -> Result<()> {
    let layout = &plan.layout;
    let runs: Vec<usize> = (0..layout.cells.len()).map(|cell| wanted.count_in(cell)).collect();
    let early_stop = EarlyStop::new(layout, |cell| runs[cell], has_rows);
    let completion = Completion::new(plan, noun(layout), &runs, early_stop);
    let threads = driver.pool.current_num_threads();
    let tasks =
        RunTasks { plan: plan.clone(), wanted: wanted.clone(), groups: groups(layout, threads) };
    let shelf = kept.as_ref().map(|runs| runs.shelf_for_one_of(threads));
    let keep = |run, row: Outcome| {
        see(run, &row);
        kept.iter_mut().for_each(|runs| runs.insert(run, &row));
    };
    let shelves = driver.drive_rows(plan, completion, tasks, shelf, keep)?;
    if let Some(runs) = kept {
        runs.take_in(shelves, &wanted);
    }
    Ok(())
}

pub(super) fn noun(layout: &Layout) -> &'static str {
    if layout.first_instance > 0 { "tuning runs" } else { "runs" }
}

/// The problem cells that share their draws. A task is one batch of their instances.
struct DrawGroup {
    problems: Vec<usize>,
    batch: usize,
    is_large: bool,
    /// The numbers of its tasks.
    tasks: Range<usize>,
}

fn groups(layout: &Layout, threads: usize) -> Vec<DrawGroup> {
    let mut groups = Vec::<DrawGroup>::new();
    let instances = layout.instances;
    for (problems, seconds) in layout.draw_groups() {
        // The estimate may be far too low, so every thread must still get several tasks.
        let batch = ((GRAIN_SECONDS / seconds) as usize).min(instances / (8 * threads)).max(1);
        let is_large = seconds > GRAIN_SECONDS || instances < 4 * threads;
        let first = groups.last().map_or(0, |group| group.tasks.end);
        let tasks = first..first + instances.div_ceil(batch);
        groups.push(DrawGroup { problems, batch, is_large, tasks });
    }
    groups
}

struct RunTasks {
    plan: Arc<Plan>,
    wanted: RunSet,
    groups: Vec<DrawGroup>,
}

impl Tasks for RunTasks {
    type Tray = RowTray;

    fn count(&self) -> usize {
        self.groups.last().map_or(0, |group| group.tasks.end)
    }

    fn run(&self, task: usize, outbox: &Outbox<RowTray>) {
        let group = &self.groups[self.groups.partition_point(|group| group.tasks.end <= task)];
        let first = (task - group.tasks.start) * group.batch;
        for index in first..self.plan.layout.instances.min(first + group.batch) {
            let draw = self.plan.draw(group.problems[0], index);
            for_each(0..group.problems.len(), group.is_large, |place| {
                self.run_problem(group.problems[place], index, &draw, group.is_large, outbox);
            });
        }
    }
}

impl RunTasks {
    /// An instance with no wanted run is not built.
    fn run_problem(
        &self,
        problem: usize,
        index: usize,
        draw: &Draw,
        in_parallel: bool,
        outbox: &Outbox<RowTray>,
    ) {
        let layout = &self.plan.layout;
        let run_of = |cell: usize| RunIndex { cell, instance: index };
        let is_wanted = |cell: usize| self.wanted.contains(run_of(cell)) && outbox.is_open();
        if !layout.cells_of(problem).any(is_wanted) {
            return;
        }
        let instance = self.plan.instance(problem, draw);
        for_each(layout.cells_of(problem), in_parallel, |cell| {
            if is_wanted(cell) {
                let row = solve(&self.plan, &instance, run_of(cell), layout.keep_x);
                outbox.hand_in(|tray| tray.add(run_of(cell), row));
            }
        });
    }
}

/// The row of one run on its instance.
#[inline]
pub(super) fn solve(plan: &Plan, instance: &Instance, place: RunIndex, keep_x: KeepX) -> Outcome {
    let trace_limit = (place.instance < plan.layout.traced_instances).then_some(MAX_STORED_POINTS);
    let row = contain_panic(|| {
        let run = plan.run_at(place, trace_limit);
        plan.insist(place, &run, || match keep_x {
            KeepX::Never => instance.solve(&run, None),
            KeepX::InNewRows | KeepX::Always => instance.solve_keeping_x(&run),
        })
    });
    row.unwrap_or_else(Outcome::error)
}

fn for_each(indices: Range<usize>, in_parallel: bool, work: impl Fn(usize) + Send + Sync) {
    if in_parallel {
        indices.into_par_iter().with_max_len(1).for_each(work);
    } else {
        indices.for_each(work);
    }
}
