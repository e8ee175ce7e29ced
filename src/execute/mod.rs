//! Running a sweep into a folder: what is already there, what is left to do, and the tables.

pub mod allocator;
pub mod backlog;
pub mod checks;
mod completion;
mod compute;
mod crew;
mod drive;
mod early_stop;
mod fitting;
mod growth;
mod keeping;
pub mod memory;
mod options;
mod racing;
mod rescoring;
pub mod run_times;
pub mod signals;
pub mod tables;
mod watch;
mod work;

pub use options::{Options, thread_pool};

use crate::analysis::claim::{parse_claims, require_times};
use crate::analysis::summary;
use crate::console;
use crate::error::Result;
use crate::inspect::preview;
use crate::numeric::dispatch::InstructionSet;
use crate::plan::Plan;
use crate::read::Source;
use crate::report::page;
use crate::run::registry::Registry;
use crate::store::held::Held;
use crate::store::lender::Lender;
use crate::store::manifest::Manifest;
use crate::store::timings::WorkDone;
use crate::store::{folder, journals, ownership};
use drive::Driver;
use std::path::Path;
use tables::Finished;

/// One command resumes its own work after so many outages. Code that fails more often than that
/// needs its user's attention.
const MOST_RECOVERIES: usize = 4;

/// Runs or resumes the sweep in `sweep_file`, as `gcsweep run --quiet` does, and writes its tables
/// to the folder `out`. Only warnings are printed.
pub fn run_sweep(
    registry: &Registry,
    sweep_file: impl AsRef<Path>,
    out: impl AsRef<Path>,
) -> Result<()> {
    InstructionSet::from_environment()?;
    let plan = load(sweep_file.as_ref(), registry)?;
    console::warn(&plan.warnings);
    let options = Options::quiet(out.as_ref().into());
    warn_of_failures(&plan, &options)?;
    run(plan, registry, &options)?.map_or(Ok(()), |finished| finished.check())
}

/// The plan of a sweep file, or of the sweep that a result folder holds, with its claims checked.
pub fn load(path: &Path, registry: &Registry) -> Result<Plan> {
    let source = if path.is_dir() {
        folder::source(path, &Manifest::read(path)?)
    } else {
        Source::read(path)?
    };
    let mut plan = Plan::new(source, registry)?;
    let claims = parse_claims(&plan.source, &plan.layout)?;
    require_times(&plan.source, &claims, |_| plan.has_own_family)?;
    if claims.is_empty() && plan.layout.ladder.is_some() {
        plan.warnings.push(
            "`max_instances` has no effect, as there is no [[claim]] to decide; add one".into(),
        );
    }
    Ok(plan)
}

/// Makes the folder that of this plan, and returns the plan to work on.
///
/// A plan that was read from the folder may have been replaced since, by an extension. Writing it
/// back would undo that, so it gives way to the folder's.
pub fn adopt(
    held: &Held,
    mut plan: Plan,
    registry: &Registry,
    options: &Options,
    shards: Option<usize>,
) -> Result<Plan> {
    follow_folder(&mut plan, options)?;
    let turn = match shards.filter(|_| !options.overwrite) {
        Some(shards) => folder::turn_unless_ready(held, &plan, shards)?,
        None => Some(held.turn()?),
    };
    let Some(turn) = turn else { return Ok(plan) };
    if options.follows_folder {
        let source = folder::source(held.path, &Manifest::read(held.path)?);
        if (&source.text, source.files.contents())
            != (&plan.source.text, plan.source.files.contents())
        {
            plan = checks::make(Plan::new(source, registry)?, registry, options)?;
            follow_folder(&mut plan, options)?;
        }
    }
    // Another shard may have measured the times while this one waited for its turn.
    run_times::follow(&mut plan, options)?;
    let findings = folder::adopt(&turn, &plan, shards)?;
    if plan.has_own_family {
        plan.source.findings = findings;
    }
    Ok(plan)
}

/// Takes from the folder what the sweep file does not say: the rules by which it tunes,
/// how far it has doubled its instances, and the times by which it is divided.
pub fn follow_folder(plan: &mut Plan, options: &Options) -> Result<()> {
    run_times::follow(plan, options)?;
    if !plan.layout.is_tuned() && plan.layout.ladder.is_none() {
        return Ok(());
    }
    let Some(old) = folder::earlier(&options.out, plan, options.overwrite)? else { return Ok(()) };
    if old.layout.is_tuned() && plan.layout.is_tuned() {
        plan.layout.scoring = old.layout.scoring;
    }
    plan.layout.climb_to(&old.layout);
    Ok(())
}

