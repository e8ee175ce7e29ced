//! The one driver of runs and races: it saves what they finish, shows progress, and leaves at any
//! moment, however long the runs in flight are.

use super::completion::Completion;
use super::crew::{Crew, Tasks, Tray};
use super::early_stop::mend;
use super::options::Options;
use super::signals::SaveFirst;
use super::watch::Watch;
use crate::console::Argument::Overwrite;
use crate::console::Progress;
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::store::held::Held;
use crate::store::provenance::Provenance;
use crate::store::timings::{Timings, WorkDone};
use std::time::{Duration, Instant};

/// A signal is noticed within this time, which a person takes for at once.
const POLL: Duration = Duration::from_millis(20);
/// Saves start often, so that short jobs keep their work, and slow down to spare shared disks.
const SHORTEST_SAVE_GAP: Duration = Duration::from_millis(250);
const LONGEST_SAVE_GAP: Duration = Duration::from_secs(2);
/// Calls are only appended, which costs little.
const CALLS_SAVE_GAP: Duration = Duration::from_millis(100);
/// The times of calls are saved rarely, as shards take turns at that.
const TIMES_SAVE_GAP: Duration = Duration::from_secs(60);

/// Takes the results of tasks to the disk.
pub(super) trait Keeper<T: Tray> {
    fn new_tray(&self) -> T;
    fn receive(&mut self, load: T::Load, completion: &mut Completion) -> Result<()>;
    /// Whether it holds so much that it should not wait for the next save.
    fn is_full(&self) -> bool;
    fn save(&mut self, made_by: &Provenance) -> Result<()>;
}

/// What all the stages of one command share.
pub(super) struct Driver<'a> {
    pub options: &'a Options,
    pub folder: &'a Held<'a>,
    pub pool: &'a rayon::ThreadPool,
    /// What the command has computed so far.
    pub effort: WorkDone,
}

impl Driver<'_> {
    fn save_times(&self, plan: &Plan) -> Result<()> {
        let timings = Timings { calls: plan.take_times(), ..Timings::default() };
        if timings.calls.is_empty() {
            return Ok(());
        }
        WorkDone { threads: self.effort.threads, computed: 0, timings }.note(&self.folder.turn()?)
    }

    /// Returns the crew, for what its trays keep beyond the disk.
    pub fn drive<T: Tasks>(
        &mut self,
        mut completion: Completion,
        tasks: T,
        mut keeper: impl Keeper<T::Tray>,
    ) -> Result<Crew<T::Tray>> {
        let options = self.options;
        let Completion { plan, noun, runs, began, .. } = completion;
        let mut watch = Watch::of(plan);
        // The work begins only once a signal can no longer lose any of it.
        let signals = SaveFirst::begin();
        let crew = Crew::start(tasks, self.pool, || keeper.new_tray());
        let mut progress = Progress::new(options.quiet || runs == 0);
        let mut last_save = began;
        let mut last_calls_save = began;
        let mut last_times_save = began;
        loop {
            let is_done = crew.wait(POLL);
            let is_interrupted = signals.received();
            let woken = Instant::now();
            let is_late = options.deadline.is_some_and(|deadline| woken >= deadline);

            let gap = (began.elapsed() / 4).clamp(SHORTEST_SAVE_GAP, LONGEST_SAVE_GAP);
            let seems_hopeless = completion.early_stop.cause().is_some();
            let ends = is_done || is_interrupted || is_late || seems_hopeless;
            let saves_rows = ends || keeper.is_full() || last_save.elapsed() >= gap;
            for load in crew.collect(|tray| tray.unload(saves_rows)) {
                keeper.receive(load, &mut completion)?;
            }
            if saves_rows || last_calls_save.elapsed() >= CALLS_SAVE_GAP {
                plan.code.journal.save_after(|| watch.check(plan, self.folder))?;
                last_calls_save = Instant::now();
            }
            if saves_rows {
                keeper.save(&watch.made_by)?;
                last_save = Instant::now();
            }
            if ends || last_times_save.elapsed() >= TIMES_SAVE_GAP {
                self.save_times(plan)?;
                last_times_save = Instant::now();
            }
            self.effort.timings.parts_seconds += woken.elapsed().as_secs_f64();

            let is_unfinished = completion.finished < runs;
            let saved = || {
                // With --overwrite, the same command would start again.
                let but =
                    if options.overwrite { format!(" without {Overwrite}") } else { String::new() };
                let (finished, out) = (completion.finished, options.out.display());
                format!(
                    "{finished} of {runs} {noun} are saved in {out}; the same command{but} resumes"
                )
            };
            if is_done {
                self.effort.timings.run_seconds += began.elapsed().as_secs_f64();
                self.effort.computed += completion.computed;
                return Ok(crew);
            } else if is_interrupted {
                return Err(Error::Interrupted(format!("interrupted: {}", saved())));
            } else if is_late && is_unfinished {
                return Err(Error::Work(format!("the time limit is reached: {}", saved())));
            } else if let Some(cause) =
                completion.early_stop.cause().filter(|_| seems_hopeless && is_unfinished)
            {
                return Err(Error::Work(format!(
                    "stopped early, as every one of the first {} runs ended in an error. The first says: {cause}. {}",
                    completion.finished,
                    mend()
                )));
            }
            progress.show(completion.share(), completion.describe());
        }
    }
}
