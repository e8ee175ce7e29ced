//! The jobs submitted for a folder, recorded in it. Neither a job's name nor the spelling of a path
//! can be trusted to find them in the queue.

use super::script::Phase;
use super::slurm::{self, JobId, SlurmTask};
use crate::atomic;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SlurmJob {
    pub id: JobId,
    pub script: PathBuf,
    /// `None` for the merge.
    pub array: Option<JobArray>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct JobArray {
    pub stage: Phase,
    /// The shard that index 0 stands for, and the number of shards.
    pub first: usize,
    pub shards: usize,
    /// A hash of the sweep that the folder held then.
    pub sweep: u64,
}

pub(super) struct Ledger {
    path: PathBuf,
    /// Oldest first.
    pub jobs: Vec<SlurmJob>,
}

impl Ledger {
    /// `folder` is that of the scripts, with no link in its path.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join("jobs.json");
        let mut jobs: Vec<SlurmJob> = match atomic::read(&path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Vec::new(),
            bytes => bytes.and_then(|bytes| Ok(serde_json::from_slice(&bytes)?)).map_err(|cause| {
                Error::Work(format!("cannot read {}: {cause}; once this sweep has no job in the queue, delete it", path.display()))
            })?,
        };
        // In a copy of the folder, the jobs are still the original's.
        jobs.retain(|job| job.script.parent() == Some(folder));
        Ok(Self { path, jobs })
    }

    pub fn add(&mut self, job: SlurmJob) -> Result<()> {
        self.jobs.push(job);
        atomic::write_with(&self.path, |file| Ok(serde_json::to_writer_pretty(file, &self.jobs)?))
    }

    /// Asks Slurm, forgets the jobs that have ended, and returns the tasks of each that has not.
    pub fn refresh(&mut self) -> Result<Vec<(SlurmJob, Vec<SlurmTask>)>> {
        let mut live: Vec<(SlurmJob, Vec<SlurmTask>)> =
            self.jobs.iter().map(|job| (job.clone(), Vec::new())).collect();
        for cluster in self.jobs.iter().map(|job| &job.id.cluster).collect::<BTreeSet<_>>() {
            let ids: Vec<&JobId> =
                self.jobs.iter().map(|job| &job.id).filter(|id| id.cluster == *cluster).collect();
            for task in slurm::queued(&ids)? {
                let id = JobId { number: task.number, cluster: cluster.clone() };
                let is_own = |job: &SlurmJob| {
                    job.id == id && job.script.file_name() == Path::new(&task.script).file_name()
                };
                if let Some((_, tasks)) = live.iter_mut().find(|(job, _)| is_own(job)) {
                    tasks.push(task);
                }
            }
        }
        live.retain(|(_, tasks)| !tasks.is_empty());
        self.jobs = live.iter().map(|(job, _)| job.clone()).collect();
        Ok(live)
    }
}
