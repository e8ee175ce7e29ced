//! `run`, `merge` and `submit`: the commands that add to a folder.

use super::arguments::{Destination, Run, Submit};
use super::check::with_verdicts;
use crate::analysis::summary::summarise;
use crate::cluster::Submission;
use crate::console;
use crate::console::Argument::Out;
use crate::error::{Error, Result};
use crate::execute;
use crate::execute::backlog::{Duties, backlog};
use crate::execute::tables::{self, Finished};
use crate::execute::{Options, checks};
use crate::layout::shard;
use crate::plan::Plan;
use crate::report::format::file_name;
use crate::report::tables::{cost, summary, verdicts};
use crate::run::registry::Registry;
use crate::store::held::Held;
use crate::store::stored::Stored;
use crate::tuning;
use std::path::Path;
use std::time::Instant;
use xxhash_rust::xxh3::xxh3_64;

/// The plan, and options that say which folder it goes to.
fn load(target: Destination, registry: &Registry) -> Result<(Plan, Options)> {
    // The file is checked as it stands first, so that errors give its own lines.
    let mut plan = execute::load(&target.sweep, registry)?;
    let mut name = file_name(&plan.layout.name);
    let own_seed = plan.layout.seed;
    if let Some(seed) = target.seed.filter(|&seed| seed != own_seed) {
        plan = Plan::new(plan.source.with_seed(seed), registry)?;
        name += &format!("-seed-{seed}");
    }
    console::warn(&plan.warnings);
    let default = || {
        if target.sweep.is_dir() { target.sweep.clone() } else { Path::new("results").join(name) }
    };
    let out = target.out.unwrap_or_else(default);
    if out.is_file() {
        return Err(Error::Input(format!("{} is a file; give a folder to {Out}", out.display())));
    }
    let is_same =
        |a: &Path, b: &Path| a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b));
    let follows_folder = is_same(&target.sweep, &out) && plan.layout.seed == own_seed;
    Ok((plan, Options { follows_folder, ..Options::quiet(out) }))
}

/// For commands that make no checks of the code: the plan as it stands in the folder.
fn recall(plan: Plan, registry: &Registry, options: &Options) -> Result<Plan> {
    let mut plan = checks::recall(plan, registry, options)?;
    execute::follow_folder(&mut plan, options)?;
    Ok(plan)
}

fn print_summary(folder: &Path, finished: Finished) -> Result<()> {
    let Finished { runs, summary } = &finished;
    let printed = console::print(
        &(summary::terminal(&runs.layout, summary) + &with_verdicts(folder, runs, verdicts::brief)),
    );
    finished.check().and(printed)
}

pub(super) fn run(arguments: Run, registry: &Registry) -> Result<()> {
    let Run { target, reuse_calls, .. } = arguments;
    let Run { threads, shard, tuning_only, time_limit, dry_run, quiet, overwrite, .. } = arguments;
    let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let (plan, options) = load(target, registry)?;
    let options =
        Options { threads, shard, tuning_only, deadline, overwrite, quiet, reuse_calls, ..options };
    // Thousands of shards need not all look for themselves.
    if shard.is_none() {
        execute::warn_of_failures(&plan, &options)?;
    }
    if dry_run {
        return preview(&recall(plan, registry, &options)?, &options);
    }
    if !quiet && shard.is_none() {
        plan.matrices_read.iter().for_each(|line| console::note(&format!("read {line}")));
    }
    let finished = execute::run(plan, registry, &options)?;
    let is_whole = finished.is_some();
    if let Some(finished) = finished {
        print_summary(&options.out, finished)?;
    }
    if quiet {
        return Ok(());
    }
    if is_whole {
        console::announce_folder(&options.out);
    } else if tuning_only {
        console::note("tuning shard finished; once all are, run each shard without --tuning-only");
    } else {
        let out = options.out.display();
        console::note(&format!(
            "shard finished; once all are, build the tables with: gcsweep merge {out}"
        ));
    }
    Ok(())
}

