//! Commands, flags and their help.

use crate::cluster::Resources;
use crate::layout::limits::{MAX_SHARDS, MAX_THREADS};
use crate::layout::shard::Shard;
use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;
use std::time::Duration;

const OVERVIEW: &str = "\
Examples:
  gcsweep init quickstart               write quickstart.toml
  gcsweep run quickstart.toml           run it into results/quickstart
  gcsweep verify results/quickstart     judge its claims
  gcsweep report results/quickstart     write report.html and figures

A sweep is a TOML file that lists problems, solvers and claims. A cell is one combination of its
values, and an instance is one seeded problem on which every solver runs.

Exit status: 0 success; 1 a check said no; 2 bad usage or input; 3 the work failed or is
incomplete; 130 interrupted.";

/// Counts the function evaluations that gradient compensation and its rivals need, over
/// thousands of seeded instances
#[derive(Parser)]
#[command(name = "gcsweep", version, after_help = OVERVIEW)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write an example sweep for you to edit, or list the examples
    #[command(after_help = "Examples:\n  gcsweep init\n  gcsweep init dimension --out mine.toml")]
    Init(Init),
    /// Run or resume a sweep, write its tables and print the summary
    #[command(
        after_help = "Examples:\n  gcsweep run dimension.toml --dry-run\n  gcsweep run dimension.toml --threads 8 --seed 2\n  gcsweep run dimension.toml --shard 0/4"
    )]
    Run(Run),
    /// Try a sweep's problems and solvers with a few calls; exit 1 if something is wrong
    #[command(
        after_help = "Examples:\n  gcsweep check valley.toml\n  gcsweep check battery.toml --pilot --threads 8"
    )]
    Check(Check),
    /// Make a few calls to a sweep's code, and print each request and reply as JSON
    #[command(hide = true)]
    Rehearse { sweep: PathBuf },
    /// Run a solver for Python's `minimize`, over the standard input and output
    #[command(hide = true)]
    Minimize,
    /// Print the summary of a sweep, finished or not
    #[command(after_help = "Example:\n  gcsweep summary results/dimension --format latex")]
    Summary(Summary),
    /// Say whether each claim is supported, refuted or inconclusive; exit 1 unless all are supported
    #[command(
        after_help = "Examples:\n  gcsweep verify results/dimension\n  gcsweep verify results/dimension --claims edited.toml --format json"
    )]
    Verify(Verify),
    /// Write DIR/report.html, and each figure in DIR/figures as PDF, SVG, CSV and a LaTeX snippet
    #[command(
        after_help = "Examples:\n  gcsweep report results/dimension\n  gcsweep report results/dimension --where l_r=0.01,0.1 --where gamma=0.6"
    )]
    Report(Report),
    /// Repeat one run, and print each of its steps
    #[command(
        after_help = "Example:\n  gcsweep replay results/dimension 5be1c7a09d3f4e21-7 --instance hard.json"
    )]
    Replay(Replay),
    /// Check the paper's theory along runs of GC on quadratics; exit 1 if it is violated or nothing could be checked
    #[command(after_help = "Example:\n  gcsweep init theory && gcsweep audit theory.toml")]
    Audit(Audit),
    /// Compare two result folders run by run; exit 1 on a regression
    #[command(
        after_help = "Examples:\n  gcsweep compare results/before results/after --threshold 0.02\n  gcsweep compare results/before results/after --exact"
    )]
    Compare(Compare),
    /// Run a sweep on Slurm, as a job array and a merge
    #[command(
        after_help = "Example:\n  gcsweep submit big.toml --shards 64 --cpus 4 --time 2:00:00 --sbatch=--account=lab"
    )]
    Submit(Submit),
    /// Build the tables from the shards that were run into a folder
    #[command(after_help = "Example:\n  gcsweep merge results/big")]
    Merge {
        /// A result folder
        dir: PathBuf,
    },
    /// Write the runs as CSV or Parquet, or for IOHprofiler
    #[command(
        after_help = "Examples:\n  gcsweep export results/dimension --format csv --out runs.csv\n  gcsweep export results/dimension --format ioh --out ioh"
    )]
    Export(Export),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(gcsweep completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn from_one_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    // humantime would read the capital as months.
    let parsed = humantime::parse_duration(&text.to_lowercase()).ok();
    parsed
        .filter(|duration| !duration.is_zero())
        .ok_or("write a time above 0 with its unit, such as 30s, 90m, 2h or 1h30m")
}

#[derive(Args)]
pub struct Init {
    /// The sweep to write; leave it out to list them
    pub preset: Option<String>,
    /// The file to write [default: PRESET.toml]
    #[arg(long, value_name = "FILE", requires = "preset")]
    pub out: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long, visible_alias = "force")]
    pub overwrite: bool,
}

