//! Runs a plan on a thread pool. The caller's thread only collects rows, so it can save them and
//! leave at any moment, however long the runs in flight are.

use crate::failure::contain_panic;
use crate::layout::{KeepX, RunIndex, RunSet};
use crate::meter::outcome::Outcome;
use crate::meter::trace::MAX_STORED_POINTS;
use crate::plan::Plan;
use crate::problem::Draw;
use rayon::ThreadPool;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Work expected to take longer than this is split between threads; less is batched up to it.
pub const GRAIN_SECONDS: f64 = 5e-4;

/// A thread waits while this many of its rows have not been collected, so that they cannot pile up.
pub const MOST_UNCOLLECTED: usize = 1 << 14;

/// The problem cells that share their draws. A task is one batch of their instances.
struct Group {
    problems: Vec<usize>,
    batch: usize,
    is_large: bool,
    /// The numbers of its tasks.
    tasks: Range<usize>,
}

/// One for each thread, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Outbox(Mutex<Vec<(RunIndex, Outcome)>>);

struct Shared {
    plan: Arc<Plan>,
    wanted: RunSet,
    groups: Vec<Group>,
    next_task: AtomicUsize,
    stopped: AtomicBool,
    outboxes: Vec<Outbox>,
}

/// Dropping it lets the runs in flight end and starts no more.
pub struct Engine {
    shared: Arc<Shared>,
    /// Nothing is ever sent; the channel closes when the last worker is done.
    workers: Receiver<()>,
    spare: Vec<(RunIndex, Outcome)>,
}

impl Engine {
    /// Starts the runs marked in `wanted`. Instances with no such run are not built.
    pub fn start(plan: Arc<Plan>, wanted: RunSet, pool: &ThreadPool) -> Self {
        let shared = Arc::new(Shared {
            groups: groups(&plan, pool.current_num_threads()),
            plan,
            wanted,
            next_task: AtomicUsize::new(0),
            stopped: AtomicBool::new(false),
            outboxes: (0..pool.current_num_threads()).map(|_| Outbox::default()).collect(),
        });
        let (alive, workers) = channel();
        let work = shared.clone();
        // A thread that finds no task left goes idle, and rayon then has it help with the solvers
        // of the instances that are still running.
        pool.spawn_broadcast(move |_| {
            let _alive = &alive;
            while let Some((group, instances)) = work.take_task() {
                instances.into_iter().for_each(|instance| work.run_instance(group, instance));
            }
        });
        Self { shared, workers, spare: Vec::new() }
    }

    /// Waits up to `patience`. True once every run has finished.
    pub fn wait(&self, patience: Duration) -> bool {
        self.workers.recv_timeout(patience) == Err(RecvTimeoutError::Disconnected)
    }

    /// Hands over the runs that have finished since the last call.
    pub fn collect(&mut self, mut receive: impl FnMut(RunIndex, Outcome)) {
        for outbox in &self.shared.outboxes {
            std::mem::swap(
                &mut *outbox.0.lock().unwrap_or_else(PoisonError::into_inner),
                &mut self.spare,
            );
            self.spare.drain(..).for_each(|(run, outcome)| receive(run, outcome));
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Relaxed);
    }
}

fn groups(plan: &Plan, threads: usize) -> Vec<Group> {
    let mut groups = Vec::<Group>::new();
    let instances = plan.layout.instances;
    for (problems, seconds) in plan.layout.draw_groups() {
        // The estimate may be far too low, so every thread must still get several tasks.
        let batch = ((GRAIN_SECONDS / seconds) as usize).min(instances / (8 * threads)).max(1);
        let is_large = seconds > GRAIN_SECONDS || instances < 4 * threads;
        let first = groups.last().map_or(0, |group| group.tasks.end);
        groups.push(Group {
            problems,
            batch,
            is_large,
            tasks: first..first + instances.div_ceil(batch),
        });
    }
    groups
}

impl Shared {
    fn take_task(&self) -> Option<(&Group, Range<usize>)> {
        let task = self.next_task.fetch_add(1, Relaxed);
        let group =
            self.groups.get(self.groups.partition_point(|group| group.tasks.end <= task))?;
        let first = (task - group.tasks.start) * group.batch;
        (!self.stopped.load(Relaxed))
            .then(|| (group, first..self.plan.layout.instances.min(first + group.batch)))
    }

    fn hand_in(&self, run: RunIndex, outcome: Outcome) {
        let outbox = || {
            self.outboxes[rayon::current_thread_index().unwrap_or(0)]
                .0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let mut rows = outbox();
        while rows.len() >= MOST_UNCOLLECTED && !self.stopped.load(Relaxed) {
            drop(rows);
            std::thread::sleep(Duration::from_millis(1));
            rows = outbox();
        }
        rows.push((run, outcome));
    }

    fn run_instance(&self, group: &Group, instance: usize) {
        let draw = self.plan.draw(group.problems[0], instance);
        for_each(0..group.problems.len(), group.is_large, |index| {
            self.run_problem(group.problems[index], instance, &draw, group.is_large);
        });
    }

    fn run_problem(&self, problem: usize, index: usize, draw: &Draw, in_parallel: bool) {
        let layout = &self.plan.layout;
        let run_of = |cell: usize| RunIndex { cell, instance: index };
        let is_wanted =
            |cell: usize| self.wanted.contains(run_of(cell)) && !self.stopped.load(Relaxed);
        if !layout.cells_of(problem).any(is_wanted) {
            return;
        }
        let instance = self.plan.instance(problem, draw);
        let trace_limit = (index < layout.traced_instances).then_some(MAX_STORED_POINTS);
        for_each(layout.cells_of(problem), in_parallel, |cell| {
            if is_wanted(cell) {
                let outcome = contain_panic(|| {
                    let run = self.plan.run_at(run_of(cell), trace_limit);
                    match layout.keep_x {
                        KeepX::Never => instance.solve(&run, None),
                        KeepX::InNewRows | KeepX::Always => instance.solve_keeping_x(&run),
                    }
                });
                self.hand_in(
                    run_of(cell),
                    outcome.unwrap_or_else(|message| Outcome::error(&message)),
                );
            }
        });
    }
}

fn for_each(indices: Range<usize>, in_parallel: bool, work: impl Fn(usize) + Send + Sync) {
    if in_parallel {
        indices.into_par_iter().with_max_len(1).for_each(work);
    } else {
        indices.for_each(work);
    }
}
