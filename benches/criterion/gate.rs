//! criterion reports a regression but still exits with 0. This reads its estimates and does not.

use crate::evaluations;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Counts are exact, so any growth is real.
const COUNT_THRESHOLD: f64 = 1e-9;
const DEFAULT_TIME_THRESHOLD: f64 = 0.15;

pub struct Gate {
    pub folder: PathBuf,
    is_comparing: bool,
    time_threshold: f64,
}

impl Gate {
    pub fn new() -> Self {
        let default = || Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("criterion");
        let folder = std::env::var_os("CRITERION_HOME").map_or_else(default, PathBuf::from);
        // So that only this run's comparisons are judged.
        for change in changes(&folder) {
            std::fs::remove_dir_all(change).expect("criterion's folder is writable");
        }
        let threshold = std::env::var("GCSWEEP_BENCH_THRESHOLD")
            .map(|text| text.parse().expect("GCSWEEP_BENCH_THRESHOLD is a share, such as 0.1"));
        let is_comparing =
            std::env::args().any(|argument| argument.starts_with("--baseline") || argument == "-b");
        Self { folder, is_comparing, time_threshold: threshold.unwrap_or(DEFAULT_TIME_THRESHOLD) }
    }

    pub fn verdict(&self) -> ExitCode {
        if !self.is_comparing {
            return ExitCode::SUCCESS;
        }
        let changes = changes(&self.folder);
        let regressions: Vec<String> =
            changes.iter().filter_map(|change| self.regression(change)).collect();
        regressions.iter().for_each(|regression| println!("regressed: {regression}"));
        println!("{} of {} benchmarks regressed", regressions.len(), changes.len());
        ExitCode::from(if changes.is_empty() { 2 } else { u8::from(!regressions.is_empty()) })
    }

    /// A regression is a mean whose whole 95% interval is past the threshold.
    fn regression(&self, change: &Path) -> Option<String> {
        let read = |path: PathBuf| {
            serde_json::from_slice::<serde_json::Value>(&std::fs::read(path).unwrap()).unwrap()
        };
        let (mean, about) = (
            &read(change.join("estimates.json"))["mean"],
            read(change.with_file_name("new").join("benchmark.json")),
        );
        let threshold = if about["group_id"] == evaluations::GROUP {
            COUNT_THRESHOLD
        } else {
            self.time_threshold
        };
        let (growth, least) = (
            mean["point_estimate"].as_f64().unwrap(),
            mean["confidence_interval"]["lower_bound"].as_f64().unwrap(),
        );
        (least > threshold)
            .then(|| format!("{} by {:.1}%", about["full_id"].as_str().unwrap(), 100.0 * growth))
    }
}

fn changes(folder: &Path) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    entries
        .flat_map(|path| if path.ends_with("change") { vec![path] } else { changes(&path) })
        .collect()
}
