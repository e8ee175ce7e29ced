//! How much memory a command needs, and how much it may have.

use super::keeping::MOST_RARE_ROWS;
use super::options::{Options, thread_count};
use super::racing::PROBLEMS_IN_A_TEAM;
use crate::console::Argument::Threads;
use crate::error::{Error, Result};
use crate::failure::contain_panic;
use crate::layout::KeepX;
use crate::meter::outcome::Outcome;
use crate::meter::start::Fallback;
use crate::meter::stop::{Stop, Target};
use crate::meter::trace::{MAX_STORED_POINTS, TracePoint};
use crate::plan::Plan;
use crate::report::tables::cost;
use crate::rows::spool::HELD_BYTES;
use crate::store::parquet_write::groups_at_once;
use crate::store::parts::FULL_BYTES;
use crate::store::race_table::TRIALS_AT_ONCE;
use crate::tuning::schedule;
use std::collections::HashSet;
use std::iter::successors;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate};

/// The program itself, and the buffers that write a small table.
const BASE: f64 = 40e6;
const PER_THREAD: f64 = 0.5e6;
/// A row in full, with its decades and its message, and its share of an encoded table.
const PER_ROW: f64 = size_of::<Outcome>() as f64 + 400.0;
/// A row while it waits in memory, until there are too many.
const PER_PACKED_ROW: f64 = 400.0;
/// A cell in every copy of the layout, and in the manifest's text.
const PER_CELL: f64 = 8e3;
/// Its choice, in the same places.
const PER_TUNING: f64 = 12e3;
/// A few bits, and a share of the table's footer and of its largest row groups.
const PER_RUN: f64 = 4.0;
/// A trial of a race under way, with its share of the candidates.
const PER_RACED_RUN: f64 = 2e3;
/// Rows in full on their way to or from one row group of a table.
const IN_TRANSIT: usize = 90_000;
/// Slurm counts its own `slurmstepd` against a job.
const SCHEDULER: f64 = 20e6;
/// A call in the journal's table, and in its file while that is rewritten.
const PER_CALL: f64 = 130.0;
/// The journal forgets all but the latest calls.
const MOST_CALLS: f64 = (1 << 20) as f64;
/// Workers are measured after a few calls, and may grow by this factor in a long run.
const WORKER_GROWTH: f64 = 1.25;
const LOOK_GAP: Duration = Duration::from_millis(5);

/// An upper bound on the command's peak, in bytes. `cargo bench --bench memory` tests it.
fn needed(plan: &Plan, options: &Options) -> f64 {
    let layout = &plan.layout;
    let threads = thread_count(options.threads);
    let runs = layout.runs() as f64;
    let trials = layout.trials().map_or(0, |trials| trials.runs()) as f64;
    let kept = [trials, if options.shard.is_some() { 0.0 } else { runs }];
    // Rows that are reused have as much room as those that are computed.
    let packed: f64 =
        kept.iter().map(|rows| (rows * PER_PACKED_ROW).min(2.5 * HELD_BYTES as f64)).sum();
    let in_parts = ((runs + trials) * PER_PACKED_ROW).min((2 * threads * FULL_BYTES) as f64);
    let in_transit = IN_TRANSIT * groups_at_once(threads) + threads * MOST_RARE_ROWS;
    let rows = (in_transit as f64).min(2.0 * (runs + trials));
    let points = (MAX_STORED_POINTS as f64).min(layout.greatest_budget() as f64);
    let traces = (layout.cells.len() * layout.traced_instances) as f64
        * points
        * (size_of::<TracePoint>() + 32) as f64;
    let busy = threads.min(
        (layout.cells.len() + layout.candidates.len())
            * layout.instances.max(layout.tuning_instances),
    );
    let dimensions = layout.problems.iter().map(|problem| problem.settings.count("dimension"));
    let unknowns = dimensions.max().filter(|_| layout.keep_x != KeepX::Never).unwrap_or(0);
    // In the row, in its packed form and in its column.
    let points_in_rows = 32.0 * unknowns as f64;
    let races = layout.races().count();
    let team = PROBLEMS_IN_A_TEAM * layout.cells.len().div_ceil(layout.problems.len());
    let raced = (races.min(threads * team) * layout.tuning_runs)
        .max(TRIALS_AT_ONCE.min(races * layout.tuning_runs));
    BASE + threads as f64 * PER_THREAD
        + packed
        + in_parts
        + rows * (PER_ROW + points_in_rows)
        + runs * PER_RUN
        + traces
        + (layout.cells.len() + layout.candidates.len()) as f64 * PER_CELL
        + layout.tunings().count() as f64 * PER_TUNING
        + raced as f64 * PER_RACED_RUN
        + plan.shared_bytes()
        + busy as f64 * plan.bytes_per_thread(schedule::most_held(layout.tuning_runs) as f64)
}

