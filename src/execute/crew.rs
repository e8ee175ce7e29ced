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

/// Where a thread puts its results, made as ready for the disk as they can be.
pub trait Tray: Send + 'static {
    type Load;

    /// Its thread waits for as long as it is full, so that results cannot pile up.
    fn is_full(&self) -> bool;
    /// Gives up all that it holds if that `is_due` to be saved, and else at least enough to make room.
    fn unload(&mut self, is_due: bool) -> Self::Load;
}

/// Each thread has one, on a cache line of its own. All the results of a task go to the same, and
/// so are collected in their order.
#[repr(align(128))]
pub struct Outbox<T> {
    tray: Mutex<T>,
    is_closed: AtomicBool,
}

impl<T: Tray> Outbox<T> {
    /// Whether results are still wanted.
    pub fn is_open(&self) -> bool {
        !self.is_closed.load(Relaxed)
    }

    #[inline]
    pub fn hand_in(&self, put: impl FnOnce(&mut T)) {
        let mut tray = lock(&self.tray);
        while tray.is_full() && self.is_open() {
            drop(tray);
            std::thread::sleep(Duration::from_millis(1));
            tray = lock(&self.tray);
        }
        // A closed one is never emptied again, and the process may be about to end.
        if self.is_open() {
            put(&mut tray);
        }
    }
}

/// Numbered tasks, which threads take in order.
pub trait Tasks: Send + Sync + 'static {
    type Tray: Tray;

    fn count(&self) -> usize;
    fn run(&self, task: usize, outbox: &Outbox<Self::Tray>);
}

/// Dropping it lets the runs in flight end and starts no more.
pub struct Crew<T: Tray> {
    outboxes: Arc<[Outbox<T>]>,
    /// Nothing is ever sent; the channel closes when the last thread is done.
    threads: Receiver<()>,
}

impl<T: Tray> Crew<T> {
    pub fn start(tasks: impl Tasks<Tray = T>, pool: &ThreadPool, tray: impl Fn() -> T) -> Self {
        let outbox = |_| Outbox { tray: tray().into(), is_closed: false.into() };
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
        Self { outboxes, threads }
    }

    /// Waits up to `patience`. True once every task has finished.
    pub fn wait(&self, patience: Duration) -> bool {
        self.threads.recv_timeout(patience) == Err(RecvTimeoutError::Disconnected)
    }

    /// Each tray is locked only while `take` has it.
    pub fn collect<L>(&self, take: impl Fn(&mut T) -> L) -> impl Iterator<Item = L> {
        self.outboxes.iter().map(move |outbox| take(&mut lock(&outbox.tray)))
    }
}

impl<T: Tray> Drop for Crew<T> {
    /// What is left is dropped here, as its threads may not live to delete their drafts.
    fn drop(&mut self) {
        self.outboxes.iter().for_each(|outbox| outbox.is_closed.store(true, Relaxed));
        self.collect(|tray| tray.unload(false)).for_each(drop);
    }
}
