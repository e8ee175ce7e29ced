//! How long the work took. Shards note theirs in a small file, which the next tables take into the
//! manifest, so that thousands of them need not each write that again.

use super::held::Turn;
use crate::atomic;
use crate::error::{Error, Result};
use crate::problem::times::TimesOfProblems;
use serde::{Deserialize, Serialize};
use std::io::Write;

pub const FILE: &str = "locks/timings";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timings {
    /// Wall time spent on runs, summed over every command and shard that added to the folder.
    pub run_seconds: f64,
    /// The part of that in which parts were being encoded and written, beside the runs.
    pub parts_seconds: f64,
    /// Wall time of the latest summary and its tables.
    pub tables_seconds: f64,
    /// The calls to a user's problem that were really made, in runs, references and tuning.
    #[serde(default, skip_serializing_if = "TimesOfProblems::is_empty")]
    pub calls: TimesOfProblems,
}

impl Timings {
    pub fn add(&mut self, more: &Self) {
        self.run_seconds += more.run_seconds;
        self.parts_seconds += more.parts_seconds;
        for (problem, times) in &more.calls {
            self.calls.entry(problem.clone()).or_default().add(times);
        }
    }

    /// Takes from `times` only the kinds of call that it lacks. So the checks of a command that
    /// computes nothing change no measured price.
    pub fn fill_from(&mut self, times: TimesOfProblems) {
        for (problem, mut times) in times {
            let known = self.calls.entry(problem).or_default();
            times.0.append(&mut known.0);
            *known = times;
        }
    }
}

/// What one command did.
#[derive(Default, Serialize, Deserialize)]
pub struct WorkDone {
    pub threads: usize,
    pub computed: usize,
    pub timings: Timings,
}

impl WorkDone {
    pub fn note(&self, turn: &Turn) -> Result<()> {
        let path = turn.path.join(FILE);
        let line = serde_json::json!(self).to_string() + "\n";
        let file =
            atomic::patiently(|| std::fs::File::options().create(true).append(true).open(&path));
        file.and_then(|mut file| file.write_all(line.as_bytes()))
            .map_err(|cause| Error::writing(&path, cause))
    }
}

/// Sums and deletes what shards have noted, if anything.
pub fn collect(turn: &Turn) -> Result<Option<WorkDone>> {
    let Ok(lines) = atomic::read(&turn.path.join(FILE)) else { return Ok(None) };
    let mut total = WorkDone::default();
    let efforts = serde_json::Deserializer::from_slice(&lines).into_iter::<WorkDone>();
    for effort in efforts.map_while(Result::ok) {
        total.timings.add(&effort.timings);
        total.threads = effort.threads;
        total.computed += effort.computed;
    }
    atomic::remove(&turn.path.join(FILE))?;
    Ok(Some(total))
}
