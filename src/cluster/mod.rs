//! Running a sweep on Slurm: job arrays over its unfinished shards, and a merge after them.

mod script;
mod slurm;

pub use script::Resources;

use crate::console;
use crate::error::{Error, Result};
use crate::store::atomic;
use script::Scripts;
use std::path::Path;

pub struct Submission<'a> {
    pub name: &'a str,
    pub out: &'a Path,
    pub shards: usize,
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
        Scripts::new(self.name, &program, &folder, self.shards, self.resources)
    }

    /// The scripts that would be submitted.
    pub fn preview(&self) -> Result<String> {
        let scripts = self.scripts()?;
        let arrays = scripts.arrays(&self.unfinished, slurm::array_limit());
        let arrays: String = arrays.into_iter().map(|(_, text)| text + "\n").collect();
        Ok(format!(
            "{arrays}# The merge, submitted with --dependency=afterany on the jobs above:\n{}",
            scripts.merge()
        ))
    }

    /// Submits the shards that are neither finished nor still in the queue, then the merge.
    pub fn submit(&self, wait: bool) -> Result<()> {
        let (scripts, folder) = (self.scripts()?, self.out.join(script::FOLDER));
        let queued = slurm::queued_tasks(|job_name, task| scripts.shard_of(job_name, task))?;
        let mut jobs: Vec<String> = queued.values().cloned().collect();
        let shards: Vec<usize> =
            self.unfinished.iter().copied().filter(|shard| !queued.contains_key(shard)).collect();
        if shards.len() < self.unfinished.len() {
            console::note(&format!(
                "{} shards are already in the queue",
                self.unfinished.len() - shards.len()
            ));
        }
        for (first, text) in scripts.arrays(&shards, slurm::array_limit()) {
            let path = folder.join(format!("shards-from-{first}.sh"));
            atomic::write(&path, text)?;
            let job = slurm::submit(&path, "%A_%a", &[])?;
            console::print(&format!("submitted job array {job}\n"))?;
            jobs.push(job);
        }
        jobs.sort();
        jobs.dedup();
        let path = folder.join("merge.sh");
        atomic::write(&path, scripts.merge())?;
        // After any end, not only success: the merge then names the shards that are missing.
        let merge = slurm::submit(
            &path,
            "merge-%j",
            &[format!("--dependency=afterany:{}", jobs.join(":"))],
        )?;
        console::print(&format!("submitted merge job {merge}\n"))?;
        console::note(&format!(
            "{} of {} shards submitted; logs go to {}",
            shards.len(),
            self.shards,
            folder.display()
        ));
        if wait { slurm::wait_for(&merge) } else { Ok(()) }
    }
}
