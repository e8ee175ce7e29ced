//! How much memory a command needs, and how much it may have.

use super::crew::MOST_UNCOLLECTED;
use super::options::{Options, thread_count};
use crate::console::Argument::Threads;
use crate::error::{Error, Result};
use crate::layout::KeepX;
use crate::meter::outcome::Outcome;
use crate::meter::trace::{MAX_STORED_POINTS, TracePoint};
use crate::plan::Plan;
use crate::rows::spool::HELD_BYTES;
use crate::tuning::schedule;
use std::path::Path;

/// The program itself, and the buffers that write a small table.
const BASE: f64 = 40e6;
const PER_THREAD: f64 = 0.5e6;
/// A row in full, with its decades and its message, and its share of an encoded table.
const PER_ROW: f64 = size_of::<Outcome>() as f64 + 400.0;
/// A row while it waits in memory, until there are too many.
const PER_PACKED_ROW: f64 = 400.0;
/// A cell in every copy of the layout, and in the manifest's text.
const PER_CELL: f64 = 8e3;
/// A few bits, and a share of the table's footer and of its largest row groups.
const PER_RUN: f64 = 4.0;
/// A trial of a race under way, with its share of the candidates.
const PER_RACED_RUN: f64 = 2e3;
/// Rows in full on their way to or from a file.
const IN_TRANSIT: f64 = 90_000.0;

/// An upper bound on the command's peak, in bytes. `cargo bench --bench memory` tests it.
fn needed(plan: &Plan, options: &Options) -> f64 {
    let layout = &plan.layout;
    let threads = thread_count(options.threads);
    let runs = layout.runs() as f64;
    let trials = layout.trials().map_or(0, |trials| trials.runs()) as f64;
    let kept = [trials, if options.shard.is_some() { 0.0 } else { runs }];
    let packed: f64 =
        kept.iter().map(|rows| (rows * PER_PACKED_ROW).min(1.5 * HELD_BYTES as f64)).sum();
    let rows = (IN_TRANSIT + (threads * MOST_UNCOLLECTED) as f64).min(2.0 * (runs + trials));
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
    BASE + threads as f64 * PER_THREAD
        + packed
        + rows * (PER_ROW + points_in_rows)
        + runs * PER_RUN
        + traces
        + (layout.cells.len() + layout.candidates.len()) as f64 * PER_CELL
        + (layout.races().count().min(threads * layout.cells.len()) * layout.tuning_runs) as f64
            * PER_RACED_RUN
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
