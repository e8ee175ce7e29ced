//! Slurm's own commands.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

/// Slurm's default MaxArraySize.
const DEFAULT_ARRAY_LIMIT: usize = 1001;
/// The states from which a job never runs again. Any other, known or not, counts as queued.
const ENDED: [&str; 10] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "TIMEOUT",
];
/// What sbatch says, and then goes on saying for minutes, when the queue is full.
const RETRYING: &str = "sleeping and retrying";
/// What squeue says of a job that the controller has forgotten.
const FORGOTTEN: &str = "Invalid job id";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct JobId {
    pub number: u64,
    /// Given where the job went to another cluster than the local one.
    pub cluster: Option<String>,
}

impl JobId {
    pub fn cluster_option(&self) -> Option<String> {
        self.cluster.as_ref().map(|cluster| format!("--clusters={cluster}"))
    }
}

impl std::fmt::Display for JobId {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", self.number)?;
        if let Some(cluster) = &self.cluster {
            write!(f, " on cluster {cluster}")?;
        }
        Ok(())
    }
}

/// Without the environment's variables that would change what it means.
fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    let misleads = |name: &str| {
        ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| name.starts_with(prefix))
            || ["SBATCH_ARRAY_INX", "SBATCH_WAIT"].contains(&name)
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(misleads)) {
        command.env_remove(name);
    }
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn cannot_run(command: &Command, cause: std::io::Error) -> Error {
    Error::Work(format!(
        "cannot run {}: {cause}; submit from a machine that has Slurm's commands (sbatch, squeue), or use `gcsweep run --shard` with another scheduler",
        command.get_program().display()
    ))
}

fn failed(command: &Command, said: &str) -> Error {
    Error::Work(format!(
        "{} failed: {}",
        command.get_program().display(),
        said.trim().replace('\n', "; ")
    ))
}

fn call(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|cause| cannot_run(command, cause))?;
    if !output.status.success() {
        return Err(failed(command, &String::from_utf8_lossy(&output.stderr)));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

pub(super) struct Limits {
    /// Array indices must be below MaxArraySize, and an array may hold at most max_array_tasks.
    pub array: usize,
    /// MaxJobCount, towards which every task of an array counts.
    pub jobs: usize,
}

pub(super) fn limits() -> Limits {
    let config = call(command("scontrol").args(["show", "config"])).unwrap_or_default();
    let setting = |name: &str| {
        let value = config.split_once(name)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let array = setting("MaxArraySize")
        .unwrap_or(DEFAULT_ARRAY_LIMIT)
        .min(setting("max_array_tasks").unwrap_or(usize::MAX));
    Limits { array: array.max(1), jobs: setting("MaxJobCount").unwrap_or(usize::MAX) }
}

/// A job, or one task of an array, that has not ended.
pub(super) struct SlurmTask {
    pub number: u64,
    pub index: Option<usize>,
    pub state: String,
    /// Numbers are reused, so this tells whose it is.
    pub script: String,
}

/// Of these jobs, which are all on one cluster.
pub(super) fn queued(jobs: &[&JobId]) -> Result<Vec<SlurmTask>> {
    let Some(first) = jobs.first() else { return Ok(Vec::new()) };
    let numbers: Vec<String> = jobs.iter().map(|job| job.number.to_string()).collect();
    let mut squeue = command("squeue");
    squeue.args(["--all", "--noheader", "--array", "--states=all", "--format=%F|%K|%T|%o"]);
    squeue.arg(format!("--jobs={}", numbers.join(","))).args(first.cluster_option());
    let output = squeue.output().map_err(|cause| cannot_run(&squeue, cause))?;
    let said = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        return if said.contains(FORGOTTEN) { Ok(Vec::new()) } else { Err(failed(&squeue, &said)) };
    }

    let task = |line: &str| {
        let [number, index, state, script] = line.splitn(4, '|').collect::<Vec<_>>()[..] else {
            return None;
        };
        let task = SlurmTask {
            number: number.trim().parse().ok()?,
            index: index.parse().ok(),
            state: state.into(),
            script: script.into(),
        };
        (!ENDED.contains(&state)).then_some(task)
    };
    Ok(String::from_utf8_lossy(&output.stdout).lines().filter_map(task).collect())
}

pub(super) fn submit(script: &Path, options: &[String]) -> Result<JobId> {
    let mut sbatch = command("sbatch");
    let child = sbatch.args(options).arg("--parsable").arg(script).spawn();
    let mut child = child.map_err(|cause| cannot_run(&sbatch, cause))?;

    let mut said = String::new();
    let stderr = child.stderr.take().expect("it is piped");
    for line in BufReader::new(stderr).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        if line.contains(RETRYING) {
            let _ = child.kill().and_then(|()| child.wait());
            return Err(Error::Work(
                "Slurm takes no more jobs just now. Its queue is probably at MaxJobCount, towards which each shard counts; use fewer --shards, or wait".into(),
            ));
        }
        said += &format!("{line}\n");
    }
    let output = child.wait_with_output().map_err(|cause| cannot_run(&sbatch, cause))?;
    if !output.status.success() {
        return Err(failed(&sbatch, &said));
    }

    let reply = String::from_utf8_lossy(&output.stdout);
    let job = |line: &str| {
        let (number, cluster) = match line.trim().split_once(';') {
            Some((number, cluster)) => (number, Some(cluster.into())),
            None => (line.trim(), None),
        };
        Some(JobId { number: number.parse().ok()?, cluster })
    };
    reply
        .lines()
        .rev()
        .find_map(job)
        .ok_or_else(|| Error::Work(format!("sbatch gave no job number, but: {reply} {said}")))
}

pub(super) fn cancel(job: &JobId) -> Result<()> {
    call(command("scancel").args(job.cluster_option()).arg(job.number.to_string())).map(drop)
}