/// Refuses a folder in which the command would replace or delete a file that gcsweep did not write.
pub fn check_ownership(plan: &Plan, options: &Options) -> Result<()> {
    // A sweep that is read from the folder leaves its file as it is.
    let sweep = Some(&*plan.source.text).filter(|_| !options.follows_folder);
    ownership::check_folder(&options.out, sweep)?;
    if plan.has_own_family {
        journals::check(&options.out, options.shard, options.tuning_only)?;
    }
    if options.overwrite { page::check_removal(&options.out) } else { Ok(()) }
}

/// Warns if the first instances show that many runs will fail.
pub fn warn_of_failures(plan: &Plan, options: &Options) -> Result<()> {
    if preview::applies(plan) {
        console::warn(thread_pool(options.threads)?.install(|| preview::warnings(plan)));
    }
    Ok(())
}

/// Computes what is missing. A whole sweep ends with its tables; a shard leaves them to `merge`.
pub fn run(plan: Plan, registry: &Registry, options: &Options) -> Result<Option<Finished>> {
    let out = &options.out;
    memory::check(&plan, options)?;
    let pool = thread_pool(options.threads)?;
    check_ownership(&plan, options)?;
    let lender =
        options.reuse_calls.as_ref().map(|other| Lender::open(other, &plan)).transpose()?;
    let held = Held::to_run(out, options.shard, options.tuning_only)?;
    let mut plan = checks::make(plan, registry, options)?;
    lender.map_or(Ok(()), |lender| checks::borrow_calls(&mut plan, lender))?;
    let mut early_doubts = checks::doubts(&plan);
    early_doubts.retain(|doubt| !doubt.awaits_another_run());
    console::warn(early_doubts.iter().map(|doubt| &doubt.text));
    if options.overwrite {
        page::remove(out)?;
        folder::clear(&held)?;
    }
    let shards = options.shard.map(|shard| shard.count);
    plan = adopt(&held, plan, registry, options, shards)?;

    // The runs get new workers, whose output is logged from its first line.
    plan.code.rest();
    plan.code.log_to(out);
    checks::open_journal(&plan, options)?;
    let times_of_checks = plan.checks_times.clone().unwrap_or_default();
    let effort = WorkDone { threads: pool.current_num_threads(), ..WorkDone::default() };
    let mut driver = Driver { options, folder: &held, pool: &pool, effort };
    let mut runs = driver.work(plan.clone())?;
    let resumed = Options { overwrite: false, ..options.clone() };
    for _ in 0..MOST_RECOVERIES {
        if !plan.has_recovered() {
            break;
        } else if !options.quiet {
            console::note("your code works again, so what rests on its failures is made again");
        }
        drop(runs);
        plan = adopt(&held, checks::make(plan, registry, &resumed)?, registry, &resumed, shards)?;
        plan.code.log_to(out);
        checks::open_journal(&plan, options)?;
        runs = driver.work(plan.clone())?;
    }
    if let Some(log) = plan.code.rest().filter(|_| !options.quiet) {
        console::note(&format!("what your code printed is in {}", log.display()));
    }

    let turn = held.turn()?;
    let Some(runs) = runs else {
        driver.effort.note(&turn)?;
        if driver.effort.computed > 0 && Manifest::may_be_complete(out) {
            Manifest { complete: false, ..Manifest::read(out)? }.write(&turn)?;
        }
        return Ok(None);
    };
    let mut manifest = Manifest::read(out)?;
    manifest.collect_efforts(&turn)?;
    manifest.add_effort(&driver.effort);
    manifest.timings.fill_from(times_of_checks);
    allocator::reuse_large_blocks();
    let finished = pool.install(|| tables::write(&turn, manifest, runs))?;
    let doubts = summary::doubts(&finished.summary).into_iter();
    console::warn(doubts.filter(|doubt| !early_doubts.contains(doubt)).map(|doubt| doubt.text));
    Ok(Some(finished))
}