#[derive(Args, Clone)]
pub struct Destination {
    /// A sweep file, a result folder to resume, or - for the standard input
    pub sweep: PathBuf,
    /// The result folder [default: results/NAME, or results/NAME-seed-N with another --seed]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Use this seed in place of the sweep's own
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub target: Destination,
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_THREADS))]
    pub threads: Option<usize>,
    /// Run only shard I of N, counting from 0; `gcsweep merge` then builds the tables
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// For solvers that are tuned over lists: run only this shard's tuning trials, and no scored run
    #[arg(long, requires = "shard")]
    pub tuning_only: bool,
    /// Save and exit with status 3 after this long, such as 30s, 90m or 2h; the same command resumes
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub time_limit: Option<Duration>,
    /// Make no call to f that this other result folder of the same code has the answer to
    #[arg(long, value_name = "DIR")]
    pub reuse_calls: Option<PathBuf>,
    /// Check the sweep and show its cells, runs and memory, without making runs or writing anything
    #[arg(long)]
    pub dry_run: bool,
    /// Show no progress or notes; warnings and the summary remain
    #[arg(long)]
    pub quiet: bool,
    /// Delete the results in the folder and start again
    #[arg(long, visible_alias = "force", conflicts_with = "shard")]
    pub overwrite: bool,
}

#[derive(Args)]
pub struct Check {
    /// A sweep file, or - for the standard input
    pub sweep: PathBuf,
    /// Threads to check with, and to estimate for [default: one for each core]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_THREADS))]
    pub threads: Option<usize>,
    /// Also run a little of everything, and foretell how long the whole sweep takes
    #[arg(long)]
    pub pilot: bool,
}

#[derive(Args)]
pub struct Submit {
    #[command(flatten)]
    pub target: Destination,
    /// The number of jobs among which the sweep is divided
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_SHARDS))]
    pub shards: usize,
    /// Wait for the merge, then print the summary
    #[arg(long)]
    pub wait: bool,
    /// Print the job scripts, without submitting or writing anything
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SummaryFormat {
    Table,
    Csv,
    Json,
    #[value(alias = "md")]
    Markdown,
    Latex,
    Html,
}

#[derive(Args)]
pub struct Summary {
    /// A result folder
    pub dir: PathBuf,
    /// How to print it
    #[arg(long, default_value = "table", ignore_case = true)]
    pub format: SummaryFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum CheckFormat {
    Table,
    Json,
}

#[derive(Args)]
pub struct Claims {
    /// A result folder
    pub dir: PathBuf,
    /// Take the [[claim]] tables from this file [default: DIR/sweep.toml]
    #[arg(long, value_name = "FILE")]
    pub claims: Option<PathBuf>,
}

#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    pub source: Claims,
    /// Draw only the cells with these values; verdicts stay those of the whole sweep
    #[arg(long = "where", value_name = "KEY=VALUE[,VALUE...]")]
    pub conditions: Vec<String>,
    /// Write the page and its figures into this folder, and leave DIR as it is
    #[arg(long, value_name = "FOLDER")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub source: Claims,
    /// How to print the verdicts
    #[arg(long, default_value = "table", ignore_case = true)]
    pub format: CheckFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TraceFormat {
    Table,
    Csv,
    Json,
}

#[derive(Args)]
pub struct Replay {
    /// A result folder
    pub dir: PathBuf,
    /// From the run_id column of runs.parquet
    pub run_id: String,
    /// Also write the instance to this new file, for a sweep's `file` key
    #[arg(long, value_name = "FILE")]
    pub instance: Option<PathBuf>,
    /// Also print the point x after each step
    #[arg(long)]
    pub points: bool,
    /// How to print the trace
    #[arg(long, default_value = "table", ignore_case = true)]
    pub format: TraceFormat,
}

#[derive(Args)]
pub struct Audit {
    /// A sweep file or a result folder
    pub sweep: PathBuf,
    /// The most instances of each cell to audit
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = from_one_to(usize::MAX))]
    pub instances: usize,
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_THREADS))]
    pub threads: Option<usize>,
    /// How to print the result
    #[arg(long, default_value = "table", ignore_case = true)]
    pub format: CheckFormat,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let value = text
        .strip_suffix('%')
        .map_or_else(|| text.parse(), |percent| percent.parse().map(|value: f64| value / 100.0));
    value
        .ok()
        .filter(|value| value.is_finite() && *value >= 0.0)
        .ok_or("write a share such as 0.05, or 5%")
}

#[derive(Args)]
pub struct Compare {
    /// The result folder to measure against
    pub base: PathBuf,
    /// The result folder to check
    pub new: PathBuf,
    /// Fail on any difference at all
    #[arg(long, conflicts_with = "threshold")]
    pub exact: bool,
    /// The share by which a cell's evaluations may grow before that is a regression
    #[arg(long, value_name = "SHARE", default_value = "0.05", value_parser = share)]
    pub threshold: f64,
    /// How to print the result
    #[arg(long, default_value = "table", ignore_case = true)]
    pub format: CheckFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ExportFormat {
    /// One file with the columns of runs.parquet
    Csv,
    /// A folder for IOHanalyzer and IOHinspector; the runs are replayed for their traces
    Ioh,
    /// A folder with the runs, summary and trials so far, from rows that have been checked
    Parquet,
}

#[derive(Args)]
pub struct Export {
    /// A result folder
    pub dir: PathBuf,
    /// What to write
    #[arg(long, ignore_case = true)]
    pub format: ExportFormat,
    /// The file or folder to write
    #[arg(long, value_name = "PATH")]
    pub out: PathBuf,
    /// Let --format ioh replay a sweep's own Python or command
    #[arg(long)]
    pub run_code: bool,
    /// Replace the CSV file, or an earlier export in the folder
    #[arg(long, visible_alias = "force")]
    pub overwrite: bool,
}
