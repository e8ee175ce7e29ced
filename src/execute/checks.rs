//! The checks of users' code, made against what the folder holds and kept in it.

use super::options::{Options, thread_count, thread_pool};
use crate::console::Argument::ReuseCalls;
use crate::console::{self, Progress};
use crate::error::Result;
use crate::inspect;
use crate::inspect::Earlier;
use crate::plan::Plan;
use crate::rows::findings::{Doubt, Findings};
use crate::run::registry::Registry;
use crate::store::lender::Lender;
use crate::store::manifest::Manifest;
use crate::store::stored::Stored;
use crate::store::{OTHER_VALUES, folder, journals};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const TICK: Duration = Duration::from_millis(250);

/// The plan with its findings. Changes nothing in the folder.
pub(super) fn make(mut plan: Plan, registry: &Registry, options: &Options) -> Result<Plan> {
    if !inspect::applies(&plan) {
        return Ok(plan);
    }
    let manifest = folder::earlier(&options.out, &plan, options.overwrite)?;
    let is_unchecked =
        |manifest: &Manifest| plan.has_own_family && manifest.findings.problems.is_empty();
    let unchecked = manifest.as_ref().is_some_and(is_unchecked).then(|| Stored::open(&options.out));
    let earlier = Earlier {
        findings: stored_findings(&plan, manifest, options)?,
        unchecked_rows: unchecked.and_then(|stored| Some(stored.ok()?.runs)),
    };
    if !options.quiet {
        console::note(&format!("{}: checking its code with a few calls", plan.layout.name));
    }
    // Shards run beside each other, even if each has one thread.
    let workers = thread_count(options.threads).max(if options.shard.is_some() { 2 } else { 1 });
    let pool = thread_pool(Some(workers))?;
    let findings = showing_calls(&plan, "checking its code", options.quiet, || {
        inspect::inspect(&plan, &earlier, &pool)
    });
    let findings = findings.map_err(|inspect::Stale| {
        let family = plan.layout.problems[0].settings.text("family");
        folder::stale(&options.out, &format!("{family} {OTHER_VALUES}"))
    })?;
    plan.checks_times = Some(plan.take_times());
    plan.with_findings(findings, registry)
}

fn stored_findings(plan: &Plan, manifest: Option<Manifest>, options: &Options) -> Result<Findings> {
    if options.overwrite {
        return Ok(Findings::default());
    }
    folder::findings(&options.out, plan, manifest, options.shard)
}

/// Shows the number of calls during `work`, since on a slow simulator even a few take long.
pub fn showing_calls<T>(plan: &Plan, doing: &str, quiet: bool, work: impl FnOnce() -> T) -> T {
    let journal = &*plan.code.journal;
    let mut progress = Progress::new(quiet);
    std::thread::scope(move |scope| {
        // Nothing is ever sent; the channel closes when the work is done.
        let (_working, done) = channel::<()>();
        scope.spawn(move || {
            while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                progress.show(0.0, format!("{doing}, {} calls to f", journal.calls()));
            }
        });
        work()
    })
}

/// Whether the checks have shown that f repeats itself in every cell.
fn may_have_journal(plan: &Plan) -> bool {
    let repeats = |problem: usize| {
        let found = plan.source.findings.problems.get(&plan.layout.problem_name(problem));
        found.is_some_and(|found| {
            found.repeats_exactly() && found.doubts.iter().all(|doubt| !doubt.is_proof)
        })
    };
    plan.has_own_family && (0..plan.layout.problems.len()).all(repeats)
}

/// Lets the plan's journal answer from the lender's, if that agrees with what the checks found.
pub(super) fn borrow_calls(plan: &mut Plan, lender: Lender) -> Result<()> {
    let idle = |reason: &str| console::warn([format!("{ReuseCalls} has no effect, as {reason}")]);
    if lender.seed != plan.layout.seed {
        idle("that folder has another `seed`, and so other instances");
    } else if !may_have_journal(plan) {
        idle("the checks have not shown that f repeats itself");
    } else {
        console::warn(plan.code.journal.borrow(&lender.journals)?);
        lender.compare(plan, || !inspect::answers_as_checked(plan))?;
        // What is borrowed rests on all the files that its folder had come to load.
        plan.source
            .findings
            .absorb(Findings { files: lender.findings.files, ..Default::default() });
    }
    Ok(())
}

pub(super) fn open_journal(plan: &Plan, options: &Options) -> Result<()> {
    if !plan.code.journal.is_open() && may_have_journal(plan) {
        let Options { out, shard, tuning_only, .. } = options;
        console::warn(journals::open(&plan.code.journal, out, *shard, *tuning_only)?);
    }
    Ok(())
}

/// For commands that call none of the code: the plan with what the folder's checks found.
pub fn recall(plan: Plan, registry: &Registry, options: &Options) -> Result<Plan> {
    let manifest = folder::earlier(&options.out, &plan, options.overwrite)?;
    if !inspect::applies(&plan) {
        return Ok(plan);
    }
    let findings = stored_findings(&plan, manifest, options)?;
    plan.with_findings(findings, registry)
}

/// The doubts that the checks raised about any of the plan's cells.
pub(super) fn doubts(plan: &Plan) -> Vec<Doubt> {
    let mut doubts = Vec::new();
    for cell in 0..plan.layout.cells.len() {
        Doubt::merge(&mut doubts, plan.source.findings.doubts_about(&plan.layout, cell));
    }
    doubts
}
