//! Running a sweep on Slurm: job arrays over its unfinished shards, and a merge after them.

mod ledger;
mod script;
mod slurm;

pub use script::Resources;

use crate::atomic;
use crate::console;
use crate::error::{Error, Result};
use crate::store::ownership;
use ledger::{JobArray, Ledger, SlurmJob};
use script::{Phase, Script, Scripts};
use slurm::{JobId, SlurmTask};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The states in which a task has yet to read the folder's sweep.
const NOT_STARTED: [&str; 4] = ["PENDING", "REQUEUED", "REQUEUE_HOLD", "SPECIAL_EXIT"];

pub struct Submission<'a> {
    pub name: String,
    pub out: &'a Path,
    /// A hash of the sweep, which changes when it is extended.
    pub sweep: u64,
    pub shards: usize,
    /// Among as many shards of the tuning trials alone, which go first so that all share them.
    pub unfinished_trials: Vec<usize>,
    pub unfinished: Vec<usize>,
    pub resources: &'a Resources,
}

impl Submission<'_> {
    fn folder(&self) -> Result<PathBuf> {
        let folder = self.out.canonicalize().or_else(|_| std::path::absolute(self.out));
        folder
            .map_err(|cause| Error::Work(format!("cannot locate {}: {cause}", self.out.display())))
    }

    fn scripts(&self) -> Result<Scripts<'_>> {
        let program = std::env::current_exe()
            .map_err(|cause| Error::Work(format!("cannot locate the program: {cause}")))?;
        Scripts::new(&self.name, &program, &self.folder()?, self.shards, self.resources)
    }

    fn stages(&self) -> [(Phase, &[usize]); 2] {
        [(Phase::Tuning, &self.unfinished_trials), (Phase::Shards, &self.unfinished)]
    }

    /// The scripts that would be submitted.
    pub fn preview(&self) -> Result<String> {
        let scripts = self.scripts()?;
        let limits = slurm::limits();
        let jobs = self.unfinished_trials.len() + self.unfinished.len() + 1;
        if jobs > limits.jobs {
            return Err(Error::Input(format!(
                "the shards and their merge are {jobs} jobs, above this cluster's MaxJobCount of {}; use fewer --shards",
                limits.jobs
            )));
        }

        let arrays = self
            .stages()
            .into_iter()
            .flat_map(|(stage, shards)| scripts.arrays(stage, shards, limits.array));
        let arrays: Vec<Script> = arrays.map(|(_, script)| script).collect();
        for script in arrays.iter().chain([&scripts.merge()]) {
            let path = self.out.join(script::FOLDER).join(&script.file_name);
            if ownership::exists(&path) && !script::is_ours(&path) {
                return Err(ownership::refusal(&path));
            }
        }

        let in_turn = "# Submitted with --dependency=afterany on the jobs above:\n";
        let arrays: Vec<String> = arrays.into_iter().map(|script| script.text + "\n").collect();
        let arrays = arrays.join(if self.resources.holds_back(self.shards) { in_turn } else { "" });
        Ok(format!(
            "{arrays}# The merge, submitted with --dependency=afterany on the jobs above:\n{}",
            scripts.merge().text
        ))
    }

    /// Submits what the queue does not already hold: all of it, or none. The caller has the
    /// folder's turn to submit.
    pub fn submit(&self) -> Result<Merge> {
        let folder = self.folder()?.join(script::FOLDER);
        let mut ledger = Ledger::read(&folder)?;
        let queued = ledger.refresh()?;
        if queued.iter().flat_map(|(_, tasks)| tasks).any(|task| task.state == "SPECIAL_EXIT") {
            console::warn([
                "a task is held in the state SPECIAL_EXIT, and the merge waits for it; free it with `scontrol release`, or cancel it and submit again",
            ]);
        }

        let mut queue = Queue { folder, ledger };
        if let Err(cause) = self.add_jobs(&mut queue, &queued) {
            // Arrays with no merge after them would run, and leave no tables and no word of why.
            let added = &queue.ledger.jobs[queued.len()..];
            // The last goes first, as the end of a job would start those that wait for it.
            let uncancelled =
                added.iter().rev().filter(|job| slurm::cancel(&job.id).is_err()).count();
            let state = if added.is_empty() {
                "Nothing was submitted"
            } else if uncancelled == 0 {
                "The jobs just submitted are cancelled"
            } else {
                "Some jobs just submitted could not be cancelled, and have no merge"
            };
            return Err(Error::Work(format!(
                "{cause}. {state}; submitting again sends only what is missing"
            )));
        }
        queue.ledger.jobs.drain(..queue.ledger.jobs.len() - 1);
        Ok(Merge(queue.ledger))
    }

    /// Afterwards, the ledger's last job is the merge.
    fn add_jobs(&self, queue: &mut Queue, queued: &[(SlurmJob, Vec<SlurmTask>)]) -> Result<()> {
        let scripts = self.scripts()?;
        let limit = slurm::limits().array;
        for (stage, unfinished) in self.stages() {
            if unfinished.is_empty() {
                continue;
            }
            let shards = self.not_in_queue(stage, unfinished, queued);
            let noun = stage.noun();
            let already_queued = unfinished.len() - shards.len();
            if already_queued > 0 {
                console::note(&format!("{already_queued} {noun} are already in the queue"));
            }

            for (first, script) in scripts.arrays(stage, &shards, limit) {
                let earlier = queue.ids_of(|job| self.must_wait_for(job, stage, queued));
                let array = JobArray { stage, first, shards: self.shards, sweep: self.sweep };
                queue.add(script, Some(array), &earlier)?;
            }
            let logs = self.out.join(script::FOLDER);
            console::note(&format!(
                "{} of {} {noun} submitted; logs go to {}",
                shards.len(),
                self.shards,
                logs.display()
            ));
        }

        let added_nothing = queue.ledger.jobs.len() == queued.len();
        if added_nothing
            && let Some((last, tasks)) = queued.last()
            && last.array.is_none()
            && tasks[0].state == "PENDING"
        {
            console::note(&format!("the merge is already in the queue, as job {}", last.id));
            return Ok(());
        }
        let arrays = queue.ids_of(|job| job.array.is_some());
        queue.add(scripts.merge(), None, &arrays)
    }

    fn not_in_queue(
        &self,
        stage: Phase,
        shards: &[usize],
        queued: &[(SlurmJob, Vec<SlurmTask>)],
    ) -> Vec<usize> {
        let covered: BTreeSet<usize> =
            queued.iter().flat_map(|(job, tasks)| self.covered(stage, job, tasks)).collect();
        shards.iter().copied().filter(|shard| !covered.contains(shard)).collect()
    }

    /// Whether new tasks must wait for `job`. Shards wait for the trials, and all tasks wait for
    /// those that are ending or are on an earlier form of the sweep, as these hold their locks.
    fn must_wait_for(
        &self,
        job: &SlurmJob,
        stage: Phase,
        queued: &[(SlurmJob, Vec<SlurmTask>)],
    ) -> bool {
        let Some(array) = job.array else { return false };
        let is_earlier_stage = array.stage == Phase::Tuning && stage == Phase::Shards;
        let is_outdated = array.sweep != self.sweep || array.shards != self.shards;
        let is_ending = queued.iter().any(|(other, tasks)| {
            other.id == job.id && tasks.iter().any(|task| task.state == "COMPLETING")
        });
        is_earlier_stage || is_outdated || is_ending || self.resources.holds_back(self.shards)
    }

    /// The shards that a job's tasks will finish. One that has started has the sweep as it was
    /// then, and one that has not will read the sweep as it is now.
    fn covered(&self, stage: Phase, job: &SlurmJob, tasks: &[SlurmTask]) -> Vec<usize> {
        let Some(array) =
            job.array.filter(|array| (array.stage, array.shards) == (stage, self.shards))
        else {
            return Vec::new();
        };
        let will_finish = |task: &&SlurmTask| {
            NOT_STARTED.contains(&&*task.state)
                || (array.sweep == self.sweep && task.state != "COMPLETING")
        };
        tasks
            .iter()
            .filter(will_finish)
            .filter_map(|task| Some(array.first + task.index?))
            .collect()
    }
}

