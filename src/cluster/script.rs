//! The job scripts, and their options.

use crate::error::{Error, Result};
use crate::report::format::file_name;
use std::path::Path;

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
    /// The most shards that may run at once
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_parallel: Option<u32>,
    /// One more sbatch option, as --sbatch=--account=lab; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

impl Resources {
    /// Slurm limits each array by itself, so a limit on all of them makes them run in turn.
    pub(super) fn holds_back(&self, shards: usize) -> bool {
        self.max_parallel.is_some_and(|most| (most as usize) < shards)
    }
}

/// What the tasks of an array compute.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Phase {
    Tuning,
    Shards,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tuning => "tuning",
            Self::Shards => "shards",
        }
    }

    /// What its tasks are called in messages.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Tuning => "tuning shards",
            Self::Shards => "shards",
        }
    }
}

pub(super) struct Script {
    pub file_name: String,
    /// They stand in the text too, for people. But there `SBATCH_*` variables would override them,
    /// so they are also given on sbatch's command line.
    pub options: Vec<String>,
    pub text: String,
}

pub(super) struct Scripts<'a> {
    name: String,
    program: String,
    folder: String,
    shards: usize,
    resources: &'a Resources,
    options: Vec<String>,
}

impl<'a> Scripts<'a> {
    pub fn new(
        name: &str,
        program: &Path,
        folder: &Path,
        shards: usize,
        resources: &'a Resources,
    ) -> Result<Self> {
        // A requeued job starts its script again, which resumes; its log is added to, not replaced.
        let mut options: Vec<String> =
            ["--ntasks=1", "--requeue", "--open-mode=append"].map(String::from).into();
        let named = [
            ("partition", &resources.partition),
            ("time", &resources.time),
            ("mem", &resources.mem),
        ];
        for (name, value) in named {
            if let Some(value) = value {
                options.push(format!("--{name}={value}"));
            }
        }
        options.push(format!("--cpus-per-task={}", resources.cpus));
        options.extend(resources.sbatch.iter().map(|option| one_word(option)));
        for option in &options {
            check(option)?;
        }

        let name = file_name(name).chars().filter(char::is_ascii).take(24).collect();
        Ok(Self {
            name,
            program: quoted(program)?,
            folder: quoted(folder)?,
            shards,
            resources,
            options,
        })
    }

    /// Each array with the shard that its index 0 stands for. Indices stay below `limit`.
    pub fn arrays(&self, stage: Phase, shards: &[usize], limit: usize) -> Vec<(usize, Script)> {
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
                if stage == Phase::Tuning { " --tuning-only" } else { "" }
            );
            let role = format!("{}-from-{first}", stage.name());
            (first, self.script(&role, Some(format!("--array={indices}{throttle}")), &command))
        };
        shards.chunk_by(|a, b| a / limit == b / limit).map(array).collect()
    }

    pub fn merge(&self) -> Script {
        self.script("merge", None, &format!("merge {}", self.folder))
    }

    fn script(&self, role: &str, array: Option<String>, command: &str) -> Script {
        let name = format!("--job-name={}.{role}", self.name);
        let options: Vec<String> =
            [name].into_iter().chain(array).chain(self.options.clone()).collect();
        let directives: String = options.iter().map(|option| directive(option)).collect();
        let text = format!("#!/bin/sh\n{directives}exec {} {command}\n", self.program);
        Script { file_name: format!("{role}.sh"), options, text }
    }
}

/// The path, quoted as one word of a shell script.
fn quoted(path: &Path) -> Result<String> {
    let is_plain = |text: &&str| !text.contains(|c: char| c.is_control() || c == '\\');
    match path.to_str().filter(is_plain).map(shlex::try_quote) {
        Some(Ok(word)) => Ok(word.into()),
        _ => Err(Error::Input(format!(
            "{} cannot be written in a job script; use a path of plain text",
            path.display()
        ))),
    }
}

/// Whether the file is a script that this or an earlier release wrote.
pub fn is_ours(path: &Path) -> bool {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let is_generated = |line: &str| line.starts_with("#SBATCH ") || line.starts_with("exec ");
    text.starts_with("#!/bin/sh\n#SBATCH --job-name=")
        && text.contains("#SBATCH --requeue\n")
        && text.lines().last().is_some_and(is_generated)
}

/// `--account lab` as `--account=lab`, and `-A lab` as `-Alab`.
fn one_word(option: &str) -> String {
    match option.split_once(' ').filter(|(name, _)| !name.contains('=')) {
        Some((name, value)) if name.starts_with("--") => format!("{name}={}", value.trim_start()),
        Some((name, value)) if name.len() == 2 => format!("{name}{}", value.trim_start()),
        _ => option.into(),
    }
}

fn check(option: &str) -> Result<()> {
    // sbatch takes any beginning of a long name, and several letters after one dash.
    let name = option.split('=').next().unwrap_or(option);
    let letters = name.strip_prefix('-').unwrap_or(name).trim_start_matches(['H', 'O', 's', 'v']);
    let is_any = |long: &[&str], short: &[char]| {
        long.iter().any(|long| long.starts_with(name)) || letters.starts_with(short)
    };
    let mend = if !option.starts_with('-')
        || name.trim_start_matches('-').is_empty()
        || option.contains(|c: char| c.is_control() || c == '"' || c == '\\')
    {
        "write one option as --name=value, with no line break, double quote or backslash"
    } else if is_any(&["--array", "--wrap", "--wait", "--test-only"], &['a', 'W']) {
        "gcsweep decides that itself; see --shards, --max-parallel, --wait and --dry-run"
    } else if is_any(&["--quiet", "--help", "--usage", "--version"], &['Q', 'h', 'V']) {
        "sbatch would then give no job number, which gcsweep needs; leave it out"
    } else {
        return Ok(());
    };
    Err(Error::Input(format!("{option:?} cannot be passed to sbatch; {mend}")))
}

/// sbatch splits a directive at spaces and ends it at `#`, except within double quotes.
fn directive(option: &str) -> String {
    let is_plain =
        |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || "-_=:,./@%+".contains(c));
    let (name, value) = option.split_at(option.find('=').map_or(0, |at| at + 1));
    match (is_plain(name), is_plain(value)) {
        (true, true) => format!("#SBATCH {option}\n"),
        (true, false) => format!("#SBATCH {name}\"{value}\"\n"),
        (false, _) => format!("#SBATCH \"{option}\"\n"),
    }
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
        let arrays = scripts.arrays(Phase::Shards, &[0, 1, 3, 5, 6, 7], 4);
        assert_eq!(arrays.len(), 2);
        assert!(arrays[0].1.text.contains("--array=0-1,3%2\n"));
        assert!(
            arrays[1].1.text.contains("--array=1-3%2\n")
                && arrays[1].1.text.contains("SLURM_ARRAY_TASK_ID + 4))/9")
        );
    }
}
