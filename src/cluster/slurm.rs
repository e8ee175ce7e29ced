//! Slurm's own commands.

use crate::error::{Error, Result};
use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Slurm's default MaxArraySize.
const DEFAULT_ARRAY_LIMIT: usize = 1001;

fn call(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output().map_err(|cause| {
        Error::Work(format!("cannot run {program}: {cause}; submit from a machine that has Slurm's commands (sbatch, squeue), or use `gcsweep run --shard` with another scheduler"))
    })?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
        return Err(Error::Work(format!(
            "{program} failed: {message}. Submitting again sends only what is missing"
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// Array indices must be below MaxArraySize, and an array may hold at most max_array_tasks.
pub(super) fn array_limit() -> usize {
    let config = call(Command::new("scontrol").args(["show", "config"])).unwrap_or_default();
    let setting = |name: &str| {
        let value = config.split_once(name)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    setting("MaxArraySize")
        .unwrap_or(DEFAULT_ARRAY_LIMIT)
        .min(setting("max_array_tasks").unwrap_or(usize::MAX))
        .max(1)
}

/// The shards that are waiting or running, each with the number of its job array.
pub(super) fn queued_tasks(
    shard_of: impl Fn(&str, usize) -> Option<usize>,
) -> Result<BTreeMap<usize, String>> {
    let states = "--states=PENDING,CONFIGURING,RUNNING,SUSPENDED";
    let queue = call(Command::new("squeue").args([
        "--me",
        "--noheader",
        "--array",
        states,
        "--format=%F %K %j",
    ]))?;
    let task = |line: &str| {
        let mut fields = line.trim().splitn(3, ' ');
        let (job, task, name) = (fields.next()?, fields.next()?.parse().ok()?, fields.next()?);
        Some((shard_of(name, task)?, job.to_owned()))
    };
    Ok(queue.lines().filter_map(task).collect())
}

/// Returns the job's number. Its log goes beside the script, named by Slurm's pattern `log`.
pub(super) fn submit(script: &Path, log: &str, options: &[String]) -> Result<String> {
    // Slurm expands % in the whole path, even the part that comes from the working directory.
    let folder = std::path::absolute(script.with_file_name(""))
        .map_err(|cause| Error::writing(script, cause))?;
    let output = format!("--output={}{log}.log", folder.to_string_lossy().replace('%', "%%"));
    let reply = call(
        Command::new("sbatch")
            .args(["--parsable", &output])
            .args(options)
            .arg(Path::new(".").join(script)),
    )?;
    // The reply is "number" or "number;cluster".
    let number = reply
        .lines()
        .last()
        .and_then(|line| line.trim().split(';').next())
        .filter(|number| number.parse::<u64>().is_ok());
    number
        .map(String::from)
        .ok_or_else(|| Error::Work(format!("sbatch gave no job number, but: {reply}")))
}

/// Polls ever more slowly, as Slurm asks of its clients, and outlasts a few failed calls.
pub(super) fn wait_for(job: &str) -> Result<()> {
    let (mut pause, mut failures) = (Duration::from_millis(500), 0);
    loop {
        match call(Command::new("squeue").args(["--me", "--noheader", "--format=%A"])) {
            Ok(queue) if !queue.split_whitespace().any(|queued| queued == job) => return Ok(()),
            Ok(_) => failures = 0,
            Err(error) if failures == 5 => return Err(error),
            Err(_) => failures += 1,
        }
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.15).min(Duration::from_secs(30));
    }
}
