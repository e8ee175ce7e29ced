//! How long the calls to a user's problem take. No row depends on it.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// Reading the clock would slow down calls that are quicker than this, so only the first
/// `ENOUGH_QUICK_CALLS` of them are timed.
const QUICK_NANOSECONDS: u64 = 10_000;
const ENOUGH_QUICK_CALLS: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    /// Building an instance.
    Instance,
    Value,
    ExactGradient,
    ModelValue,
    ModelGradient,
}

const ALL_WORK: [Work; 5] =
    [Work::Instance, Work::Value, Work::ExactGradient, Work::ModelValue, Work::ModelGradient];

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timed {
    pub calls: u64,
    pub mean_seconds: f64,
}

/// For one problem cell. A kind of call that was never timed is absent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CallTimes(pub BTreeMap<Work, Timed>);

/// By the name of each problem cell.
pub type TimesOfProblems = BTreeMap<String, CallTimes>;

impl CallTimes {
    pub fn seconds(&self, work: Work) -> Option<f64> {
        Some(self.0.get(&work)?.mean_seconds)
    }

    pub fn add(&mut self, more: &Self) {
        for (&work, more) in &more.0 {
            let known = self.0.entry(work).or_default();
            known.calls += more.calls;
            let share = more.calls as f64 / known.calls.max(1) as f64;
            known.mean_seconds += share * (more.mean_seconds - known.mean_seconds);
        }
    }
}

/// The calls and their nanoseconds, for each kind of work.
#[derive(Default)]
pub struct Stopwatch([(AtomicU64, AtomicU64); ALL_WORK.len()]);

impl Stopwatch {
    /// Times `call`, which does this work `count` times. One that fails is left out.
    #[inline]
    pub fn time<T, E>(
        &self,
        work: Work,
        count: usize,
        call: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let (calls, nanoseconds) = &self.0[work as usize];
        let timed = calls.load(Relaxed);
        if timed >= ENOUGH_QUICK_CALLS && nanoseconds.load(Relaxed) < timed * QUICK_NANOSECONDS {
            return call();
        }
        let began = Instant::now();
        let result = call()?;
        nanoseconds.fetch_add(began.elapsed().as_nanos() as u64, Relaxed);
        calls.fetch_add(count as u64, Relaxed);
        Ok(result)
    }

    /// What it has timed since this was last called.
    pub fn take(&self) -> CallTimes {
        let timed = |(work, (calls, nanoseconds)): (Work, &(AtomicU64, AtomicU64))| {
            let calls = Some(calls.swap(0, Relaxed)).filter(|&calls| calls > 0)?;
            let mean_seconds = 1e-9 * nanoseconds.swap(0, Relaxed) as f64 / calls as f64;
            Some((work, Timed { calls, mean_seconds }))
        };
        CallTimes(ALL_WORK.into_iter().zip(&self.0).filter_map(timed).collect())
    }
}
