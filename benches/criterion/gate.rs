//! criterion reports a regression but still exits with 0. This reads its estimates and does not.

use crate::evaluations;
use criterion::Criterion;
use criterion::measurement::Measurement;
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::SystemTime;

/// Counts are exact, so any growth is real.
const COUNT_THRESHOLD: f64 = 1e-9;
const DEFAULT_TIME_THRESHOLD: f64 = 0.15;
/// criterion's own folders beside the baselines, which it would write over one of the same name.
const TAKEN_NAMES: [&str; 3] = ["change", "new", "report"];
/// Written for every benchmark that runs, and for every one that is compared.
const RAN: &str = "new/benchmark.json";
const COMPARED: &str = "change/estimates.json";

pub struct Gate {
    pub folder: PathBuf,
    /// The baseline to compare with, and whether every benchmark must have it.
    baseline: Option<(String, bool)>,
    saved: Option<String>,
    time_threshold: f64,
    /// So that only this run's files are judged.
    earlier: BTreeMap<PathBuf, SystemTime>,
}

/// The folder of the baseline that an option names, in any spelling that criterion takes.
fn option(long: &str, short: Option<char>) -> Option<String> {
    let arguments: Vec<String> = std::env::args().collect();
    let name = arguments.iter().enumerate().find_map(|(at, argument)| {
        let attached = match argument.strip_prefix("--") {
            Some(rest) => {
                rest.strip_prefix(long).filter(|rest| rest.is_empty() || rest.starts_with('='))?
            }
            // Flags with no value may come first, as in -vb.
            None => {
                argument.strip_prefix('-')?.trim_start_matches(['v', 'n']).strip_prefix(short?)?
            }
        };
        if attached.is_empty() {
            arguments.get(at + 1).cloned()
        } else {
            Some(attached.trim_start_matches('=').into())
        }
    })?;
    Some(if TAKEN_NAMES.contains(&&*name) { format!("{name}.baseline") } else { name })
}

impl Gate {
    pub fn new() -> Self {
        let default = || Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("criterion");
        let folder = std::env::var_os("CRITERION_HOME").map_or_else(default, PathBuf::from);
        let threshold = std::env::var("GCSWEEP_BENCH_THRESHOLD").map(|text| {
            let share = text.parse().ok().filter(|share: &f64| *share >= 0.0);
            share.expect("GCSWEEP_BENCH_THRESHOLD is a share, such as 0.1")
        });
        let strict = option("baseline", Some('b')).map(|name| (name, true));
        Self {
            baseline: strict.or(option("baseline-lenient", None).map(|name| (name, false))),
            saved: option("save-baseline", Some('s')),
            time_threshold: threshold.unwrap_or(DEFAULT_TIME_THRESHOLD),
            earlier: written(&folder),
            folder,
        }
    }

    pub fn configure<M: Measurement>(&self, criterion: Criterion<M>) -> Criterion<M> {
        let criterion = criterion.configure_from_args();
        match (self.baseline.clone(), self.saved.clone()) {
            (Some((name, is_strict)), _) => criterion.retain_baseline(name, is_strict),
            (None, Some(name)) => criterion.save_baseline(name),
            (None, None) => criterion,
        }
    }

    pub fn verdict(&self) -> ExitCode {
        let Some((baseline, _)) = &self.baseline else { return ExitCode::SUCCESS };
        let mut fresh = written(&self.folder);
        fresh.retain(|path, time| self.earlier.get(path) != Some(time));
        let benchmarks = fresh
            .keys()
            .filter(|path| path.ends_with(RAN))
            .filter_map(|path| path.ancestors().nth(2));
        let mut compared = 0;
        let mut regressed = 0;
        let mut unjudged = 0;
        // Only a lenient comparison gets this far without a baseline.
        for benchmark in benchmarks.filter(|benchmark| benchmark.join(baseline).exists()) {
            match self
                .regression(benchmark)
                .filter(|_| fresh.contains_key(&benchmark.join(COMPARED)))
            {
                None => {
                    println!(
                        "not judged: {} is damaged; save it again",
                        benchmark.join(baseline).display()
                    );
                    unjudged += 1;
                }
                Some(regression) => {
                    regression.iter().for_each(|regression| println!("regressed: {regression}"));
                    compared += 1;
                    regressed += usize::from(regression.is_some());
                }
            }
        }
        println!("{regressed} of {compared} benchmarks regressed");
        ExitCode::from(if compared == 0 || unjudged > 0 { 2 } else { u8::from(regressed > 0) })
    }

    /// A regression is a mean whose whole 95% interval is past the threshold. `None` if there is
    /// no estimate to judge.
    fn regression(&self, benchmark: &Path) -> Option<Option<String>> {
        let read = |file: &str| {
            serde_json::from_slice::<Value>(&std::fs::read(benchmark.join(file)).ok()?).ok()
        };
        let mean = &read(COMPARED)?["mean"];
        let about = read(RAN)?;
        let threshold = if about["group_id"] == evaluations::GROUP {
            COUNT_THRESHOLD
        } else {
            self.time_threshold
        };
        let growth = mean["point_estimate"].as_f64()?;
        let least = mean["confidence_interval"]["lower_bound"].as_f64()?;
        let name = about["full_id"].as_str()?;
        Some((least > threshold).then(|| format!("{name} by {:.1}%", 100.0 * growth)))
    }
}

/// The files that the gate reads, with the time at which each was last written.
fn written(folder: &Path) -> BTreeMap<PathBuf, SystemTime> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let below = |path: PathBuf| match path.metadata().and_then(|file| file.modified()) {
        Ok(time) if path.ends_with(RAN) || path.ends_with(COMPARED) => {
            BTreeMap::from([(path, time)])
        }
        _ => written(&path),
    };
    paths.flat_map(below).collect()
}
