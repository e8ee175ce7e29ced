//! Runs a plan on a thread pool. The caller's thread only collects rows, so it can save them and
//! leave at any moment, however long the runs in flight are.

use super::plan::Plan;
use crate::meter::outcome::Outcome;
use crate::meter::trace::MAX_STORED_POINTS;
use crate::panics::contain_panic;
use crate::problem::Draw;
use rayon::ThreadPool;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Work expected to take longer than this is split between threads; less is batched up to it.
const GRAIN_SECONDS: f64 = 5e-4;

/// Some instances of the problem cells that share their draws.
struct Task {
    problems: Arc<[usize]>,
    instances: Range<usize>,
    is_large: bool,
}

/// One for each thread, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Outbox(Mutex<Vec<(usize, Outcome)>>);

struct Shared {
    plan: Arc<Plan>,
    wanted: Vec<bool>,
    tasks: Vec<Task>,
    next_task: AtomicUsize,
    stopped: AtomicBool,
    outboxes: Vec<Outbox>,
}

/// Dropping it lets the runs in flight end and starts no more.
pub struct Engine {
    shared: Arc<Shared>,
    /// Nothing is ever sent; the channel closes when the last worker is done.
    workers: Receiver<()>,
    spare: Vec<(usize, Outcome)>,
}

impl Engine {
    /// Starts the runs marked in `wanted`. Instances with no such run are not built.
    pub fn start(plan: Arc<Plan>, wanted: Vec<bool>, pool: &ThreadPool) -> Self {
        let shared = Arc::new(Shared {
            tasks: tasks(&plan, pool.current_num_threads()),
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
            while let Some(task) = work.tasks.get(work.next_task.fetch_add(1, Relaxed)) {
                task.instances.clone().for_each(|instance| work.run_instance(task, instance));
            }
        });
        Self { shared, workers, spare: Vec::new() }
    }

    /// Waits up to `patience`. True once every run has finished.
    pub fn wait(&self, patience: Duration) -> bool {
        self.workers.recv_timeout(patience) == Err(RecvTimeoutError::Disconnected)
    }

    /// Hands over the runs that have finished since the last call.
    pub fn collect(&mut self, mut receive: impl FnMut(usize, Outcome)) {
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
        self.shared.next_task.store(self.shared.tasks.len(), Relaxed);
    }
}

fn tasks(plan: &Plan, threads: usize) -> Vec<Task> {
    let (mut tasks, instances) = (Vec::new(), plan.layout.instances);
    for (problems, seconds) in plan.layout.draw_groups() {
        let problems: Arc<[usize]> = problems.into();
        // The estimate may be far too low, so every thread must still get several tasks.
        let batch = ((GRAIN_SECONDS / seconds) as usize).min(instances / (8 * threads)).max(1);
        let is_large = seconds > GRAIN_SECONDS || instances < 4 * threads;
        let task = |first: usize| Task {
            problems: problems.clone(),
            instances: first..instances.min(first + batch),
            is_large,
        };
        tasks.extend((0..instances).step_by(batch).map(task));
    }
    tasks
}

impl Shared {
    fn run_instance(&self, task: &Task, instance: usize) {
        let draw = self.plan.draw(task.problems[0], instance);
        for_each(0..task.problems.len(), task.is_large, |index| {
            self.run_problem(task.problems[index], instance, &draw, task.is_large);
        });
    }

    fn run_problem(&self, problem: usize, index: usize, draw: &Draw, in_parallel: bool) {
        let layout = &self.plan.layout;
        let run_of = |cell: usize| cell * layout.instances + index;
        let is_wanted = |cell: usize| self.wanted[run_of(cell)] && !self.stopped.load(Relaxed);
        if !layout.cells_of(problem).any(is_wanted) {
            return;
        }
        let instance = self.plan.instance(problem, draw);
        let trace_limit = (index < layout.traced_instances).then_some(MAX_STORED_POINTS);
        for_each(layout.cells_of(problem), in_parallel, |cell| {
            if is_wanted(cell) {
                let outcome =
                    contain_panic(|| instance.solve(&self.plan.run(cell, trace_limit), None));
                let outcome = outcome.unwrap_or_else(|message| Outcome::error(&message));
                let outbox = &self.outboxes[rayon::current_thread_index().unwrap_or(0)];
                outbox
                    .0
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .push((run_of(cell), outcome));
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
