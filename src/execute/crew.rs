//! Tasks on a thread pool. The caller's thread only collects what they hand in, so it can save that
//! and leave at any moment, however long the runs in flight are.

use crate::failure::lock;
use rayon::ThreadPool;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Work expected to take longer than this is split between threads; less is batched up to it.
pub const GRAIN_SECONDS: f64 = 5e-4;

/// A thread waits while this many of its results have not been collected, so that they cannot pile up.
pub const MOST_UNCOLLECTED: usize = 1 << 14;

/// Each thread has one, on a cache line of its own. All the results of a task go to the same, and
/// so are collected in their order.
#[repr(align(128))]
pub struct Outbox<T> {
    results: Mutex<Vec<T>>,
    capacity: usize,
    is_closed: AtomicBool,
}

impl<T> Outbox<T> {
    /// Whether results are still wanted.
    pub fn is_open(&self) -> bool {
        !self.is_closed.load(Relaxed)
    }

    pub fn hand_in(&self, result: T) {
        let mut results = lock(&self.results);
        while results.len() >= self.capacity && self.is_open() {
            drop(results);
            std::thread::sleep(Duration::from_millis(1));
            results = lock(&self.results);
        }
        results.push(result);
    }
}

/// Numbered tasks, which threads take in order.
pub trait Tasks: Send + Sync + 'static {
    type Output: Send + 'static;
    const MOST_UNCOLLECTED: usize = MOST_UNCOLLECTED;

    fn count(&self) -> usize;
    fn run(&self, task: usize, outbox: &Outbox<Self::Output>);
}

/// Dropping it lets the runs in flight end and starts no more.
pub struct Crew<T> {
    outboxes: Arc<[Outbox<T>]>,
    /// Nothing is ever sent; the channel closes when the last thread is done.
    threads: Receiver<()>,
    spare: Vec<T>,
}

impl<T: Send + 'static> Crew<T> {
    pub fn start<W: Tasks<Output = T>>(tasks: W, pool: &ThreadPool) -> Self {
        let capacity = W::MOST_UNCOLLECTED;
        let outbox = |_| Outbox { results: Mutex::default(), capacity, is_closed: false.into() };
        let outboxes: Arc<[Outbox<T>]> = (0..pool.current_num_threads()).map(outbox).collect();
        let (alive, threads) = channel();
        let theirs = outboxes.clone();
        let next = AtomicUsize::new(0);
        // A thread that finds no task left goes idle, and rayon then has it help with the parts of
        // the tasks that are still running.
        pool.spawn_broadcast(move |thread| {
            let _alive = &alive;
            let outbox = &theirs[thread.index()];
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&task| task < tasks.count() && outbox.is_open())
                .for_each(|task| tasks.run(task, outbox));
        });
        Self { outboxes, threads, spare: Vec::new() }
    }

    /// Waits up to `patience`. True once every task has finished.
    pub fn wait(&self, patience: Duration) -> bool {
        self.threads.recv_timeout(patience) == Err(RecvTimeoutError::Disconnected)
    }

    /// Hands over the results that have come since the last call.
    pub fn collect(&mut self, mut receive: impl FnMut(T)) {
        for outbox in self.outboxes.iter() {
            std::mem::swap(&mut *lock(&outbox.results), &mut self.spare);
            self.spare.drain(..).for_each(&mut receive);
        }
    }
}

impl<T> Drop for Crew<T> {
    fn drop(&mut self) {
        self.outboxes.iter().for_each(|outbox| outbox.is_closed.store(true, Relaxed));
    }
}
