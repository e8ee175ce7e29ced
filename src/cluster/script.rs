//! The text of the job scripts.

use crate::error::{Error, Result};
use crate::report::format::file_name;
use std::path::Path;
use xxhash_rust::xxh3::xxh3_64;

/// Within the result folder, for scripts and logs.
pub const FOLDER: &str = "slurm";

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Slurm")]
pub struct Resources {
    /// The partition to run in
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The time limit of each job, such as 2:00:00
    #[arg(long, value_name = "TIME")]
    time: Option<String>,
    /// CPUs, and so threads, for each shard
    #[arg(long, visible_alias = "cpus-per-task", value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=4096))]
    cpus: u16,
    /// Memory for each job, such as 4G
    #[arg(long, visible_alias = "memory", value_name = "SIZE")]
    mem: Option<String>,
    /// The most tasks of an array that may run at once
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_parallel: Option<u32>,
    /// One more sbatch option, as --sbatch=--account=lab; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

/// What the tasks of an array compute.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stage {
    Tuning,
    Shards,
}

impl Stage {
    pub fn name(self) -> &'static str {
        ["tuning", "shards"][self as usize]
    }

    fn job_mark(self) -> &'static str {
        ["t", ""][self as usize]
    }
}

pub(super) struct Scripts<'a> {
    /// Tells this folder's jobs from all others in the queue.
    job_prefix: String,
    program: String,
    folder: String,
    shards: usize,
    resources: &'a Resources,
    directives: String,
}

impl<'a> Scripts<'a> {
    pub fn new(
        name: &str,
        program: &Path,
        folder: &Path,
        shards: usize,
        resources: &'a Resources,
    ) -> Result<Self> {
        let [program, folder] = [program, folder].map(|path| {
            let quoted = path
                .to_str()
                .filter(|text| !text.contains(|c: char| c.is_control() || c == '\\'))
                .and_then(|text| shlex::try_quote(text).ok());
            quoted.map(String::from).ok_or_else(|| {
                Error::Input(format!(
                    "{} cannot be written in a job script; use a path of plain text",
                    path.display()
                ))
            })
        });
        let (program, folder) = (program?, folder?);
        let named = [
            ("partition", &resources.partition),
            ("time", &resources.time),
            ("mem", &resources.mem),
        ];
        let mut options: Vec<String> = named
            .iter()
            .filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)))
            .collect();
        options.push(format!("--cpus-per-task={}", resources.cpus));
        options.extend(resources.sbatch.iter().cloned());
        let directives =
            options.iter().map(|option| directive(option)).collect::<Result<String>>()?;
        let name: String = file_name(name).chars().filter(char::is_ascii).take(24).collect();
        let job_prefix =
            format!("{name}.{:08x}.", xxh3_64(format!("{folder}{shards}").as_bytes()) as u32);
        Ok(Self { job_prefix, program, folder, shards, resources, directives })
    }

    /// Each array with the shard that its index 0 stands for. Indices stay below `limit`.
    pub fn arrays(&self, stage: Stage, shards: &[usize], limit: usize) -> Vec<(usize, String)> {
        let array = |shards: &[usize]| {
            let first = shards[0] / limit * limit;
            let range = |run: &[usize]| match run {
                [only] => (only - first).to_string(),
                _ => format!("{}-{}", run[0] - first, run[run.len() - 1] - first),
            };
            let indices =
                shards.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",");
            let throttle =
                self.resources.max_parallel.map_or(String::new(), |most| format!("%{most}"));
            let command = format!(
                "run {} --shard \"$((SLURM_ARRAY_TASK_ID + {first}))/{}\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\"{}",
                self.folder,
                self.shards,
                if stage == Stage::Tuning { " --tuning-only" } else { "" }
            );
            (
                first,
                self.script(
                    &format!("{}{first}", stage.job_mark()),
                    &format!("#SBATCH --array={indices}{throttle}\n"),
                    &command,
                ),
            )
        };
        shards.chunk_by(|a, b| a / limit == b / limit).map(array).collect()
    }

    pub fn merge(&self) -> String {
        self.script("merge", "", &format!("merge {}", self.folder))
    }

    /// The shard that a task in the queue is running, if it is one of this submission's.
    pub fn shard_of(&self, stage: Stage, job_name: &str, task: usize) -> Option<usize> {
        Some(
            job_name
                .strip_prefix(&self.job_prefix)?
                .strip_prefix(stage.job_mark())?
                .parse::<usize>()
                .ok()?
                + task,
        )
    }

    /// A requeued job starts its script again, which resumes; its log is added to, not replaced.
    fn script(&self, job_suffix: &str, array: &str, command: &str) -> String {
        let Self { job_prefix, directives, program, .. } = self;
        format!(
            "#!/bin/sh\n#SBATCH --job-name={job_prefix}{job_suffix}\n{array}#SBATCH --ntasks=1\n#SBATCH --requeue\n\
             #SBATCH --open-mode=append\n{directives}exec {program} {command}\n"
        )
    }
}

/// sbatch splits a directive at spaces and ends it at `#`, except within double quotes.
fn directive(option: &str) -> Result<String> {
    if !option.starts_with('-')
        || option.contains(|c: char| c.is_control() || c == '"' || c == '\\')
    {
        return Err(Error::Input(format!(
            "{option:?} cannot be passed to sbatch; write one option as --name=value, with no line break, double quote or backslash"
        )));
    }
    let is_plain =
        |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || "-_=:,./@%+".contains(c));
    let (name, value) = option.split_at(option.find(['=', ' ']).map_or(0, |at| at + 1));
    Ok(match (is_plain(name.trim_end()), is_plain(value)) {
        (true, true) => format!("#SBATCH {option}\n"),
        (true, false) => format!("#SBATCH {name}\"{value}\"\n"),
        (false, _) => format!("#SBATCH \"{option}\"\n"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_past_the_array_limit_go_into_further_arrays() {
        let resources = Resources {
            partition: None,
            time: None,
            cpus: 1,
            mem: None,
            max_parallel: Some(2),
            sbatch: Vec::new(),
        };
        let scripts =
            Scripts::new("x", Path::new("/bin/gcsweep"), Path::new("/out"), 9, &resources).unwrap();
        let arrays = scripts.arrays(Stage::Shards, &[0, 1, 3, 5, 6, 7], 4);
        assert_eq!(arrays.len(), 2);
        assert!(arrays[0].1.contains("--array=0-1,3%2\n"));
        assert!(
            arrays[1].1.contains("--array=1-3%2\n")
                && arrays[1].1.contains("SLURM_ARRAY_TASK_ID + 4))/9")
        );
        assert_eq!(
            scripts.shard_of(Stage::Shards, &format!("{}4", scripts.job_prefix), 3),
            Some(7)
        );
        assert_eq!(scripts.shard_of(Stage::Shards, "other.4", 3), None);
    }
}
