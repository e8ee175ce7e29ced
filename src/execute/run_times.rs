//! The times by which a submitted sweep of users' code is divided into shards.

use super::options::Options;
use crate::error::Result;
use crate::layout::shard::RunTimes;
use crate::plan::Plan;
use crate::problem::times::Work;
use crate::store::manifest::{Manifest, OnDisk};
use std::collections::HashMap;

/// A guess at the calls of one run, for each unknown. Only its ratio between cells matters much.
const CALLS_PER_UNKNOWN: f64 = 50.0;

/// Times can only shift work between problem cells, and the built-in families know their own.
fn would_help(plan: &Plan) -> bool {
    plan.has_own_family && plan.layout.has_code() && plan.layout.problems.len() > 1
}

/// Asks for measured times, unless the folder has a sweep already, whose shards may be under way.
pub fn request(plan: &mut Plan, options: &Options) -> Result<()> {
    if would_help(plan) && matches!(Manifest::find(&options.out)?, OnDisk::Nothing) {
        plan.layout.run_times = RunTimes::Awaited;
    }
    Ok(())
}

/// Takes the times that the folder has measured. If it lacks any, all come from the plan's checks.
pub(super) fn follow(plan: &mut Plan, options: &Options) -> Result<()> {
    if !would_help(plan) || options.overwrite {
        return Ok(());
    }
    let OnDisk::Sound(manifest) = Manifest::find(&options.out)? else { return Ok(()) };
    let folder = manifest.layout;
    let measured: HashMap<String, f64> = match folder.run_times {
        RunTimes::Estimated => return Ok(()),
        RunTimes::Awaited => HashMap::new(),
        RunTimes::Measured => (0..folder.problems.len())
            .map(|problem| (folder.problem_name(problem), folder.problems[problem].seconds_per_run))
            .collect(),
    };
    let in_folder = |problem| measured.get(&plan.layout.problem_name(problem)).copied();
    let stored: Option<Vec<f64>> = (0..plan.layout.problems.len()).map(in_folder).collect();
    let Some(times) = stored.or_else(|| of_checks(plan)) else {
        plan.layout.run_times = RunTimes::Awaited;
        return Ok(());
    };
    plan.layout.run_times = RunTimes::Measured;
    for (problem, seconds) in plan.layout.problems.iter_mut().zip(times) {
        problem.seconds_per_run = seconds;
    }
    Ok(())
}

/// `None` if the command has made no checks. A cell whose f never answered keeps its estimate.
fn of_checks(plan: &Plan) -> Option<Vec<f64>> {
    let layout = &plan.layout;
    let times = plan.checks_times.as_ref()?;
    let measured = |problem: usize| {
        let times = times.get(&layout.problem_name(problem))?;
        let dimension = plan.ensemble(problem).dimension;
        let budget = layout.stop.in_dimension(dimension).max_evaluations as f64;
        let calls = budget.min(CALLS_PER_UNKNOWN * dimension as f64);
        let building = times.seconds(Work::Instance).unwrap_or(0.0);
        Some(calls * times.seconds(Work::Value)? + building / layout.cells_of(problem).len() as f64)
    };
    let seconds = |problem| measured(problem).unwrap_or(layout.problems[problem].seconds_per_run);
    Some((0..layout.problems.len()).map(seconds).collect())
}