/// The memory that the command may need, in bytes, if it may have that much.
pub fn check(plan: &Plan, options: &Options) -> Result<f64> {
    let needed = needed(plan, options);
    match limit().filter(|&limit| needed > limit) {
        None => Ok(needed),
        Some(limit) => Err(Error::Input(format!(
            "{}: the sweep needs up to {:.2} GB of memory, above the limit of {:.2} GB here; lower `instances`, the dimension or {Threads}",
            plan.source.label,
            needed / 1e9,
            limit / 1e9
        ))),
    }
}

/// What to ask of a scheduler, in bytes. It makes a few calls to users' code, to measure its workers.
pub fn promise(plan: &Plan, options: &Options) -> Result<f64> {
    let layout = &plan.layout;
    let runs = (layout.runs() + layout.trial_runs()) as f64;
    let calls = runs * layout.greatest_budget() as f64 + cost::reference_calls(layout);
    let journal = if plan.has_own_family { calls.min(MOST_CALLS) * PER_CALL } else { 0.0 };
    let own = check(plan, options)? + journal + SCHEDULER;
    if !layout.has_code() {
        return Ok(own);
    }
    // Each thread has a worker for each program, and the checks of a shard use two threads.
    let threads = thread_count(options.threads).max(2) as f64;
    Ok(own + threads * WORKER_GROWTH * peak_of_children(|| exercise(plan)))
}

/// Calls f and its model in each problem cell, and starts each solver, with one worker for each program.
fn exercise(plan: &Plan) {
    let plans = plan.untuned();
    let mut started = HashSet::new();
    for problem in 0..plan.layout.problems.len() {
        let mut instance = plan.instance_at(problem, 0);
        instance.fallback = Fallback::NoTarget;
        let Some(posed) = instance.problem() else { continue };
        let mut gradient = posed.start().to_vec();
        let _ = contain_panic(|| posed.model_gradient(posed.start(), &mut gradient));
        for plan in &plans {
            let cells = plan.layout.cells_of(problem);
            for cell in cells.filter(|&cell| plan.layout.cells[cell].tuning.is_none()) {
                let mut run = plan.run(cell, None);
                if run.solver.code().is_some()
                    && started.insert((run.solver.name(), gradient.len()))
                {
                    run.stop = Stop { target: Target::Cost, max_evaluations: 3, ..run.stop };
                    instance.solve(&run, None);
                }
            }
        }
    }
}

/// The most memory that the processes below this one have together during `work`.
fn peak_of_children(work: impl FnOnce()) -> f64 {
    let mut system = sysinfo::System::new();
    let mut look = move || {
        let memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::All, true, memory);
        let parent = |pid: &Pid| system.process(*pid)?.parent();
        // Reused numbers can make a circle of parents.
        let is_ours = |pid| {
            successors(parent(pid), parent).take(64).any(|up| up.as_u32() == std::process::id())
        };
        let ours = system.processes().iter().filter(|(pid, _)| is_ours(pid));
        ours.map(|(pid, process)| high_water(pid).unwrap_or(process.memory())).sum::<u64>()
    };
    std::thread::scope(|scope| {
        // Nothing is ever sent; the channel closes when the work is done.
        let (working, done) = channel::<()>();
        let watcher = scope.spawn(move || {
            let mut peak = 0;
            while done.recv_timeout(LOOK_GAP) == Err(RecvTimeoutError::Timeout) {
                peak = look().max(peak);
            }
            look().max(peak)
        });
        work();
        drop(working);
        watcher.join().expect("looking cannot panic") as f64
    })
}

/// Linux remembers a process's peak, which may have come between two looks.
fn high_water(pid: &Pid) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    Some(1024 * status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()?)
}

/// The machine's memory, or the limit of this process's control group if that is less.
fn limit() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [
        Some(system.total_memory()).filter(|&total| total > 0),
        group_limit(&groups, Path::new("/sys/fs/cgroup")),
    ];
    limits.into_iter().flatten().min().map(|limit| limit as f64)
}

/// The least limit from the process's own group up to the root, in either version of cgroups. A
/// container sees only the upper part of that path, and Slurm sets its limit on a parent.
fn group_limit(groups: &str, mount: &Path) -> Option<u64> {
    let of_hierarchy = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join(controllers), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            std::fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(of_hierarchy).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_the_least_on_the_way_from_the_process_to_the_root() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("job/step/memory.max", "max"),
            ("job/memory.max", "150"),
            ("other/memory.max", "1"),
            ("memory/job/memory.limit_in_bytes", "70"),
            ("memory/memory.limit_in_bytes", "900"),
        ] {
            crate::atomic::write(&mount.path().join(file), limit).unwrap();
        }
        let limit = |groups| group_limit(groups, mount.path());
        assert_eq!(limit("0::/job/step/task"), Some(150));
        assert_eq!(limit("5:cpu:/other\n4:memory:/job\n0::/"), Some(70));
        assert_eq!([limit("4:memory:/unseen"), limit("0::/")], [Some(900), None]);
    }
}