struct Queue {
    folder: PathBuf,
    ledger: Ledger,
}

impl Queue {
    fn ids_of(&self, is_wanted: impl Fn(&SlurmJob) -> bool) -> Vec<JobId> {
        self.ledger.jobs.iter().filter(|job| is_wanted(job)).map(|job| job.id.clone()).collect()
    }

    /// It starts after any end of the `earlier` jobs, not only success: a shard then runs the trials
    /// that it lacks, and the merge names the shards that are missing.
    fn add(&mut self, script: Script, array: Option<JobArray>, earlier: &[JobId]) -> Result<()> {
        let path = self.folder.join(&script.file_name);
        atomic::write(&path, &script.text)?;

        let (log, noun) =
            if array.is_some() { ("%A_%a", "job array") } else { ("merge-%j", "merge job") };
        // Slurm expands % in the whole path.
        let mut options = vec![format!(
            "--output={}/{log}.log",
            self.folder.to_string_lossy().replace('%', "%%")
        )];
        options.extend(script.options);
        // Dependencies only work within one cluster.
        options.extend(self.ledger.jobs.last().and_then(|job| job.id.cluster_option()));
        if !earlier.is_empty() {
            let numbers: Vec<String> = earlier.iter().map(|job| job.number.to_string()).collect();
            options.push(format!("--dependency=afterany:{}", numbers.join(":")));
        }

        let id = slurm::submit(&path, &options)?;
        let line = format!("submitted {noun} {id}\n");
        self.ledger.add(SlurmJob { id, script: path, array })?;
        console::print(&line)
    }
}

/// The last job of a submission.
pub struct Merge(Ledger);

impl Merge {
    /// Polls ever more slowly, as Slurm asks of its clients, and outlasts a few failed calls.
    pub fn wait(mut self) -> Result<()> {
        let mut pause = Duration::from_millis(500);
        let mut failures = 0;
        loop {
            match self.0.refresh() {
                Ok(queued) if queued.is_empty() => return Ok(()),
                Ok(_) => failures = 0,
                Err(error) if failures == 5 => return Err(error),
                Err(_) => failures += 1,
            }
            std::thread::sleep(pause);
            pause = pause.mul_f64(1.15).min(Duration::from_secs(30));
        }
    }
}