fn preview(plan: &Plan, options: &Options) -> Result<()> {
    let layout = &plan.layout;
    execute::check_ownership(plan, options)?;
    let bytes = execute::memory::promise(plan, options)?;
    let (with_choices, backlog) = backlog(layout, options)?;
    let trial_runs = backlog.trials.len() + backlog.races.len() * layout.tuning_runs;
    let trials =
        if trial_runs > 0 { format!("{trial_runs} tuning runs and ") } else { String::new() };
    let to_do: Vec<usize> =
        (0..layout.cells.len()).map(|cell| backlog.scored.count_in(cell)).collect();
    let read: String = plan
        .matrices_read
        .iter()
        .map(|line| format!("read {}\n", console::printable(line)))
        .collect();
    let mut grid = summary::cell_grid(&with_choices);
    grid.right("runs to compute", to_do.iter().map(usize::to_string));
    console::print(&format!(
        "{}: {}\n{read}\n{}\n{trials}{} runs to compute into {}, in at most {:.0} MB of memory\n",
        console::printable(&layout.name),
        summary::headline(layout),
        grid.plain(""),
        to_do.iter().sum::<usize>(),
        options.out.display(),
        (bytes / 1e6).ceil()
    ))?;
    let on_f = if layout.tunes_on_stand_ins { backlog.trials.len() } else { trial_runs };
    let runs = on_f + backlog.scored.len();
    if let Some(further) = cost::further_runs(layout) {
        console::print(&format!("{further}\n"))?;
    }
    if runs > 0 && (plan.has_own_family || layout.is_tuned()) {
        console::print(&format!("{}\n", cost::calls(layout, runs)))?;
    }
    Ok(())
}

pub(super) fn merge(folder: &Path) -> Result<()> {
    print_summary(folder, tables::merge(folder)?)
}

pub(super) fn submit(arguments: Submit, registry: &Registry) -> Result<()> {
    let (plan, options) = load(arguments.target.clone(), registry)?;
    submit_plan(plan, &options, &arguments, registry)
}

fn submit_plan(
    plan: Plan,
    options: &Options,
    arguments: &Submit,
    registry: &Registry,
) -> Result<()> {
    let &Submit { shards, wait, dry_run, ref resources, .. } = arguments;
    let out = &options.out;
    let submission = |plan: &Plan| {
        let (layout, Duties { trials, scored, .. }) = backlog(&plan.layout, options)?;
        let unfinished_trials = layout
            .trials()
            .map(|layout| shard::unfinished(&layout, shards, |run| trials.contains(run)));
        Ok(Submission {
            name: plan.layout.name.clone(),
            out,
            sweep: xxh3_64(
                format!("{} {}", plan.layout.resolved(), plan.layout.traced_instances).as_bytes(),
            ),
            shards,
            unfinished_trials: unfinished_trials.unwrap_or_default(),
            unfinished: shard::unfinished(&layout, shards, |run| scored.contains(run)),
            resources,
        })
    };
    execute::check_ownership(&plan, options)?;
    let mut plan = recall(plan, registry, options)?;
    execute::run_times::request(&mut plan, options)?;
    execute::warn_of_failures(&plan, options)?;
    // Also refuses bad options before the folder is touched.
    let scripts = submission(&plan)?.preview()?;
    if dry_run {
        return console::print(&scripts);
    }
    let held = Held::to_submit(out)?;
    let plan = execute::adopt(&held, plan, registry, options, Some(shards))?;
    let submission = submission(&plan)?;
    if submission.unfinished.is_empty() {
        console::note("every run is already saved, so nothing is submitted");
        return merge(out);
    }
    let merge_job = submission.submit()?;
    drop(held);
    if !wait {
        return Ok(());
    }
    merge_job.wait()?;
    let stored = Stored::open(out)?;
    match stored.shortfall() {
        // The merge has doubled the instances.
        Some(_)
            if stored.runs.layout.ladder.is_some()
                && stored.runs.layout.instances > plan.layout.instances =>
        {
            submit_plan(plan, options, arguments, registry)
        }
        Some(shortfall) => Err(Error::Work(format!(
            "{shortfall}. See the logs in {}, then submit again",
            out.join("slurm").display()
        ))),
        None if !stored.manifest.complete => merge(out),
        None => {
            console::warn(stored.warnings.iter().chain(&tuning::warnings(&stored.runs)));
            print_summary(out, Finished { summary: summarise(&stored.runs), runs: stored.runs })
        }
    }
}
