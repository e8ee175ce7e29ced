//! Running a sweep on Slurm: job arrays over its unfinished shards, and a merge after them.

mod script;
mod slurm;

pub use script::Resources;

use crate::console;
use crate::error::{Error, Result};
use crate::store::atomic;
use script::{Scripts, Stage};
use std::path::Path;

pub struct Submission<'a> {
    pub name: String,
    pub out: &'a Path,
    pub shards: usize,
    /// Among as many shards of the tuning trials alone, which go first so that all share them.
    pub unfinished_trials: Vec<usize>,
    pub unfinished: Vec<usize>,
    pub resources: &'a Resources,
}

impl Submission<'_> {
    fn scripts(&self) -> Result<Scripts<'_>> {
        let located = std::env::current_exe()
            .and_then(|program| Ok((program, std::path::absolute(self.out)?)));
        let (program, folder) = located.map_err(|cause| {
            Error::Work(format!("cannot locate the program or the folder: {cause}"))
        })?;
        Scripts::new(&self.name, &program, &folder, self.shards, self.resources)
    }

    /// The scripts that would be submitted.
    pub fn preview(&self) -> Result<String> {
        let scripts = self.scripts()?;
        let limit = slurm::array_limit();
        let arrays = [
            scripts.arrays(Stage::Tuning, &self.unfinished_trials, limit),
            scripts.arrays(Stage::Shards, &self.unfinished, limit),
        ]
        .concat();
        let arrays: String = arrays.into_iter().map(|(_, text)| text + "\n").collect();
        Ok(format!(
            "{arrays}# The merge, submitted with --dependency=afterany on the jobs above:\n{}",
            scripts.merge()
        ))
    }

    /// Submits the tuning trials, the shards after them, and the merge after those.
    pub fn submit(&self, wait: bool) -> Result<()> {
        let scripts = self.scripts()?;
        let tuning = self.submit_stage(&scripts, Stage::Tuning, &self.unfinished_trials, &[])?;
        let jobs = self.submit_stage(&scripts, Stage::Shards, &self.unfinished, &tuning)?;
        let path = self.out.join(script::FOLDER).join("merge.sh");
        atomic::write(&path, scripts.merge())?;
        let merge = slurm::submit(&path, "merge-%j", after(&jobs).as_slice())?;
        console::print(&format!("submitted merge job {merge}\n"))?;
        if wait { slurm::wait_for(&merge) } else { Ok(()) }
    }

    /// Submits those of `unfinished` that are not still in the queue. Returns the jobs of all.
    fn submit_stage(
        &self,
        scripts: &Scripts,
        stage: Stage,
        unfinished: &[usize],
        earlier: &[String],
    ) -> Result<Vec<String>> {
        if unfinished.is_empty() {
            return Ok(Vec::new());
        }
        let (folder, noun) =
            (self.out.join(script::FOLDER), ["tuning shards", "shards"][stage as usize]);
        let queued = slurm::queued_tasks(|job_name, task| scripts.shard_of(stage, job_name, task))?;
        let mut jobs: Vec<String> = queued.values().cloned().collect();
        let shards: Vec<usize> =
            unfinished.iter().copied().filter(|shard| !queued.contains_key(shard)).collect();
        if shards.len() < unfinished.len() {
            console::note(&format!(
                "{} {noun} are already in the queue",
                unfinished.len() - shards.len()
            ));
        }
        for (first, text) in scripts.arrays(stage, &shards, slurm::array_limit()) {
            let path = folder.join(format!("{}-from-{first}.sh", stage.name()));
            atomic::write(&path, text)?;
            let job = slurm::submit(&path, "%A_%a", after(earlier).as_slice())?;
            console::print(&format!("submitted job array {job}\n"))?;
            jobs.push(job);
        }
        console::note(&format!(
            "{} of {} {noun} submitted; logs go to {}",
            shards.len(),
            self.shards,
            folder.display()
        ));
        jobs.sort();
        jobs.dedup();
        Ok(jobs)
    }
}

/// After any end, not only success: a shard then runs the trials that it lacks, and the merge
/// names the shards that are missing.
fn after(jobs: &[String]) -> Option<String> {
    (!jobs.is_empty()).then(|| format!("--dependency=afterany:{}", jobs.join(":")))
}
