//! Watching work on the thread pool: saving what it finishes, showing progress, and leaving at any
//! moment, however long the runs in flight are.

use super::checks::LateImports;
use super::early_stop::mend;
use super::options::Options;
use super::pace::Pace;
use super::signals::SaveFirst;
use crate::console::Argument::Overwrite;
use crate::console::Progress;
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::store::timings::Timings;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(20);
/// Saves start often, so that short jobs keep their work, and slow down to spare shared disks.
const SHORTEST_SAVE_GAP: Duration = Duration::from_millis(250);
const LONGEST_SAVE_GAP: Duration = Duration::from_secs(2);
/// Calls are only appended, which costs little.
const CALLS_SAVE_GAP: Duration = Duration::from_millis(100);

/// Runs, and the seconds that they were expected to take.
#[derive(Clone, Copy, Default)]
pub(super) struct Amount {
    pub runs: usize,
    pub seconds: f64,
}

impl Amount {
    pub fn add(&mut self, runs: usize, seconds_each: f64) {
        self.runs += runs;
        self.seconds += runs as f64 * seconds_each;
    }
}

pub(super) trait Job {
    /// What its runs are called.
    fn noun(&self) -> &'static str;
    /// Waits up to `patience`. True once all its work is done.
    fn wait(&self, patience: Duration) -> bool;
    /// Takes in what has finished since the last call, and adds that to `finished`.
    fn collect(&mut self, finished: &mut Amount);
    /// Whether it holds so much that it should not wait for the next save.
    fn is_full(&self) -> bool;
    fn save(&mut self) -> Result<()>;
    /// The first error, once it is clear that every run has one.
    fn hopeless_cause(&self) -> Option<&str>;
}

/// `start` begins the work, once a signal can no longer lose any of it.
pub(super) fn supervise<J: Job>(
    plan: &Plan,
    total: Amount,
    options: &Options,
    start: impl FnOnce() -> J,
) -> Result<Timings> {
    let mut late_imports = LateImports::of(plan);
    let signals = SaveFirst::begin();
    let began = Instant::now();
    let mut job = start();
    let pace = Pace::begin(plan, total.runs, job.noun());
    let mut progress = Progress::new(options.quiet || total.runs == 0);
    let mut finished = Amount::default();
    let mut last_save = began;
    let mut last_calls_save = began;
    let mut writing = Duration::ZERO;
    loop {
        let is_done = job.wait(POLL);
        let is_interrupted = signals.received();
        let woken = Instant::now();
        let is_late = options.deadline.is_some_and(|deadline| woken >= deadline);
        job.collect(&mut finished);

        let gap = (began.elapsed() / 4).clamp(SHORTEST_SAVE_GAP, LONGEST_SAVE_GAP);
        let ends = is_done || is_interrupted || is_late || job.hopeless_cause().is_some();
        let saves_rows = ends || job.is_full() || last_save.elapsed() >= gap;
        if saves_rows || last_calls_save.elapsed() >= CALLS_SAVE_GAP {
            let calls = plan.code.journal.take_unsaved();
            late_imports.record(plan, &options.out)?;
            plan.code.journal.save(calls)?;
            last_calls_save = Instant::now();
        }
        if saves_rows {
            job.save()?;
            last_save = Instant::now();
        }
        writing += woken.elapsed();

        let is_unfinished = finished.runs < total.runs;
        let saved = || saved(finished.runs, total.runs, job.noun(), options);
        if is_done {
            let run_seconds = began.elapsed().as_secs_f64();
            return Ok(Timings {
                run_seconds,
                parts_seconds: writing.as_secs_f64(),
                tables_seconds: 0.0,
            });
        } else if is_interrupted {
            return Err(Error::Interrupted(format!("interrupted: {}", saved())));
        } else if is_late && is_unfinished {
            return Err(Error::Work(format!("the time limit is reached: {}", saved())));
        } else if let Some(cause) = job.hopeless_cause().filter(|_| is_unfinished) {
            return Err(Error::Work(format!(
                "stopped early, as every one of the first {} runs ended in an error. The first says: {cause}. {}",
                finished.runs,
                mend()
            )));
        }
        let share = finished.seconds / total.seconds;
        progress.show(share, pace.describe(finished.runs, share));
    }
}

fn saved(finished: usize, total: usize, noun: &str, options: &Options) -> String {
    // With --overwrite, the same command would start again.
    let but = if options.overwrite { format!(" without {Overwrite}") } else { String::new() };
    format!(
        "{finished} of {total} {noun} are saved in {}; the same command{but} resumes",
        options.out.display()
    )
}
